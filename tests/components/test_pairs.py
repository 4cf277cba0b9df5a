"""Any two components fit together, or meet the one refusal."""

import itertools

import numpy as np
import pandas as pd
import pytest

import jaxaffine as ja
from tests.pins import example, surveys, with_series

pytestmark = pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")

REFUSED = [
    {"trend", "unspanned"},
    {"trend", "zero_prices"},
    {"trend", "real"},
    {"unspanned", "real"},
    {"lower_bound", "real"},
]
NAMES = "trend", "unspanned", "zero_prices", "lower_bound", "sharpe", "real", "surveys"


def keywords(name):
    yields, random = example().yields, np.random.default_rng(0)
    prices = pd.Series(
        100 * np.exp(random.normal(0.003, 0.002, len(yields)).cumsum()), yields.index, name="cpi"
    )
    return {
        "trend": {"trend": "random-walk"},
        "unspanned": {"unspanned": "growth"},
        "zero_prices": {"zero_prices": ["slope_slope"]},
        "lower_bound": {"lower_bound": 5.0},
        "sharpe": {"sharpe": 0.5},
        "real": {"real": yields[["10Y"]] - random.normal(3.6, 0.1, (len(yields), 1)), "prices": prices},
        "surveys": {"surveys": surveys()},
    }[name]


@pytest.mark.parametrize("pair", REFUSED, ids=lambda pair: "+".join(sorted(pair)))
def test_a_pair_that_no_model_has_is_refused(pair):
    first, second = map(keywords, pair)
    with pytest.raises(ja.InputError, match="does not combine with"):
        ja.fit(ja.Gaussian(2), with_series("growth"), **first, **second)


@pytest.mark.long
@pytest.mark.parametrize(
    "pair", [pair for pair in itertools.combinations(NAMES, 2) if set(pair) not in REFUSED], ids="+".join
)
def test_any_other_pair_is_fitted_and_saved(pair, tmp_path):
    options = keywords(pair[0]) | keywords(pair[1])
    fit = ja.fit(ja.Gaussian(2), with_series("growth"), starts=1, **options)
    fit.save(tmp_path)
    loaded = ja.load(tmp_path)
    assert len(loaded.core.components) == 2
    assert loaded.summary() == fit.summary()
    assert fit.fit_errors()["rmse_bp"][list(fit.panel.yields)].max() < 30


@pytest.mark.slow
def test_a_refit_may_add_surveys_to_a_fit_that_had_none():
    fit = ja.fit(ja.Gaussian(1), example())
    later = ja.update(fit, example(), refit=True, surveys=surveys())
    assert later.llf == pytest.approx(ja.fit(ja.Gaussian(1), example(), surveys=surveys()).llf)
    assert later.resid.shape[1] == fit.resid.shape[1] + 1


def test_a_refit_cannot_add_indexed_bonds(example_fit):
    with pytest.raises(ja.InputError, match="made without `real` and `prices`"):
        ja.update(example_fit, example_fit.panel, refit=True, **keywords("real"))


def test_a_mistyped_keyword_gets_the_nearest_one():
    for typed, meant in {"boostrap": "bootstrap", "survey": "surveys"}.items():
        with pytest.raises(ja.InputError, match=f"Did you mean '{meant}'"):
            ja.fit("gaussian", "example", **{typed: 1})
