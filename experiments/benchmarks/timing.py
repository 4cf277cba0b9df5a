"""Timing helpers. Each benchmark yields rows of: work, peer, our seconds, the peer's seconds."""

import statistics
import time


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(ours, theirs, rounds, repeats=1):
    """Median times, taken in turns so that a noisy spell hits both. Ours runs `repeats` times a round."""
    times = [
        (statistics.median(seconds(ours) for _ in range(repeats)), seconds(theirs)) for _ in range(rounds)
    ]
    return tuple(statistics.median(column) for column in zip(*times, strict=True))
