"""From a user's description of the observed columns to observation blocks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxaffine.conventions.errors import InputError, require_choice, require_keys
from jaxaffine.conventions.maturities import Span, require_multiples, to_span, to_years
from jaxaffine.core.observations import MAIN, Block, Series, Yields, YieldVariances
from jaxaffine.families.base import Layout
from jaxaffine.models.abilities import require_no_bound
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.arrays import Numbers, as_array

# A number, a parameter's name, a function of the parameters or a list of those.
Entry: TypeAlias = Numbers | str | Callable[..., Numbers] | Sequence["Entry"]
Noise: TypeAlias = Entry | Mapping[Any, Entry] | None  # one for all yields, or by maturity
Resolve = Callable[[str, Entry], Numbers]

_MOST_COLUMNS = 1000
_KINDS = {"loadings": ("intercept",), "maturity": ("curve",), "variance_of": ("curve",)}


def checked_noise(noise: Noise) -> tuple[dict[str, Entry], Entry]:
    """Split the yields' noise into that of named maturities and that of all others."""
    if not isinstance(noise, Mapping):
        return {}, "noise" if noise is None else noise
    return {to_span(key).label: value for key, value in noise.items() if key != "others"}, noise.get(
        "others", "noise"
    )


def checked_columns(observed: Sequence[Mapping[str, Any]]) -> tuple[str, ...]:
    if isinstance(observed, Mapping | str) or not isinstance(observed, Collection):
        raise InputError("observed must be a list with one table per column; in a file, write [[observed]].")
    if len(observed) > _MOST_COLUMNS:
        raise InputError(
            f"The model observes {len(observed):,} columns, and {_MOST_COLUMNS:,} is the limit. Use fewer."
        )
    for entry in observed:
        require_keys(
            "An observed column",
            entry,
            ["column", "noise", "noise_loadings", "intercept", "curve", *_KINDS],
            ["column", "noise"],
        )
        where = f"The observed column {entry['column']!r}"
        if len(kinds := [kind for kind in _KINDS if kind in entry]) != 1:
            raise InputError(f"{where} needs exactly one of loadings, maturity and variance_of.")
        require_keys(where, entry, ["column", "noise", "noise_loadings", *kinds, *_KINDS[kinds[0]]])
    columns = tuple(str(entry["column"]) for entry in observed)
    if repeated := [column for column in columns if columns.count(column) > 1]:
        raise InputError(f"The column {repeated[0]!r} is observed twice. Keep one.")
    return columns


def yields_block(
    noise: Noise, noise_loadings: Entry | None, layout: Layout, n_factors: int, resolve: Resolve
) -> Block:
    named, others = checked_noise(noise)
    if stray := [name for name in named if name not in layout.labels]:
        raise InputError(
            f"The noise names {stray[0]}, which is not among the yields: {', '.join(layout.labels)}."
        )
    loadings = None
    if noise_loadings is not None:
        loadings = as_array("noise_loadings", resolve("noise_loadings", noise_loadings), (n_factors,))
    if not named:
        return layout.yields(_noise("The noise of the yields", others, resolve), loadings)
    sizes = jnp.stack(
        [_noise(f"The noise of {name}", named.get(name, others), resolve) for name in layout.labels]
    )
    # A maturity with a noise of its own keeps just that.
    shared = np.array([name not in named for name in layout.labels], float)
    return layout.yields(sizes, None if loadings is None else jnp.outer(shared, loadings))


def observed_block(entry: Mapping[str, Any], curves: Mapping[str, AffineModel], resolve: Resolve) -> Block:
    where, first = f"of {entry['column']!r}", next(iter(curves.values()))

    def row(key: str, shape: tuple[int, ...], default: float | None = None) -> Any:
        value = entry.get(key, default)
        return (
            None
            if value is None
            else as_array(f"The {key} {where}", resolve(f"the {key} {where}", value), shape)[None]
        )

    per_factor, noise = (len(first.factors),), _noise(f"The noise {where}", entry["noise"], resolve)[None]
    if "loadings" in entry:
        return Series(
            row("intercept", (), 0.0), row("loadings", per_factor), noise, row("noise_loadings", per_factor)
        )
    require_choice(f"The curve {where}", curve := entry.get("curve", next(iter(curves))), curves)
    years = to_years(entry.get("maturity", entry.get("variance_of")))
    require_multiples([Span(0, years)], first.period)
    if "variance_of" in entry:
        require_no_bound(curves[curve].core, "Observing a yield's variance")
    kind = Yields if "maturity" in entry else YieldVariances
    return kind(
        (years,), noise, row("noise_loadings", per_factor), MAIN if curve == next(iter(curves)) else curve
    )


def _noise(where: str, value: Entry, resolve: Resolve) -> Array:
    if isinstance(value, int | float) and value < 0:
        raise InputError(f"{where} is {value}, but a standard deviation cannot be negative.")
    return as_array(where, resolve(where.lower(), value), ())
