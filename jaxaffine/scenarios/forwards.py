"""Heath, Jarrow and Morton's scenarios: today's forward curve, moved by volatility functions of one's choice."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxaffine.conventions.errors import InputError, warn
from jaxaffine.conventions.maturities import (
    Maturities,
    Maturity,
    Span,
    distinct_spans,
    is_multiple,
    label,
    to_years,
)
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.schemes.forwards import Forwards
from jaxaffine.core.simulation import Path, Schedule
from jaxaffine.data.curve import CurveInput, read_curve
from jaxaffine.execution.frozen import FrozenFunction
from jaxaffine.execution.tracing import Seed, untraceable
from jaxaffine.execution.workflow import workflow
from jaxaffine.models.curves import past_the_curve
from jaxaffine.scenarios.memory import Scenarios, in_memory
from jaxaffine.scenarios.plan import AffineRates, Plan, Rate
from jaxaffine.scenarios.planning import recorded_times
from jaxaffine.scenarios.runs import Run
from jaxaffine.scenarios.today import Today

if TYPE_CHECKING:
    from distributed import Client

Volatility = Callable[[Array, Array, Array], ArrayLike]

_MOST_FORWARDS = 10_000


class _ForwardPlan(Plan):
    """Its factors are the forward rates over one step each."""

    def columns(self, block: Path) -> dict[str, Any]:
        size, starts = len(self.factors), np.append(0, np.cumsum(self.run.schedule.n_steps))
        schemes = cast(Forwards, self.run.schedule.schemes)
        today = np.asarray(schemes.today)[0, starts[:, None] + np.arange(size)]
        forwards = today + np.pad(block.extra[..., :size].swapaxes(0, 1), ((0, 0), (1, 0), (0, 0)))
        if not np.isfinite(forwards).all():
            raise InputError(
                "The forward rates overflow or are undefined. Cap volatilities that grow with the rate, "
                "and define them for negative rates too."
            )
        columns = dict(zip(self.factors, np.moveaxis(forwards, -1, 0), strict=True))
        rates = cast(AffineRates, self.pricer).rates
        columns |= {name: forwards @ rate.loadings for name, rate in zip(self.rates, rates, strict=True)}
        return columns | {"deflator": np.exp(np.pad(block.log_deflator.T, ((0, 0), (1, 0))))}


@untraceable()
@workflow("Simulating")
def simulate_forwards(
    curve: CurveInput,
    volatility: Volatility | Sequence[Volatility],
    *,
    horizon: Maturity,
    paths: int = 10_000,
    seed: Seed = 0,
    every: Maturity | None = None,
    maturities: Maturities = "1Y,10Y",
    variance_reduction: str | None = None,
    step: Maturity = "1M",
    chunk_size: int | None = None,
    client: "Client | None" = None,
) -> Scenarios:
    """Simulate forward curves under Q from today's, with Heath, Jarrow and Morton's no-arbitrage drift.

    The result's `factors` are the forward rates over each `step`, out to the longest of `maturities`.

    Args:
        curve: Today's curve, as for `simulate`, whose other arguments these are too.
        volatility: One JAX function per shock, ``f(time, years_left, rate)``: the volatility of each forward
            rate, in percentage points per root year.
    """
    today, years, spans = read_curve(curve), to_years(step), distinct_spans(maturities)
    times = recorded_times(to_years(horizon), every, None, years)
    if odd := [end for end in (times[1], *np.ravel(spans)) if not is_multiple(end, years)]:
        raise InputError(f"{label(odd[0])} is no multiple of the step, {label(years)}. Change one of them.")
    shown, n_steps = round(max(span.end for span in spans) / years), round(times[-1] / years)
    if (size := shown + n_steps) > _MOST_FORWARDS:
        raise InputError(
            f"That takes {size:,} forward rates, and {_MOST_FORWARDS:,} is the limit. Use a longer step."
        )
    if caution := past_the_curve(today, size * years):
        warn(caution)

    forwards = -PERCENT * np.diff(today.log_discount(years * np.arange(2 * size + 1))) / years
    scheme = Forwards(forwards, np.array(years), _stacked(volatility, years, forwards[:size]))  # type: ignore[arg-type]
    count = len(times) - 1
    schemes = jax.tree.map(lambda array: np.broadcast_to(array, (count, *array.shape)), scheme)
    schedule = Schedule(schemes, np.full(count, years), np.full(count, n_steps // count))  # type: ignore[arg-type]
    run = Run.of(schedule, np.zeros(1), paths, seed, variance_reduction, n_extra=size)

    middles = years * (np.arange(shown) + 0.5)
    covered = [middles < years, *((span.start < middles) & (middles < span.end) for span in spans)]
    rates = AffineRates([Rate(0, part / part.sum()) for part in covered])
    names = tuple(f"forward_{Span(years * k, years * (k + 1)).label}" for k in range(shown))
    return in_memory(
        _ForwardPlan(run, "Q", times, names, spans, rates, Today(None, run.state, curve=today)),
        chunk_size,
        client,
    )


def _stacked(
    volatility: Volatility | Sequence[Volatility], years: float, forwards: np.ndarray
) -> Callable[[Array, Array, Array], Array]:
    functions = list(volatility) if isinstance(volatility, Sequence) else [volatility]

    def volatilities(time: Array, left: Array, rates: Array) -> Array:
        return (
            jnp.stack([jnp.broadcast_to(function(time, left, rates), left.shape) for function in functions])
            * 1.0
        )

    try:
        return FrozenFunction(volatilities, np.array(years), forwards, forwards)
    except (TypeError, ValueError) as error:
        raise InputError(
            "volatility must be one or more functions of (time, years_left, rate), written with jax.numpy, such as "
            "lambda time, left, rate: 0.8 * jnp.exp(-0.1 * left)."
        ) from error
