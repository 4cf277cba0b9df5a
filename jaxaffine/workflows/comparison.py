"""Several fits side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, finding_of
from jaxaffine.conventions.maturities import Maturity, to_span
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.panel import day_rows
from jaxaffine.execution.devices import on_cpu
from jaxaffine.results.fit import Fit


def _premia(
    fits: Mapping[str, Fit], maturity: Maturity, outside: pd.DataFrame | pd.Series | None
) -> dict[str, pd.Series]:
    """Each fit's premium, then each outside series, on its own dates."""
    columns = {name: fit.term_premium(maturity).iloc[:, 0] for name, fit in fits.items()}
    for name, column in ({} if outside is None else pd.DataFrame(outside)).items():
        if not isinstance(column.index, pd.DatetimeIndex) or name in columns or column.isna().all():
            raise InputError(
                f"The outside series {name!r} needs values, dates as its index, and a name that no fit has."
            )
        columns[str(name)] = column.dropna().sort_index()
    return columns


def premia_by_month(
    fits: Mapping[str, Fit], maturity: Maturity, outside: pd.DataFrame | pd.Series | None
) -> pd.DataFrame:
    """Each series by its last value in each month."""
    columns = _premia(fits, maturity, outside)
    monthly = {
        name: column.groupby(dates_of(column).normalize() + pd.offsets.MonthEnd(0)).last()
        for name, column in columns.items()
    }
    return pd.concat(monthly, axis=1, sort=True).rename_axis("date")


def cautions_of(fits: Mapping[str, Fit]) -> list[str]:
    return [f"{name}: {finding_of(message)}" for name, fit in fits.items() for message in fit.warnings]


def suite_of(fits: Mapping[str, Fit], maturity: Maturity) -> pd.DataFrame | None:
    """The `mean`, `min` and `max` of the converged fits, where all have a value; None without two such fits.

    It is by month, and by day in the months where they share several days.
    """
    members = {name: fit for name, fit in fits.items() if fit.converged}
    if len(members) < 2:
        return None
    months = premia_by_month(members, maturity, None).dropna()
    days = pd.concat(_premia(members, maturity, None), axis=1, join="inner")
    ends = dates_of(days) + pd.offsets.MonthEnd(0)
    is_daily = ends.duplicated(keep=False)
    if is_daily.any():  # then a month's first day counts as a day too
        is_daily |= ends >= ends[is_daily][-1]
    # A month that is under way in some fit has no end yet, so only the days that all share can be compared.
    last_days = pd.DatetimeIndex([fit.panel.dates[-1] for fit in members.values() if day_rows(fit.panel)[-1]])
    under_way = last_days + pd.offsets.MonthEnd(0)
    is_daily |= ends.isin(under_way)
    months = months.drop(under_way.union(ends[is_daily]), errors="ignore")
    premia = pd.concat([months, days[is_daily]]).sort_index()
    if premia.empty:
        return None
    return pd.DataFrame({"mean": premia.mean(axis=1), "min": premia.min(axis=1), "max": premia.max(axis=1)})


@on_cpu
def compare(
    fits: Mapping[str, Fit],
    maturity: Maturity = "10Y",
    outside: pd.DataFrame | pd.Series | None = None,
    *,
    suite: bool = False,
) -> pd.DataFrame:
    """One row per named fit, and per outside series of premia in percent.

    Series may end on different dates, so `latest_date` dates each `latest`. Correlations and mean gaps
    are against the first outside series, or else the first fit, on shared months.
    Likelihoods compare only between fits with the same `data` number.

    With `suite` it returns instead, by date, the `mean`, `min` and `max` of the premia of the fits that converged.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('compare takes fits by name, such as {"default": fit, "acm": other}.')
    if suite:
        if (table := suite_of(fits, to_span(maturity).label)) is None:
            raise InputError(
                f"{argument('suite', True)} needs two or more fits that converged and that share some months. "
                "Add one, or leave out those of other years."
            )
        return table
    premia = premia_by_month(fits, to_span(maturity).label, outside)
    own = _premia(fits, to_span(maturity).label, outside)
    seen: list[str] = []
    rows = {}
    reference = premia.iloc[:, len(fits) if premia.shape[1] > len(fits) else 0]
    for name in premia.columns:
        premium = premia[name]
        rows[name] = {
            "latest": own[name].iloc[-1],
            "latest_date": own[name].index[-1],
            "mean": premium.mean(),
            "std": premium.std(),
        }
        rows[name] |= {
            "correlation": premium.corr(reference, min_periods=3),
            "mean_gap": (premium - reference).mean(),
        }
        if fit := fits.get(name):
            key = fit.core.provenance.sample
            if key not in seen:
                seen.append(key)
            rows[name] |= {
                "rmse_bp": np.sqrt((fit.fit_errors()["rmse_bp"][fit.panel.yields.columns] ** 2).mean()),
                "llf": fit.llf,
                "aic": fit.aic,
                "bic": fit.bic,
            }
            rows[name] |= {
                "data": seen.index(key) + 1,
                "converged": fit.converged,
                "premium": fit.core.labels.premium,
                "model": fit.core.labels.title,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
