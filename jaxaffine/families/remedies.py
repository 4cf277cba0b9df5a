"""The options that add to a family: a lower bound, a trend, priors, unspanned series and zero prices of risk."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias, cast

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.methods import FILTER
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.built_in.gaussian import Gaussian
from jaxaffine.families.built_in.trending import Trending
from jaxaffine.families.extended import Extended, Extension
from jaxaffine.families.indexed_bonds import IndexedBonds
from jaxaffine.families.lower_bound import LowerBound
from jaxaffine.families.priors import Prior
from jaxaffine.families.unspanned import Unspanned
from jaxaffine.families.zero_prices import ZeroPrices

Normals: TypeAlias = Mapping[str, Sequence[float]]  # a mean and a standard deviation, by parameter
Names: TypeAlias = str | Sequence[str]

REMEDIES = ("lower_bound", "filter_iterations", "trend", "sharpe", "prior", "unspanned")


@dataclass(frozen=True)
class WithPrior(Extension):
    prior: Prior

    name = "prior"
    keeps_regular = True

    @classmethod
    def of(cls, sharpe: float | None, normals: Normals) -> "WithPrior":
        return cls(Prior.of(sharpe, normals))

    def options(self) -> dict[str, Any]:
        return self.prior.options()


def remedied(
    family: BaseFamily,
    lower_bound: float | str | None = None,
    filter_iterations: int | None = None,
    trend: str | None = None,
    sharpe: float | None = None,
    prior: Normals | None = None,
    unspanned: Names | None = None,
    zero_prices: Names | None = None,
) -> BaseFamily:
    """Each option that is given takes the place of the family's own."""
    family, added = family.unwrapped() if isinstance(family, Extended) else (family, [])
    extensions = {extension.name: extension for extension in added}
    if trend is not None:
        family = _with_trend(family, trend)

    def options(name: str, **given: Any) -> dict[str, Any]:
        earlier = extensions[name].options() if name in extensions else {}
        return {key: earlier.get(key) if value is None else value for key, value in given.items()}

    if lower_bound is not None or filter_iterations is not None:
        chosen = options(LowerBound.name, bound=lower_bound, iterations=filter_iterations)
        # A user's own model keeps its order, since it may be a paper's.
        order = 2 if isinstance(family, Gaussian) else None
        extensions[LowerBound.name] = LowerBound(**chosen, order=order)
    if sharpe is not None or prior:
        chosen = options(WithPrior.name, sharpe=sharpe, normals=prior)
        extensions[WithPrior.name] = WithPrior.of(chosen["sharpe"], chosen["normals"] or {})
    if unspanned:
        extensions[Unspanned.name] = Unspanned(cast(tuple[str, ...], unspanned))
    if zero_prices is not None:
        extensions[ZeroPrices.name] = ZeroPrices(
            cast(tuple[str, ...], zero_prices), getattr(family, "factors", 0)
        )
    # Those that rewrite the dynamics come first, since the others add to the finished model.
    first = [name for name in (Unspanned.name, ZeroPrices.name) if name in extensions]
    if first and (not isinstance(family, Gaussian) or isinstance(family, Trending)):
        raise InputError(
            f"The option {first[0]} is for the default model without a trend, and for jsz. "
            "Use one of those, or write the factor or the zero into a model of your own."
        )
    if IndexedBonds.name in extensions:
        require_plain_default(family, extensions)
    for name in dict.fromkeys([*first, *extensions]):
        family = Extended(family, extensions[name])
    return family


def with_usual_prior(family: BaseFamily, method: str | None) -> BaseFamily:
    """For estimation. Only the filter takes a prior."""
    if family.prior or method not in (None, FILTER):
        return family
    return remedied(family, sharpe=family.usual_sharpe) if family.usual_sharpe else family


def require_plain_default(family: BaseFamily, added: Collection[str]) -> None:
    """Indexed bonds are for the default model, and go with only some of what can be `added` to it."""
    options = family.options()
    if options["name"] != "gaussian":
        raise InputError(
            f"{argument('real')} and {argument('prices')} are for the default model. Leave out the other one, or "
            "write the real curve into a model of your own."
        )
    for name in ("trend", LowerBound.name, Unspanned.name):
        if name in added or name in options:
            raise InputError(
                f"{argument(name)} does not combine with {argument('real')}. "
                "Leave it out, or fit the nominal curve alone."
            )


def _with_trend(family: BaseFamily, trend: str) -> Trending:
    if not isinstance(family, Gaussian) or family.options()["name"] != "gaussian":
        raise InputError(
            f"{argument('trend')} is for the default model. In a model of your own, give a factor a unit root "
            "and state first_state."
        )
    options: dict[str, Any] = asdict(family) | {"trend": trend}
    return Trending(**options)
