"""A family of one's own: a pure function from named parameters to a model."""

import copy
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import (
    InputError,
    listing,
    require_keys,
    require_list,
    shown,
    suggestion,
)
from jaxaffine.core.state_space import Normal
from jaxaffine.core.system import System
from jaxaffine.core.tenors import Tenors, suits_tenors
from jaxaffine.data.panel import Panel, required_series
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.frozen import FrozenFunction
from jaxaffine.families.base import (
    NOISE_FLOOR,
    BaseFamily,
    Context,
    Layout,
    Params,
    Setup,
    Step,
    require_period,
)
from jaxaffine.families.declarations import declared
from jaxaffine.families.observed import (
    Entry,
    Noise,
    checked_columns,
    checked_noise,
    observed_block,
    yields_block,
)
from jaxaffine.families.parameters import Parameter, ParameterSpace
from jaxaffine.models.affine import AffineModel, replaced
from jaxaffine.models.arrays import Numbers, as_array
from jaxaffine.unofficial import arguments_read, is_traced

Start = Mapping[str, Numbers]


class Values(dict[str, Any]):
    """The parameters, by key or as attributes."""

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise InputError(
                f"The model uses {name!r}, which is not among its parameters. Declare it. {suggestion(str(name), self)}"
            )
        return super().__getitem__(name)

    def __getattribute__(self, name: str) -> Any:
        return self[name] if name in self and name != "resolve" else super().__getattribute__(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def resolve(self, where: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self.resolve(where, item) for item in value]
        if isinstance(value, bool):
            raise InputError(f"{where} holds {value!r}, where a number is needed.")
        return self[value] if isinstance(value, str) else value(self) if callable(value) else value


class _Frozen(NamedTuple):
    free: tuple[str, ...]
    system: FrozenFunction  # of those parameters, and of any tenors
    derived: FrozenFunction

    def free_among(self, params: Params) -> Params:
        return {name: params[name] for name in self.free}


@on_cpu
class Family(BaseFamily):
    """A model to estimate.

    Wherever a number is needed below, a parameter's name or a function of the parameters will do.

    Args:
        build: A pure JAX function from the parameters, as a dictionary, to an `AffineModel`. For several
            curves on one state it returns a dictionary of them; the yields belong to the first.
        parameters: By name: a first guess, or a dictionary with `initial` and any of `lower`, `upper`
            and `fixed`. Guesses may be arrays, whose entries `labels` names. Then `fixed` may mark or list some
            entries, and `tied` holds lists of those that are equal, such as ``[["1_2", "2_1"]]``.
        observed: A dictionary for each other column of the data: `column`, `noise`, and either
            `loadings` and `intercept`; or `maturity` or `variance_of`, with `curve`.
        noise: The yields' error in percent: one for all, or by maturity with the key "others" for the
            rest. By default it is the parameter `noise`, which needs no declaring.
        noise_loadings: What each shock's volatility adds to that error.
        starts: More guesses by name; or a function from the panel to a list of them, tried instead.
        steps: Earlier steps, each a dictionary of the `parameters` to estimate on some `columns` alone.
            With `factors` true, those columns alone give the factors that a fit reports.
        first_state: Its `mean` and `covariance`, in place of the stationary law.
        report: A function from the parameters to more named numbers for the parameter table.
        title: What the summary calls it.
    """

    def __init__(
        self,
        build: Callable[[Values], AffineModel | Mapping[str, AffineModel]],
        parameters: Mapping[str, Any],
        observed: Sequence[Mapping[str, Any]] = (),
        *,
        noise: Noise = None,
        noise_loadings: Entry | None = None,
        starts: Iterable[Start] | Callable[[Panel], Iterable[Start]] = (),
        steps: Sequence[Mapping[str, Any]] = (),
        first_state: Mapping[str, Entry] | None = None,
        report: Callable[[Values], Mapping[str, Numbers]] | None = None,
        title: str = "Affine model",
    ) -> None:
        if not callable(build) or not isinstance(parameters, Mapping):
            raise InputError(
                "Family takes a function that builds the model, then a dictionary of its parameters."
            )
        _require_steps(steps)
        if not callable(starts):
            starts = _checked_starts(starts)
        if first_state is not None:
            require_keys("first_state", first_state, ["mean", "covariance"], ["mean", "covariance"])
        self._parameters = {name: declared(name, given) for name, given in parameters.items()}
        self._columns, self._observed = checked_columns(observed), tuple(observed)
        self._build, self._report, self._title = build, report, title
        self._noise, self._noise_loadings = noise, noise_loadings
        self._starts, self._steps, self._first_state = starts, tuple(steps), first_state
        self._options: dict[str, Any] = {"name": "python"}
        self._frozen: _Frozen | None = None
        self._usual_sharpe: float | None = None

    def curves(self, **values: Numbers) -> dict[str, AffineModel]:
        """The model of each curve, with these values for some parameters and the first guesses for the rest."""
        chosen = {name: parameter.initial for name, parameter in self._parameters.items()}
        for name, value in values.items():
            if name not in chosen:
                raise InputError(
                    f"The model has no parameter {name!r}. {suggestion(name, chosen)} "
                    "A family's options go to read_family(name, ...), whose model() then takes the parameters."
                )
            chosen[name], given = as_array(name, value, np.shape(chosen[name])), self._parameters[name]
            if not is_traced(value) and not np.all(
                (given.lower <= chosen[name]) & (chosen[name] <= given.upper)
                | (chosen[name] == given.initial)
            ):
                raise InputError(f"{name} cannot be {value}: its bounds are {given.lower} and {given.upper}.")
        return self._curves(Values(chosen))

    def model(self, **values: Numbers) -> AffineModel:
        """The first of `curves`."""
        return next(iter(self.curves(**values).values()))

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self._parameters

    @property
    def fixed_starts(self) -> list[Start]:
        """The further guesses that need no panel."""
        return [] if callable(self._starts) else list(self._starts)

    def known_as(self, options: dict[str, Any]) -> "Family":
        """Mark a family that these options rebuild, so that saved fits and compiled code can find it."""
        self._options = options
        return self

    def shrunk_to(self, sharpe: float | None) -> "Family":
        """Give it a `usual_sharpe`."""
        self._usual_sharpe = sharpe
        return self

    @property
    def usual_sharpe(self) -> float | None:
        return self._usual_sharpe

    def __repr__(self) -> str:
        if self._options["name"] != "python":
            return f"Family({self._options})"
        return f"Family({self._frozen})" if self._frozen else object.__repr__(self)

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def title(self) -> str:
        return self._title

    @property
    def takes_forwards(self) -> bool:
        return True

    def options(self) -> dict[str, Any]:
        return self._options

    def series_names(self) -> tuple[str, ...]:
        return self._columns

    def factor_names(self, layout: Layout) -> tuple[str, ...]:
        return next(iter(self._traced_curves.values())).factors

    def period(self, layout: Layout) -> float | None:
        return next(iter(self._traced_curves.values())).period

    def has_calendar(self) -> bool:
        return next(iter(self._traced_curves.values())).core.time is not None

    def is_affine(self) -> bool:
        return all(model.core.is_affine for model in self._traced_curves.values())

    def curve_names(self) -> tuple[str, ...]:
        return tuple(self._traced_curves)

    def prepare(self, panel: Panel) -> Setup:
        vars(self).pop("_traced_curves", None)
        for model in self._traced_curves.values():
            _require_estimable(model)
        for column in self._columns:
            required_series(panel, column, "The model observes")
        require_period(self.period(Layout.of(panel)), panel)
        layout, parameters = Layout.of(panel), dict(self._parameters)
        named, others = checked_noise(self._noise)
        noises = [
            *(named.get(name, others) for name in layout.labels),
            *(entry["noise"] for entry in self._observed),
        ]
        if any(isinstance(noise, str) and noise == "noise" for noise in noises):
            parameters.setdefault("noise", Parameter(0.2, lower=NOISE_FLOOR))
        self._require_all_used(parameters, layout)
        is_for_any = not named and all(suits_tenors(model.core) for model in self._traced_curves.values())
        starts = list(self._starts(panel) if callable(self._starts) else self._starts)
        if callable(self._starts) and starts:
            for name, value in starts.pop(0).items():
                if name not in parameters:
                    raise InputError(
                        f"A start names {name!r}, which is no parameter. {suggestion(name, parameters)}"
                    )
                parameters[name] = replace(
                    parameters[name],
                    initial=as_array(f"The start of {name}", value, np.shape(parameters[name].initial)),
                )
        space, columns = ParameterSpace.of(parameters), [*layout.labels, *self._columns]
        if not space.names:
            raise InputError(
                "The model has no free parameter. Give it one, or let the yields' noise be estimated."
            )
        return Setup(
            parameters,
            starts=starts,
            steps=[_step(step, space, columns) for step in self._steps],
            regular=None,
            by_maturity=() if is_for_any else None,
        )

    def frozen(self, parameters: Mapping[str, Parameter], layout: Layout) -> BaseFamily:
        if self._options["name"] != "python":  # then its options tell all that it does
            return self
        fixed, free = _fixed_and_free(
            {name: parameters[name] for name in {"noise"} & {*parameters}} | self._parameters
        )
        frozen = copy.copy(self)
        with _tracing():
            frozen._frozen = _Frozen(  # noqa: SLF001
                tuple(free),
                FrozenFunction(partial(self._system_on, fixed, layout), free, layout.tenors),
                FrozenFunction(partial(self._derived, fixed), free),
            )
        return frozen

    def build(self, params: Params, context: Context, layout: Layout) -> System:
        if self._frozen:
            return self._frozen.system(self._frozen.free_among(params), layout.tenors)
        return self._system(Values(params), layout)

    def report(self, params: Params, context: Context, layout: Layout) -> dict[str, Array]:
        return (
            self._frozen.derived(self._frozen.free_among(params))
            if self._frozen
            else self._derived({}, params)
        )

    def _system_on(self, fixed: Params, layout: Layout, free: Params, tenors: Tenors | None) -> System:
        return self._system(Values({**fixed, **free}), layout._replace(tenors=tenors))

    def _derived(self, fixed: Params, free: Params) -> dict[str, Array]:
        values = Values({**fixed, **free})
        derived = self._report(values) if self._report else {}
        return OrderedDict(  # JAX would sort a plain one
            (name, as_array(f"The reported {name}", value, ()))
            for name, value in derived.items()
            if name not in values
        )

    def _curves(self, values: Values) -> dict[str, AffineModel]:
        built = self._build(values)
        curves = dict(built) if isinstance(built, Mapping) else {"main": built}
        if not curves or not all(isinstance(model, AffineModel) for model in curves.values()):
            raise InputError(
                f"build must return an AffineModel, or a dictionary of them, not {type(built).__name__}."
            )
        if not all(isinstance(name, str) and name for name in curves):
            raise InputError("Each curve that build returns needs a name, as text.")
        if len({(model.factors, model.period) for model in curves.values()}) > 1:
            raise InputError("Curves share one state, so they need the same factors and period.")
        return curves

    def _system(self, values: Values, layout: Layout) -> System:
        curves, first_state = self._curves(values), None
        n = len(next(iter(curves.values())).factors)
        blocks = [
            yields_block(self._noise, self._noise_loadings, layout, n, values.resolve),
            *(observed_block(entry, curves, values.resolve) for entry in self._observed),
        ]
        if self._first_state is not None:
            mean, covariance = (
                values.resolve(f"first_state.{key}", self._first_state[key]) for key in Normal._fields
            )
            first_state = Normal(
                as_array("first_state.mean", mean, (n,)),
                as_array("first_state.covariance", covariance, (n, n)),
            )
        (_, main), *others = ((name, model.core) for name, model in curves.items())
        return System(main, tuple(blocks), layout.step, first_state, others=dict(others))

    @cached_property
    def _traced_curves(self) -> dict[str, AffineModel]:
        """The curves' names and structure, found without computing anything."""
        found: dict[str, AffineModel] = {}

        def keep_structure(values: Values) -> None:
            found.update(
                {
                    name: jax.tree.map(lambda _: 0, replaced(model, _written=None))
                    for name, model in self._curves(values).items()
                }
            )

        _trace(keep_structure, {"noise": Parameter(0.2)} | self._parameters)
        return found

    def _require_all_used(self, parameters: Mapping[str, Parameter], layout: Layout) -> None:
        traced = _trace(lambda values: self._system(values, layout), parameters)
        free = [name for name, parameter in parameters.items() if not parameter.is_constant]
        if unused := [
            name for name, is_read in zip(free, arguments_read(traced), strict=True) if not is_read
        ]:
            raise InputError(f"The model never uses the parameter {listing(unused)}. Use it, or remove it.")


def _require_estimable(model: AffineModel) -> None:
    if model.is_for_pricing_only or model.core.shift is not None:
        raise InputError(
            "This model is for pricing on today's curve, so a history of yields cannot estimate it. "
            "Calibrate it, or give it dynamics under P and no curve."
        )
    if model.indices:
        raise InputError(
            "Yields say nothing of indices, and a fit would lose them. "
            f"Fit the model without, and add them with {argument('indices', of='simulate')}."
        )


def _require_steps(steps: Sequence[Mapping[str, Sequence[str]]]) -> None:
    require_list("steps", steps, "[[steps]]")
    for step in steps:
        require_keys("A step", step, ["parameters", "columns", "factors"], ["parameters", "columns"])
        if not isinstance(step.get("factors", False), bool):
            raise InputError(f"A step's factors must be true or false, not {shown(step['factors'])}.")
        for key in ("parameters", "columns"):
            names = step[key]
            require_list(f"A step's {key}", names, f'{key} = ["first", "second"]')
            if strays := [name for name in names if not isinstance(name, str)]:
                raise InputError(f"A step's {key} hold {shown(strays[0])}, where a name is needed.")


def _checked_starts(starts: Iterable[Start]) -> list[Start]:
    require_list("starts", starts, "[[starts]]")
    listed = list(starts)
    if strays := [start for start in listed if not isinstance(start, Mapping)]:
        raise InputError(f"A start must be a table of guesses by name, not {shown(strays[0])}.")
    return listed


def _trace(function: Callable[[Values], object], parameters: Mapping[str, Parameter]) -> Any:
    """Run a function of the parameters on placeholders for the free ones, and return its jaxpr."""
    fixed, free = _fixed_and_free(parameters)
    with _tracing():
        return jax.make_jaxpr(lambda *arrays: function(Values(fixed | dict(zip(free, arrays, strict=True)))))(
            *free.values()
        )


def _fixed_and_free(parameters: Mapping[str, Parameter]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Their first guesses."""
    guesses = {name: np.asarray(parameter.initial, float) for name, parameter in parameters.items()}
    fixed = {name: guess for name, guess in guesses.items() if parameters[name].is_constant}
    return fixed, {name: guess for name, guess in guesses.items() if name not in fixed}


@contextmanager
def _tracing() -> Iterator[None]:
    try:
        yield
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise InputError(
            "The model is no pure JAX function of its parameters. Use jax.numpy in place of numpy and math, "
            "and jax.numpy.where in place of if."
        ) from error


def _step(step: Mapping[str, Sequence[str]], space: ParameterSpace, columns: list[str]) -> Step:
    for name in step["parameters"]:
        if name not in dict(space.shapes):
            raise InputError(
                f"A step names {name!r}, which is no free parameter. {suggestion(str(name), dict(space.shapes))}"
            )
    for column in step["columns"]:
        if column not in columns:
            raise InputError(
                f"A step needs the column {column!r}, which the data lack. They have {listing(columns, 20)}."
            )
    owners = [name for name, shape in space.shapes for _ in range(int(np.prod(shape)))]
    return Step(
        np.isin(owners, step["parameters"]), np.isin(columns, step["columns"]), bool(step.get("factors"))
    )
