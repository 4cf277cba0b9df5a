import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxaffine as ja
from jaxaffine.core import log_likelihood
from jaxaffine.core.observations import Yields
from jaxaffine.core.system import System, state_space
from jaxaffine.execution.compilation import Program
from jaxaffine.families.custom import Values
from jaxaffine.families.registry import FAMILIES
from tests.support import MODELS, finite_differences, refusal, run

CIR, MACRO = MODELS / "cir-free.toml", MODELS / "macro-free.toml"


def test_a_gaussian_model_as_a_file_has_the_built_in_likelihood(example_fit, example):
    objective = ja.likelihood(example_fit.model.to_dict(), example)
    assert objective.names == ["noise"]
    assert objective(objective.unconstrain([example_fit.params["noise"]])) == pytest.approx(
        example_fit.llf, abs=1e-7
    )


@pytest.mark.slow
def test_cir_fits_the_example_and_its_saved_fit_stands_alone(tmp_path, example):
    result = run("fit", "example", "--model", CIR, "--out", tmp_path / "fit")
    assert result.exit_code == 0, result.stderr
    assert "quasi-maximum likelihood" in result.stdout
    assert "fit errors that persist" in result.stdout
    fit = ja.load(tmp_path / "fit")

    # The extended filter by hand, with the closed forms of the transition and the prices.
    level, speed, sigma, risk, noise = fit.params
    years, decay = np.array(example.maturities), np.exp(-speed / 12)
    root = np.hypot(speed + sigma * risk, 2**0.5 * sigma)
    denominator = (root + speed + sigma * risk) * np.expm1(root * years) + 2 * root
    slopes = 200 * np.expm1(root * years) / denominator / years
    intercepts = (
        -200
        * speed
        * level
        / sigma**2
        / years
        * (np.log(2 * root / denominator) + (root + speed + sigma * risk) * years / 2)
    )
    mean, variance, total = level, level * sigma**2 / (2 * speed), 0.0
    for row in example.yields.to_numpy():
        covariance = variance * np.outer(slopes, slopes) + noise**2 * np.eye(10)
        total += stats.multivariate_normal(intercepts + slopes * mean, covariance).logpdf(row)
        gain = variance * np.linalg.solve(covariance, slopes)
        mean, variance = mean + gain @ (row - intercepts - slopes * mean), variance * (1 - gain @ slopes)
        shocks = sigma**2 / speed * (1 - decay) * (mean * decay + level * (1 - decay) / 2)
        mean, variance = level + decay * (mean - level), decay**2 * variance + shocks
    assert fit.llf == pytest.approx(
        total, abs=0.05
    )  # the filter also averages over the chance of a negative rate

    assert run("price", tmp_path / "fit").exit_code == 0
    assert (
        "passes"
        in run(
            "simulate", tmp_path / "fit", "--horizon", "2Y", "--measure", "Q", "--out", tmp_path / "set"
        ).stdout
    )


@pytest.mark.slow
def test_the_macro_model_fits_us_yields_and_inflation(data, tmp_path):
    flags = [
        "--series",
        data / "us/macro_monthly.csv",
        "--column",
        "inflation=cpi_inflation",
        "--out",
        tmp_path,
    ]
    result = run("fit", data / "us/diebold_li.csv", "--model", MACRO, *flags)
    assert result.exit_code == 0, result.stderr
    assert "inflation" in json.loads((tmp_path / "fit.json").read_text())["noise"]
    assert "Impulse responses" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_collapsed_filter_equals_the_plain_one_with_its_derivatives(example):
    model = ja.read_model(MODELS / "spreij-independent.toml").core
    observations = (
        example.yields[["3M", "1Y", "5Y"]].to_numpy()[:120:3].copy()
    )  # low rates, where variances are cut off
    observations[5], observations[9, 0] = np.nan, np.nan

    def value(x, regular):
        moved = jax.tree.map(lambda leaf: leaf * (1 + x[0]), model)
        system = System(moved, (Yields((0.25, 1.0, 5.0), jnp.full(3, x[1])),), 0.25)
        return log_likelihood(state_space(system), observations, regular)

    x = np.array([0.001, 0.3])
    fast = jax.jit(jax.value_and_grad(lambda x: value(x, True)))
    plain = jax.jit(lambda x: value(x, False))
    assert_allclose(fast(x)[0], plain(x), rtol=1e-11)
    assert_allclose(fast(x)[1], finite_differences(plain, x), rtol=1e-6)
    assert_allclose(
        jax.jit(jax.hessian(lambda x: value(x, True)))(x),
        finite_differences(lambda x: fast(x)[1], x),
        rtol=1e-6,
    )


def two_countries(p):
    def curve(level, loadings):
        dynamics = {
            "transition": jnp.diag(p.persistence),
            "sigma": jnp.diag(p.sigma),
            "lambda0": [p.risk, p.risk],
        }
        return ja.AffineModel(
            ["common", "own"], period="1M", rate_intercept=level, rate_loadings=loadings, **dynamics
        )

    return {"home": curve(p.level, [1, 0]), "abroad": curve(p.level, [1, 1])}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The series variance is fitted badly")  # The true variance is constant.
def test_a_python_family_with_everything_recovers_itself_and_loads_without_its_code(tmp_path):
    parameters = {
        "level": 4.0,
        "risk": -0.1,
        "persistence": {"initial": [0.95, 0.8], "lower": 0, "upper": 1},
        "sigma": {"initial": [0.3, 0.2], "lower": 0},
        "pass_through": 0.5,
        "known": {"initial": 0.4, "fixed": True},
    }
    observed = [
        {"column": "abroad", "maturity": "2Y", "curve": "abroad", "noise": "noise"},
        {"column": "variance", "variance_of": "2Y", "noise": 0.1},
        {"column": "inflation", "intercept": 2, "loadings": ["pass_through", 0], "noise": "known"},
    ]
    family = ja.Family(two_countries, parameters, observed, noise={"1M": 0})
    template = pd.DataFrame(
        np.random.default_rng(0).normal(4, 1, (9, 5)),
        pd.date_range("2000", periods=9, freq="ME"),
        ["1M", "5Y", *family.series_names()],
    )
    objective = ja.likelihood(family, template)
    truth = objective.unconstrain({"level": 5, "persistence": [0.97, 0.9], "noise": 0.1, "pass_through": 0.8})
    table = objective.simulate_panel(truth, rows=1500).to_frame()
    table.loc[~table.index.is_quarter_end, "inflation"] = np.nan
    fit = ja.fit(family, table)

    assert fit.converged
    assert (np.abs(fit.params - np.asarray(objective.constrain(truth))) < 3.3 * fit.bse).all()
    assert_allclose(fit.resid["1M"], 0, atol=1e-9)
    fit.save(tmp_path)
    loaded = ja.load(tmp_path)
    assert_allclose(
        loaded.curves["abroad"].yields("2Y", loaded.factors())[:, 0], table["abroad"] - fit.resid["abroad"]
    )
    assert_allclose(loaded.model.yield_volatility("2Y")[0] ** 2, table["variance"] - fit.resid["variance"])

    responses, shares = loaded.impulse_responses(horizon="1Y"), loaded.variance_decomposition(horizon="1Y")
    assert_allclose(
        responses.loc["common", "1M"], fit.params["sigma_1"] * fit.params["persistence_1"] ** np.arange(13)
    )
    own, common = ((responses.loc[shock, "abroad"].iloc[:12] ** 2).sum() for shock in ("own", "common"))
    assert shares.loc[("own", 1.0), "abroad"] == pytest.approx(own / (own + common))


@pytest.mark.filterwarnings("ignore:.*looks like")
@pytest.mark.filterwarnings("ignore:.* is fitted badly")  # The data are noise around a mean, by design.
def test_a_later_step_inherits_the_earlier_one_s_error():
    """The first step takes a mean; the second the gap to another, whose variance is then the sum of both."""
    draws = pd.DataFrame(
        np.random.default_rng(0).normal([3, 5], [2, 1], (400, 2)),
        pd.date_range("1990", periods=400, freq="ME"),
        ["other", "1M"],
    )

    def build(p):
        return ja.AffineModel(
            ["x"], period="1M", rate_intercept=p.first + p.gap, rate_loadings=0, transition=0.5, sigma=1
        )

    observed = [{"column": "other", "intercept": "first", "loadings": [0], "noise": 2}]
    family = ja.Family(
        build,
        {"first": 0, "gap": 0},
        observed,
        noise=1,
        steps=[{"parameters": ["first"], "columns": ["other"]}],
    )
    fit, gaps = ja.fit(family, draws, starts=1, covariance="sandwich"), draws["1M"] - draws["other"]
    assert_allclose(fit.params, [draws["other"].mean(), gaps.mean()], atol=1e-4)
    assert_allclose(fit.bse, [draws["other"].std(ddof=0) / 20, gaps.std(ddof=0) / 20], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*not separately identified", "ignore:At a bound")
def test_a_bound_is_flagged_and_trade_offs_are_named(example):
    def build(p):
        return ja.AffineModel(
            ["x"], period="1M", rate_intercept=p.a + p.b, transition=p.persistence, sigma=p.sigma
        )

    parameters = {
        "a": 2,
        "b": 2,
        "persistence": {"initial": 0.9, "upper": 0.95},
        "sigma": {"initial": 0.5, "lower": 0},
    }
    fit = ja.fit(ja.Family(build, parameters), example.yields[["1M", "1Y"]])
    assert fit.converged
    assert list(fit.parameters["note"]) == ["not identified", "not identified", "at its bound", "", ""]
    assert list(fit.bse.isna()) == [True, True, True, False, False]
    assert "a, b are not separately identified" in fit.warnings[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (CIR, '[["speed"]]', '[["sped"]]', "'sped', which is not among its parameters"),
        (CIR, "risk_price = {", "spare = { initial = 1 }\nrisk_price = {", "never uses the parameter spare"),
        (CIR, "initial = 0.3,", "initial = -0.3,", "initial value of speed, -0.3"),
        (CIR, "initial = 0.3,", "initail = 0.3,", "Did you mean 'initial'?"),
        (CIR, "[risk]", "[noise]\n4Y = 0\n[risk]", "4Y, which is not among the yields"),
        (CIR, 'time = "continuous"', 'time = "discrete"\nperiod = "3M"', "not reversion"),
        (MACRO, "", "", "observes 'inflation', and the data have no such values"),
    ],
)
def test_a_faulty_model_is_named_before_anything_compiles(tmp_path, monkeypatch, file, old, new, words):
    monkeypatch.setattr(Program, "prepare", lambda *_: pytest.fail("compiled"))
    (tmp_path / "model.toml").write_text(file.read_text().replace(old, new))
    assert words in refusal("fit", "example", "--model", tmp_path / "model.toml")


def test_unknown_models_options_and_impure_functions_are_refused(example):
    assert "Did you mean 'spreij'?" in refusal("fit", "example", "--model", "sprej")
    assert "no option 'feler'" in refusal("fit", "example", "--model", "spreij", "--option", "feler=true")
    with pytest.raises(ja.InputError, match=r"Use jax\.numpy"):
        ja.fit(ja.Family(lambda p: ja.vasicek(np.exp(p.k), 0.05, 0.01), {"k": 0.0}), example)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_built_in_family_builds(name):
    family = ja.read_family(name)
    assert family == ja.read_family(name)
    assert json.loads(json.dumps(family.options()))["name"] == name


@pytest.mark.parametrize("volatility", ["proportional", "dependent", "independent"])
def test_imposed_feller_conditions_hold_at_any_parameters(volatility):
    family, random = ja.read_family("spreij", volatility=volatility, feller=True), np.random.default_rng(0)
    for _ in range(5):
        values = {
            name: given.initial * random.uniform(0.8, 1.2, given.initial.shape)
            for name, given in family._parameters.items()
        }
        assert family._build(Values(values)).feller_conditions(tolerance=1e-9)


def test_a_function_that_reads_a_changed_value_is_traced_afresh(example):
    """Its parameter also has the name of a dictionary's method."""
    outside = {}
    family = ja.Family(
        lambda p: ja.AffineModel(["x"], period="1M", mean=5, transition=p.values, sigma=outside["sigma"]),
        {"values": 0.9},
    )
    values = []
    for outside["sigma"] in (1.0, 0.2):
        objective = ja.likelihood(family, example.yields[["1M", "1Y"]])
        values.append(objective(objective.initial))
    assert abs(values[0] - values[1]) > 100
