"""Work that between it reaches every program. Each batch asks for as much as the library will put on one device."""

from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxaffine as ja
from jaxaffine.estimation.batches import LARGEST_BATCH
from jaxaffine.estimation.estimator import estimator_for

MODELS = Path(__file__).parents[1] / "models"
PATHS = 2**22
CURVE = {1: 2.0, 10: 3.0, 30: 3.2}
TWO_FACTORS = {"mean": [2, 1], "reversion": [[0.5, 0], [-0.2, 1]], "sigma": [[0.5, 0], [0.2, 0.6]]}


def short_panel():
    return ja.read_yields("example", start="1982", maturities="3M,1Y,5Y,10Y")


def refit(family, panel=ja.example_yields, method="kalman", **options):
    family = ja.read_family(family, **options)
    estimator, problem = estimator_for(family, method).problem_for(family, panel())
    estimator.refit([problem] * LARGEST_BATCH, problem.start())


def daily_panel():
    """Sixty years of days and thirty maturities."""
    model = ja.AffineModel(
        ["a", "b", "c"],
        mean=[4, 0, 0],
        reversion=np.diag([0.05, 0.5, 2]),
        sigma=np.eye(3),
        lambda0=np.zeros(3),
    )
    return ja.simulate_panel(model, [f"{years}Y" for years in range(1, 31)], rows=15_000, frequency="daily")


def price(model, **options):
    ja.simulated_yields(model(), "3M,1Y,10Y,50Y", paths=PATHS, **options)


def simulate(model, horizon="100Y", **options):
    ja.simulate(model(), horizon=horizon, paths=2**16, **options)


def file(name):
    return partial(ja.read_model, MODELS / f"{name}.toml")


def built_in(name):
    return lambda: ja.read_family(name).model()


def splitting():
    return ja.AffineModel(
        ["v", "x"], **TWO_FACTORS, alpha=[0, 1], beta=[[1, 0], [0.5, 0]], lambda0=[-0.1, 0.1]
    )


def jumping():
    return ja.read_model(MODELS.parents[1] / "tests/fixtures/model-format-1.toml")


def forwards():
    ja.simulate_forwards(
        CURVE, lambda time, left, rate: 0.8 * jnp.exp(-0.1 * left), horizon="5Y", paths=2**16
    )


def chains():
    ja.fit("gaussian", "example", posterior=400)


BATCHES = {
    "default": partial(refit, "gaussian"),
    "daily": partial(refit, "gaussian", daily_panel),
    "prior": partial(refit, "gaussian", sharpe=0.5),
    "lower-bound": partial(refit, "gaussian", lower_bound=0),
    "jsz": partial(refit, "jsz"),
    "volatility": partial(refit, "dai-singleton"),
    **{
        method: partial(refit, "cir", method=method)
        for method in ("quasi", "closed-form", "fourier", "hermite")
    },
    **{method: partial(refit, "cir", method=method) for method in ("simulated", "forward-equation")},
    "chains": chains,
    "discrete": partial(price, file("spreij-dependent"), variance_reduction="antithetic"),
    "gap": partial(price, file("spreij-dependent"), variance_reduction="gap"),
    "floor": partial(price, partial(ja.vasicek, 0.3, 0.05, 0.01), floor=0),
    "square-root": partial(simulate, file("cir")),
    "splitting": partial(simulate, splitting),
    "euler": partial(simulate, built_in("duarte"), "10Y"),
    "jumps": partial(simulate, jumping, "5Y"),
    "on-a-curve": partial(simulate, built_in("cp2022"), curve=CURVE),
    "forwards": forwards,
}


def tables():
    fit = ja.fit(ja.Gaussian(2), short_panel(), sharpe=0.5, bootstrap=20, posterior=100)
    for kind in ("drawn", "bootstrap", "posterior"):
        fit.band("term_premium", "10Y", kind=kind)
        fit.forecast("1Y", band=kind)
    fit.long_run_rate(), fit.impulse_responses(), fit.policy(), fit.model.stationary_moments()
    objective = ja.likelihood(ja.Gaussian(1), short_panel())
    (
        objective(objective.initial),
        objective.value_and_grad(objective.initial),
        objective.states(objective.initial),
    )


def bounded_tables():
    fit = ja.fit(ja.Gaussian(1), short_panel(), lower_bound=0)
    fit.band("term_premium", "10Y"), fit.liftoff(), fit.loadings()
    prices = {"name": "prices", "kind": "price", "intercept": 2.0, "volatility": 1.0}
    ja.simulate(fit.model, horizon="1Y", paths=8, maturities="5Y", indices=[prices], measure="Q")


def refits():
    made = short_panel().dates[::6]
    ahead = {"from": made + pd.offsets.MonthEnd(3), "to": made + pd.offsets.MonthEnd(5)}
    surveys = pd.DataFrame({"date": made, "rate": "3M", **ahead, "value": 8.0})
    ja.fit(ja.Gaussian(1), short_panel(), surveys=surveys, bootstrap=20)
    ja.fit(ja.Gaussian(1), short_panel(), sharpe=0.5, covariance="sandwich")


def estimators():
    ja.fit("acm", ja.example_yields(), covariance="sandwich")
    fit = ja.fit("cir", short_panel(), method="gmm", starts=1)
    fit.policy()
    par = ja.read_yields(
        "example", start="1982", maturities="1Y,5Y,10Y", quote="par", compounding="semiannual", keep_par=True
    )
    ja.study(ja.fit("cir", par, method="quasi", starts=1), replications=2)


def options():
    cir = file("cir")()
    cir.bond_option("1Y", "5Y", 0.8), cir.characteristic_function("1Y", [1.0]), cir.moment("1Y", [2])
    quotes = pd.DataFrame(80.0, pd.Index(["1Y", "5Y"], name="expiry"), ["2Y", "10Y"])
    found = ja.calibrate("hull-white", curve=CURVE, swaptions=quotes, ufr=3.3)
    found.model.swaption("1Y", "5Y", 3.0, quote="normal_vol")
    discrete = file("spreij-dependent")()
    ja.simulated_yields(discrete, "1Y", paths=8, variance_reduction="gap")
    ja.AffineModel.from_core(discrete.core, discrete.factors).to_dict()


# These run to their end, on the CPU. They reach a GPU only under a caller's own `jit`.
SINGLE = {
    "tables": tables,
    "bounded-tables": bounded_tables,
    "refits": refits,
    "estimators": estimators,
    "options": options,
}
