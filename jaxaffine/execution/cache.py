"""Compiled programs on disk, which spare a later process both tracing and compiling. No setting of JAX changes."""

import contextlib
import dataclasses
import hashlib
import os
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import jax
import platformdirs

from jaxaffine import unofficial
from jaxaffine.execution.devices import Device
from jaxaffine.execution.store import Store, is_private

MOST_BYTES = 500_000_000
_TRACED_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "optax", "blackjax")
# How Python prints an object that it can tell from others only by its place in this process.
_AN_ADDRESS = " at 0x"


def store() -> Store | None:
    """None if it is turned off, or there is no private folder to write to."""
    if os.environ.get("JAXAFFINE_CACHE") == "0" or unofficial.PLAIN:
        return None
    try:
        folder = _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        is_safe = is_private(folder.stat())  # what it holds is code, and will run
    except (OSError, RuntimeError):  # the latter without a home folder
        return None
    return Store(folder, MOST_BYTES) if is_safe else None


def _folder() -> Path:
    shared = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if shared and "://" not in shared:
        return Path(shared, "jaxaffine-programs")
    return platformdirs.user_cache_path("jaxaffine", appauthor=False)


def own_name(function: object) -> str | None:
    """Its full name, if the package's source alone fixes what it does."""
    name = f"{getattr(function, '__module__', '')}.{getattr(function, '__qualname__', '<')}"
    return name if name.startswith("jaxaffine.") and "<" not in name else None


def key_of(function: object, signature: object, device: Device) -> str | None:
    """All that a program's machine code depends on; None if that includes code that `_versions` does not cover."""
    name = own_name(function)
    description = f"{name}{signature}"
    if name is None or _AN_ADDRESS in description:
        return None
    if _has_foreign_class(signature):
        return None
    where = device.id, device.device_kind, device.client.platform_version, jax.local_device_count()
    return f"{_VERSIONS} {where} {unofficial.compiler_settings()} {description}"


def _has_foreign_class(value: object) -> bool:
    """A user's subclass prints as it did before an edit."""
    if type(value).__module__.partition(".")[0] not in ("jaxaffine", "builtins", "jax", "jaxlib", "numpy"):
        return True
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    return isinstance(value, tuple) and any(map(_has_foreign_class, value))


def _versions() -> str:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py*")):
        if path.parent.name != "__pycache__":
            source.update(path.read_bytes())
    libraries = [platform.python_version()]
    for name in _TRACED_LIBRARIES:
        with contextlib.suppress(PackageNotFoundError):
            libraries.append(version(name))
    return f"{source.hexdigest()} {libraries} {_processor()}"


def _processor() -> str:
    """Machines that share a home folder may not share their instructions."""
    with contextlib.suppress(OSError):
        about = Path("/proc/cpuinfo").read_text()
        if lines := re.findall(r"^(?:flags|Features|model name|CPU part)\b.*", about, re.MULTILINE):
            return str(sorted(set(lines)))
    return f"{platform.machine()} {platform.node()}"


# Now, since an upgrade while the process runs must not get the name of the code that it has loaded.
_VERSIONS = _versions()
