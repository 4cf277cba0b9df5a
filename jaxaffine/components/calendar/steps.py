"""The steps of the overnight rate that today's swaps price, when it moves only on known days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.data.swaps import Swaps

_USUAL_GAP = 45  # days between meetings
_LATEST_START = 3  # business days: two to settle, for swaps that are quoted the morning after the yields
# Standard deviations, in points: of a step, and of the gap between the overnight and the policy rate.
_STEP_SIZE, _SPREAD_SIZE = 0.25, 0.05
_FINEST_NOISE, _LARGEST_MISS = 2e-4, 0.02  # of a quote, in points


class Steps(NamedTuple):
    levels: np.ndarray  # the overnight rate now, and after each effective date
    start: pd.Timestamp  # of the swaps
    cautions: list[Caution]
    cost: float  # minus twice the log of this start's probability, but for a constant


def priced_steps(
    swaps: Swaps, today: pd.Timestamp, effective: pd.DatetimeIndex, n_decided: int, policy_rate: float | None
) -> Steps:
    """The first `n_decided` dates are of past meetings, which the policy rate includes.

    Quotes seldom say when the swaps start, and two days matter before a meeting. So each usual start is tried.
    """
    starts = [today, *(today + pd.offsets.BDay(days) for days in range(1, _LATEST_START + 1))]
    return min(
        (_steps(swaps, start, effective, n_decided, policy_rate) for start in starts),
        key=lambda steps: steps.cost + (steps.start > today),
    )


def _steps(
    swaps: Swaps, start: pd.Timestamp, effective: pd.DatetimeIndex, n_decided: int, policy_rate: float | None
) -> Steps:
    """A swap's rate is the average level until it ends.

    Where the swaps are too few to tell meetings apart, the smallest steps win, which share a change among them.
    """
    days, ends = ((dates - start).days.to_numpy() for dates in (effective, swaps.ends(start)))
    # Meetings go on after the last one listed, and a longer swap prices those too.
    gap = np.median(np.diff(days)) if len(days) > 1 else _USUAL_GAP
    count = np.searchsorted(ends, days[-1] + gap) + 1
    ends, rates = ends[:count], swaps.rates[:count]
    changes = np.concatenate([[0], days, np.arange(days[-1] + gap, ends[-1], gap)])
    shares = np.clip(1 - changes / np.maximum(ends, 1)[:, None], 0, 1)

    exact, _, rank, _ = np.linalg.lstsq(shares, rates, rcond=None)
    misses, spare = rates - shares @ exact, len(rates) - rank
    noise = np.sqrt(misses @ misses / max(spare, 1))
    priors, means = np.eye(len(changes))[1:] / _STEP_SIZE, np.zeros(len(changes) - 1)
    if policy_rate is not None:
        priors = np.vstack([priors, (np.arange(len(changes)) <= n_decided) / _SPREAD_SIZE])
        means = np.append(means, policy_rate / _SPREAD_SIZE)
    weight = noise + 1e-6
    steps = np.linalg.lstsq(
        np.vstack([shares, weight * priors]), np.append(rates, weight * means), rcond=None
    )[0]
    cost = (
        2 * spare * np.log(max(noise, _FINEST_NOISE) / _FINEST_NOISE) + ((priors @ steps - means) ** 2).sum()
    )

    cautions = []
    if ends[0] > days[n_decided] and policy_rate is None:
        finding = "No swap ends before the next decision takes effect, so what is priced for it is less sure."
        cautions.append(Caution(finding, f"Add the overnight rate, or {argument('policy_rate')}."))
    if (miss := np.abs(misses).max()) > _LARGEST_MISS:
        finding = f"Steps at these meetings miss a swap by {BASIS_POINTS_PER_PERCENT * miss:.0f} bp."
        cautions.append(Caution(finding, "Check the quotes, and that every meeting is listed."))
    return Steps(steps.cumsum()[: len(days) + 1], start, cautions, cost)
