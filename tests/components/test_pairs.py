"""Any two components fit together on a small simulated panel, or meet the one refusal."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxaffine as ja
from tests.pins import with_meetings

pytestmark = pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")

NAMES = (
    "trend",
    "unspanned",
    "zero_prices",
    "lower_bound",
    "prior",
    "real",
    "surveys",
    "fit_errors",
    "calendar",
)
REFUSED = [
    {"trend", "unspanned"},
    {"trend", "zero_prices"},
    *({"calendar", name} for name in NAMES if name not in ("prior", "fit_errors", "calendar")),
]
NOISE = 0.05


@functools.cache
def panel():
    truth = ja.AffineModel(
        ["slow", "fast"], period="1M", rate_loadings=[1, 1], mean=[3, 0], transition=np.diag([0.98, 0.9]),
        sigma=np.diag([0.25, 0.3]), lambda0=[-0.05, 0],
    )  # fmt: skip
    yields = ja.simulate_panel(truth, "3M,1Y,3Y,10Y", rows=96, noise=NOISE, seed=3).yields
    yields.index = pd.date_range("1984-01-31", periods=len(yields), freq="ME")
    growth = yields["1Y"] / 2 + np.random.default_rng(0).normal(0, 0.3, len(yields))
    return ja.read_yields(yields, series=[growth.to_frame("growth")])


def keywords(name):
    yields, random = panel().yields, np.random.default_rng(0)
    prices = pd.Series(
        100 * np.exp(random.normal(0.002, 0.002, len(yields)).cumsum()), yields.index, name="cpi"
    )
    liquidity = lfilter([1], [1, -0.8], random.normal(0, 0.1, len(yields)))
    real = (
        yields[["3Y", "10Y"]]
        - 2.4
        + np.outer(liquidity, [1, 0.5])
        + random.normal(0, NOISE, (len(yields), 2))
    )
    made = yields.index[::6]
    ahead = {"from": made + pd.offsets.MonthEnd(3), "to": made + pd.offsets.MonthEnd(5)}
    surveys = pd.DataFrame(
        {"date": made, "rate": "3M", **ahead, "value": yields["1Y"][made].to_numpy() - 0.1}
    )
    return {
        "trend": {"trend": "random-walk"},
        "unspanned": {"unspanned": "growth"},
        "zero_prices": {"zero_prices": ["slope_slope"]},
        "lower_bound": {"lower_bound": float(yields.min().min())},
        "prior": {"prior": {"noise": (NOISE, 0.05)}},
        "real": {"real": real, "prices": prices},
        "surveys": {"surveys": surveys},
        "fit_errors": {"fit_errors": "autoregressive"},
        "calendar": {"family": with_meetings()},
    }[name]


def fit_with(pair):
    first, second = map(keywords, pair)
    return ja.fit(panel=panel(), starts=1, **{"family": ja.Gaussian(2)} | first | second)


@pytest.mark.parametrize("pair", REFUSED, ids=lambda pair: "+".join(sorted(pair)))
def test_a_pair_that_no_model_has_is_refused(pair):
    with pytest.raises(ja.InputError, match=r"does not combine with|needs (the model|a model|a Gaussian)"):
        fit_with(pair)


@pytest.mark.long
@pytest.mark.parametrize(
    "pair", [pair for pair in itertools.combinations(NAMES, 2) if set(pair) not in REFUSED], ids="+".join
)
def test_any_other_pair_is_fitted_and_saved(pair, tmp_path):
    fit = fit_with(pair)
    fit.save(tmp_path)
    loaded = ja.load(tmp_path)
    assert fit.converged
    assert len(loaded.core.components) == 2
    assert loaded.summary() == fit.summary()
    if "calendar" not in pair:  # whose model has one factor too few
        assert fit.params["noise"] == pytest.approx(NOISE, rel=0.25)


@pytest.mark.slow
def test_a_refit_may_add_surveys_to_a_fit_that_had_none():
    fit = ja.fit(ja.Gaussian(1), panel())
    later = ja.update(fit, panel(), refit=True, **keywords("surveys"))
    assert later.llf == pytest.approx(ja.fit(ja.Gaussian(1), panel(), **keywords("surveys")).llf)
    assert later.resid.shape[1] == fit.resid.shape[1] + 1


def test_a_refit_cannot_add_indexed_bonds(example_fit):
    with pytest.raises(ja.InputError, match="made without `real` and `prices`"):
        ja.update(example_fit, example_fit.panel, refit=True, **keywords("real"))


def test_a_mistyped_keyword_gets_the_nearest_one():
    for typed, meant in {"boostrap": "bootstrap", "survey": "surveys"}.items():
        with pytest.raises(ja.InputError, match=f"Did you mean '{meant}'"):
            ja.fit("gaussian", "example", **{typed: 1})
