"""Empty rows and columns, which change no likelihood, so that many panels share one compiled program."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaffine.core.observations import PaddedYields, Yields
from jaxaffine.core.system import System
from jaxaffine.core.tenors import Tenors, suits_tenors

_COLUMN_BLOCK = 16
_ROW_BLOCK = 32
_SHARED_ROWS = (128, 288, 640)  # and beyond, four sizes to each doubling


def fitted_rows(count: int) -> int:
    """For a model that is slow to run: only so many more that next month's data reuse the program."""
    return count + -count % _ROW_BLOCK


def shared_rows(count: int) -> int:
    step = 2 ** max(count.bit_length() - 3, 0)
    return next((size for size in _SHARED_ROWS if count <= size), count + -count % step)


def width_for(count: int) -> int:
    return count + -count % _COLUMN_BLOCK


class Padding(NamedTuple):
    """The empty columns stand between the yields and any other series."""

    rows: int  # with the empty ones
    n_yields: int = 0
    empty_columns: int = 0

    @classmethod
    def of(cls, rows: int, n_yields: int, is_shared: bool) -> "Padding":
        if not is_shared:
            return cls(fitted_rows(rows))
        return cls(shared_rows(rows), n_yields, width_for(n_yields) - n_yields)

    def applied_to(self, observations: np.ndarray) -> np.ndarray:
        padded = np.full((self.rows, observations.shape[1] + self.empty_columns), np.nan)
        padded[: len(observations), self.filled(observations.shape[1])] = observations
        return padded

    def by_maturity(self, array: np.ndarray) -> np.ndarray:
        """With zeros for the empty columns, on its last axis."""
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, self.empty_columns)])

    def filled(self, n_columns: int) -> np.ndarray:
        """Where the data's own columns stand."""
        places = np.arange(n_columns)
        return places + self.empty_columns * (places >= self.n_yields)


def can_share(system: System) -> bool:
    has_yields = isinstance(system.blocks[0], Yields)
    return has_yields and system.inversion is None and all(map(suits_tenors, system.curves.values()))


def widened(system: System) -> System:
    """With the empty columns, if it `can_share`. Its arrays may have leading axes, of draws or of derivatives."""
    yields, *others = system.blocks
    if not (isinstance(yields, Yields) and can_share(system)):
        return system
    count = len(yields.maturities)
    width, leading = width_for(count), yields.noise.shape[:-1]
    tenors = jax.tree.map(
        lambda array: np.broadcast_to(array, (*leading, *array.shape)),
        Tenors.for_model(system.main, yields.spans, width),
    )

    def repeating_last(array: Any, axis: int) -> Any:
        return None if array is None else array.take(np.minimum(np.arange(width), count - 1), axis)

    block = PaddedYields(tenors, repeating_last(yields.noise, -1), repeating_last(yields.noise_loadings, -2))
    if (portfolios := system.portfolios) is not None:
        n_columns = portfolios.loadings.shape[-1]
        placing = np.eye(n_columns + width - count)[Padding(0, count, width - count).filled(n_columns)]
        portfolios = portfolios._replace(loadings=portfolios.loadings @ placing)
    return replace(system, blocks=(block, *others), portfolios=portfolios)


def narrowed(system: System, maturities: tuple[float, ...], starts: tuple[float, ...] | None) -> System:
    """Invert `widened`."""
    yields, *others = system.blocks
    if not isinstance(yields, PaddedYields):
        return system
    count = len(maturities)
    noise_loadings = None if yields.noise_loadings is None else yields.noise_loadings[..., :count, :]
    block = Yields(maturities, yields.noise[..., :count], noise_loadings, starts=starts)
    if (portfolios := system.portfolios) is not None:
        kept = np.delete(portfolios.loadings, np.arange(count, len(yields.tenors)), axis=-1)
        portfolios = portfolios._replace(loadings=kept)  # type: ignore[arg-type]
    return replace(system, blocks=(block, *others), portfolios=portfolios)
