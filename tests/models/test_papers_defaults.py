"""The papers' models give credible numbers on the papers' kind of data, with no option."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")]


def table(data, name):
    return pd.read_csv(data / f"europe/{name}.csv", index_col="date", parse_dates=True)


def zero_yields(data, maturities):
    return 100 * np.log1p(table(data, "germany_zero")[maturities] / 100)


def test_spreij_s_factors_mean_what_they_are_called(data, tmp_path):
    quarters = table(data, "germany_macro").loc[lambda rows: rows.index.is_quarter_end][:"2007-06"]
    longer = zero_yields(data, ["1Y", "2Y", "4Y", "7Y", "10Y", "15Y", "30Y"])
    yields = quarters["three_month"].to_frame("3M").join(longer)
    inflation = (400 * np.log(quarters["cpi"]).diff()).rename("inflation")
    ja.fit("spreij", ja.read_yields(yields, series=inflation), starts=2).save(tmp_path)
    fit = ja.load(tmp_path)

    means = fit.factors()[["expected_inflation", "real_rate"]].mean()
    assert_allclose(means, [inflation.mean(), (yields["3M"] - inflation).mean()], atol=0.15)
    pricing = fit.factors(step=2)
    assert_allclose(fit.model.yields("10Y", pricing.to_numpy()), fit.fitted("10Y"))
    assert_allclose(pd.read_csv(tmp_path / "pricing_factors.csv", index_col=0), pricing)
    assert any("rest on those pricing factors" in text for text in fit.warnings)
    assert not any("unit" in text for text in fit.warnings)


def jakas_panel(data):
    macro = table(data, "euro_macro")
    factors = (100 * np.log(macro[["ppi", "m3"]]).diff(12)).assign(
        unemployment=macro["unemployment"], confidence=macro["consumer_confidence"]
    )
    yields = macro["eonia"].to_frame("1M").join(zero_yields(data, [f"{years}Y" for years in range(1, 11)]))
    return ja.read_yields(yields["1999-12":"2010-01"], series=factors)


def test_jakas_s_prices_of_risk_stay_moderate(data):
    fit = ja.fit("jakas", jakas_panel(data), starts=2)
    assert fit.sharpe_ratio().max() < 1.5
    assert fit.fitted("30Y").iloc[-1, 0] == pytest.approx(
        zero_yields(data, "30Y")[:"2010-01"].iloc[-1], abs=0.7
    )


def test_the_command_gives_the_same_prior(data, tmp_path):
    jakas_panel(data).to_frame().to_csv(file := tmp_path / "rates.csv")
    run("fit", file, "--model", "jakas", "--starts", 2, "--out", tmp_path / "fit")
    assert ja.load(tmp_path / "fit").sharpe_ratio().max() < 1.5
