"""What a model family must say about itself. Everything else it inherits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import is_multiple, label, require_multiples
from jaxaffine.core.model import Model
from jaxaffine.core.observations import Block, PaddedYields, Yields
from jaxaffine.core.pricing import Affine, yield_coefficients
from jaxaffine.core.system import System
from jaxaffine.core.tenors import Tenors
from jaxaffine.data.calendar import FREQUENCIES
from jaxaffine.data.panel import Panel
from jaxaffine.families.parameters import Parameter
from jaxaffine.families.priors import Prior
from jaxaffine.models.arrays import Numbers
from jaxaffine.models.definition import MOST_FACTORS

Params = Mapping[str, Array]
Context = Mapping[str, Any]
Guess = Mapping[str, Numbers]

# In percent. An error of 0.1 basis points prices a yield exactly, and keeps the fast filter's digits.
NOISE_FLOOR = 0.001


class Layout(NamedTuple):
    """The shape of a panel: all that compiled code may depend on."""

    labels: tuple[str, ...]
    maturities: tuple[float, ...]
    step: float
    period: float | None  # the step, if discrete time can price every maturity
    starts: tuple[float, ...] | None = None  # of each rate, if some are forward rates
    # In place of the labels, maturities and starts, in a program that serves any.
    tenors: Tenors | None = None

    @classmethod
    def of(cls, panel: Panel) -> "Layout":
        in_months = FREQUENCIES[panel.frequency].months
        discrete = in_months and all(is_multiple(years, panel.step) for span in panel.spans for years in span)
        starts = tuple(span.start for span in panel.spans)
        period = panel.step if discrete else None
        return cls(
            tuple(panel.yields.columns), panel.maturities, panel.step, period, starts if any(starts) else None
        )

    def without_maturities(self) -> "Layout":
        return Layout((), (), self.step, self.period)

    def yields(self, noise: Array, noise_loadings: Array | None = None) -> Block:
        """The block that observes these columns. The noise and its loadings are one for all, or one for each."""
        count = len(self.tenors or self.maturities)
        noise = jnp.broadcast_to(noise, count)
        if noise_loadings is not None:
            noise_loadings = jnp.broadcast_to(noise_loadings, (count, noise_loadings.shape[-1]))
        if self.tenors:
            return PaddedYields(self.tenors, noise, noise_loadings)
        return Yields(self.maturities, noise, noise_loadings, starts=self.starts)

    def coefficients(self, model: Model) -> Affine:
        """Of these columns."""
        if self.tenors:
            return self.tenors.rates(model)
        return yield_coefficients(model, np.array(self.maturities), self.starts)


class Step(NamedTuple):
    """Marks the parameters that one step of an estimation moves, and the columns that it sees."""

    parameters: np.ndarray
    columns: np.ndarray
    # Whether a fit reports this step's factors, since further columns would pull them off their meaning.
    gives_factors: bool = False


class FreeDynamics(NamedTuple):
    """Names the unbounded parameters that are a whole autoregression under P, and enter no price."""

    matrix: str  # a transition; in continuous time, a reversion
    mean: str | None  # if every factor's is free


class Setup(NamedTuple):
    """What a family makes of a panel before the search."""

    parameters: Mapping[str, Parameter]
    context: Context = {}  # arrays for `build`, fixed across bootstrap samples  # noqa: RUF012
    starts: Sequence[Guess] = ()  # guesses to try beside the parameters' own
    reserve: Sequence[Guess] = ()  # guesses to try while no acceptable maximum is found
    steps: Sequence[Step] = ()  # those before the last, which takes all other parameters and all columns
    regular: bool | None = True  # see `core.log_likelihood`; None leaves it to a look at the first guess
    # If `build` can take its maturities as `Layout.tenors`: those of the context whose last axis is by maturity.
    by_maturity: Sequence[str] | None = None
    notes: Sequence[str] = ()  # on what the family did to the data, which join the reader's
    # For a posterior:
    dynamics: FreeDynamics | None = None  # which it then samples far better
    prior_deviations: Mapping[str, float] = {}  # in place of those of `DefaultPrior`


class BaseFamily(ABC):
    """A pure map from named parameters to a system. Equal families share compiled code."""

    @property
    def takes_forwards(self) -> bool:
        """Whether forward rates may stand among its yields."""
        return False

    @property
    def needs_wide_search(self) -> bool:
        """Whether its own starts may miss the highest maximum, so that random ones follow them."""
        return True

    @property
    def prior(self) -> Prior | None:
        return None

    @property
    def is_standard(self) -> bool:
        """Whether it is the standard model, with any components."""
        return self.prior is not None and self.prior.is_standard

    @property
    def usual_sharpe(self) -> float | None:
        """The prior that it gets unless the user states one, if data cannot pin its prices of risk down."""
        return None

    @property
    def exogenous_columns(self) -> tuple[str, ...]:
        """Those of its systems."""
        return ()

    @property
    def premium(self) -> str:
        """Its definition, from `premia.DEFINITIONS`."""
        return "expectations"

    @property
    def estimator(self) -> str | None:
        """Its own in place of the filter, if any, as "module.Class" in `estimation/estimators`."""
        return None

    @property
    @abstractmethod
    def title(self) -> str:
        """What the summary calls the model."""

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The family's name and options as plain JSON, from which a saved fit rebuilds it."""

    @abstractmethod
    def prepare(self, panel: Panel) -> Setup:
        """Check the panel, and derive the context and the first guesses from it."""

    @abstractmethod
    def build(self, params: Params, context: Context, layout: Layout) -> System:
        """Return the system whose blocks observe the yields, then `series_names`."""

    @abstractmethod
    def factor_names(self, layout: Layout) -> tuple[str, ...]: ...

    def log_prior(self, params: Params, context: Context, layout: Layout, system: System) -> Array | float:
        """The log density, without its constant, of any prior that is part of the model."""
        return 0.0

    def frozen(self, parameters: Mapping[str, Parameter], layout: Layout) -> "BaseFamily":
        """As it is now, for a family that runs a user's code; see `FrozenFunction`."""
        return self

    def period(self, layout: Layout) -> float | None:
        return layout.period

    def has_calendar(self) -> bool:
        """Whether the model has jumps on dates, so that it differs from row to row."""
        return False

    def is_affine(self) -> bool:
        """Whether its systems are."""
        return True

    def completed(self, panel: Panel) -> Panel:
        """With a value of each exogenous column on every row."""
        return panel

    def curve_names(self) -> tuple[str, ...]:
        return ("main",)

    def series_names(self) -> tuple[str, ...]:
        """The columns, other than yields, that the system observes."""
        return ()

    def needed_series(self) -> tuple[str, ...]:
        """Those to read from a file: the observed ones, and any exogenous ones that it does not make itself."""
        return self.series_names()

    def translated(self, guess: Guess) -> Guess:
        """A guess in the free parameters, for a family whose table gives others."""
        return guess

    def report(self, params: Params, context: Context, layout: Layout) -> dict[str, Array]:
        """Derived numbers that people read; they get delta-method standard errors."""
        return {}

    def shown(self, estimates: Mapping[str, float], errors: Mapping[str, float]) -> dict[str, str]:
        """Choose the rows of the parameter table. A row's text, if any, replaces its standard error."""
        return dict.fromkeys(estimates, "")

    def boundary(self, name: str, value: float) -> str:
        """What it means that this parameter is at the bound next to this value, if its name does not say."""
        return ""

    def objection(self, estimates: Mapping[str, float]) -> str:
        """Say why a maximum should yield to any other, however low; empty if it need not."""
        return ""


def require_variation(panel: Panel, factors: int) -> None:
    """Refuse yields that cannot tell this many factors apart."""
    yields, rows_needed = panel.yields, 4 * (factors + 1)
    plural = "factor needs" if factors == 1 else "factors need"
    if (rows := int(yields.notna().any(axis=1).sum())) < rows_needed:
        raise InputError(
            f"{factors} {plural} at least {rows_needed} rows of yields, and the data have {rows}. "
            "Use a longer sample" + (" or fewer factors." if factors > 1 else ".")
        )
    values = yields.to_numpy()
    constant = (np.nanmax(values, 0) == np.nanmin(values, 0)) & (yields.count().to_numpy() > 1)
    if constant.any():
        column = yields.columns[constant][0]
        raise InputError(
            f"The column {column} is constant at {yields[column].max():g}, which no market yield is. "
            f"Correct it, or leave it out with {argument('maturities', of='read_yields')}."
        )


def require_period(period: float | None, panel: Panel) -> None:
    """Refuse a discrete-time model whose period does not fit the rows."""
    if period and not (is_multiple(panel.step, period) and panel.step > period / 2):
        days = f"{panel.frequency} rows, about {365.25 * panel.step:.3g} days apart"
        raise InputError(
            f"The model's period is {label(period)}, but the data have {days}. "
            f"Lower their frequency with {argument('frequency', of='read_yields')}, or use a continuous-time model."
        )
    require_multiples(panel.spans, period)


def names_in(option: str, given: object) -> list[str]:
    """Read an option that lists columns, perhaps between commas."""
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"The option {option} must list names of columns, not {given!r}.")
    if len(names) > MOST_FACTORS:
        raise InputError(
            f"The option {option} lists {len(names):,} columns, and {MOST_FACTORS} is the limit. Use fewer."
        )
    return [name.strip() for name in names]


def require_no_gaps(yields: pd.DataFrame, model: str) -> None:
    if (gaps := np.argwhere(yields.isna().to_numpy())).size:
        date, column = yields.index[gaps[0][0]], yields.columns[gaps[0][1]]
        raise InputError(
            f"{model} reads its factors off the yields, and {column} is missing on {date:%Y-%m-%d}. "
            f"Leave the gaps out with {argument('start', of='read_yields')} or "
            f"{argument('maturities', of='read_yields')}, or use the default model, which takes them."
        )
