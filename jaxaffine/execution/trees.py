"""Helpers for pytrees of NumPy arrays."""

from collections.abc import Iterable
from typing import TypeVar

import jax
import numpy as np

Tree = TypeVar("Tree")


def stacked(trees: Iterable[Tree]) -> Tree:
    """Along a new first axis."""
    return jax.tree.map(lambda *arrays: np.stack(arrays), *trees)
