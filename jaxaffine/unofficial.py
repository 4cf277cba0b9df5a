"""Every use of JAX or XLA that comes with no promise of stability.

Those that only save time are tried on first use, whatever the release, and give way to plain JAX if
they fail. ``JAXAFFINE_PLAIN_JAX=1`` turns them all off, for a failure that no trial shows.
"""

import copy
import functools
import itertools
import math
import os
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.ad_checkpoint import checkpoint_name
from jax.stages import Compiled

if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr

Result = TypeVar("Result")
Options = tuple[tuple[str, bool | int | str], ...]

PLAIN = os.environ.get("JAXAFFINE_PLAIN_JAX") == "1"

SMALL_ARRAYS: Options = (
    # XLA's older CPU code generator compiles these programs in half the time, and they run as fast.
    ("xla_cpu_use_fusion_emitters", False),
    ("xla_backend_optimization_level", 1),
    # On arrays this small, a call into the YNNPACK library costs more than it saves.
    ("xla_cpu_experimental_ynn_fusion_type", ""),
)
# Without LLVM's optimiser a program compiles in a third of the time, and runs four times as long.
_UNOPTIMISED: Options = (("xla_backend_optimization_level", 0), ("xla_cpu_parallel_codegen_split_count", 1))
RUNS_ONCE: Options = SMALL_ARRAYS + _UNOPTIMISED
# For long runs over many paths, which gain from every lane that the processor has.
WIDE_VECTORS: Options = (("xla_cpu_prefer_vector_width", 512), ("xla_backend_optimization_level", 3))
# Triton's matrix products, which are made for large matrices, fail to compile in a Hessian.
ON_GPU: Options = (("xla_gpu_enable_triton_gemm", False),)
_IRRELEVANT = re.compile("cache|log|default_device|platform")  # among JAX's settings, to a program's code
# Part of the key of JAX's own caches, so that no trace is reused under other options.
_OPTIONS_AHEAD = jax.make_user_context(default_value=())
_SUMS_WHOLE = jax.make_user_context(default_value=False)


def accepted(options: Options) -> dict[str, Any]:
    """Those of the compiler's options that this XLA knows. Of two with one name, the later counts."""
    if PLAIN:
        return {}
    if options == SMALL_ARRAYS and jax.config.read("jax_disable_most_optimizations"):
        options = RUNS_ONCE
    return dict(options if _compiles_with(options) else (one for one in options if _compiles_with((one,))))


@functools.cache
def _compiles_with(options: Options) -> bool:
    by_name: dict[str, Any] = dict(options)  # JAX's annotation forgets whole numbers
    try:
        jax.jit(lambda: 0).lower().compile(by_name)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def tracing_for(options: Options) -> AbstractContextManager[object]:
    """Promise that what is traced within will be compiled with these options."""
    return _OPTIONS_AHEAD(
        SMALL_ARRAYS if options == RUNS_ONCE else options
    )  # so that both share their traces


def can_hold_products() -> bool:
    """Whether a loop that is one kernel may multiply and sum arrays, in the program that is being traced.

    By default XLA hands those to a library that such a kernel cannot call, and fails. So under a caller's own `jit`,
    which has XLA's default options, it may not.
    """
    return _OPTIONS_AHEAD.value == SMALL_ARRAYS and can_mark_calls() and _marked_products_compile()


def summing_whole() -> AbstractContextManager[object]:
    """Within this, short sums are reductions wherever a kernel can hold them.

    A reduction's result is stored. XLA computes a sum that is written out again for each use, which in a long
    chain of products takes three times as long.
    """
    return _SUMS_WHOLE(can_hold_products())


def sums_whole() -> bool:
    return bool(_SUMS_WHOLE.value)


@functools.cache
def _marked_products_compile() -> bool:
    def loop(x: Array) -> Array:
        return lax.scan(lambda y, _: (y @ x + (y * x).sum(0), None), x, length=2)[0]

    try:
        jax.jit(functools.partial(_one_kernel, loop)).lower(np.ones((200, 200))).compile(
            accepted(SMALL_ARRAYS)
        )
    except Exception:  # a later release may fail in any way
        return False
    return True


def as_one_kernel(loop: Callable[..., Result], *arguments: object) -> Result:
    """Run a loop with an elementwise body as one CPU kernel, and not as several for each turn."""
    return _one_kernel(loop, *arguments) if can_mark_calls() else loop(*arguments)


def computed_once(function: Callable[..., Array], *arguments: Array) -> Array:
    """Keep XLA from folding a long elementwise function into each use of its result, and so repeating it."""
    if not can_mark_calls():
        return function(*arguments)
    return _marked(jax.jit(function)(*arguments), inlineable="false")


def can_mark_calls() -> bool:
    return not PLAIN and is_tracing_for_cpu() and _marked_loop_is_right()


def is_tracing_for_cpu() -> bool:
    """Under a caller's own `jit`, JAX's default device tells."""
    if _OPTIONS_AHEAD.value:
        return bool(_OPTIONS_AHEAD.value != ON_GPU)
    _, device = settings_in_force()
    return getattr(device, "platform", device or jax.default_backend()) == "cpu"


@functools.cache
def _marked_loop_is_right() -> bool:
    """Compile a small loop ahead of its call, so that it runs even inside a caller's `jit`."""

    def cubed(x: Array) -> Array:
        return lax.scan(lambda power, _: (power * x, None), x, length=2)[0]

    two = np.float32(2)
    try:
        return bool(jax.jit(functools.partial(_one_kernel, cubed)).lower(two).compile()(two).item() == 8)
    except Exception:  # a later release may fail in any way
        return False


def _marked(results: Result, **attributes: str) -> Result:
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(results, **attributes)


def _one_kernel(loop: Callable[..., Result], *arguments: object) -> Result:
    # XLA aborts if the kernel ignores an operand, as it can after folding constants. So there is just
    # one, which holds all that varies, and a barrier hides its value.
    traced, shapes = jax.make_jaxpr(loop, return_shape=True)(*arguments)
    operands, n_constants = (
        [*traced.consts, *map(jnp.asarray, jax.tree.leaves(arguments))],
        len(traced.consts),
    )
    varying = [k for k, operand in enumerate(operands) if k >= n_constants or is_tracer(operand)]
    layout = {k: jax.ShapeDtypeStruct(operands[k].shape, operands[k].dtype) for k in varying}

    @jax.jit
    def kernel(packed: Array) -> list[Array]:
        values = list(operands)
        for k, part in zip(varying, lax.split(packed, [layout[k].size for k in varying]), strict=True):
            values[k] = part.reshape(layout[k].shape).astype(layout[k].dtype)
        return jax.core.eval_jaxpr(traced.jaxpr, values[:n_constants], *values[n_constants:])

    packed = lax.optimization_barrier(jnp.concatenate([operands[k].ravel().astype(float) for k in varying]))
    results = _marked(kernel(packed), xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def serialised(compiled: Compiled) -> bytes:
    from jax.experimental.serialize_executable import serialize

    code, _, results = serialize(compiled)
    return pickle.dumps((code, results))


def loaded(entry: bytes, arguments: tuple[Any, ...], device: Any) -> Compiled:
    """Invert `serialised`, for the kind of arguments and the device that it was compiled for."""
    from jax.experimental.serialize_executable import deserialize_and_load

    code, results = pickle.loads(entry)
    return deserialize_and_load(code, jax.tree.structure((arguments, {})), results, device.client, [device])


def link_libraries(entry: bytes, device: Any) -> None:
    """JAX links LAPACK only as it lowers a call to it. Without that, a `loaded` program would crash."""
    if b"lapack" in entry:
        _link_lapack(device)


@functools.cache
def _link_lapack(device: Any) -> None:
    with jax.default_device(device):
        jax.jit(lax.linalg.lu).lower(np.eye(2, dtype=np.float32))


def past_jax_cache() -> AbstractContextManager[object]:
    """Keep what this thread compiles out of any cache that the host program has given JAX.

    Its files have no checksum, and a program that was read from them cannot be serialised again.
    """
    try:
        from jax._src.config import persistent_cache_min_compile_time_secs
    except ImportError:
        return nullcontext()
    return persistent_cache_min_compile_time_secs(math.inf)


# The rest only looks at JAX's state and what it traces. Nothing can replace it, so it is always on.


def settings_in_force() -> tuple[bool, object]:
    """Whether floats have 64 bits, and the default device, here and now."""
    return jax.enable_x64.value, jax.default_device.value


def compiler_settings() -> str:
    """Whatever the host program has set that may change a program's code."""
    settings = {name: value for name, value in jax.config.values.items() if not _IRRELEVANT.search(name)}
    return f"{sorted(settings.items())} {os.environ.get('XLA_FLAGS', '')}"


def is_tracer(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def is_traced(tree: object) -> bool:
    return any(map(is_tracer, jax.tree.leaves(tree)))


def is_under_jit() -> bool:
    """There even an operation on a plain number is traced. This one is the identity, and compiles nothing."""
    return is_tracer(checkpoint_name(0.0, "probe"))


def evaluated(traced: "ClosedJaxpr", arguments: list[Any]) -> list[Array]:
    return jax.core.eval_jaxpr(traced.jaxpr, traced.consts, *arguments)


def with_own_constants(traced: Any) -> Any:
    """A trace shares memory with the arrays that its function read, and so do the traces inside it."""
    if type(traced) is tuple:
        return tuple(map(with_own_constants, traced))
    if not hasattr(traced, "eqns"):
        return traced
    if (inner := getattr(traced, "jaxpr", traced)) is not traced:
        traced = traced.replace(jaxpr=with_own_constants(inner))
    else:
        params = (
            {name: with_own_constants(value) for name, value in each.params.items()} for each in traced.eqns
        )
        traced = traced.replace(
            eqns=[each.replace(params=own) for each, own in zip(traced.eqns, params, strict=True)]
        )
    return (
        traced.replace(consts=copy.deepcopy(list(traced.consts))) if getattr(traced, "consts", ()) else traced
    )


def constants_in(traced: Any) -> Iterator[np.ndarray]:
    """Those of a trace, and of all the traces inside it."""
    if type(traced) is tuple:
        yield from itertools.chain.from_iterable(map(constants_in, traced))
        return
    own = getattr(traced, "consts", ()) if hasattr(traced, "eqns") else ()
    yield from (np.asarray(jax.random.key_data(each) if _is_key(each) else each) for each in own)
    if (inner := getattr(traced, "jaxpr", traced)) is not traced:
        yield from constants_in(inner)
    elif hasattr(traced, "eqns"):
        yield from (np.asarray(operand.val) for operand in _operands(traced) if hasattr(operand, "val"))
        yield from constants_in(tuple(value for each in traced.eqns for value in each.params.values()))


def _is_key(value: object) -> bool:
    return isinstance(value, Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def arguments_read(traced: "ClosedJaxpr") -> list[bool]:
    """Whether the function uses each of its arguments."""
    read = set(map(id, _operands(traced.jaxpr)))
    return [id(argument) in read for argument in traced.jaxpr.invars]


def _operands(traced: Any) -> list[Any]:
    return [*(operand for equation in traced.eqns for operand in equation.invars), *traced.outvars]
