"""What a model expects its yields to be, averaged over a window of later dates."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxaffine.core.bound import Bounded, bound_of
from jaxaffine.core.horizons import quadrature
from jaxaffine.core.model import Model, affine_part
from jaxaffine.core.pricing import Affine, yield_coefficients
from jaxaffine.core.quantity import Quantity
from jaxaffine.core.shadow_rates import ShadowRates, shadow_moments
from jaxaffine.core.small import fused_scan, matmul, matvec
from jaxaffine.core.transition import Transition, transition

Windows = tuple[tuple[float, int, int], ...]  # each a maturity, and the first and the last step ahead
Weights = tuple[tuple[float, ...], ...]  # for each window, those of its steps; none where they are equal


def expected_yields(model: Model, windows: Windows, years: float, uneven: Weights | None = None) -> Quantity:
    """Under P, with steps of so many `years`."""
    maturities, first, last = np.array(windows).T
    step = transition(model, "P", years)
    steps = np.arange(last.max() + 1)[:, None]
    intercepts, loadings = _by_step(yield_coefficients(affine_part(model), maturities), step, len(steps))
    weights = ((first <= steps) & (steps <= last)) / (last - first + 1)
    for k, own in enumerate(uneven or ()):
        if own:
            assert model.lower_bound is None  # only inflation has such weights
            weights[weights[:, k] > 0, k] = own
    unbounded = Affine((weights * intercepts).sum(0), (weights[..., None] * loadings).sum(0))
    return unbounded if model.lower_bound is None else _with_bound(unbounded, model, windows, step)


def _by_step(now: Affine, step: Transition, count: int) -> Affine:
    """The expectation of these quantities at each step ahead, from zero, on a first axis."""

    def one_further(ahead: Affine, _: None) -> tuple[Affine, Affine]:
        intercepts = ahead.intercepts + matvec(ahead.loadings, step.intercept)
        return Affine(intercepts, matmul(ahead.loadings, step.matrix)), ahead

    return fused_scan(one_further, now, size=len(step.matrix), length=count)[1]


def _with_bound(unbounded: Affine, model: Model, windows: Windows, step: Transition) -> Bounded:
    """A later date's put is a put on today's state, whose variance includes that of the steps in between.

    It is of the first order, which for a ten-year yield is within a small part of any forecaster's error.
    """
    horizons, by_horizon, _ = quadrature(tuple((0.0, years) for years, _, _ in windows), model.period)
    steps, by_step, _ = quadrature(tuple((first, last + 1) for _, first, last in windows), 1.0)
    weights = by_step[:, :, None] * by_horizon[:, None, :]
    rows, columns = np.nonzero(weights.any(0))
    ahead = steps.astype(int)[rows]

    now = shadow_moments(float(horizons[-1]), False, affine_part(model), horizons).forwards
    means = _by_step(now.means, step, ahead.max() + 1)
    added = ((means.loadings @ step.covariance) * means.loadings).sum(-1)
    variances = now.variances + np.tri(len(added), k=-1) @ added
    rates = jax.tree.map(lambda array: jnp.asarray(array)[ahead, columns], ShadowRates(means, variances))
    return Bounded(unbounded, rates, weights[:, rows, columns].T, bound_of(model))
