"""Duarte's model under P, whose drift is not affine: normal shocks between two half steps of the affine drift."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxaffine.core.draws import Draws
from jaxaffine.core.model import Model
from jaxaffine.core.schemes.splitting import Splitting
from jaxaffine.core.simulation import Path, affine, dot, safe_sqrt


class Euler(NamedTuple):
    """The deflator is the ratio of this step's own densities, so it has the right mean at any step."""

    parts: Splitting
    lambda_root: Array

    @classmethod
    def of(cls, affine_part: Model, lambda_root: Array, years: Array) -> "Euler":
        return cls(Splitting.of(affine_part, "P", years), lambda_root)

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        parts = self.parts
        x, log_deflator, _ = parts.flow(path)
        moves = []
        for i, (variance, normal) in enumerate(
            zip(affine(parts.alpha, parts.beta, x), draws.normals(len(x)), strict=True)
        ):
            volatility, shock = safe_sqrt(variance), jnp.sqrt(parts.years) * normal
            price = self.lambda_root[i] + parts.lambda0[i] * volatility
            price += dot(parts.lambda1[i], x) / jnp.where(variance > 0, volatility, jnp.inf)
            log_deflator -= price * (shock + price * parts.years / 2)
            moves.append(volatility * (shock + self.lambda_root[i] * parts.years))
        moved = [dot(row, moves, factor) for row, factor in zip(parts.sigma, x, strict=True)]
        return parts.flow(Path(moved, log_deflator))
