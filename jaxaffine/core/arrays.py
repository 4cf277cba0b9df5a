"""One formula for both kinds of array: JAX's under a trace, and otherwise NumPy's, which compiles nothing."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxaffine.unofficial import is_traced


def namespace(arrays: object) -> Any:
    return jnp if is_traced(arrays) else np
