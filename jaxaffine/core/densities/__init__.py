"""Log densities of the state under P, `years` after another state. States are dates by factors."""

from collections.abc import Callable

from jax import Array

from jaxaffine.core.densities.closed_form import closed_form, normal
from jaxaffine.core.densities.fourier import fourier
from jaxaffine.core.densities.one_factor import forward_equation, hermite
from jaxaffine.core.densities.simulated import simulated
from jaxaffine.core.model import Model
from jaxaffine.core.system import Inversion

DENSITIES: dict[str, Callable[[Model, float, Array, Array, Inversion], Array]] = {
    "closed-form": closed_form,
    "quasi": normal,
    "fourier": fourier,
    "simulated": simulated,
    "hermite": hermite,
    "forward-equation": forward_equation,
}
