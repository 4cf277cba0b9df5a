"""What a Monte Carlo study knows: the system that makes its samples, and the true value of what is estimated."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.components.assembly import (
    read_family,
    saved_family,
    with_inputs,
)
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import Maturities, is_multiple
from jaxaffine.core.exogenous import Exogenous
from jaxaffine.core.model import Model
from jaxaffine.core.observations import Yields
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel, closing_rows
from jaxaffine.estimation.estimator import Estimator, estimator_for
from jaxaffine.estimation.problem import Problem
from jaxaffine.execution.folders import PathLike
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.built_in.gaussian import Gaussian
from jaxaffine.families.custom import Family
from jaxaffine.families.registry import FamilyLike
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.premia import slowest_speed
from jaxaffine.models.sampling import exogenous_like, sample_panel
from jaxaffine.models.toml_files import read_definition
from jaxaffine.results.fit import Fit, load
from jaxaffine.results.storage import is_saved_fit
from jaxaffine.scenarios.panels import first_law, simulate_panel
from jaxaffine.uncertainty.persistent_errors import PersistentErrors
from jaxaffine.workflows.reading import read_model

_MATURITIES = (0.25, 1, 2, 3, 5, 7, 10)
_NOISE, _ROWS = 0.05, 480


TruthLike = Fit | AffineModel | Family | PathLike | Mapping[str, Any]


class Truth(NamedTuple):
    system: System
    x: np.ndarray | None  # the estimator's parameters that give this very system, if any do
    values: dict[str, float]
    gaps: np.ndarray  # a fit's own pattern, repeated to the samples' length
    exogenous: dict[str, np.ndarray]  # the path of each such column
    persistent: Sequence[PersistentErrors]

    @property
    def model(self) -> Model:
        """On every date."""
        return Exogenous(series=self.exogenous).applied_to(self.system.main)


class _Source(NamedTuple):
    """What makes the samples."""

    system: System
    first_sample: Panel
    gaps: np.ndarray


def truth_of(
    truth: TruthLike,
    family: FamilyLike | None,
    not_standard: str,
    completed: Callable[[BaseFamily], BaseFamily],
    options: Mapping[str, Any],
    rows: int | None,
    maturities: Maturities | None,
    noise: float | None,
    seed: int,
) -> tuple[Truth, Estimator, Problem]:
    """Also return the estimator that `options` name, and its problem on the first sample.

    `not_standard` is any reason to estimate a standard fit's samples by maximum likelihood.
    """
    if not isinstance(truth, Fit | AffineModel):
        truth, family = _stored(truth, family)
    given = {name: value for name, value in options.items() if value is not None}
    is_own = False
    whole = None  # the fit, if its whole system is the truth
    if isinstance(truth, AffineModel):
        usual = [years for years in _MATURITIES if is_multiple(years, truth.period or years)]
        source = _of_yields(
            truth,
            usual if maturities is None else maturities,
            _NOISE if noise is None else noise,
            _ROWS if rows is None else rows,
            seed,
        )
        family = Gaussian(len(truth.factors)) if family is None else family
    else:
        fitted = replace(truth.core, panel=closing_rows(truth.panel))
        whole = fitted if maturities is None and noise is None else None
        source = _of_fit(fitted, maturities, noise, len(fitted.panel) if rows is None else rows, seed)
        if family is None and not_standard and fitted.provenance.is_standard:
            warn(not_standard)
            family = saved_family(fitted.provenance.family | {"name": "gaussian"})
        is_own = family is None
        family = saved_family(fitted.provenance.family) if family is None else family
        own = fitted.provenance.estimator
        if given.get("method", own["method"]) == own["method"]:  # a fit's own choices go with its own method
            given = own | given

    family = completed(read_family(family))
    if not is_own:
        family, _ = with_inputs(family, source.first_sample, {})
    estimator, problem = estimator_for(family, **given).problem_for(family, source.first_sample)
    exogenous = exogenous_like(source.system, source.first_sample, len(source.first_sample))
    if problem.columns != [name for name in source.first_sample.to_frame() if name not in exogenous]:
        raise InputError(
            "The model to estimate must observe the same columns as the truth. "
            f"Name another with {argument('family', flag='--model')}."
        )
    if exogenous and tuple(exogenous) == family.exogenous_columns:
        # The truth's own path, not one made from the sample.
        problem = replace(problem, panel=source.first_sample)
    start = problem.start()
    if whole and problem.names == whole.parameters.free and family.options() == whole.provenance.family:
        problem = replace(problem, setup=problem.setup._replace(context=whole.provenance.context))
        start = whole.parameters.x
    system = source.system.inverted(estimator.point(problem, start).system.inversion)

    values = _invariants(system)
    matches = (
        _matching(estimator, problem, system, guess) for guess in [start, *_known_guesses(problem, whole)]
    )
    if (x := next((found for found in matches if found is not None), None)) is not None:
        point = estimator.point(problem, x)
        values = point.derived | dict(zip(problem.names, point.values.tolist(), strict=True))
    persistent = PersistentErrors.all_in(whole.filter_results) if whole else []
    persistent = [each.with_gaps(source.gaps, system.step) for each in persistent]
    values |= persistence(system)
    known = Truth(jax.tree.map(np.asarray, system), x, values, source.gaps, exogenous, persistent)
    return known, estimator, problem


def _of_fit(
    fitted: Fitted, maturities: Maturities | None, noise: float | None, rows: int, seed: int
) -> _Source:
    panel = fitted.panel
    if maturities is None and noise is None:
        sample = sample_panel(fitted.system, fitted.labels.columns, panel.frequency, rows, seed, like=panel)
        return _Source(fitted.system, sample, fitted.observed.isna().to_numpy()[np.arange(rows) % len(panel)])
    if noise is None:
        noise = float((tables.noise(fitted)[panel.yields.columns] ** 2).mean() ** 0.5)
    chosen = panel.maturities if maturities is None else maturities
    return _of_yields(fitted.model, chosen, noise, rows, seed, panel.frequency)


def _of_yields(
    model: AffineModel,
    maturities: Maturities,
    noise: float,
    rows: int,
    seed: int,
    frequency: str | None = None,
) -> _Source:
    sample = simulate_panel(model, maturities, rows=rows, noise=noise, seed=seed, frequency=frequency)
    block = Yields(sample.maturities, cast(jax.Array, noise + np.zeros(len(sample.maturities))))
    system = System(model.core, (block,), sample.step, first_law(model))
    return _Source(system, sample, np.zeros(sample.yields.shape, bool))


def _stored(
    source: Family | PathLike | Mapping[str, Any], family: FamilyLike | None
) -> tuple[Fit | AffineModel, FamilyLike | None]:
    """A model to estimate is its own estimator, and its first guesses are the truth."""
    if isinstance(source, str | Path) and is_saved_fit(source):
        return load(source), family
    if isinstance(source, str | Path) and Path(source).is_file() and "parameters" in read_definition(source):
        source = cast(Family, read_family(source))
    if isinstance(source, Family):
        return source.model(), source if family is None else family
    return read_model(source), family


def _known_guesses(problem: Problem, fitted: Fitted | None) -> Iterator[np.ndarray]:
    """A family's starts follow the sample, and may be far from the numbers that made it."""
    if not isinstance(family := problem.family, Family):
        return
    if fitted and fitted.provenance.family == family.options():
        table = fitted.parameters
        guess = {
            name: value
            for name, value in zip(table.names, table.estimates, strict=True)
            if name in table.free
        }
    else:
        guess = {name: given.initial for name, given in family.parameters.items() if not given.is_constant}
    with contextlib.suppress(InputError):  # an estimate may be on its bound
        yield problem.start(guess)


def _matching(estimator: Estimator, problem: Problem, system: System, x: np.ndarray) -> np.ndarray | None:
    """Solve for the parameters that give this system, by Gauss-Newton."""
    observed = estimator.point(problem, x).system
    system = replace(system, inversion=observed.inversion, confined=observed.confined)
    target = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(system)])
    for _ in range(50):
        point = estimator.point(problem, x)
        built, slopes = point.system, point.sensitivity
        if (
            len({jax.tree.structure(built), jax.tree.structure(system)}) > 1
            or built.main.n_factors != system.main.n_factors
        ):
            return None
        gaps = target - np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(built)])
        jacobian = np.hstack([leaf.reshape(len(x), -1) for leaf in jax.tree.leaves(slopes)]).T
        if not np.isfinite(jacobian).all() or not np.isfinite(gaps).all():
            return None
        if np.abs(gaps).max() < 1e-9:
            return x
        x = x + np.clip(np.linalg.lstsq(jacobian, gaps, rcond=None)[0], -1, 1)
    return None


def persistence(system: System) -> dict[str, float]:
    """The largest real-world root from one row to the next, which no choice of coordinates changes."""
    if system.unseen:  # a random walk, by assumption
        return {}
    return {"largest_p_root": float(np.exp(-slowest_speed(system.main, "P") * system.step))}


def _invariants(system: System) -> dict[str, float]:
    """The true values of what the Gaussian models report, whatever the truth's own coordinates."""
    model, block = system.main, system.blocks[0]
    roots = np.linalg.eigvals(np.asarray(model.drift_q.slope)).astype(complex)
    speeds = -np.log(roots) / model.period if model.period else -roots
    values: dict[str, float] = {}
    for name, found in (
        ("q_root", np.sort_complex(np.exp(-speeds * system.step))[::-1]),
        ("q_reversion", np.sort_complex(speeds)),
    ):
        for k, root in enumerate(found, start=1):
            values |= {f"{name}_{k}": float(root.real), f"{name}_{k}_imag": abs(float(root.imag))}
    noise = np.asarray(block.noise)
    return values | ({"noise": float(noise[0])} if np.ptp(noise) == 0 else {})
