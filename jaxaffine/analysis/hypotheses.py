"""Tests of a fit: of restrictions on its parameters, and of its prediction errors."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.periods import by_period
from jaxaffine.conventions.errors import InputError, require_count, suggestion, warn
from jaxaffine.core.system import System
from jaxaffine.models.affine import AffineModel

ModelFunction = Callable[[AffineModel], ArrayLike | list[ArrayLike]]

_RATIO_UNDER_PRIOR = (
    "Under a prior the log-likelihood leaves out the penalty, but is not at its maximum, so the ratio is not "
    "chi-square. Fit both models without a prior to test them."
)
_WALD_UNDER_PRIOR = (
    "Under a prior this test uses the shrunk estimates and their posterior covariance, so it weighs the prior "
    "as well as the data. Fit without one to test the data alone."
)


class Test(NamedTuple):
    """A statistic that is chi-square with `df` degrees of freedom if the restrictions hold."""

    statistic: float
    pvalue: float
    df: int


def chi_square(statistic: float, df: int) -> Test:
    from scipy.special import chdtrc

    return Test(float(statistic), float(chdtrc(df, statistic)), df)


def linearised(fitted: Fitted, function: ModelFunction) -> tuple[np.ndarray, np.ndarray]:
    """A function of the model, flattened, and its Jacobian in the unconstrained parameters."""
    filter_results, origin = fitted.filter_results, fitted.origin

    def flat(system: System) -> Array:
        model = AffineModel.from_core(filter_results.today(system.main), fitted.labels.factors, origin)
        return jnp.ravel(jnp.asarray(function(model)))

    compiled = jax.jit(flat)
    return np.asarray(compiled(fitted.system)), fitted.delta.jacobian(compiled, fitted.system)


def wald_test(fitted: Fitted, restrictions: Mapping[str, float] | ModelFunction) -> Test:
    table, covariance = fitted.parameters, fitted.covariance
    if fitted.provenance.has_prior:
        warn(_WALD_UNDER_PRIOR)
    if callable(restrictions):
        gaps, jacobian = linearised(fitted, restrictions)
    else:
        for name in restrictions:
            if name not in table.names:
                raise InputError(f"There is no parameter {name!r}. {suggestion(name, table.names)}")
            if note := table.notes[table.names.index(name)]:
                raise InputError(f"{name} has no standard error ({note}), so it cannot be tested.")
        rows = [table.names.index(name) for name in restrictions]
        gaps, jacobian = table.estimates[rows] - list(restrictions.values()), table.jacobian[rows]
    errors = covariance.standard_errors(jacobian)
    if not len(errors) or not (errors > 0).all():
        raise InputError(
            "Each restriction must be on something that the fit estimates, with a standard error."
        )
    whitened = jacobian @ covariance.root / errors[:, None]
    if np.linalg.matrix_rank(whitened, tol=1e-7) < len(gaps):
        raise InputError("Some of these restrictions follow from the others. Leave those out.")
    return chi_square(gaps / errors @ np.linalg.solve(whitened @ whitened.T, gaps / errors), len(gaps))


def likelihood_ratio_test(fitted: Fitted, restricted: Fitted) -> Test:
    ours, theirs = fitted.provenance, restricted.provenance
    if ours.sample != theirs.sample:
        raise InputError("The two fits observe different data, so their likelihoods cannot be compared.")
    df = len(fitted.parameters.x) - len(restricted.parameters.x)
    is_lower = ours.llf < theirs.llf - 1e-4 and not ours.has_prior  # a prior may cost it that much
    if not (ours.converged and theirs.converged) or df <= 0 or is_lower:
        raise InputError(
            "Both fits must have converged, and the one passed must be a restriction of this one."
        )
    has_bounds = any(each.delta.covariance.at_bound.any() for each in (fitted, restricted))
    if ours.has_prior or theirs.has_prior:
        warn(_RATIO_UNDER_PRIOR)
    elif has_bounds or not (ours.is_maximum_likelihood and theirs.is_maximum_likelihood):
        warn(
            "The ratio is not chi-square unless both fits maximise the true likelihood in one step, with no "
            "parameter at its bound and no bound on the short rate. Prefer wald_test."
        )
    return chi_square(max(2 * (ours.llf - theirs.llf), 0), df)


def j_test(fitted: Fitted) -> Test | None:
    """Only a converged fit with more equations than parameters has one."""
    statistic, df = fitted.provenance.j_test or (0.0, 0)
    return chi_square(statistic, df) if df and fitted.provenance.converged else None


def diagnostics(fitted: Fitted, lags: int) -> pd.DataFrame:
    from scipy.special import chdtrc

    every_row = pd.DataFrame(
        np.asarray(fitted.filter_results.paths.innovations), fitted.panel.dates, fitted.labels.columns
    )
    innovations = by_period(every_row.where(fitted.observed.notna()), fitted.panel.frequency)
    require_count("lags", lags, 1, len(innovations) - 1)
    centred, count = innovations - innovations.mean(), innovations.count()
    unit = centred / (centred**2).mean() ** 0.5
    correlations = [(unit * unit.shift(lag)).sum() / count for lag in range(1, lags + 1)]
    ljung_box = (
        count * (count + 2) * sum(value**2 / (count - lag) for lag, value in enumerate(correlations, start=1))
    )
    skewness, kurtosis = (unit**3).mean(), (unit**4).mean()
    columns = {
        "mean": innovations.mean(),
        "std": innovations.std(),
        "autocorrelation": correlations[0],
        "skewness": skewness,
        "kurtosis": kurtosis,
        "ljung_box_pvalue": chdtrc(lags, ljung_box),
        "jarque_bera_pvalue": chdtrc(2, count / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)),
    }
    return pd.DataFrame(columns).rename_axis("column")
