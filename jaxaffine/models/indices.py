"""Between indices as people write them down, in the model's unit, and the core's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from jax import Array

from jaxaffine.conventions.errors import (
    InputError,
    require_choice,
    require_keys,
    require_list,
    shown,
    suggestion,
    warn,
)
from jaxaffine.conventions.maturities import is_forward_label, is_label, to_spans
from jaxaffine.conventions.units import MODEL_UNITS, PERCENT, UNITS
from jaxaffine.core.arrays import namespace
from jaxaffine.core.indices import Index
from jaxaffine.core.model import Model, affine_part, unshifted
from jaxaffine.execution.folders import PathLike
from jaxaffine.models.arrays import as_array
from jaxaffine.models.prices import rate_coefficients
from jaxaffine.models.toml_files import blaming, read_definition
from jaxaffine.unofficial import is_traced

# Their keys, or a TOML file with `unit` and `[[indices]]`.
Indices: TypeAlias = Sequence[Mapping[str, Any]] | PathLike

_KEYS = ("name", "kind", "volatility", "correlations", "sigma", "alpha", "beta", "premium")
_INFLATION_KEYS = ("intercept", "loadings")
_RATE_KEYS = ("volatility", "premium", "intercept")
_MOST_INDICES = 20
# In decimals a year. Beyond these a number is surely in another unit.
_CALMEST_EQUITY, _WILDEST_EQUITY, _LARGEST_RATE = 0.01, 2.0, 0.25
_LIKE_A_DECIMAL = 0.1  # percent


def indices_from(
    given: Indices, model: Model, factors: Sequence[str], earlier: Sequence[Index] = ()
) -> tuple[Index, ...]:
    """The `earlier` ones, and then those given."""
    if not isinstance(given, str | Path):
        return _checked(given, model, factors, earlier, model.unit)
    definition = read_definition(given, "file of indices")
    with blaming(given):
        require_keys("the file", definition, ["format", "unit", "indices"], ["unit", "indices"])
        require_choice("unit", definition["unit"], MODEL_UNITS)
        return _checked(definition["indices"], model, factors, earlier, UNITS[definition["unit"]])


def _checked(
    tables: Any, model: Model, factors: Sequence[str], earlier: Sequence[Index], unit: float
) -> tuple[Index, ...]:
    require_list("indices", tables, "[[indices]]")
    tables = list(tables)
    if (count := len(earlier) + len(tables)) > _MOST_INDICES:
        raise InputError(f"A model has at most {_MOST_INDICES} indices, not {count}.")
    if tables and (model.jumps or model.lambda_root is not None):
        raise InputError(
            "Indices need a model without jumps or lambda_root. Leave those out, or the indices."
        )
    indices = list(earlier)
    for table in tables:
        require_keys("An index", table, _KEYS + _INFLATION_KEYS, ["name", "kind"])
        name, taken = table["name"], [*factors, *(index.name for index in indices)]
        if name in taken:
            raise InputError(
                f"The model has a factor or an index called {name} already. Choose another name."
            )
        if not (isinstance(name, str) and name.strip()) or _is_column(name):
            raise InputError(
                f"An index cannot be called {shown(name)}. Give it a name of its own, such as equity."
            )
        try:
            indices.append(_index(table, model, factors, indices, unit))
        except InputError as error:
            raise InputError(f"For the index {name}: {error}") from None
    return tuple(indices)


def _is_column(name: str) -> bool:
    """Whether a scenario set may need that name for a column of its own."""
    rate = name.removeprefix("real_").removeprefix("price_")
    return (
        name in ("path", "time", "short_rate", "deflator", "cash")
        or name.startswith(("return_", "factor_"))
        or is_label(rate)
        or is_forward_label(rate)
    )


def _index(
    table: Mapping[str, Any], model: Model, factors: Sequence[str], earlier: Sequence[Index], unit: float
) -> Index:
    require_choice("kind", kind := table["kind"], ("equity", "price"))
    n, is_equity = len(factors), kind == "equity"
    if is_equity and set(table) & set(_INFLATION_KEYS):
        raise InputError("equity earns the short rate and its premium, so it takes no intercept or loadings.")
    if not is_equity and not set(table) & set(_INFLATION_KEYS):
        raise InputError("a price index needs its expected inflation. Give intercept, loadings or both.")
    if not is_equity and not model.is_affine and model.period is None:
        raise InputError(
            "with a lower bound, real yields are known only in discrete time. Give the model a period."
        )

    def given(key: str, shape: tuple[int, ...] = (), default: float = 0.0) -> Array:
        return as_array(key, table.get(key, np.full(shape, default)), shape)

    if ("sigma" in table) == ("volatility" in table):
        raise InputError("give either volatility, with any correlations, or sigma.")
    require_keys(
        "It",
        table,
        set(_KEYS + _INFLATION_KEYS) - ({"correlations"} if "sigma" in table else {"alpha", "beta"}),
    )
    if "sigma" in table:
        exposures = unit * given("sigma", (n + len(earlier) + 1,))
    else:
        exposures = (
            unit * given("volatility") * _shares(table.get("correlations", {}), model, factors, earlier)
        )
    index = Index(
        name=table["name"],
        is_equity=is_equity,
        on_model_shocks=exposures[:n],
        on_index_shocks=exposures[n:],
        alpha=given("alpha", default=1.0),
        beta=given("beta", (n,)),
        intercept=unit * given("intercept"),
        loadings=model.unit * given("loadings", (n,)),
        premium=None if is_equity and "premium" not in table else unit * given("premium"),
    )
    if not is_traced((model, index)):
        _require_plausible(index, unit, {key: float(given(key)) for key in _RATE_KEYS if key in table})
        _require_sense(index, model)
    return index


def _shares(correlations: Any, model: Model, factors: Sequence[str], earlier: Sequence[Index]) -> Array:
    """The exposure to each shock that gives unit variance, these correlations, and no others than they imply."""
    if not isinstance(correlations, Mapping):
        raise InputError("correlations must be a table by name, such as { short_rate = -0.1 }.")
    size = len(factors) + len(earlier)
    if not correlations:
        return np.eye(size + 1)[-1]
    xp = namespace((model, tuple(earlier), dict(correlations)))
    if model.beta is not None or not (is_traced(earlier) or all(not index.beta.any() for index in earlier)):
        raise InputError("correlations move with the state where variances do. Give sigma instead.")
    deviations = xp.sqrt(xp.concatenate([model.alpha, *(index.alpha[None] for index in earlier)]))
    rows = xp.stack([_exposures_of(str(name), model, factors, earlier) for name in correlations])
    rows = xp.pad(rows, ((0, 0), (0, size - rows.shape[1]))) * deviations
    rows = rows / xp.sqrt((rows**2).sum(1, keepdims=True) + 1e-300)
    wanted = as_array("correlations", list(correlations.values()), (len(correlations),))
    shares = xp.linalg.pinv(rows) @ wanted
    rest = 1 - shares @ shares
    if not is_traced(rest) and (rest < -1e-12 or not np.allclose(rows @ shares, wanted)):
        raise InputError(
            "no index has all those correlations, given how their subjects move together. "
            "Keep each between -1 and 1, bring them closer to each other, or name fewer."
        )
    return xp.append(shares / xp.where(deviations > 0, deviations, 1), xp.sqrt(xp.maximum(rest, 0)))


def _exposures_of(name: str, model: Model, factors: Sequence[str], earlier: Sequence[Index]) -> Array:
    """To the model's shocks and then to the earlier indices'."""
    xp, by_name = namespace((model, tuple(earlier))), {index.name: index for index in earlier}
    if name in by_name:
        exposures = xp.concatenate([by_name[name].on_model_shocks, by_name[name].on_index_shocks])
    elif name in factors:
        exposures = model.sigma[list(factors).index(name)]
    elif name == "short_rate":
        exposures = model.rate_loadings @ model.sigma
    elif is_label(name):
        exposures = rate_coefficients(affine_part(unshifted(model)), to_spans(name)).loadings[0] @ model.sigma
    else:
        known = ["short_rate", "10Y", *factors, *by_name]
        raise InputError(f"{name!r} is no rate, factor or earlier index. {suggestion(name, known)}")
    return xp.pad(exposures, (0, len(factors) + len(earlier) - len(exposures)))


def _require_plausible(index: Index, unit: float, written: Mapping[str, float]) -> None:
    """Catch percent written for decimals, and the reverse."""
    for key, number in written.items():
        least, most = -_LARGEST_RATE, _LARGEST_RATE
        if key == "volatility":
            least, most = (_CALMEST_EQUITY, _WILDEST_EQUITY) if index.is_equity else (0, _LARGEST_RATE)
        comes_to = f"comes to {PERCENT * unit * number:g}% a year. Check the number, and its unit."
        if not least <= unit * number <= most:
            raise InputError(f"its {key} {comes_to}")
        if unit == UNITS["percent"] and 0 < abs(number) < _LIKE_A_DECIMAL:
            warn(f"The {key} of {index.name} {comes_to}")


def _require_sense(index: Index, model: Model) -> None:
    if index.alpha < 0 and not index.beta.any():
        raise InputError("its variance, alpha, is negative. Make it positive.")
    if not np.allclose(
        index.on_model_shocks @ np.linalg.pinv(model.sigma) @ model.sigma, index.on_model_shocks
    ):
        raise InputError(
            "sigma loads on a shock that moves no factor. Load on the index's own shock instead."
        )
    if index.premium and not index.on_index_shocks[-1]:
        raise InputError(
            "a premium needs a shock of the index's own to earn it. Give it one, or leave the premium out."
        )


def index_keys(indices: Sequence[Index], unit: float) -> dict[str, Any]:
    """Those of the model file."""

    def table(index: Index) -> dict[str, Any]:
        rates = {"sigma": np.append(index.on_model_shocks, index.on_index_shocks), "premium": index.premium}
        if not index.is_equity:
            rates |= {"intercept": index.intercept, "loadings": index.loadings}
        return {
            "name": index.name,
            "kind": "equity" if index.is_equity else "price",
            **{key: (np.asarray(rate) / unit).tolist() for key, rate in rates.items() if rate is not None},
            "alpha": float(index.alpha),
            "beta": np.asarray(index.beta).tolist(),
        }

    return {"indices": [table(index) for index in indices]} if indices else {}
