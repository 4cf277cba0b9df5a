"""Spread independent shards over cores, GPUs or a Dask cluster, and return their results in order."""

import contextlib
import itertools
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import jax

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.execution.devices import cores, gpus, host, host_memory, placing_on, taking_turn
from jaxaffine.execution.folders import nearest_existing

if TYPE_CHECKING:
    from distributed import Client

Shard = TypeVar("Shard")
Result = TypeVar("Result")
_CONNECTION_SECONDS = 10


def map_shards(
    work: Callable[[Shard], Result], shards: Iterable[Shard], client: "Client | None" = None
) -> Iterator[Result]:
    """Yield ``work(shard)`` for each shard, with only a few in flight, so that memory stays flat.

    For a Dask `client`, `work` must pickle, and hold NumPy arrays rather than JAX's.
    """
    if client is not None:
        _require_client(client)
        threads = max(sum(client.nthreads().values()), 1)
        with _explaining_losses():
            yield from _in_order(partial(client.submit, _on_device, work, pure=False), shards, 2 * threads)
        return
    threads = max(cores(), 2 * len(gpus()))  # so that each GPU computes while the last result is worked on
    with ThreadPoolExecutor(threads) as pool:
        yield from _in_order(
            lambda number, shard: pool.submit(_on_device, work, number, shard), shards, threads + 1
        )


@contextlib.contextmanager
def _explaining_losses() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise InputError(
            "One task killed every Dask worker that tried it, most likely by using up its memory. "
            f"Use a smaller {argument('chunk_size')} or give the workers more memory; "
            "their logs have the cause."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise InputError(
            "The Dask scheduler cancelled the work or went away. Check that it runs, and run again."
        ) from error


def _in_order(submit: Callable[[int, Shard], Any], shards: Iterable[Shard], window: int) -> Iterator[Any]:
    futures = itertools.starmap(submit, enumerate(shards))
    pending = deque(itertools.islice(futures, window))
    try:
        while pending:
            result = pending.popleft().result()
            pending.extend(itertools.islice(futures, 1))
            yield result
    finally:
        for future in pending:
            future.cancel()


def _on_device(work: Callable[[Shard], Result], number: int, shard: Shard) -> Result:
    # A worker's own setting must not decide the precision.
    with jax.enable_x64(True), placing_on(host()), taking_turn(number):
        return work(shard)


def count_gpus(client: "Client | None") -> int:
    """Of those who will do the work, who then want larger shards; zero if any of them has none."""
    if client is None:
        return len(gpus())
    _require_client(client)
    with _explaining_losses():
        counts = client.run(count_gpus, None, on_error="ignore").values()
    return sum(counts) if all(counts) else 0


def _require_client(client: "Client") -> None:
    if not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")


@contextlib.contextmanager
def connected(scheduler: str | None) -> Iterator["Client | None"]:
    """Give a client of the Dask scheduler at this address, or None for this machine."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[dask]".') from None
    try:
        client = Client(scheduler, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one, or check the address."
        ) from error
    with client:
        if not client.nthreads():
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with: dask worker {scheduler}"
            )
        yield client


def require_memory(size: float, cure: str) -> None:
    """Refuse work whose result alone would take most of the memory."""
    if (memory := host_memory()) and size > 0.7 * memory:
        raise InputError(
            f"That needs {size / 1e9:,.1f} GB of memory, and this machine has {memory / 1e9:,.1f}. {cure}"
        )


def require_disk(folder: Path, size: float, cure: str) -> None:
    free = shutil.disk_usage(nearest_existing(folder)).free
    if size > free:
        raise InputError(
            f"That needs about {size / 1e9:,.1f} GB of disk, and {folder} has {free / 1e9:,.1f} free. {cure}"
        )
