import datetime
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxaffine as ja
from jaxaffine.core.system import state_space
from tests.support import FIXTURES, problem_of, refusal, run

SIZES = {
    "constant": {"law": "constant", "mean": 0.8},
    "normal": {"law": "normal", "mean": -0.3, "deviation": 1.1},
    "exponential": {"law": "exponential", "mean": 0.9},
}
DATES = [0.3, 1.0, 1.7, 4.0]


def vasicek_with(*jumps, **more):
    return ja.AffineModel(["r"], mean=4, reversion=0.4, sigma=1.2, lambda0=-0.1, jumps=jumps, **more)


def one_of_each():
    """All laws at Poisson times, one exciting itself, and all on dates, one reverting; each with its prices of risk."""
    up, sideways = {"direction": [1, 0.5]}, {"direction": [0, 1]}
    jumps = [
        {"intensity": {"intercept": 0.2, "loadings": [0.15, 0]}, "size": SIZES["exponential"] | up, "risk": {"intensity": 0.3, "size": -0.1}},
        {"intensity": 0.7, "size": SIZES["normal"] | sideways, "risk": {"intensity": -0.2, "size": -0.2}},
        {"intensity": 0.5, "size": SIZES["constant"] | sideways, "risk": {"intensity": 0.4}},
        {"dates": DATES, "size": SIZES["normal"] | sideways | {"loadings": [0.1, -0.5]}, "risk": {"size": -0.2}},
        {"dates": [1.0, 2.2], "size": SIZES["exponential"] | up, "risk": {"size": 0.2}},
        {"dates": [0.6], "size": SIZES["constant"] | up},
    ]  # fmt: skip
    return ja.AffineModel(
        ["v", "x"],
        mean=[2, 1],
        reversion=[[0.6, 0], [0.2, 0.9]],
        sigma=[[0.8, 0], [0.2, 0.6]],
        alpha=[0, 1],
        beta=[[1, 0], [0.4, 0]],
        lambda0=[-0.1, 0.1],
        jumps=jumps,
    )


def size_transform_under_q(law, u, price):
    """By integrating the tilted density."""
    size = SIZES[law]
    if law == "constant":
        return math.exp(u * size["mean"])
    density = (
        stats.norm(size["mean"], size["deviation"]) if law == "normal" else stats.expon(scale=size["mean"])
    )
    z, weights = np.polynomial.legendre.leggauss(200)
    lowest, highest = density.ppf(1e-18), density.isf(1e-22)
    z = lowest + (z + 1) / 2 * (highest - lowest)
    tilted = weights * density.pdf(z) * np.exp(-price * z)
    return tilted @ np.exp(u * z) / tilted.sum()


@pytest.mark.parametrize("law", SIZES)
@pytest.mark.slow_except("normal")
def test_vasicek_with_jumps_has_its_closed_form(law):
    def exposure(left):
        return 0.01 * math.expm1(-0.4 * left) / 0.4

    size, without = SIZES[law] | {"direction": 1}, float(vasicek_with().prices(3, 2.0)[0])
    poisson = vasicek_with({"intensity": 0.7, "size": size, "risk": {"intensity": 0.5, "size": -0.2}})
    gain = integrate.quad(lambda left: size_transform_under_q(law, exposure(left), -0.2) - 1, 0, 3)[0]
    assert_allclose(poisson.prices(3, 2.0), without * math.exp(1.5 * 0.7 * gain), rtol=1e-10)

    dated = vasicek_with({"dates": DATES, "size": size, "risk": {"size": -0.2}})
    gains = [size_transform_under_q(law, exposure(3 - date), -0.2) for date in DATES[:3]]
    assert_allclose(dated.prices(3, 2.0), without * math.prod(gains), rtol=1e-10)


@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.slow
def test_simulation_gives_the_analytic_prices_and_moments(measure):
    model, state = one_of_each(), [1.5, 0.5]
    paths = ja.simulate(model, state, horizon="3Y", paths=100_000, measure=measure, maturities="2Y")
    test = paths.martingale_test()
    assert (test["verdict"] == "pass").all()
    assert test["standard_error"].max() < (0.004 if measure == "P" else 0.0003)

    last, (mean, covariance) = paths.factors[:, -1], model.conditional_moments(3, state, measure=measure)
    surprises = last - mean
    for draws, expected in [(last, mean), (surprises[:, :, None] * surprises[:, None], covariance)]:
        assert (np.abs(draws.mean(0) - expected) < 4 * draws.std(0) / len(last) ** 0.5).all()
    if measure == "P":
        third = last[:, 0] ** 2 * last[:, 1]
        assert abs(third.mean() - model.moment(3, [2, 1], state)) < 4 * stats.sem(third)
        held = np.exp(-0.02 * paths["2Y"][:, 1]) / model.prices(3, state) * model.prices(1, state)
        expected = model.expected_excess_returns(3, state, horizon=1)
        assert abs(100 * np.log(held.mean()) - expected) < 400 * stats.sem(held)


@pytest.mark.slow
def test_the_instantaneous_excess_return_is_the_limit_of_held_ones():
    model = vasicek_with({"intensity": {"intercept": 0.2, "loadings": 0.1}, "size": SIZES["normal"] | {"direction": 1}, "risk": {"intensity": 0.5, "size": -0.3}})  # fmt: skip
    assert_allclose(
        model.expected_excess_returns(5, 3.0), model.expected_excess_returns(5, 3.0, horizon=1e-4), rtol=2e-4
    )
    expected = integrate.fixed_quad(
        lambda times: [model.conditional_moments(t, 3.0).mean[0] for t in times], 0, 2
    )[0]
    assert_allclose(model.average_expected_short_rate(2, 3.0), expected / 2, rtol=1e-9)


def test_a_calendar_follows_the_valuation_date_and_survives_the_model_file(tmp_path):
    jump = {
        "dates": ["2024-03-20", datetime.date(2024, 1, 31)],
        "size": {"law": "constant", "direction": 1, "mean": 1},
    }
    model, plain = vasicek_with(jump, today="2024-01-30"), vasicek_with()
    assert ja.read_model(model.to_dict()).to_dict() == model.to_dict()
    assert ja.read_model(one_of_each().to_dict()).to_dict()["jumps"] == one_of_each().to_dict()["jumps"]
    rises = [
        model.on(day).conditional_moments("1D", 4.0).mean[0] - 4
        for day in ("2024-01-29", "2024-01-30", "2024-01-31")
    ]
    assert_allclose(rises, [0, 1, 0], atol=1e-9)
    assert_allclose(model.on("2024-03-20").yields(1, 2.0), plain.yields(1, 2.0), rtol=1e-9)

    (file := tmp_path / "model.toml").write_text(
        'format = 1\ntime = "continuous"\nunit = "percent"\nfactors = ["r"]\n[short_rate]\nloadings = [1]\n'
        "[dynamics]\nmean = [4]\nreversion = [[0.4]]\n[volatility]\nsigma = [[1.2]]\n[risk]\nlambda0 = [-0.1]\n"
        '[[jumps]]\ndates = [2024-01-31, 2024-03-20]\nsize = { law = "constant", direction = [1], mean = 1 }\n'
    )
    priced = run("price", file, "--maturities", "1Y", "--state", "2", "--today", "2024-01-30")
    assert_allclose(float(priced.stdout.split(",")[-1]), model.yields(1, 2.0))
    assert not priced.stderr
    assert "is valued on" in run("price", file, "--maturities", "1Y").stderr
    assert "2024-01-31" in refusal("price", file, "--today", "soon")


def test_a_model_file_of_format_1_keeps_its_prices():
    model = ja.read_model(FIXTURES / "model-format-1.toml")
    assert_allclose(model.yields("1M,1Y", [1.5, 0.5]), [2.5674883747, 3.1530779686], rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dates": [1]}, "either an intensity or dates"),
        ({"intensity": -1}, "negative intensity"),
        ({"size": {"law": "normal", "direction": 1}}, "lacks the key 'deviation'"),
        ({"size": {"law": "gamma", "direction": 1}}, "cannot be 'gamma'"),
        ({"size": SIZES["constant"] | {"direction": 1, "deviation": 1}}, "unknown key 'deviation'"),
        ({"size": SIZES["constant"] | {"direction": [1, 2]}}, "size.direction is a list of 2"),
        ({"size": SIZES["normal"] | {"direction": 1, "loadings": 1}}, "only on fixed dates"),
        ({"risk": {"size": -2}}, "no mean under Q"),
        ({"risk": {"intensity": -1}}, "no jumps under Q"),
    ],
)
def test_faulty_jumps_are_refused(change, words):
    with pytest.raises(ja.InputError, match=words):
        vasicek_with({"intensity": 1, "size": SIZES["exponential"] | {"direction": 1}} | change)


@pytest.mark.slow
def test_cut_offs_are_measured_beside_the_affine_yields():
    """A rate that falls along a known path is floored from a known time; an intensity below zero means no jumps."""
    falling = ja.AffineModel(["r"], mean=-2, reversion=0.5, sigma=0)
    table = ja.simulated_yields(falling, "5Y", 2.0, paths=4, floor=0.5, step="1W")
    floored = integrate.quad(lambda t: max(4 * math.exp(-0.5 * t) - 2, 0.5), 0, 5, points=[0.94])[0] / 5
    assert_allclose(table.iloc[0][["yield", "affine_yield"]], [floored, falling.yields(5, 2.0)[0]], atol=2e-5)

    jump = {"intensity": {"intercept": 0, "loadings": 1}, "size": SIZES["constant"] | {"direction": 1}}
    with pytest.warns(ja.JaxaffineWarning, match="intensity of jump 1 can fall below zero"):
        table = ja.simulated_yields(
            ja.AffineModel(["r"], mean=-2, reversion=1, sigma=0, jumps=[jump]), "2Y", -2.0, paths=4
        )
    assert_allclose(table["yield"], -2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short sample")
def test_the_filter_follows_the_calendar(tmp_path):
    """Against one joint normal of all the data, built from the model's prices and moments on each date."""
    dates, meetings = (
        pd.date_range("2020-01-31", periods=24, freq="ME"),
        pd.date_range("2020-01-15", periods=30, freq="45D"),
    )

    def build(p):
        size = {"law": "normal", "direction": 1, "mean": 0.6, "loadings": -0.15, "deviation": p.deviation}
        return vasicek_with({"dates": meetings, "size": size})

    family = ja.Family(
        build,
        {"deviation": {"initial": 0.7, "lower": 0}},
        noise=0.1,
        first_state={"mean": [4], "covariance": [[2]]},
    )
    data = pd.DataFrame(
        4 + np.random.default_rng(0).normal(size=(24, 1)).cumsum(0) * 0.6 + [0, 0.1], dates, ["3M", "1Y"]
    )
    fit = ja.fit(family, data)
    assert fit.converged

    means, covariance = [4.0], np.diag([2.0] + [0] * 23)
    for k in range(1, 24):
        days = (dates[k] - dates[k - 1]).days
        (now, higher), (variance, _) = map(
            np.ravel,
            fit.model.on(dates[k - 1]).conditional_moments(f"{days}D", [[means[-1]], [means[-1] + 1]]),
        )
        covariance[k, :k] = covariance[:k, k] = (higher - now) * covariance[k - 1, :k]
        covariance[k, k] = (higher - now) * covariance[k, k - 1] + variance
        means.append(now)
    levels = np.array(
        [
            fit.model.on(date).yields(["3M", "1Y"], [[mean], [mean + 1]])
            for date, mean in zip(dates, means, strict=True)
        ]
    )
    design = np.repeat(np.eye(24), 2, axis=0) * (levels[:, 1] - levels[:, 0]).reshape(-1, 1)
    joint, errors = (
        design @ covariance @ design.T + 0.01 * np.eye(48),
        (data - levels[:, 0]).to_numpy().ravel(),
    )
    assert_allclose(fit.llf, stats.multivariate_normal(cov=joint).logpdf(errors), atol=1e-6)
    states = fit.factors()["r"]
    assert_allclose(states, means + covariance @ design.T @ np.linalg.solve(joint, errors), atol=1e-8)
    assert_allclose(fit.term_premium("1Y").iloc[5], fit.model.on(dates[5]).term_premium("1Y", states.iloc[5]))

    fit.save(tmp_path, "1Y")
    assert_allclose(ja.load(tmp_path).fitted(), fit.fitted())
    with pytest.raises(ja.InputError, match="jumps on dates"):
        fit.forecast()


@pytest.mark.slow
def test_poisson_jumps_enter_the_filter_by_their_first_two_moments(example):
    jump = {"intensity": 2, "size": SIZES["exponential"] | {"direction": 1}}
    _, problem = problem_of(ja.Family(lambda _: vasicek_with(jump), {}), example)
    first = state_space(problem.at(problem.start()).system).first_state
    assert_allclose(first.mean, 4 + 2 * 0.9 / 0.4)
    assert_allclose(first.covariance, (1.2**2 + 2 * 2 * 0.9**2) / 0.8)


@pytest.mark.parametrize("effective", [6, ["2025-02-05"]])
def test_a_rate_changes_when_the_decision_takes_effect(effective):
    hike = {
        "dates": ["2025-01-30"],
        "effective": effective,
        "size": {"law": "constant", "direction": [1], "mean": 0.25},
    }
    model = ja.AffineModel(["target"], mean=0, reversion=0, sigma=0, jumps=[hike], today="2025-01-26")
    assert model.yields("30D", [3.0])[0] == pytest.approx(3 + 0.25 * 20 / 30)
    assert model.to_dict()["jumps"][0]["dates"] == ["2025-02-05"]


@pytest.mark.parametrize("effective", [-1, 400, 1.5, "soon", ["2025-01-29"], [], True])
def test_an_impossible_effective_date_is_refused(effective):
    hike = {
        "dates": ["2025-01-30"],
        "effective": effective,
        "size": {"law": "constant", "direction": [1], "mean": 0.25},
    }
    with pytest.raises(ja.InputError, match="effective must be"):
        ja.AffineModel(["target"], mean=0, reversion=0, sigma=0, jumps=[hike], today="2025-01-26")
