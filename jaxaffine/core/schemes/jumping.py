"""Jumps, around any scheme for the diffusion between them.

Poisson jumps arrive exactly, as if the diffusion stood still, between its two half steps; the error
falls with the square of the step. A calendar's jumps come at the end of the step that ends on their date.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxaffine.core.draws import DRAWING_UNTIL, SLOTS, Draws
from jaxaffine.core.jumps import SAME_TIME, Jump
from jaxaffine.core.model import Measure
from jaxaffine.core.simulation import Path, Scheme, dot

_SECOND_HALF, _POISSON, _CALENDAR = 1, 2, 3  # streams of draws


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Jumping:
    diffusion: Scheme  # over half a step if there are Poisson jumps
    poisson: tuple[Jump, ...]
    calendar: tuple[Jump, ...]
    today: Array | None
    years: Array
    measure: Measure = field(metadata={"static": True})

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        path = self.diffusion.step(path, draws, time)
        if self.poisson:
            path = self._arrivals(path._replace(factors=tuple(path.factors)), draws.stream(_POISSON))
            path = self.diffusion.step(path, draws.stream(_SECOND_HALF), time + self.years / 2)
        for number, jump in enumerate(self.calendar):
            due = (jnp.abs(np.array(jump.dates) - self.today - time - self.years) < SAME_TIME).any()
            path = self._jump(path, jump, due, draws.stream(_CALENDAR), slot=number)
        return path

    def _arrivals(self, path: Path, draws: Draws) -> Path:
        """Each kind of jump has a clock. The first to ring moves the state, and all start again."""
        jumps, per_round = self.poisson, 2 * len(self.poisson)

        def first_to_ring(so_far: tuple[Path, Array, int]) -> tuple[Path, Array, int]:
            path, left, slot = so_far
            rates = [self._intensity(jump, path) for jump in jumps]
            waits = [
                jnp.where(rate > 0, draws.exponentials(slot + 2 * k)[0] / rate, jnp.inf)
                for k, rate in enumerate(rates)
            ]
            wait = jnp.min(jnp.stack([*waits, left]))
            for k, jump in enumerate(jumps):
                if self.measure == "P":
                    path = path._replace(
                        log_deflator=path.log_deflator - jump.intensity_price * rates[k] * wait
                    )
                path = self._jump(path, jump, waits[k] == wait, draws, slot + 2 * k + 1)
            return path, left - wait, slot + per_round

        def goes_on(so_far: tuple[Path, Array, int]) -> Array:
            _, left, slot = so_far
            return (left > 0) & (slot + per_round <= SLOTS)

        with jax.named_scope(DRAWING_UNTIL):
            path, left, _ = lax.while_loop(goes_on, first_to_ring, (path, self.years, 0))
        # With more jumps in one step than there are draws for, the path has no value.
        return jax.tree.map(lambda array: jnp.where(left > 0, jnp.nan, array), path)

    def _intensity(self, jump: Jump, path: Path) -> Array:
        jump = jump.risk_neutral() if self.measure == "Q" else jump
        if jump.intensity_loadings is None:
            return jump.intensity
        return jnp.maximum(dot(jump.intensity_loadings, path.factors, jump.intensity), 0)

    def _jump(self, path: Path, jump: Jump, happens: Array, draws: Draws, slot: int) -> Path:
        jump = jump.risk_neutral() if self.measure == "Q" else jump
        if jump.law == "exponential":
            size = jump.mean * draws.exponentials(slot)[0]
        else:
            size = jump.mean + jump.deviation * draws.normals(1, slot)[0]
        log_ratio = (
            jnp.log1p(jump.intensity_price) - jump.size_price * size - jump.log_transform(-jump.size_price)
        )
        if jump.mean_loadings is not None:
            size = dot(jump.mean_loadings, path.factors, size)
        factors = tuple(
            x + jnp.where(happens, jump.direction[k] * size, 0) for k, x in enumerate(path.factors)
        )
        return Path(factors, path.log_deflator + jnp.where(happens, log_ratio, 0))
