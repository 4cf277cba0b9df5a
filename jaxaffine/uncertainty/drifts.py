"""Draws of the real-world drift, from the normal law of its estimate."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxaffine.core.model import Drift, Model
from jaxaffine.core.transition import local_moments
from jaxaffine.uncertainty.persistence import SLOWEST_SPEED, generator_of, lost_score, slowest_speeds

_COUNT = 1000
_POOL = 4 * _COUNT  # of which the explosive ones are dropped
_NO_EFFECT = 1e-7


class Bias(NamedTuple):
    """What a sample's bias towards fast reversion depends on."""

    years: float
    # Of the likelihood's own covariance. Persistent errors spread the estimates, but add no bias.
    root: np.ndarray


class DriftDraws(NamedTuple):
    drifts: Drift  # on a first axis
    # The parameters that go with a draw are, on average, the estimate plus ``directions @ scores``.
    scores: np.ndarray  # (n_draws, n_directions)
    directions: np.ndarray  # (n_parameters, n_directions); each is one standard deviation long
    other_slopes: Model  # the model's derivatives in the parameters, less those that the draws stand for


def drift_draws(
    model: Model,
    slopes: Model,
    drift_slopes: Drift,
    spreads: np.ndarray,
    root: np.ndarray,
    bias: Bias | None,
    to_centre: np.ndarray | None,
) -> DriftDraws:
    """The same on every run.

    Args:
        slopes: The model's derivatives in the parameters, whose covariance has this `root`.
        drift_slopes: Those of the drift to draw; see `at_fixed_state`.
        spreads: Of the factors, which may have any units.
        bias: What the draws are to make up for, if anything.
        to_centre: From the estimates to the middle of the draws, if they differ.
    """
    units = np.where(spreads > 0, spreads, 1)
    unitless = Drift(drift_slopes.intercept / units, drift_slopes.slope * units / units[:, None])
    moving, axes = _directions(unitless, root)
    directions = root @ moving.T
    moves = jax.tree.map(lambda array: np.tensordot(directions.T, array, 1), drift_slopes)
    generator = generator_of(np.asarray(local_moments(model, "P").matrix), model.period)
    of_generator = moves.slope / (model.period or 1)

    def speeds_at(scores: np.ndarray) -> np.ndarray:
        return slowest_speeds(generator + np.tensordot(scores, of_generator, 1), model.period)

    own_speed = float(slowest_speeds(generator, model.period))
    centre = np.zeros(len(moving)) if to_centre is None else moving @ _standardised(to_centre, root)
    if bias is not None:
        score = np.tensordot(drift_slopes.slope, lost_score(generator, model.period, bias.years))
        whole = moving @ _standardised(bias.root @ (bias.root.T @ score) / (model.period or 1), root)
        trials = centre + np.linspace(1, 0, 201)[:, None] * whole
        centre = trials[np.argmax(speeds_at(trials) >= min(SLOWEST_SPEED, float(speeds_at(centre))) - 1e-9)]

    pool = centre + _normals(axes.shape[1]) @ axes.T
    # The first that revert. If too few do, those that explode most slowly make up the number.
    explosiveness = np.maximum(min(own_speed, 0) - speeds_at(pool), 0)
    scores = pool[np.argsort(explosiveness, kind="stable")[:_COUNT]]
    drifts = jax.tree.map(lambda own, move: own + np.tensordot(scores, move, 1), model.drift_p, moves)
    others = replace(slopes, drift_p=jax.tree.map(np.subtract, slopes.drift_p, drift_slopes))
    return DriftDraws(drifts, scores, directions, others)


def at_fixed_state(model: Model, slopes: Drift, states: np.ndarray, state_slopes: np.ndarray) -> Drift:
    """The drift's derivatives, less what only shifts, scales or rotates latent factors.

    Such a move changes no rate, but a draw along its tangent would. `state_slopes` are parameters by dates by factors.
    """
    regressors = np.column_stack([np.ones(len(states)), states])
    coefficients = (np.linalg.pinv(regressors) @ state_slopes).mT
    shift, rotation = coefficients[..., 0], coefficients[..., 1:]
    intercept, slope = model.drift_p
    change = slope - np.eye(len(slope)) if model.period else slope
    return Drift(
        slopes.intercept - rotation @ intercept + shift @ change.T,
        slopes.slope - rotation @ change + change @ rotation,
    )


def _directions(drift_slopes: Drift, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The combinations of the root's columns that move the drift, and a rotation to them from one normal for each of
    the drift's entries.

    That rotation makes the draws depend on the covariance alone, and not on which of its roots is at hand.
    """
    effects = np.hstack([drift_slopes.intercept, drift_slopes.slope.reshape(len(root), -1)]).T @ root
    sizes = np.linalg.norm(effects, axis=1, keepdims=True)
    unit_effects = effects / np.where(sizes > _NO_EFFECT * sizes.max(), sizes, np.inf)
    entries, strengths, parameters = np.linalg.svd(unit_effects, full_matrices=False)
    moving = strengths > _NO_EFFECT
    return parameters[moving], entries[:, moving].T


def _standardised(move: np.ndarray, root: np.ndarray) -> np.ndarray:
    """A move of the parameters, as multiples of the root's columns."""
    errors = np.linalg.norm(root, axis=1) + 1e-300
    return np.linalg.lstsq(root / errors[:, None], move / errors)[0]


def _normals(size: int) -> np.ndarray:
    """In opposite pairs. NumPy promises that this generator's stream never changes."""
    half = np.random.RandomState(0).standard_normal((_POOL // 2, size))
    return np.stack([half, -half], axis=1).reshape(_POOL, size)
