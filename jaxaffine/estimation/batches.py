"""How many problems to climb side by side.

A CPU runs one fastest, since nothing then waits for the slowest. A GPU takes as long for one as for hundreds.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import jax
import numpy as np

from jaxaffine.estimation.criteria import BATCH_HESSIANS, HESSIAN, Criterion
from jaxaffine.estimation.estimator import Estimator
from jaxaffine.estimation.problem import Problem
from jaxaffine.execution.compilation import bytes_needed
from jaxaffine.execution.devices import batches_go_to, budget, gpu
from jaxaffine.execution.workers import count_gpus, map_shards

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Result = TypeVar("Result")

LARGEST_BATCH = 1024
# With fewer, an H100 gains under a second, and its programs take a quarter of a minute to compile.
_SMALLEST_BATCH = 512


def is_batch(count: int) -> bool:
    """Whether so many problems go to this process's GPU."""
    return gpu() is not None and _are_enough(count)


def shard_size(estimator: Estimator, count: int, on_cpu: int, client: "Client | None") -> int:
    """How many of so many problems to hand a worker at once. It then finds its own size of batch."""
    if not (estimator.refits_in_batches and _are_enough(count) and (n_gpus := count_gpus(client))):
        return on_cpu
    # Of about one size, so that the last is a batch too.
    n_shards = max(math.ceil(count / LARGEST_BATCH), min(n_gpus, count // _SMALLEST_BATCH))
    return math.ceil(count / n_shards)


def after_batch(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The rest of a shard's work. A GPU's shards are too few to fill the cores, so each spreads it over them."""
    return map_shards(work, items) if is_batch(len(items)) else map(work, items)


def _are_enough(count: int) -> bool:
    return count >= (2 if batches_go_to() == "gpu" else _SMALLEST_BATCH)


def batch_size(how: Criterion, problem: Problem, count: int) -> int:
    """For so many problems like this one. It is a power of two, so that few programs serve."""
    if not is_batch(count):
        return 1
    room, one = budget(gpu()), (problem.start(), problem.data)
    per_member = bytes_needed(HESSIAN.compile(how, problem.specification, *one))
    members = min(2 ** (count - 1).bit_length(), LARGEST_BATCH)
    while members > 1 and members * per_member > room:
        members //= 2
    # The CPU's program gave only a first guess. The Hessian needs more memory than any other.
    while (
        members > 1
        and bytes_needed(BATCH_HESSIANS.compile(how, problem.specification, *_repeated(one, members))) > room
    ):
        members //= 2
    return members


def _repeated(arrays: tuple[object, ...], members: int) -> tuple[object, ...]:
    return jax.tree.map(lambda array: np.broadcast_to(array, (members, *array.shape)), arrays)
