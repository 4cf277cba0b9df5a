"""Climb from many starts, until more are unlikely to find another maximum, and tell the maxima apart."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from jaxaffine.estimation.batches import is_batch
from jaxaffine.estimation.estimator import Estimate, Maximum, Search

# From some starts, and the value below which a slow climb may be given up. None stands for one without a value.
Climb = Callable[[Sequence[np.ndarray], float], list[Estimate | None]]

# Starts between looks at the rule to stop: the same on every machine, so that a result does not depend on it.
_BATCH = 8
_MOST_STARTS, _MOST_COSTLY_STARTS = 1 + 6 * _BATCH, 1 + _BATCH
# Beyond either of these a climb can take half a minute. The limit is not in time, so that a result repeats.
_MANY_FACTORS, _MANY_ROWS = 4, 3000
_SAME = 0.01  # in log-likelihood. Maxima this close count as one, such as those that only relabel the factors
_OUT_OF_THE_RACE = 20.0  # so far below the best


def usual_limit(n_factors: int, n_rows: int) -> int:
    """The most starts to try, unless the user says otherwise."""
    return _MOST_COSTLY_STARTS if n_factors > _MANY_FACTORS or n_rows > _MANY_ROWS else _MOST_STARTS


def climbed_widely(
    climb: Climb, own: Sequence[np.ndarray], more: Iterator[np.ndarray], search: Search, limit: int
) -> list[Estimate | None]:
    """The family's `own` starts come first. The very first is climbed alone, and sets the mark for the others."""
    starts, most = chain(own, more), search.starts or max(limit, len(own))
    found = climb([next(starts)], -np.inf)
    while len(found) < most and (search.starts or len(found) < max(len(own), _enough_starts(found))):
        best = max((each.step_criteria[-1] for each in found if each and each.is_sound), default=-np.inf)
        left = most - len(found)
        count = left if search.starts and is_batch(left) else min(_BATCH, left)
        found += climb(list(islice(starts, count)), best - _OUT_OF_THE_RACE)
    return found


def _enough_starts(found: Sequence[Estimate | None]) -> int:
    """Boender and Rinnooy Kan's rule: fewer than half a maximum is then expected to be unseen."""
    ends = len(_groups([each for each in found if each and each.converged]))
    ends += any(not (each and each.converged) for each in found)
    return 2 * ends**2 + 3 * ends + 3


def best_of(found: Sequence[Estimate | None], search: Search) -> Estimate:
    """With all the maxima, and any climb that rose above the best without converging."""
    best, *others = _groups([each for each in found if each])
    height = best[0].step_criteria
    unfinished = [group for group in others if not group[0].converged and group[0].step_criteria > height]
    listed = [best, *(group for group in others if group[0].converged), *unfinished[:1]]

    def described(first: Estimate, *rest: Estimate) -> Maximum:
        gap, ran_out = _gap(best[0], first), first.iterations >= search.max_iterations
        return Maximum(first.point, first.llf, gap, 1 + len(rest), first.converged, ran_out, first.objection)

    return best[0]._replace(maxima=[described(*group) for group in listed], starts=len(found))


def _groups(found: Sequence[Estimate]) -> list[list[Estimate]]:
    """The best first. The earliest start leads its group, so that more starts do not relabel the factors."""
    groups: list[list[Estimate]] = []
    for each in sorted(found, key=lambda each: (not each.converged, not each.is_sound)):
        if same := next((group for group in groups if _is_same(group[0], each)), None):
            same.append(each)
        else:
            groups.append([each])
    return sorted(groups, key=lambda group: _rank(group[0]), reverse=True)


def _rank(estimate: Estimate) -> tuple[float, ...]:
    return estimate.converged, estimate.is_sound, *np.round(estimate.step_criteria, 4)


def _is_same(one: Estimate, other: Estimate) -> bool:
    return abs(_gap(one, other)) < _SAME


def _gap(higher: Estimate, lower: Estimate) -> float:
    """In the first step where they differ."""
    gaps = np.subtract(higher.step_criteria, lower.step_criteria)
    return float(next((gap for gap in gaps if abs(gap) >= _SAME), gaps[-1]))
