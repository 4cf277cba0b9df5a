"""A model with a lower bound, or with its drift under Q given directly."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import MODELS, finite_differences, refusal, run

WU_XIA = ja.read_family(MODELS / "wu-xia.toml").model()
AT_BOUND, AWAY = np.array([-9.0, -6.0, 0.0]), np.array([-7.0, -2.0, 0.05])
KEYS = {"period": "1M", "rate_intercept": 2.0, "transition": 0.97, "sigma": 0.3}


def with_bound(model, bound):
    keys = model.to_dict()
    keys["short_rate"]["lower_bound"] = bound
    if bound is None:
        del keys["short_rate"]["lower_bound"]
    return ja.read_model(keys)


@pytest.mark.slow_except("discrete")
@pytest.mark.parametrize(
    ("model", "states"),
    [
        pytest.param(WU_XIA, [AT_BOUND, AWAY], id="discrete"),
        pytest.param(
            with_bound(ja.vasicek(reversion=0.2, mean=0.04, sigma=0.01), 0), [-0.02, 0.03], id="continuous"
        ),
    ],
)
def test_yields_are_within_three_basis_points_of_simulation(model, states):
    for state in states:
        simulated = ja.simulated_yields(
            model, "1Y,5Y,10Y", state, paths=40_000, variance_reduction="antithetic"
        )
        assert simulated["standard_error"].max() < 0.005
        assert_allclose(model.yields("1Y,5Y,10Y", state), simulated["yield"], atol=0.03)


@pytest.mark.slow_except("1M")
@pytest.mark.parametrize("period", ["1M", None])
def test_the_second_order_holds_where_the_first_is_far_off(period):
    reversion, sigma = np.diag([0.02, 0.4]), np.array([[0.9, 0], [-0.7, 0.8]])
    keys = {"transition": np.eye(2) - reversion / 12, "sigma": sigma / 12**0.5} if period else {}
    keys = {"period": period, "mean": [4, 0], "lower_bound": 0} | (
        keys or {"reversion": reversion, "sigma": sigma}
    )
    first, second = (ja.AffineModel(["a", "b"], bound_order=order, **keys) for order in (1, 2))
    simulated = ja.simulated_yields(second, "10Y,30Y", [1, -2], paths=40_000, variance_reduction="antithetic")
    assert (
        abs(second.yields("10Y,30Y", [1, -2]) - simulated["yield"].to_numpy()) < np.array([0.005, 0.01])
    ).all()
    assert simulated["yield"]["30Y"] - first.yields("30Y", [1, -2])[0] > 0.08
    assert ja.read_model(second.to_dict()).core.bound_order == 2
    slopes = finite_differences(lambda state: second.yields("10Y", state), np.array([1.0, -2.0]))[:, 0]
    assert_allclose(second.yield_volatility("10Y", [1, -2]), np.linalg.norm(slopes @ sigma), rtol=1e-6)


def test_expectations_are_exact_and_paths_respect_the_bound():
    paths = ja.simulate(WU_XIA, AT_BOUND, horizon="3Y", every="1M", paths=20_000, maturities="3M")
    assert paths.short_rate.min() == paths["3M"].min() == 0.25
    averages = paths.short_rate[:, :36].mean(1)
    expected = WU_XIA.average_expected_short_rate("3Y", AT_BOUND)[0]
    assert abs(averages.mean() - expected) < 3.5 * averages.std() / np.sqrt(20_000)
    assert_allclose(paths["3M"][:5, 7], WU_XIA.yields("3M", paths.factors[:5, 7])[:, 0], atol=1e-10)


@pytest.mark.slow
def test_with_the_bound_far_below_everything_is_gaussian():
    far, gaussian = with_bound(WU_XIA, -200), with_bound(WU_XIA, None)
    for name in (
        "yields",
        "forward_rates",
        "term_premium",
        "par_yields",
        "yield_volatility",
        "impulse_responses",
    ):
        assert_allclose(
            getattr(far, name)("1Y,10Y", AT_BOUND), getattr(gaussian, name)("1Y,10Y", AT_BOUND), atol=1e-10
        )
    ours, theirs = (
        ja.simulate(model, AT_BOUND, horizon="5Y", paths=50, maturities="10Y") for model in (far, gaussian)
    )
    assert_allclose(ours.to_frame(), theirs.to_frame(), atol=1e-10)


@pytest.mark.parametrize(
    ("work", "named"),
    [
        (lambda: WU_XIA.bond_option("1Y", "5Y", 0.9), "An option's price"),
        (lambda: WU_XIA.cap("2Y", 1.0), "An option's price"),
        (lambda: WU_XIA.swaption("1Y", "5Y", 2.0), "An option's price"),
        (lambda: WU_XIA.transform("1Y", [0, 0, 0]), "The affine transform"),
        (lambda: WU_XIA.expected_excess_returns("5Y"), "An expected excess return"),
        (lambda: WU_XIA.expected_excess_returns("5Y", horizon="1Y"), "An expected excess return"),
        (lambda: ja.simulated_yields(WU_XIA, "1Y", variance_reduction="gap"), "The gap estimator"),
        (lambda: ja.simulated_yields(WU_XIA, "1Y", floor=0), "A floor"),
    ],
)
def test_what_needs_affine_prices_is_refused_by_name(work, named):
    with pytest.raises(ja.InputError, match=f"^{named} needs.*has a lower bound"):
        work()


def test_a_bound_needs_a_gaussian_shadow_rate():
    with pytest.raises(ja.InputError, match="needs a Gaussian shadow rate"):
        with_bound(ja.cox_ingersoll_ross(reversion=0.3, mean=0.05, sigma=0.1), 0)


@pytest.mark.slow
def test_a_long_scenario_set_reports_its_pricing_gap(tmp_path):
    text = 'format = 1\ntime = "discrete"\nperiod = "1M"\nunit = "percent"\nfactors = ["s"]\n'
    text += "[short_rate]\nloadings = [1]\nlower_bound = 0\n[dynamics]\nmean = [2]\ntransition = [[0.995]]\n"
    (tmp_path / "m.toml").write_text(text + "[volatility]\nsigma = [[0.35]]\n")
    flags = ["--horizon", "30Y", "--measure", "Q", "--state", "-1", "--paths", "10000"]
    result = run("simulate", tmp_path / "m.toml", *flags, "--out", tmp_path / "set")
    assert result.exit_code == 0

    paths = pd.concat(map(pd.read_csv, sorted((tmp_path / "set").glob("part-*"))))
    simulated = -100 * np.log(paths.query("time == 30")["deflator"].mean()) / 30
    gap = 100 * (simulated - ja.read_model(tmp_path / "m.toml").yields("30Y", -1)[0])
    for text in (result.stdout, (tmp_path / "set" / "report.html").read_text()):
        assert f"{gap:+.1f} bp at 30 years" in text
    assert "loadings.csv" not in json.loads((tmp_path / "set" / "scenarios.json").read_text())["files"]
    assert "needs a short rate that is affine" in refusal(
        "price", tmp_path / "m.toml", "--paths", 99, "--floor", 0
    )


def test_pricing_is_the_drift_that_prices_of_risk_would_give():
    by_risk = ja.AffineModel(["x"], lambda0=-0.1, lambda1=-0.05, **KEYS)
    direct = ja.AffineModel(["x"], pricing={"intercept": 0.03, "transition": 0.985}, **KEYS)
    by_mean = ja.AffineModel(["x"], pricing={"mean": 2.0, "transition": 0.985}, **KEYS)
    for model in (direct, by_mean):
        assert_allclose(model.term_premium("1Y,10Y", 1.0), by_risk.term_premium("1Y,10Y", 1.0), atol=1e-12)
    assert_allclose(direct.to_dict()["risk"]["lambda0"], [-0.1])


def test_a_pricing_drift_without_prices_of_risk_survives_its_file_and_has_no_deflator():
    keys = {"mean": 0.04, "reversion": 0.3, "sigma": 0.1, "alpha": 0, "beta": 1, "unit": "decimal"}
    model = ja.AffineModel(["r"], pricing={"mean": 0.07, "reversion": 0.2}, **keys)
    under_q = ja.cox_ingersoll_ross(reversion=0.2, mean=0.07, sigma=0.1)
    assert "risk" not in model.to_dict()
    assert_allclose(
        ja.read_model(model.to_dict()).yields("10Y", 0.03), under_q.yields("10Y", 0.03), rtol=1e-12
    )
    with pytest.warns(ja.JaxaffineWarning, match="no deflator"):
        assert "deflator" not in ja.simulate(model, horizon="1Y", paths=10)
    touches_zero = ja.AffineModel(["r"], pricing={"mean": 0.07, "reversion": 0.2}, **keys | {"sigma": 0.3})
    with pytest.raises(ja.InputError, match="no deflator"):
        ja.simulate(touches_zero, horizon="1Y")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pricing": {"mean": 0, "transition": 0.9}, "lambda0": 0.1}, "Keep one of the two ways"),
        ({"pricing": {"transition": 0.9}}, "needs a mean or an intercept"),
        ({"pricing": {"mean": 0, "reversion": 0.9}}, "from pricing.transition, not pricing.reversion"),
        ({"pricing": {"mean": 0, "transitoin": 0.9}}, "transition"),
        ({"pricing": {"mean": [0, 1], "transition": 0.9}}, "pricing.mean is a list of 2"),
        ({"lower_bound": [0, 1]}, "lower_bound is a list of 2"),
    ],
)
def test_bad_keys_get_one_message(keys, message):
    with pytest.raises(ja.InputError, match=message):
        ja.AffineModel(["x"], **KEYS, **keys)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
def test_a_bound_on_another_curve_alone_gives_no_shadow_rate(example):
    def build(p):
        shared = {"sigma": p.sigma, "period": 1 / 12, "mean": [7.0], "transition": [[0.98]]}
        other = ja.AffineModel(["x"], rate_intercept=0.3, lower_bound=0.0, **shared)
        return {"main": ja.AffineModel(["x"], **shared), "other": other}

    observed = [{"column": "spread", "maturity": 1, "curve": "other", "noise": 0.1}]
    table = example.yields[["1Y", "3Y"]][-60:].assign(spread=lambda rows: rows["1Y"] + 0.3)
    fit = ja.fit(ja.Family(build, {"sigma": {"initial": 0.3, "lower": 0}}, observed), table, starts=1)
    assert fit.converged
    assert "shadow" not in fit.summary()
