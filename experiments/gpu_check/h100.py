"""Compile every program for an H100, on a machine that has none. That shows errors, memory and loops, and no timing.

It needs JAX's CUDA plugin and no driver, and uses a private name of JAX's.
"""

import contextlib
import functools
import importlib
import os
import pkgutil
import warnings
from unittest import mock

import jax
from jax._src import xla_bridge
from largest import BATCHES, SINGLE

import jaxaffine
from jaxaffine.core.draws import DRAWING_UNTIL
from jaxaffine.execution import compilation, devices
from jaxaffine.execution.compilation import Program, bytes_needed
from jaxaffine.unofficial import ON_GPU, tracing_for

MEMORY = 84_978_434_048
_JAX_SHARE = 0.75
_CARD = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "core_count": 132,
    "fpus_per_core": 128,
    "shared_memory_per_block": 49152,
    "shared_memory_per_block_optin": 232448,
    "shared_memory_per_core": 233472,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 65535,
    "block_dim_limit_z": 65535,
    "registers_per_core_limit": 65536,
    "registers_per_block_limit": 65536,
    "memory_bandwidth": 3_352_320_000_000,
    "l2_cache_size": 50 * 2**20,
    "clock_rate_ghz": 1.98,
    "device_memory_size": MEMORY,
}


class _CompiledError(Exception):
    """Ends a batch, whose program cannot run here."""


@functools.cache
def _card():
    jax.devices()  # registers the plugin
    about = " ".join(f"{name}: {value}" for name, value in _CARD.items())
    target = f"""gpu_device_info {{ {about} cuda_compute_capability {{ major: 9 }} }}
        platform_name: "CUDA" dnn_version_info {{ major: 9 minor: 7 }} device_description_str: "H100" """
    topology = xla_bridge._topology_factories["cuda"]("", target_config=target, topology="1x1x1")  # noqa: SLF001
    return jax.sharding.SingleDeviceSharding(topology._make_compile_only_devices()[0])  # noqa: SLF001


def compiled(program, variant):
    shapes = [jax.ShapeDtypeStruct(shape, kind, sharding=_card()) for shape, kind in variant.shapes]
    with tracing_for(ON_GPU):
        function = jax.jit(functools.partial(program.function, *variant.static))
        return function.lower(*jax.tree.unflatten(variant.structure, shapes)).compile(dict(ON_GPU))


def batch_programs(work):
    """Do the work as if a GPU were there, until it would first run something on it."""
    found, usual_compile, usual_call = {}, Program.compile, Program.__call__

    def compile_(program, *arguments):
        if not program.for_gpu:
            return usual_compile(program, *arguments)
        # The last counts, where the library tries sizes until one fits.
        found[program] = (variant := program.variant(*arguments)), compiled(program, variant)
        return found[program][1]

    def call(program, *arguments):
        if not program.for_gpu:
            return usual_call(program, *arguments)
        compile_(program, *arguments)
        raise _CompiledError

    with (
        mock.patch.multiple(Program, compile=compile_, __call__=call),
        mock.patch.object(devices, "host_memory", return_value=_JAX_SHARE * MEMORY),
        mock.patch("jaxaffine.execution.workers.ThreadPoolExecutor", _InTurn),
        mock.patch.dict(os.environ, JAXAFFINE_BATCHES="gpu"),
        contextlib.suppress(_CompiledError),
    ):
        work()
    return [(program, *rest) for program, rest in found.items()]


class _InTurn(contextlib.nullcontext):
    """A pool that stops at the first shard's error, so that no other shard compiles the same again."""

    def __enter__(self):
        return self

    def submit(self, work, *arguments):
        return mock.Mock(result=lambda: work(*arguments))


def other_programs(work, known):
    """Do the work, and then compile those of its programs that are not `known` yet."""
    found, usual = {}, Program.variant

    def variant(program, *arguments):
        found.setdefault(program, mine := usual(program, *arguments))
        return mine

    with mock.patch.object(Program, "variant", variant):
        work()
    return [(each, shapes, compiled(each, shapes)) for each, shapes in found.items() if each not in known]


def every_program():
    for module in pkgutil.walk_packages(jaxaffine.__path__, "jaxaffine."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    return set(compilation._PROGRAMS)  # noqa: SLF001


def name_of(program):
    return f"{program.function.__module__.removeprefix('jaxaffine.')}.{program.function.__name__}"


def side_by_side(program, variant):
    """The members or the paths of a batch."""
    if not program.for_gpu:
        return ""
    if hasattr(form := variant.static[0], "n_blocks"):
        return f"{form.block_size * form.n_blocks:,} paths"
    return f"{variant.shapes[-1][0][0]:,} members"


def check(only, write):
    """Write the table, and return what is wrong."""
    faults, reached = [], set()
    write(f"Compiled for an H100 with {MEMORY / 1e9:.0f} GB, by JAX {jax.__version__}\n")
    write("Work", "Program", "Side by side", "Memory", "Loops", "Of unknown length")
    write("---", "---", *["---:"] * 4)
    for name in only or [*BATCHES, *SINGLE]:
        try:
            with warnings.catch_warnings(action="ignore"):
                found = (
                    batch_programs(BATCHES[name])
                    if name in BATCHES
                    else other_programs(SINGLE[name], reached)
                )
        except Exception as error:  # one failure should not hide the others
            faults.append(f"{name} fails: {error!r}")
            continue
        for program, variant, code in found:
            reached.add(program)
            loops = [line for line in code.as_text().splitlines() if " while(" in line]
            unknown, memory = [line for line in loops if "known_trip_count" not in line], bytes_needed(code)
            cells = (
                side_by_side(program, variant),
                f"{memory / 1e6:,.1f} MB",
                str(len(loops)),
                str(len(unknown)),
            )
            write(name, f"`{name_of(program)}`", *cells)
            if memory > MEMORY / 2:
                faults.append(f"{name} needs more than half of the memory.")
            if program.about == "the simulator" and not all(DRAWING_UNTIL in line for line in unknown):
                faults.append(f"{name} simulates in a loop of unknown length.")
    if not only and (missed := every_program() - reached):
        faults.append(f"No work reaches {', '.join(sorted(map(name_of, missed)))}. Add some to largest.py.")
    return faults
