"""A backtest's window forecasts as a fit does that has seen no later data of any kind."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.pins import example, surveys
from tests.support import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")]

END = "1989-12"


def forecast_of(fit):
    return fit.forecast("3M").iloc[-1][list(fit.panel.yields)].to_numpy(float)


def test_with_surveys(tmp_path):
    yields = example().yields
    expected = forecast_of(ja.fit(ja.Gaussian(1), yields[:END], surveys=surveys()))
    stream = io.StringIO(text := surveys().to_csv(index=False))
    found = ja.backtest(
        ja.Gaussian(1), yields, surveys=stream, first=END, every="6M", horizons="3M"
    ).forecasts
    assert_allclose(found["forecast"][:3], expected, atol=1e-4)

    (tmp_path / "surveys.csv").write_text(text)
    yields.to_csv(tmp_path / "yields.csv")
    flags = "--factors", 1, "--first", END, "--every", "6M", "--horizons", "3M", "--out", tmp_path / "out"
    flags += "--model", "gaussian"
    run("backtest", tmp_path / "yields.csv", "--surveys", tmp_path / "surveys.csv", *flags)
    assert_allclose(pd.read_csv(tmp_path / "out/forecasts.csv")["forecast"], found["forecast"], atol=1e-4)


def test_with_indexed_bonds():
    yields, random = example().yields, np.random.default_rng(0)
    seasons = 0.004 * np.sin(np.pi * yields.index.month / 6)
    prices = pd.Series(
        100 * np.exp((seasons + random.normal(0.003, 0.001, len(yields))).to_numpy().cumsum()), yields.index
    )
    liquidity = pd.Series(random.normal(size=len(yields))).ewm(halflife=3).mean().to_numpy()
    real = yields.iloc[:, 1:] - 3.6 + np.outer(liquidity, [1, 0.4]) + random.normal(0, 0.05, (len(yields), 2))
    expected = forecast_of(ja.fit(ja.Gaussian(1), yields[:END], real=real[:END], prices=prices[:END]))
    found = ja.backtest(
        ja.Gaussian(1), yields, real=real, prices=prices, first=END, every="2Y", horizons="3M"
    )
    assert_allclose(found.forecasts["forecast"], expected, atol=1e-4)


def test_a_first_window_that_ends_before_the_surveys_begin_is_named():
    with pytest.raises(ja.InputError, match=r"first window ends on 1987-12-31.*Choose a later `first`"):
        ja.backtest(ja.Gaussian(1), example(), surveys=surveys()[6:], first="1987-12")
