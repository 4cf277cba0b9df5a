"""Sections 4 and 8.2 of Piazzesi's chapter: real and nominal bonds, on a real rate and expected inflation."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import Maturities, label, to_spot_years
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import NOISE_FLOOR, Setup
from jaxaffine.families.custom import Family, Values
from jaxaffine.models.affine import AffineModel

_FACTORS = ["real_rate", "expected_inflation"]


class _RealNominal(Family):
    def prepare(self, panel: Panel) -> Setup:
        setup = super().prepare(panel)
        if "inflation" in self.series_names():
            _require_rates(panel.series["inflation"].dropna())
        return setup


def _require_rates(values: pd.Series) -> None:
    is_smooth = np.log(values.clip(lower=1e-9)).diff().diff().abs().median() < 0.02
    if values.median() > 20 and is_smooth:
        raise InputError(
            f"The column inflation runs smoothly from {values.iloc[0]:.4g} to {values.iloc[-1]:.4g}, like a "
            f"price index. This model needs rates in percent per year. The default one takes an index, in "
            f"{argument('prices')}."
        )


def real_nominal(
    real: Maturities = (), inflation: bool = True, volatility: str = "constant", price_sigma: float = 0.0
) -> Family:
    """The data's yields are nominal. Each maturity in `real` adds a column such as real_10Y, of a real yield.

    With `inflation`, the column of that name is realised inflation, in percent per year. `volatility` is "constant",
    with correlated shocks, or "square-root" as in Cox, Ingersoll and Ross. `price_sigma` is the price level's own,
    unpriced volatility in percent; under square roots, where expected inflation is one percent.
    """
    require_choice("volatility", volatility, ("constant", "square-root"))
    is_root = volatility == "square-root"

    def build(p: Values) -> dict[str, AffineModel]:
        correlation = p.get("correlation", 0.0)
        mixing = jnp.array([[1, 0], [correlation, jnp.sqrt(1 - correlation**2)]])
        # What money is worth in goods gains the price level's variance, by Ito's lemma.
        variance = price_sigma**2 / 100
        rates = {
            "nominal": (0, [1, 1 - variance]) if is_root else (-variance, [1, 1]),
            "real": (0, [1, 0]),
            "inflation": (0, [0, 1]),
        }
        return {
            name: AffineModel(
                _FACTORS,
                rate_intercept=intercept,
                rate_loadings=loadings,
                mean=p.mean,
                reversion=jnp.diag(p.reversion),
                sigma=p.sigma[:, None] * mixing,
                alpha=np.zeros(2) if is_root else np.ones(2),
                beta=np.eye(2) if is_root else None,
                lambda0=p.lambda0,
            )
            for name, (intercept, loadings) in rates.items()
        }

    parameters: dict[str, Any] = {
        "mean": {"initial": [2.0, 3.0], "labels": _FACTORS, **({"lower": 0} if is_root else {})},
        "reversion": {"initial": [0.5, 0.1], "lower": 0, "labels": _FACTORS},
        "sigma": {"initial": [0.6, 0.4] if is_root else [1.2, 0.8], "lower": 0, "labels": _FACTORS},
        "lambda0": {"initial": [-0.1, -0.1], "labels": _FACTORS},
        **({} if is_root else {"correlation": {"initial": 0.0, "lower": -1, "upper": 1}}),
    }
    observed: list[dict[str, Any]] = [
        {"column": f"real_{label(years)}", "maturity": years, "curve": "real", "noise": "real_noise"}
        for years in (to_spot_years(real) if real else ())
    ]
    if observed:
        parameters["real_noise"] = {"initial": 0.3, "lower": NOISE_FLOOR}
    if inflation:
        parameters["inflation_noise"] = {"initial": 2.0, "lower": 0}
        observed.append({"column": "inflation", "loadings": [0, 1], "noise": "inflation_noise"})
    return _RealNominal(build, parameters, observed, title="Real and nominal bonds")
