"""Between the numbers that people write down and the core's model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxaffine.conventions.errors import InputError, require_choice, require_count, require_keys
from jaxaffine.conventions.maturities import label, to_years
from jaxaffine.conventions.units import MODEL_UNITS, UNITS
from jaxaffine.core.model import Drift, Model, prices_of_risk, risk_neutral_drift
from jaxaffine.execution.compilation import Program
from jaxaffine.models.abilities import require_can_have_bound
from jaxaffine.models.arrays import ArgumentError, as_array, unless_zero
from jaxaffine.models.jumps import jump_keys, jumps_from
from jaxaffine.models.steps import step_keys, steps_from
from jaxaffine.models.written import Dynamics, Written
from jaxaffine.unofficial import RUNS_ONCE, is_traced

MODEL_FORMAT = 1
MOST_FACTORS = 50
# The keys of a table of dynamics, with the argument of `AffineModel` for each under P.
DYNAMICS = {
    "mean": "mean",
    "intercept": "drift_intercept",
    "transition": "transition",
    "reversion": "reversion",
}
# Each of the file's tables, with the argument that each of its keys stands for.
TABLES = {
    "short_rate": {
        "intercept": "rate_intercept",
        "loadings": "rate_loadings",
        "lower_bound": "lower_bound",
        "bound_order": "bound_order",
    },
    "dynamics": DYNAMICS,
    "volatility": {"sigma": "sigma", "alpha": "alpha", "beta": "beta"},
    "risk": {"lambda0": "lambda0", "lambda1": "lambda1", "lambda_root": "lambda_root"},
}
KEYS_OF_ARGUMENTS = {name: f"{table}.{key}" for table, keys in TABLES.items() for key, name in keys.items()}
risk_prices = Program(prices_of_risk, options=RUNS_ONCE)


def is_for_pricing_only(arguments: Mapping[str, Any]) -> bool:
    """Whether they give the drift under Q, and none under P."""
    return arguments["pricing"] is not None and all(arguments[name] is None for name in DYNAMICS.values())


def core_model(arguments: Mapping[str, Any]) -> tuple[Model, Written]:
    """Check the arguments of `AffineModel` and derive both drifts."""
    n = _count_factors(arguments["factors"])
    require_choice("unit", arguments["unit"], MODEL_UNITS)
    period = None if arguments["period"] is None else to_years(arguments["period"])

    def given(name: str, rank: int, default: float = 0.0) -> Any:
        value = arguments[name]
        return np.full((n,) * rank, default) if value is None else as_array(name, value, (n,) * rank)

    dynamics = {key: arguments[name] for key, name in DYNAMICS.items()}
    real = None if is_for_pricing_only(arguments) else _dynamics(dynamics, DYNAMICS, period, n)

    sigma, alpha, beta = given("sigma", 2), given("alpha", 1, default=1.0), unless_zero(given("beta", 2))
    if beta is None and not is_traced(alpha) and (alpha < 0).any():
        raise ArgumentError(
            f"alpha holds {alpha.min():g}, a negative variance. Make it positive, or give beta too.", "alpha"
        )
    if arguments["pricing"] is None:
        written = Written(real, None, given("lambda0", 1), given("lambda1", 2))
    else:
        written = Written(real, _pricing(arguments, period, n))
    rate_intercept, rate_loadings = given("rate_intercept", 0), given("rate_loadings", 1, default=1.0)
    jumps, today = jumps_from(arguments["jumps"], arguments["today"], n)
    lambda_root = unless_zero(given("lambda_root", 1))
    if period and (jumps or lambda_root is not None):
        raise ArgumentError(
            f"{'Jumps need' if jumps else 'lambda_root needs'} continuous time, and this model has a period. "
            "Write it in continuous time, with reversion in place of transition.",
            "jumps" if jumps else "lambda_root",
        )
    unset = Drift(alpha, sigma)
    model = Model(
        rate_intercept, rate_loadings, unset, unset, sigma, alpha, beta,
        period=period, unit=UNITS[arguments["unit"]], jumps=jumps, time=today, lambda_root=lambda_root,
    )  # fmt: skip
    drift_p, drift_q = written.drifts(model)
    model = replace(model, drift_p=drift_p, drift_q=drift_q)
    if steps := steps_from(arguments["volatility_steps"], model, real is None):
        model = replace(model, steps=steps)
    require_count("bound_order", arguments["bound_order"], 1, 2)
    model = replace(model, bound_order=arguments["bound_order"])  # also for any bound that a fit adds
    if arguments["lower_bound"] is None:
        return model, written
    require_can_have_bound(model)
    return replace(model, lower_bound=given("lower_bound", 0)), written


def _dynamics(keys: Mapping[str, Any], names: Mapping[str, str], period: float | None, n: int) -> Dynamics:
    """From the keys of a table of dynamics. `names` are what a message calls them."""

    def given(key: str, rank: int) -> Any:
        return (
            np.zeros((n,) * rank) if keys.get(key) is None else as_array(names[key], keys[key], (n,) * rank)
        )

    needed, other = ("transition", "reversion") if period else ("reversion", "transition")
    if keys.get(needed) is None or keys.get(other) is not None:
        time = "A discrete-time model, which has a period," if period else "A continuous-time model"
        raise InputError(
            f"{time} takes its dynamics from {names[needed]}, not {names[other]}. Give {names[needed]} alone."
        )
    if keys.get("mean") is not None and keys.get("intercept") is not None:
        raise InputError("The dynamics have both a mean and an intercept. Give one of them.")
    if keys.get("intercept") is not None:
        return Dynamics(None, given("intercept", 1), given(needed, 2))
    return Dynamics(given("mean", 1), None, given(needed, 2))


def _pricing(arguments: Mapping[str, Any], period: float | None, n: int) -> Dynamics:
    require_keys("pricing", keys := arguments["pricing"], DYNAMICS)
    if arguments["lambda0"] is not None or arguments["lambda1"] is not None:
        raise InputError(
            "pricing gives the drift under Q, and so do lambda0 and lambda1. Keep one of the two ways."
        )
    if ("mean" in keys) == ("intercept" in keys):
        raise InputError(
            "pricing needs a mean or an intercept, and not both. Give one, even if it is all zeros."
        )
    return _dynamics(keys, {key: f"pricing.{key}" for key in DYNAMICS}, period, n)


def _count_factors(factors: object) -> int:
    if (
        isinstance(factors, str)
        or not isinstance(factors, Sequence)
        or not all(isinstance(f, str) and f for f in factors)
    ):
        raise InputError(f'factors must be a list of names, such as ["level", "slope"], not {factors!r}.')
    if not 0 < len(factors) <= MOST_FACTORS:
        raise InputError(f"A model has from 1 to {MOST_FACTORS} factors, not {len(factors)}.")
    if repeated := [name for name in factors if factors.count(name) > 1]:
        raise InputError(f"Two factors are called {repeated[0]!r}. Give each its own name.")
    return len(factors)


def has_prices_of_risk(core: Model) -> bool:
    """Whether some `lambda0` and `lambda1` give the drift under Q. Where it was given directly, none may."""
    core, prices = jax.tree.map(np.asarray, (core, risk_prices(core)))
    real, neutral = core.drift_p, core.drift_q
    implied = risk_neutral_drift(real, core.sigma, core.alpha, core.beta, *prices)
    return not any(
        np.abs(ours - theirs).max() > 1e-7 * np.abs(theirs - under_p).max() + 1e-13
        for ours, theirs, under_p in zip(implied, neutral, real, strict=True)
    )


def _keys_of(drift: Drift, period: float | None) -> dict[str, np.ndarray]:
    intercept, slope = map(np.asarray, drift)
    pull = np.eye(len(slope)) - slope if period else -slope
    has_mean = np.linalg.svd(pull, compute_uv=False)[-1] > 1e-9
    constant = {"mean": np.linalg.solve(pull, intercept)} if has_mean else {"intercept": intercept}
    return constant | ({"transition": slope} if period else {"reversion": pull})


def definition_of(
    core: Model,
    factors: Sequence[str],
    unit: str,
    by_risk: bool | None = None,
    written: Written | None = None,
) -> dict[str, Any]:
    """The keys of the model file. It has prices of risk if `by_risk`, and by default wherever there are any.

    What is `written` stands as it is, since the numbers may be a gradient's, which derive nothing.
    """
    tables: dict[str, dict[str, Any]] = {
        "short_rate": {"intercept": core.rate_intercept, "loadings": core.rate_loadings},
        "dynamics": {} if written else _keys_of(core.drift_p, core.period),
        "volatility": {
            "sigma": core.sigma,
            "alpha": core.alpha,
            "beta": np.zeros(core.sigma.shape) if core.beta is None else core.beta,
        },
    }
    if written:
        tables |= {name: dict(table) for name, table in written.tables(core.period).items()}
    elif has_prices_of_risk(core) if by_risk is None else by_risk:
        tables["risk"] = dict(zip(("lambda0", "lambda1"), risk_prices(core), strict=True))
    else:
        tables["pricing"] = _keys_of(core.drift_q, core.period)
    if core.lambda_root is not None:
        tables.setdefault("risk", {})["lambda_root"] = core.lambda_root
    if core.lower_bound is not None:
        tables["short_rate"]["lower_bound"] = core.lower_bound
    time = {"time": "discrete", "period": label(core.period)} if core.period else {"time": "continuous"}
    numbers = {
        name: {key: (np.asarray(value) + 0.0).tolist() for key, value in table.items()}
        for name, table in tables.items()
    }
    if core.bound_order == 1 or core.lower_bound is not None:
        numbers["short_rate"]["bound_order"] = core.bound_order
    return {
        "format": MODEL_FORMAT,
        **time,
        "unit": unit,
        "factors": list(factors),
        **numbers,
        **jump_keys(core),
        **step_keys(core.steps),
    }
