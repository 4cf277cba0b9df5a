"""A family whose parameters of volatility take new values on some dates."""

from collections.abc import Sequence

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import label
from jaxaffine.core.model import Model
from jaxaffine.families.custom import Family, Values
from jaxaffine.families.parameters import ParameterSpace
from jaxaffine.models.affine import AffineModel, with_steps
from jaxaffine.models.steps import require_can_step

_FROM = "_from_"
_NUDGE = 1e-3


def stepped(family: Family, starts: Sequence[float]) -> Family:
    """Each such parameter gains a copy for each of the `starts`, named as in sigma_from_5Y."""
    require_can_step(family.model().core)
    free = [name for name, parameter in family.parameters.items() if not parameter.is_constant]
    if not (stepping := [name for name in free if _is_of_volatility(family, name)]):
        raise InputError(
            f"{family.title} has no parameter that moves its volatility alone, so none can step."
        )
    copies = {start: {name: f"{name}{_FROM}{label(start)}" for name in stepping} for start in starts}
    originals = {copy: name for names in copies.values() for name, copy in names.items()}
    declared = {name: vars(parameter) for name, parameter in family.parameters.items()}

    def build(values: Values) -> AffineModel:
        first = {name: values[name] for name in free}
        later = (first | {name: values[copy] for name, copy in names.items()} for names in copies.values())
        return with_steps(family.model(**first), starts, [family.model(**each).core.sigma for each in later])

    return Family(
        build,
        declared | {copy: declared[name] for copy, name in originals.items()},
        starts=[
            {**start, **{copy: start[name] for copy, name in originals.items() if name in start}}
            for start in family.fixed_starts
        ],
        title=f"{family.title} with volatility steps",
    )


def neighbours(space: ParameterSpace) -> tuple[tuple[int, int], ...]:
    """The places of each copy's entries, beside those of the step before."""
    places = space.split(np.arange(len(space.names)))
    latest: dict[str, np.ndarray] = {}
    pairs: list[tuple[int, int]] = []
    for name, own in places.items():
        original = name.rpartition(_FROM)[0]
        if original in places:
            pairs += zip(
                latest.get(original, places[original]).ravel().tolist(), own.ravel().tolist(), strict=True
            )
            latest[original] = own
    return tuple(pairs)


def _is_of_volatility(family: Family, name: str) -> bool:
    """It moves sigma, and no bond's loadings."""

    def parts(model: Model) -> tuple[np.ndarray, np.ndarray]:
        return np.asarray(model.sigma), np.append(model.drift_q.slope, model.rate_loadings)

    parameter = family.parameters[name]
    guess = np.asarray(parameter.initial, float)
    room = np.minimum(np.abs(guess) + _NUDGE, np.asarray(parameter.upper) - guess)
    before, after = (parts(family.model(**{name: value}).core) for value in (guess, guess + _NUDGE * room))
    return not np.array_equal(before[0], after[0]) and np.allclose(before[1], after[1], rtol=1e-12, atol=0)
