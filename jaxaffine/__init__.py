"""Affine term structure models in JAX: estimation, term premia and scenarios.

The names in ``__init__.pyi`` are the public interface. Each loads on first use, so importing the
package costs nothing; its one side effect is to turn on JAX's 64-bit mode.
"""

import lazy_loader

from jaxaffine.execution.garbage import seldom_collecting
from jaxaffine.execution.precision import enable_x64

__version__ = "0.2.0"

_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = seldom_collecting()(_load)
__all__ = [name for name in _names if name != "core"]

enable_x64()
