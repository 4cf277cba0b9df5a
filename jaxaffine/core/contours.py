"""Quadrature along a contour in the complex plane, for inverting transforms.

The contour leaves the real axis at a saddle point, where the integrand does not oscillate, so that
tail probabilities keep their digits. Bending it aside turns slow decay into exponential decay.
"""

import numpy as np

# The tangent of the angle. Past 45 degrees a normal's transform would grow; this is about halfway.
BEND = 0.4


def hyperbola(n_nodes: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of the upper half, as (rise, sideways) on the first axis, out to ``sinh(reach)``.

    With ``z = saddle + scale * (1j * nodes[0] + bend * nodes[1])``, and ``dz`` likewise from the weights,
    ``∫ f dz / 2πi`` is ``Im(Σ f(z) dz) / π``.
    """
    spacing = reach / n_nodes
    t = spacing * np.arange(n_nodes)
    trapezoid = np.where(t > 0, spacing, spacing / 2)
    return np.stack([np.sinh(t), np.cosh(t) - 1]), trapezoid * np.stack([np.cosh(t), np.sinh(t)])
