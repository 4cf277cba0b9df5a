"""Several chains of blackjax's No-U-Turn sampler, tuned together and run side by side."""

import itertools
import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from jax import Array

from jaxaffine.estimation.batches import is_batch
from jaxaffine.estimation.bayes.density import Density, Form
from jaxaffine.estimation.estimator import Progress
from jaxaffine.execution.compilation import FEW, Program
from jaxaffine.execution.trees import stacked

CHAINS = 4
_ACCEPTANCE = 0.85
_MOST_DOUBLINGS = 8
# Steps of each chain. Each stage tunes the step size, and all but the first and the last then correct the scales.
_WARM_UP = (25, 75, 100, 50)
_STEPS_AT_ONCE = 25
_WEIGHT_OF_EARLIER_SCALES = 5  # in draws for each parameter

_start_tuning, _tune, _ = dual_averaging_adaptation(_ACCEPTANCE)


class Steps(NamedTuple):
    """What the chains record: chains by steps."""

    position: np.ndarray  # with a last axis of parameters
    x: np.ndarray  # the same as unconstrained parameters
    diverged: np.ndarray
    gradients: np.ndarray
    energy: np.ndarray


class _Chain(NamedTuple):
    state: Any  # blackjax's, as is the tuning
    tuning: Any
    key: Any


class _Settings(NamedTuple):
    covariance: np.ndarray  # of the positions
    step_size: np.ndarray  # zero while each chain tunes its own


def run_chains(
    form: Form,
    density: Density,
    length: int,
    seed: int,
    mapper: Callable[..., Iterable[Any]],
    shard_size: int,
    progress: Progress,
) -> tuple[Steps, int]:
    """So many steps of each after the warm-up, and the number of gradients in all. `mapper` runs shards of chains."""
    random, size = np.random.default_rng(seed), len(density.mode)
    settings, step_size = _Settings(np.eye(size), np.zeros(())), 0.5
    chains = _first_chains(form, density, settings, random)
    gradients = done = 0

    def run(count: int, settings: _Settings) -> Steps:
        nonlocal chains, gradients, done
        pieces = []
        for first in range(0, count, _STEPS_AT_ONCE):
            now = min(_STEPS_AT_ONCE, count - first)
            shards = [chains[k : k + shard_size] for k in range(0, CHAINS, shard_size)]
            advanced = mapper(partial(_advance_all, form, density, settings, now), shards)
            chains, steps = zip(*itertools.chain.from_iterable(advanced), strict=True)
            pieces.append(stacked(steps))
            gradients, done = gradients + int(pieces[-1].gradients.sum()), done + now
            progress(f"Posterior: step {done:,} of {sum(_WARM_UP) + length:,} in each of {CHAINS} chains")
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *pieces)

    for stage, count in enumerate(_WARM_UP, start=1):
        chains = tuple(chain._replace(tuning=_fresh_tuning(step_size)) for chain in chains)
        positions = run(count, settings).position.reshape(-1, size)
        step_size = float(np.exp(np.median([chain.tuning.log_step_size_avg for chain in chains])))
        if 1 < stage < len(_WARM_UP):
            settings = settings._replace(covariance=_blended(settings.covariance, positions))
    return run(length, settings._replace(step_size=np.array(step_size))), gradients


def diagnostics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rank-normalised R-hat and the bulk effective size of each column of chains by draws."""
    r_hat, effective = _DIAGNOSTICS(values)
    return np.asarray(r_hat), np.asarray(effective)


def _first_chains(
    form: Form, density: Density, settings: _Settings, random: np.random.Generator
) -> tuple[_Chain, ...]:
    """Each starts about one deviation from the mode in every direction, or nearer where the density falls faster."""
    size = len(density.mode)
    keys = random.integers(2**32, size=(CHAINS, 2), dtype=np.uint32)
    _STATE.prepare(form, density, np.zeros(size))
    empty = blackjax.mcmc.hmc.HMCState(np.zeros(size), np.zeros(()), np.zeros(size))
    if not is_batch(CHAINS):
        _STEP.prepare(form, density, settings, _Chain(empty, _fresh_tuning(1.0), keys[0]))

    lowest = _STATE(form, density, np.zeros(size)).logdensity - 2 * size - 10
    chains = []
    for key, offset in zip(keys, random.standard_normal((CHAINS, size)), strict=True):
        states = (_STATE(form, density, share * offset) for share in (1, 0.5, 0.2, 0.05, 0))
        state = next(state for state in states if state.logdensity >= lowest)
        chains.append(_Chain(jax.tree.map(np.asarray, state), None, key))
    return tuple(chains)


def _fresh_tuning(step_size: float) -> Any:
    return jax.tree.map(np.asarray, _start_tuning(step_size))


def _blended(earlier: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Few draws give a noisy covariance, so the earlier one keeps some weight."""
    count, size = positions.shape
    share = count / (count + _WEIGHT_OF_EARLIER_SCALES * size)
    return share * np.atleast_2d(np.cov(positions.T)) + (1 - share) * earlier


def _advance_all(
    form: Form, density: Density, settings: _Settings, count: int, chains: tuple[_Chain, ...]
) -> list[tuple[_Chain, Steps]]:
    """In a batch on a GPU, and otherwise in turn."""
    if not is_batch(len(chains)):
        return [_advance(partial(_STEP, form), density, settings, count, chain) for chain in chains]
    members, steps = _advance(partial(_BATCH_STEP, form), density, settings, count, stacked(chains))
    by_member = members, jax.tree.map(lambda array: array.swapaxes(0, 1), steps)
    return [jax.tree.map(operator.itemgetter(member), by_member) for member in range(len(chains))]


def _advance(
    step: Callable[..., Any], density: Density, settings: _Settings, count: int, chain: _Chain
) -> tuple[_Chain, Steps]:
    (density, settings), records = jax.device_put((density, settings)), []
    for _ in range(count):
        chain, record = jax.tree.map(np.asarray, step(density, settings, chain))
        records.append(record)
    return chain, stacked(records)


def _state(form: Form, density: Density, position: Array) -> Any:
    return blackjax.nuts.init(position, partial(density.log_density, form))


def _step(form: Form, density: Density, settings: _Settings, chain: _Chain) -> tuple[_Chain, Steps]:
    key, next_key = jax.random.split(jax.random.wrap_key_data(chain.key, impl="threefry2x32"))
    step_size = jnp.where(settings.step_size > 0, settings.step_size, jnp.exp(chain.tuning.log_step_size))
    state, info = blackjax.nuts.build_kernel()(
        key, chain.state, partial(density.log_density, form), step_size, settings.covariance, _MOST_DOUBLINGS
    )
    x, _ = density.unconstrained(form, state.position)
    record: tuple[Any, ...] = state.position, x, info.is_divergent, info.num_integration_steps, info.energy
    tuning = _tune(chain.tuning, jnp.nan_to_num(info.acceptance_rate))
    return _Chain(state, tuning, jax.random.key_data(next_key)), Steps(*record)


def _batch_step(form: Form, density: Density, settings: _Settings, chains: _Chain) -> tuple[_Chain, Steps]:
    return jax.vmap(partial(_step, form, density, settings))(chains)


def _diagnostics(values: Array) -> tuple[Array, Array]:
    found = blackjax.diagnostics.rhat(values), blackjax.diagnostics.ess_bulk(values)
    return jnp.atleast_1d(found[0]), jnp.atleast_1d(found[1])


_STATE = Program(_state, static=1, keeps=FEW)
_STEP = Program(_step, static=1, about="the sampler", keeps=FEW)
_BATCH_STEP = Program(_batch_step, static=1, about="the sampler", for_gpu=True, keeps=FEW)
_DIAGNOSTICS = Program(_diagnostics)
