"""A family with its components: from a user's keywords, or from a saved fit."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from jaxaffine.analysis.component import Component
from jaxaffine.components.refusals import require_possible, suits_standard
from jaxaffine.components.registry import COMPONENTS
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import require_keys
from jaxaffine.conventions.methods import FILTER
from jaxaffine.data.panel import Panel
from jaxaffine.data.yields import Inputs, as_panel
from jaxaffine.execution.devices import on_cpu
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.extended import Extension, unwrapped
from jaxaffine.families.registry import FamilyLike, plain_family, plain_saved_family

_Function = TypeVar("_Function", bound=Callable[..., Any])


def keywords() -> list[str]:
    return [key for kind in COMPONENTS.values() for key in kind.keywords]


def inputs() -> list[str]:
    return [key for kind in COMPONENTS.values() for key in kind.inputs]


def why_not_standard(options: Mapping[str, Any]) -> str:
    """The notice for a call whose options only maximum likelihood takes; empty if it has none."""
    names = [key for kind in COMPONENTS.values() if not suits_standard(kind) for key in kind.keywords]
    given = [name for name in (*names, "mean_short_rate", "exact") if options.get(name) not in (None, ())]
    given += [name for name in ("bootstrap", "bias_correct", "keep_par") if options.get(name)]
    given += ["method"] * (options.get("method") not in (None, FILTER))
    if not given:
        return ""
    return f"{argument(given[0])} suits maximum likelihood, so the model is gaussian and not standard."


def taken(names: Iterable[str], options: dict[str, Any]) -> dict[str, Any]:
    """Move those among the options out of them."""
    return {name: options.pop(name) for name in names if name in options}


def offering(*kinds: Callable[[], list[str]]) -> Callable[[_Function], _Function]:
    """For a function that takes `keywords` or `inputs` through ``**``: list them in its help, and refuse others."""

    def offered() -> list[str]:
        return [name for kind in kinds for name in kind()]

    def decorated(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        others = [] if rest.name == "components" else [rest]

        @functools.wraps(function)
        def checked(*arguments: Any, **named: Any) -> Any:
            if not others:
                require_keys("The call", named, [*(each.name for each in own), *offered()])
            return function(*arguments, **named)

        shown = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in offered()]
        vars(checked)["__signature__"] = signature.replace(parameters=[*own, *shown, *others])
        return cast(_Function, checked)

    return decorated


@on_cpu
def read_family(source: FamilyLike, **options: Any) -> BaseFamily:
    """Return a model to estimate: a built-in one by name, with its options, or a model file's.

    It also takes the keywords of components, as `fit` does, apart from those that bring data.
    """
    asked = taken(keywords(), options)
    return with_keywords(plain_family(source, options), asked)


def saved_family(options: Mapping[str, Any]) -> BaseFamily:
    """Rebuild the family of a saved fit."""
    family = plain_saved_family({key: value for key, value in options.items() if key not in COMPONENTS})
    return _with(
        family, [kind.from_options(options[name]) for name, kind in COMPONENTS.items() if name in options]
    )


def with_keywords(family: BaseFamily, asked: Mapping[str, Any]) -> BaseFamily:
    """Each keyword that is given takes the place of the family's own."""
    plain, added = unwrapped(family)
    made = []
    for kind in COMPONENTS.values():
        given = {key: asked.get(key) for key in kind.keywords}
        if any(value is not None for value in given.values()):
            earlier = next((each for each in added if isinstance(each, kind)), None)
            made.append(kind.from_keywords(plain, earlier, given))
    return _with(family, made)


def with_defaults(family: BaseFamily, method: str | None, bias_correct: bool = False) -> BaseFamily:
    """With the components that an estimation gets unasked. One that corrects its bias gets none."""
    own = family.options()
    lacking = [] if bias_correct else [kind for name, kind in COMPONENTS.items() if name not in own]
    return _with(family, [kind.by_default(family, method) for kind in lacking])


def with_inputs(family: BaseFamily, panel: Inputs, asked: Mapping[str, Any]) -> tuple[BaseFamily, Inputs]:
    """With the components that bring data, and those that the standard model's data call for."""
    if isinstance(panel, Panel):
        require_possible(family, [kind for kind in COMPONENTS.values() if kind.of_panel(panel)])
    if family.is_standard:
        panel, own = (
            as_panel(panel, family.needed_series()),
            {type(each): each for each in unwrapped(family)[1]},
        )
        family = _with(family, [kind.for_data(panel, own.get(kind)) for kind in COMPONENTS.values()])
    for kind in COMPONENTS.values():
        if given := given_to(kind, asked):
            require_possible(family, [kind])
            component, panel = kind.from_inputs(family, panel, given)
            family = _with(family, [component])
    return for_posterior(family) if family.is_standard else family, panel


def for_posterior(family: BaseFamily) -> BaseFamily:
    own = [each for each in unwrapped(family)[1] if isinstance(each, Component)]
    return _with(family, [changed for each in own if (changed := each.for_posterior()) is not each])


def given_to(kind: type[Component], asked: Mapping[str, Any]) -> dict[str, Any]:
    """All its inputs if any is given, and otherwise none. An empty list of files is not given."""
    given = {key: asked.get(key) for key in kind.inputs}
    are_absent = (
        value is None or (isinstance(value, list | tuple) and not value) for value in given.values()
    )
    return {} if all(are_absent) else given


def _with(family: BaseFamily, components: Iterable[Component | None]) -> BaseFamily:
    """Each takes the place of the family's own of that name."""
    if not (new := list(filter(None, components))):
        return family
    plain, added = unwrapped(family)
    require_possible(family, map(type, new))
    chosen: dict[str, Extension] = {each.name: each for each in (*added, *new)}
    for name in dict.fromkeys([*filter(chosen.__contains__, COMPONENTS), *chosen]):
        plain = chosen[name].added_to(plain)
    return plain
