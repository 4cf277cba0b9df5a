"""The stylised facts of data, and beside them those that a fit implies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxaffine.analysis.facts import return_years, stylised_facts
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Span, label
from jaxaffine.data.panel import closing_rows, spot_rates_only
from jaxaffine.data.yields import Inputs, as_panel
from jaxaffine.execution.tracing import untraceable
from jaxaffine.execution.workflow import workflow
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.premia import slowest_speed
from jaxaffine.models.prices import rate_coefficients
from jaxaffine.models.sampling import sample_panel
from jaxaffine.results.fit import Fit

SAMPLES = 40
_UNIT_ROOT = 1e-9  # a speed of reversion that is rounding


@untraceable()
@workflow("Describing")
def describe(source: Fit | Inputs) -> dict[str, pd.DataFrame]:
    """Return tables of stylised facts, by name, for a panel or anything that `read_yields` reads.

    For a `Fit`, columns that start with "model_" hold the same statistics, averaged over samples of
    the same length from its model; and "model_slopes" holds the population slopes c and d, if
    the model's rates are affine and stationary.
    """
    panel = closing_rows(source.panel if isinstance(source, Fit) else as_panel(source))
    if panel.yields.count().max(skipna=True) < 4 or panel.yields.empty:
        raise InputError("Stylised facts need at least four rows of yields. Use a longer sample.")
    if isinstance(source, Fit) and any(span.start for span in panel.spans):
        raise InputError(
            "Stylised facts need spot yields, and this fit has forward rates. Describe its panel instead."
        )
    panel = spot_rates_only(panel, "A table of stylised facts")
    tables = stylised_facts(panel)
    if not isinstance(source, Fit):
        return tables
    system, columns = source.core.system, source.core.labels.columns
    samples = (
        sample_panel(system, columns, panel.frequency, len(panel), 0, number, like=panel)
        for number in range(SAMPLES)
    )
    implied = [stylised_facts(sample) for sample in samples]
    for name in set(tables) & set(implied[0]) - {"correlations"}:
        tables[name] = tables[name].join(
            pd.concat([facts[name] for facts in implied])
            .groupby(level=0, sort=False)
            .mean()
            .add_prefix("model_")
        )
    if not system.is_affine or slowest_speed(source.model.core, "P") < _UNIT_ROOT:
        return tables  # the population slopes need affine rates with a stationary law
    holds: dict[float, Sequence[float]] = {
        1.0: list(return_years(panel))[1:],
        panel.step: [years for years in panel.maturities if years > 1.5 * panel.step],
    }
    slopes = {
        label(hold): expectation_slopes(source.model, hold, years) for hold, years in holds.items() if years
    }
    return tables | ({"model_slopes": pd.concat(slopes, names=["held"])} if slopes else {})


def expectation_slopes(model: AffineModel, hold: float, maturities: Sequence[float]) -> pd.DataFrame:
    """Barros Luís's c, of forward rates, and d, of yields. Both are one if premia are constant."""
    covariance, n = np.asarray(model.stationary_moments().covariance), len(model.factors)
    moved = np.asarray(
        model.conditional_moments(
            hold, np.vstack([np.zeros(n), np.eye(n)]) + model.stationary_moments().mean
        ).mean
    )
    onwards, rows = moved[1:] - moved[0], {}

    def slope(outcome: np.ndarray, spread: np.ndarray) -> float:
        return float(outcome @ covariance @ spread / (spread @ covariance @ spread))

    for years in maturities:
        spans = [
            Span(0, hold),
            Span(0, years),
            Span(0, years - hold),
            Span(years - hold, years),
            Span(max(years - 2 * hold, 0), years - hold),
        ]
        short, long, shorter, forward, nearer = rate_coefficients(model.core, spans).loadings
        rows[label(years)] = {
            "c": slope(onwards @ nearer - short, forward - short),
            "d": slope(onwards @ shorter - long, (long - short) * hold / (years - hold)),
        }
    return pd.DataFrame(rows).T.rename_axis("maturity")
