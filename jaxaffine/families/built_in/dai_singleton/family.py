"""The family. It reports and takes Dai and Singleton's parameters, and is estimated in the standard form."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_choice, require_count
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import Context, Guess, Layout, Params, Setup, require_variation
from jaxaffine.families.built_in.dai_singleton.coordinates import (
    Canonical,
    Standard,
    canonical_of,
    standard_of,
)
from jaxaffine.families.built_in.dai_singleton.starts import starts_from_gaussian
from jaxaffine.families.custom import Family, Values
from jaxaffine.families.parameters import Parameter, ParameterSpace
from jaxaffine.models.affine import AffineModel

_SPEEDS = np.array([0.1, 0.7, 2.5, 5.0, 9.0])
# The first three stop short of where some parameter, in this form or in Dai and Singleton's, is infinite.
_BOUNDS = {
    "variance_volatility": (0.03, 10),
    "constant_share": (0.001, 1),
    "own_pull": (0.001, np.inf),
    "variance_split": (0, 1),
    "cross_pull": (0, np.inf),
}
# Of the lower bound, and of any upper one.
_MEANINGS = {
    "variance_volatility": ["x{0} is all but Gaussian", "x{0} has a mean of next to zero"],
    "constant_share": ["the variance of x{0} has next to no constant", "the variance of x{0} is constant"],
    "variance_split": [
        "x{1} does not move the variance of x{0}",
        "no factor after x{1} moves the variance of x{0}",
    ],
    "own_pull": ["x{0} has next to no inflow of its own"],
    "cross_pull": ["x{1} does not feed x{0}"],
}
_INSIDE = 1e-4  # how far from its bound a guess is put


class DaiSingleton(Family):
    """The canonical A_m(N): the first m factors are square-root, and drive the others' variances.

    `risk` is "complete", with prices of risk proportional to volatility, or "essential", where those of
    the other shocks also move with the state.
    """

    def __init__(self, factors: int = 3, volatility_factors: int = 1, risk: str = "essential") -> None:
        require_count("factors", n := factors, 1, len(_SPEEDS))
        require_count("volatility_factors", m := volatility_factors, 0, n)
        require_choice("risk", risk, ("complete", "essential"))
        self._n, self._m, self._is_essential = n, m, risk == "essential"
        self._canonical_cells, self._standard_cells = _free_cells(n, m, self._is_essential)
        parameters = _canonical_parameters(m, self._canonical_cells)
        super().__init__(self._model, parameters, title=f"Dai-Singleton A_{m}({n}), {risk}ly affine")
        self._canonical = ParameterSpace.of(self.parameters)

    def prepare(self, panel: Panel) -> Setup:
        setup = super().prepare(panel)
        require_variation(panel, self._n)
        guesses = starts_from_gaussian(panel, self._n, self._m)
        starts = [self._entries(form) | {"noise": noise} for form, noise in guesses]
        first = starts.pop(0) if starts else self._from_canonical({})
        parameters = {"noise": replace(setup.parameters["noise"], initial=first.pop("noise", 0.2))}
        for name, initial in first.items():
            lower, upper = _BOUNDS.get(name, (-np.inf, np.inf))
            labels = _labels(self._standard_cells[name], self._m if name in _OF_GAUSSIANS else 0)
            parameters[name] = Parameter(initial, lower, upper, labels=labels)
        parameters["noise"] = parameters.pop("noise")
        return setup._replace(parameters=parameters, starts=starts)

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        return super().build({**params, **self._as_canonical(params)}, context, layout)

    def report(self, params: Params, context: Context, layout: Layout) -> dict[str, Array]:
        arrays = self._as_canonical(params)
        flat = jnp.concatenate([jnp.ravel(arrays[name]) for name, _ in self._canonical.shapes])
        return dict(zip(self._canonical.names, flat, strict=True))

    def shown(self, estimates: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, str]:
        """Dai and Singleton scale a Gaussian factor by the constant in its variance, which may be at its bound."""
        least = _BOUNDS["constant_share"][0] + _INSIDE
        unscaled = {str(k) for k in range(1, self._n + 1) if estimates.get(f"constant_share_{k}", 1) < least}

        def follows_bound(name: str) -> bool:
            _, factors = _parsed(name)
            is_diagonal = len(factors) > len(set(factors))
            return name in self._canonical.names and bool(unscaled & set(factors)) and not is_diagonal

        return {name: "scaled by a bound" if follows_bound(name) else "" for name in estimates}

    def boundary(self, name: str, value: float) -> str:
        array, factors = _parsed(name)
        if array not in _MEANINGS:
            return ""
        lower, upper = _BOUNDS[array]
        at_lower, at_upper = _MEANINGS[array][0], _MEANINGS[array][-1]
        return (at_lower if value - lower < upper - value else at_upper).format(*factors)

    def translated(self, guess: Guess) -> Guess:
        known = {*self._canonical.names, *self.parameters}
        if not (canonical := {name: value for name, value in guess.items() if name in known}):
            return guess
        standard = [name for name in guess if _parsed(name)[0] in Standard._fields]
        is_table = set(self._canonical.names) <= set(canonical)  # which has both forms
        if standard and not is_table:
            raise InputError(
                f"{next(iter(canonical))} is one of Dai and Singleton's parameters, and {standard[0]} one of those "
                "that are estimated in their place. Give guesses in one form only."
            )
        others = {name: guess[name] for name in guess if name not in known and name not in standard}
        return self._from_canonical(canonical) | others

    def _model(self, p: Values) -> AffineModel:
        n, m, form = self._n, self._m, Canonical(**_filled(self._canonical_cells, p))
        is_root = np.arange(n) < m
        # The Gaussian factors have a mean of zero.
        others = form.reversion[m:, :m] @ jnp.linalg.solve(form.reversion[:m, :m], form.inflow)
        return AffineModel(
            [f"x{k + 1}" for k in range(n)],
            rate_intercept=form.rate_intercept,
            rate_loadings=form.rate_loadings,
            drift_intercept=jnp.append(form.inflow, others),
            reversion=form.reversion,
            sigma=np.eye(n),
            alpha=1.0 - is_root,
            beta=form.beta + np.diag(1.0 * is_root) if m else None,
            lambda0=form.lambda0,
            lambda1=form.lambda1,
        )

    def _as_canonical(self, params: Params) -> dict[str, Array]:
        form = Standard(**_filled(self._standard_cells, params))
        if not self._m:
            form = form._replace(constant_share=np.ones(self._n))
        canonical = canonical_of(form if self._is_essential else form._replace(risk_slope=None))
        return _taken(self._canonical_cells, canonical._asdict())

    def _from_canonical(self, values: Guess) -> dict[str, Any]:
        """What `values` leave out is at the family's own first guess."""
        space = self._canonical
        own = space.flat({name: parameter.initial for name, parameter in self.parameters.items()})
        space.unconstrain(flat := space.overwritten(own, values))  # refuses one that is out of bounds
        form = Canonical(**_filled(self._canonical_cells, space.unpack(flat)))
        form = Canonical(*map(np.asarray, form))
        if (np.linalg.eigvals(form.reversion[: self._m, : self._m]).real <= 0).any():
            raise InputError(
                "The square-root factors do not revert at that guess. Raise their own reversion."
            )
        return self._entries(standard_of(form, self._is_essential))

    def _entries(self, form: Standard) -> dict[str, Any]:
        entries = _taken(self._standard_cells, form._asdict())
        for name in entries.keys() & _BOUNDS.keys():
            lower, upper = _BOUNDS[name]
            entries[name] = np.clip(entries[name], lower + _INSIDE, upper - _INSIDE)
        return entries


_OF_GAUSSIANS = ("feedback", "constant_share", "variance_split", "risk_slope")
_Cells = dict[str, np.ndarray]  # by array, which of its entries are parameters


def _free_cells(n: int, m: int, is_essential: bool) -> tuple[_Cells, _Cells]:
    """Of the canonical form, and of the standard one."""
    is_root, one, each, roots = np.arange(n) < m, np.array(True), np.ones(n, bool), np.ones(m, bool)
    gaussian_rows = np.outer(~is_root, each)
    # Without a volatility factor to tell them apart, the Gaussian factors could be rotated.
    reversion = np.outer(is_root, is_root) | (gaussian_rows if m else np.tri(n, dtype=bool))
    slopes = gaussian_rows & is_essential
    canonical = Canonical(one, each, roots, reversion, np.outer(~is_root, is_root), each, slopes)
    standard = Standard(
        mean_rate=one,
        rate_exposure=each,
        variance_volatility=roots,
        own_pull=roots,
        cross_pull=~np.eye(m, dtype=bool),
        feedback=reversion[m:],
        constant_share=np.full(n - m, m > 0),
        variance_split=np.ones((n - m, max(m - 1, 0)), bool),
        mean_risk=each,
        risk_slope=slopes[m:],
    )
    return canonical._asdict(), standard._asdict()


def _canonical_parameters(m: int, cells: _Cells) -> dict[str, dict[str, Any]]:
    n = len(cells["lambda0"])
    is_root = np.arange(n) < m
    between_roots = np.outer(is_root, is_root) & ~np.eye(n, dtype=bool)
    arrays: dict[str, dict[str, Any]] = {
        "rate_intercept": {"initial": 2.0},
        "rate_loadings": {"initial": np.where(is_root, 0.2, 0.7), "lower": np.where(is_root, -np.inf, 0)},
        "inflow": {"initial": 10 * _SPEEDS[:m] / np.arange(1, m + 1), "lower": 0},
        "reversion": {
            "initial": np.diag(_SPEEDS[:n]) - 0.02 * between_roots,
            "upper": np.where(between_roots, 0, np.inf),
        },
        "beta": {"initial": 0.1 * np.arange(1, n + 1)[:, None], "lower": 0},
        "lambda0": {"initial": -0.05},
        "lambda1": {"initial": 0.0},
    }
    parameters: dict[str, dict[str, Any]] = {}
    for name, given in arrays.items():
        if (free := cells[name]).any():
            parameters[name] = {
                key: _take(free, np.broadcast_to(part, free.shape)) for key, part in given.items()
            }
            parameters[name]["labels"] = _labels(free)
    return parameters


def _parsed(name: str) -> tuple[str, list[str]]:
    """A parameter's array, and the numbers of the factors in its label."""
    return re.sub(r"(_\d)+$", "", name), re.findall(r"_(\d)", name)


def _labels(cells: np.ndarray, rows_before: int = 0) -> list[str] | None:
    """By the numbers of the factors."""
    if not cells.ndim:
        return None
    return ["_".join(map(str, [row + rows_before, *rest])) for row, *rest in np.argwhere(cells) + 1]


def _take(cells: np.ndarray, array: Any) -> Any:
    return array[cells] if cells.ndim else array


def _taken(cells: _Cells, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _take(free, arrays[name]) for name, free in cells.items() if free.any()}


def _filled(cells: _Cells, entries: Mapping[str, Any]) -> dict[str, Any]:
    """Invert `_taken`, with zeros in the other cells."""

    def array(name: str, free: np.ndarray) -> Any:
        if not free.any():
            return np.zeros(free.shape)
        placement = np.eye(free.size)[:, free.ravel()]
        return (placement @ entries[name].reshape(-1)).reshape(free.shape)

    return {name: array(name, free) for name, free in cells.items()}
