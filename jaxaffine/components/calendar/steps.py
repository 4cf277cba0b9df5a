"""The steps of the overnight rate that today's swaps price, when it moves only on known days."""

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import warn
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.data.swaps import Swaps

_USUAL_GAP = 45  # days between meetings
# In points: the usual size of a step, and of the gap between the overnight and the policy rate.
_USUAL_STEP, _USUAL_SPREAD = 0.25, 0.02
_LEAST_NOISE, _LARGEST_MISS = 1e-6, 0.02


def priced_levels(
    swaps: Swaps, today: pd.Timestamp, effective: pd.DatetimeIndex, n_decided: int, policy_rate: float | None
) -> np.ndarray:
    """The overnight rate once the first `n_decided` steps have taken effect, and after each later one.

    A swap's rate is the average level until it ends. Where the swaps are too few to tell meetings apart, the least
    squares take the smallest steps, which share a change among them.
    """
    days, ends = ((dates - today).days.to_numpy() for dates in (effective, swaps.ends))
    # Meetings go on after the last one listed, and a longer swap prices those too.
    gap = np.median(np.diff(days)) if len(days) > 1 else _USUAL_GAP
    count = min(np.searchsorted(ends, days[-1] + gap) + 1, len(ends))
    ends, rates = ends[:count], swaps.rates[:count]
    starts = np.concatenate([[0], days, np.arange(days[-1] + gap, ends[-1], gap)])
    shares = np.maximum(1 - starts / np.maximum(ends, 1)[:, None], 0)

    exact, _, rank, _ = np.linalg.lstsq(shares, rates, rcond=None)
    misses = rates - shares @ exact
    noise = max(np.sqrt(misses @ misses / max(len(rates) - rank, 1)), _LEAST_NOISE)
    priors, means = np.eye(len(starts))[1:] / _USUAL_STEP, np.zeros(len(starts) - 1)
    if policy_rate is not None:
        priors = np.vstack([priors, (np.arange(len(starts)) <= n_decided) / _USUAL_SPREAD])
        means = np.append(means, policy_rate / _USUAL_SPREAD)
    elif ends[0] > days[n_decided]:
        warn(
            "No swap ends before the next decision takes effect, so what is priced for it is uncertain. "
            f"Add a shorter swap, or {argument('policy_rate')}."
        )
    if (miss := np.abs(misses).max()) > _LARGEST_MISS:
        warn(
            f"Steps at these meetings miss a swap by {BASIS_POINTS_PER_PERCENT * miss:.0f} bp. "
            "Check that quote, and that every meeting is listed."
        )
    steps = np.linalg.lstsq(np.vstack([shares, noise * priors]), np.append(rates, noise * means), rcond=None)[
        0
    ]
    return steps.cumsum()[n_decided : len(days) + 1]
