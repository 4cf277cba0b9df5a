"""Random starts around a family's own, on scales that the criterion itself tells."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np

Value = Callable[[np.ndarray], float]  # of the unconstrained parameters; minus infinity where there is none

_CANDIDATES = 3  # for each start, of which the highest is climbed
_RADII = (1.0, 2.0, 0.5, 1.0, 2.5)  # of successive starts: the moves' root mean square, in scales
_LEAST_SCALE = 0.1  # of a parameter without bounds, whose guess may be zero
_SHRINKINGS = 12


def random_starts(
    value: Value, centres: Sequence[np.ndarray], is_bounded: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Without end, around each centre in turn. A bounded parameter is on a log scale, so it moves by multiples."""
    usable = [centre for centre in centres if np.isfinite(value(centre))] or centres
    room = _room(value, usable[0], _usual_scales(usable[0], is_bounded))
    for centre, radius in zip(cycle(usable), cycle(_RADII)):
        # All of one length, or the highest would be the shortest.
        draws = rng.standard_normal((_CANDIDATES, len(centre)))
        draws *= radius / np.sqrt((draws**2).mean(1, keepdims=True))
        moves = room * _usual_scales(centre, is_bounded) * draws
        yield max((_within_reach(value, centre, move) for move in moves), key=lambda found: found[0])[1]


def _usual_scales(centre: np.ndarray, is_bounded: np.ndarray) -> np.ndarray:
    return np.where(is_bounded, 1.0, np.maximum(np.abs(centre), _LEAST_SCALE))


def _room(value: Value, centre: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The share of its scale that each parameter can move alone: little, for a root next to one."""
    shares = np.ones(len(centre))
    for k, move in enumerate(np.diag(scales)):
        for _ in range(_SHRINKINGS):
            if np.isfinite([value(centre + side * shares[k] * move) for side in (1, -1)]).all():
                break
            shares[k] /= 2
    return shares


def _within_reach(value: Value, centre: np.ndarray, move: np.ndarray) -> tuple[float, np.ndarray]:
    """Shorten the move until the criterion has a value."""
    for _ in range(_SHRINKINGS):
        if np.isfinite(found := value(centre + move)):
            break
        move = 0.7 * move
    return found, centre + move
