"""Pure JAX functions of arrays and pytrees, open to `jit`, `grad`, `hessian` and `vmap`.

Nothing here has labels or checks its input. Times are in years and arrays put time first.
"""

from jaxaffine.core.jumps import Jump
from jaxaffine.core.kalman import kalman_filter, kalman_smoother
from jaxaffine.core.likelihood import log_likelihood
from jaxaffine.core.model import Drift, Model
from jaxaffine.core.pricing import log_price_coefficients
from jaxaffine.core.riccati import transform
from jaxaffine.core.state_space import Measurement, Normal, StateSpace
from jaxaffine.core.transition import Transition

__all__ = [
    "Drift",
    "Jump",
    "Measurement",
    "Model",
    "Normal",
    "StateSpace",
    "Transition",
    "kalman_filter",
    "kalman_smoother",
    "log_likelihood",
    "log_price_coefficients",
    "transform",
]
