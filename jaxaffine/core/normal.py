"""The standard normal law, from one exponential and in either kind of array."""

import math
from typing import Any

import jax
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from jaxaffine.core.arrays import namespace

_CENTRE, _FURTHEST = 4.0, 9.0


def _mills_ratio(share: float) -> float:
    z = _CENTRE / share - _CENTRE
    return math.erfc(z / math.sqrt(2)) * math.exp(z**2 / 2) * math.sqrt(math.pi / 2)


# The tail over the density is nearly a polynomial in `share`. With this one, chances err by under 1e-14.
_RATIO = Chebyshev.interpolate(np.vectorize(_mills_ratio), 16, [_CENTRE / (_CENTRE + _FURTHEST), 1])
_COEFFICIENTS = _RATIO.convert(kind=Polynomial).coef[::-1].tolist()


def chance_and_density(z: Any) -> tuple[Any, Any]:
    """Of lying below `z`, and at it."""
    return _evaluated(z) if namespace(z) is np else _with_derivatives(z)


def _evaluated(z: Any) -> tuple[Any, Any]:
    xp = namespace(z)
    density, share = (
        xp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi),
        _CENTRE / (_CENTRE + xp.minimum(abs(z), _FURTHEST)),
    )
    ratio = 0.0
    for coefficient in _COEFFICIENTS:
        ratio = ratio * share + coefficient
    return xp.where(z > 0, 1 - ratio * density, ratio * density), density


_with_derivatives = jax.custom_jvp(_evaluated)


@_with_derivatives.defjvp
def _jvp(primals: tuple[Any], tangents: tuple[Any]) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
    (z,), (moved,) = primals, tangents
    chance, density = _with_derivatives(z)
    return (chance, density), (density * moved, -z * density * moved)
