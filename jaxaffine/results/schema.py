"""How a system is stored. The keys are listed here, so that a change to a type in `core` changes no file."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxaffine.core.jumps import Jump
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.observations import Forecasts, Series, Yields, YieldVariances
from jaxaffine.core.pricing import Affine
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import Inversion, System


class _Node(NamedTuple):
    """Each key holds the attribute of the same name."""

    kind: type
    arrays: str  # the keys of arrays, nodes and lists of nodes; null where the type has None
    constants: str = ""  # the keys of plain values, which compiled code may depend on

    def keys(self) -> list[str]:
        return [*self.arrays.split(), *self.constants.split()]


# By the word under "type". Add a key only with a new format.
_NODES = {
    "system": _Node(
        System,
        "main others blocks first_state portfolios inversion error_persistence",
        "step iterations confined unseen",
    ),
    "model": _Node(
        Model,
        "rate_intercept rate_loadings drift_p drift_q sigma alpha beta jumps time lambda_root lower_bound",
        "period unit bound_order bound_column",
    ),
    "drift": _Node(Drift, "intercept slope"),
    "jump": _Node(
        Jump,
        "direction intensity intensity_loadings mean mean_loadings deviation intensity_price size_price",
        "law dates",
    ),
    "inversion": _Node(Inversion, "", "method exact coupons_per_year resolution is_root"),
    "normal": _Node(Normal, "mean covariance"),
    "affine": _Node(Affine, "intercepts loadings"),
    "yields": _Node(Yields, "noise noise_loadings", "maturities curve starts over"),
    "series": _Node(Series, "intercepts loadings noise noise_loadings"),
    "forecasts": _Node(Forecasts, "noise noise_loadings", "windows step curve weights"),
    "yield_variances": _Node(YieldVariances, "noise noise_loadings", "maturities curve"),
}
# Each of these keys is left out where it would be null.
_OPTIONAL = {
    "lower_bound",
    "bound_column",
    "iterations",
    "starts",
    "confined",
    "unseen",
    "error_persistence",
    "over",
    "weights",
}
_WORDS = {node.kind: word for word, node in _NODES.items()}


def encode(value: Any) -> Any:
    """A system, or any part of one, as tables and lists that hold arrays."""
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if type(value) not in _WORDS:
        if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            raise NotImplementedError(f"No stored format has a {type(value).__name__}.")
        return [encode(item) for item in value] if isinstance(value, tuple) else value
    word = _WORDS[type(value)]
    keys = _NODES[word].keys()
    fields = (
        [field.name for field in dataclasses.fields(value)]
        if dataclasses.is_dataclass(value)
        else value._fields
    )
    if lost := [name for name in fields if name not in keys and getattr(value, name) is not None]:
        raise NotImplementedError(f"No stored format has the {lost[0]} of a {word}.")
    stored = {name: encode(getattr(value, name)) for name in keys}
    return {"type": word} | {
        name: part for name, part in stored.items() if part is not None or name not in _OPTIONAL
    }


def decode(stored: Any) -> Any:
    if isinstance(stored, dict) and not isinstance(stored.get("type"), str):  # curves by name
        return {name: decode(item) for name, item in stored.items()}
    if isinstance(stored, dict):
        node = _NODES[stored["type"]]
        stored = dict.fromkeys(_OPTIONAL & set(node.keys())) | stored
        if odd := set(stored) ^ {"type", *node.keys()}:
            name = min(odd)
            raise ValueError(f"a {stored['type']} {'has no use for' if name in stored else 'lacks'} {name}")
        arrays = {name: decode(stored[name]) for name in node.arrays.split()}
        constants = {name: _frozen(stored[name]) for name in node.constants.split()}
        return node.kind(**arrays, **constants)
    if isinstance(stored, list) and (not stored or isinstance(stored[0], dict)):
        return tuple(decode(item) for item in stored)
    return None if stored is None else np.array(stored, float)


def _frozen(value: object) -> object:
    return tuple(_frozen(item) for item in value) if isinstance(value, list) else value
