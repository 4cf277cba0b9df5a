"""Which device does what. Batches go to a GPU if there is one; all else stays on the CPU.

A single fit is a long chain of small steps, each of which a GPU takes far longer to start than a CPU to finish.
"""

import contextlib
import functools
import inspect
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import jax

from jaxaffine.conventions.errors import require_choice
from jaxaffine.unofficial import is_under_jit

Device: TypeAlias = Any  # JAX's own has no type
Public = TypeVar("Public", bound=Callable[..., Any])

_SETTING = "JAXAFFINE_BATCHES"
_UNKNOWN_MEMORY = 8 * 10**9
_turn = ContextVar("turn", default=0)
# One program at a time on each GPU, since each is sized to fill its share of the memory.
IN_USE: dict[Device, threading.Lock] = defaultdict(threading.Lock)


def batches_go_to() -> str:
    """The user's choice: "cpu", "gpu" however small they are, or "auto"."""
    choice = os.environ.get(_SETTING) or "auto"
    require_choice(_SETTING, choice, ("auto", "cpu", "gpu"))
    return choice


def host() -> Device:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return jax.local_devices()[0]


def on_cpu(public: Public) -> Public:
    """Marks a public function, or all that is public in a class: it keeps off JAX's default device.

    Under a caller's `jit` nothing runs yet, and the caller decides where it will.
    """
    if isinstance(public, type):
        for name, member in vars(public).items():
            if name.startswith("_") and name not in ("__init__", "__call__"):
                continue
            if isinstance(member, functools.cached_property):
                member.func = on_cpu(member.func)
            elif isinstance(member, property) and member.fget:
                setattr(public, name, member.getter(on_cpu(member.fget)))
            elif inspect.isfunction(member):
                setattr(public, name, on_cpu(member))
        return public

    @functools.wraps(public)
    def placed(*arguments: Any, **keywords: Any) -> Any:
        with contextlib.nullcontext() if is_under_jit() else placing_on(host()):
            return public(*arguments, **keywords)

    return cast(Public, placed)


def gpus() -> list[Device]:
    """Those for batches. If one is asked for and there is none, a CPU takes its route, which serves to test that."""
    devices, choice = jax.local_devices(), batches_go_to()
    if devices[0].platform == "cpu":
        return (devices[1:] or devices) if choice == "gpu" else []
    return [] if choice == "cpu" else devices


def gpu() -> Device | None:
    """This thread's."""
    devices = gpus()
    return devices[_turn.get() % len(devices)] if devices else None


@contextlib.contextmanager
def taking_turn(number: int) -> Iterator[None]:
    """Shards take the GPUs in turn, by their numbers."""
    token = _turn.set(number)
    try:
        yield
    finally:
        _turn.reset(token)


def placing_on(device: Device) -> contextlib.AbstractContextManager[object]:
    """JAX compiles anew under each default device, so its own default goes unnamed."""
    return jax.default_device(None if device == jax.local_devices()[0] else device)


def budget(device: Device) -> int:
    """The bytes that one program may take: half of what JAX has of the device."""
    return int((device.memory_stats() or {}).get("bytes_limit") or host_memory() or _UNKNOWN_MEMORY) // 2


def host_memory() -> int | None:
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=None)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
