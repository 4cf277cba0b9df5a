"""Discrete-time models, with variances cut off at zero as in Spreij, Veerman and Vlaar's equation (20)."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from jaxaffine.core.draws import Draws
from jaxaffine.core.model import Measure, Model, prices_of_risk
from jaxaffine.core.pricing import Affine, log_price_coefficients
from jaxaffine.core.simulation import Factors, Path, affine, dot, safe_sqrt


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Discrete:
    model: Model
    lambda0: Array
    lambda1: Array
    measure: Measure = field(metadata={"static": True})

    @classmethod
    def of(cls, model: Model, measure: Measure) -> "Discrete":
        return cls(model, *prices_of_risk(model), measure)

    def variances(self, x: Factors) -> list[Array]:
        model = self.model
        return list(model.alpha) if model.beta is None else affine(model.alpha, model.beta, x)

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        model, x = self.model, path.factors
        variances, normals = self.variances(x), draws.normals(len(x))
        shocks = [safe_sqrt(variance) * normal for variance, normal in zip(variances, normals, strict=True)]
        log_deflator = path.log_deflator - (model.period or 0) * model.unit * dot(
            model.rate_loadings, x, model.rate_intercept
        )
        for i, variance in enumerate(variances):
            if self.measure == "P":
                price = self.lambda0[i] + dot(self.lambda1[i], x) / jnp.where(variance > 0, variance, 1)
                log_deflator -= price * (shocks[i] + price * jnp.maximum(variance, 0) / 2)
            elif model.beta is not None:
                # The affine drift under Q prices the whole variance; only its positive part is borne.
                shocks[i] += jnp.minimum(variance, 0) * self.lambda0[i]
        means = affine(*model.drift(self.measure), x)
        return Path(
            [dot(row, shocks, mean) for row, mean in zip(model.sigma, means, strict=True)], log_deflator
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Gap:
    """Sums, in `extra`, what each cut-off adds to the price of each bond, beyond the analytic price.

    The analytic price satisfies the one-period pricing equation exactly wherever no variance is cut
    off. Its discounted defects elsewhere add up to an unbiased estimate of the whole gap.
    """

    scheme: Discrete
    log_prices: Affine  # for every number of periods from zero
    exposures: Array  # (n_periods + 1, n_factors): log price gained per unit of variance cut off
    periods: Array  # (n_maturities,)

    @classmethod
    def of(cls, model: Model, periods: Array, most_periods: int) -> "Gap":
        period, scheme = model.period or 0, Discrete.of(model, "Q")
        log_prices = log_price_coefficients(
            model, period * jnp.arange(most_periods + 1), period * most_periods
        )
        after_one_period = jnp.concatenate([log_prices.loadings[:1], log_prices.loadings[:-1]]) @ model.sigma
        return cls(scheme, log_prices, after_one_period * (after_one_period / 2 - scheme.lambda0), periods)

    def step(self, path: Path, draws: Draws, time: Array) -> Path:
        left = jnp.maximum(self.periods - draws.step.astype(int), 0)
        log_prices = dot(self.log_prices.loadings[left].T, path.factors, self.log_prices.intercepts[left])
        cut_off = [jnp.maximum(-variance, 0) for variance in self.scheme.variances(path.factors)]
        defects = jnp.exp(path.log_deflator + log_prices) * jnp.expm1(dot(self.exposures[left].T, cut_off))
        return self.scheme.step(path, draws, time)._replace(extra=path.extra + defects)
