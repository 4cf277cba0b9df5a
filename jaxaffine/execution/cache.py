"""The command's cache, which spares a second run both tracing and compiling.

JAX's own cache holds machine code, but finds it only after tracing the function again, which takes
seconds. So the traced program is kept too, under a key that covers all that it depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import tempfile
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import platformdirs

_folder: Path | None = None


def use_disk_cache() -> None:
    """Keep programs in the user's cache folder, if there is one to write to."""
    global _folder
    folder = Path(
        os.environ.get("JAX_COMPILATION_CACHE_DIR") or platformdirs.user_cache_path("jaxaffine", False)
    )
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    _folder = folder
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged or unwritable entry costs one compilation, which is nothing to tell the user.
    warnings.filterwarnings("ignore", message="Error (reading|writing) persistent compilation cache")


def traced_once(
    function: Callable[..., Any], description: str, arguments: tuple[Any, ...]
) -> Callable[..., Any]:
    """Return `function` as traced by this or an earlier run, for arguments of these shapes.

    `description` must tell it from every other function. One that holds an address cannot.
    """
    if _folder is None or " at 0x" in description:
        return function
    leaves, structure = jax.tree.flatten(arguments)
    path = _folder / f"traced-{hashlib.sha256(f'{_versions()}{description}'.encode()).hexdigest()}"
    try:
        serialised, results = pickle.loads(path.read_bytes())
        exported = jax.export.deserialize(serialised)
    except Exception:  # missing or damaged in any way
        exported, results = _export(lambda *flat: function(*jax.tree.unflatten(structure, flat)), leaves)
        with contextlib.suppress(OSError):
            with tempfile.NamedTemporaryFile(dir=_folder, delete=False) as file:
                pickle.dump((exported.serialize(), results), file)
            Path(file.name).replace(path)
    return lambda *given: jax.tree.unflatten(results, exported.call(*jax.tree.leaves(given)))


def _export(function: Callable[..., Any], leaves: list[Any]) -> tuple[jax.export.Exported, Any]:
    structures = []

    def flat(*leaves: Any) -> list[Any]:
        results, structure = jax.tree.flatten(function(*leaves))
        structures.append(structure)
        return results

    return jax.export.export(jax.jit(flat))(*leaves), structures[0]


@functools.cache
def _versions() -> str:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    return f"{source.hexdigest()} {jax.__version__} {version('optax')} {jax.default_backend()}"
