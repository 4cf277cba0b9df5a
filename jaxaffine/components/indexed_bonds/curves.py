"""Indexed bonds, in a discrete Gaussian model whose last two factors are liquidity and inflation.

Inflation is the rise in the log price index over the period that has just ended, per year. Liquidity is what an
indexed bond earns over the next period beyond the real short rate. Neither enters a nominal price.
"""

from dataclasses import replace

import jax.numpy as jnp

from jaxaffine.core.indices import Index, in_real_terms
from jaxaffine.core.model import Model, affine_part

LIQUIDITY, INFLATION = -2, -1  # their places in the state


def price_index(nominal: Model) -> Index:
    """The inflation factor, added up. Its shocks are all the state's, so it has none of its own."""
    assert nominal.period
    per_year = nominal.unit * nominal.period**0.5 * nominal.sigma[INFLATION]
    intercept, slope = nominal.drift_q
    return Index(
        name="prices",
        is_equity=False,
        on_model_shocks=per_year,
        on_index_shocks=jnp.zeros(1),
        alpha=jnp.ones(()),
        beta=jnp.zeros(nominal.n_factors),
        # An index states the growth of its level, which exceeds that of its log by half the variance.
        intercept=nominal.unit * intercept[INFLATION] + per_year @ per_year / 2,
        loadings=nominal.unit * slope[INFLATION],
        premium=jnp.zeros(()),  # of its own shock
    )


def liquid_curve(nominal: Model) -> Model:
    """Of bonds that pay the price index, and are as liquid as nominal ones."""
    return in_real_terms(nominal, price_index(nominal))


def real_curve(nominal: Model) -> Model:
    """Of the indexed bonds that the market trades."""
    liquid = liquid_curve(nominal)
    return replace(liquid, rate_loadings=liquid.rate_loadings + jnp.eye(liquid.n_factors)[LIQUIDITY])


def inflation_curve(nominal: Model) -> Model:
    """Its short rate is the inflation that is expected under P over the next period."""
    intercept, slope = nominal.drift_p
    return replace(affine_part(nominal), rate_intercept=intercept[INFLATION], rate_loadings=slope[INFLATION])


def curve_names(is_affine: bool) -> tuple[str, ...]:
    """A bound on the nominal rate lifts real yields too, so the real curves are then only their affine parts."""
    prefix = "" if is_affine else "shadow_"
    return "nominal", f"{prefix}real", f"{prefix}liquid_real", "inflation"


def further_curves(nominal: Model) -> dict[str, Model]:
    models = real_curve(nominal), liquid_curve(nominal), inflation_curve(nominal)
    return dict(zip(curve_names(nominal.is_affine)[1:], models, strict=True))
