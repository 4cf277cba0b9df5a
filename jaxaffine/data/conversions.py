"""From yields as they are quoted to zero-coupon yields, continuously compounded. All are in percent."""

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import YEARS_IN, label
from jaxaffine.data.convention import COUPONS_PER_YEAR, ZERO, Convention

PAR_METHOD = "bootstrapped to zero yields, with constant forward rates between the quoted maturities"
_QUADRATURE = np.polynomial.legendre.leggauss(16)


def to_zero_yields(
    rates: pd.DataFrame, convention: Convention, known: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Convert a table whose columns are years to maturity, rising. Prices are per 100.

    `known` are zero yields on the same rows, as of bills, which discount the first coupons of par bonds.
    """
    if convention == ZERO:
        return rates
    quoted = rates / 100
    with np.errstate(all="ignore"):
        if convention.quote == "par":
            known = pd.DataFrame(index=rates.index) if known is None else known / 100
            zeros = _bootstrap(quoted * _year_ratio(convention), known, convention)
        else:
            zeros = _without_coupons(quoted.to_numpy(float), rates.columns.to_numpy(float), convention)
    if (impossible := np.argwhere(~np.isfinite(zeros) & rates.notna().to_numpy())).size:
        row, column = impossible[0]
        raise InputError(
            f"No positive bond price gives the {label(rates.columns[column])} quote of {rates.iloc[row, column]:g} "
            f"on {rates.index[row]:%Y-%m-%d}, read as {convention}. "
            f"Check that row, {argument('unit')} and {argument('quote')}."
        )
    return pd.DataFrame(100 * zeros, rates.index, rates.columns)


def _year_ratio(convention: Convention) -> float:
    """The years of interest that accrue in one year."""
    return 365 / 360 if convention.day_count == "actual/360" else 1.0


def _without_coupons(quoted: np.ndarray, years: np.ndarray, convention: Convention) -> np.ndarray:
    if convention.quote == "price":
        return -np.log(quoted) / years
    rates = quoted * _year_ratio(convention)
    if convention.quote == "discount":
        # A bill runs for whole days: 91 for three months, and 182 for six.
        life = np.floor(years / YEARS_IN["D"] + 1e-6) / 365
        return -np.log1p(-rates * life) / life
    if convention.compounding == "continuous":
        return rates
    periods = {name: np.asarray(1 / count) for name, count in COUPONS_PER_YEAR.items()}
    periods |= {"simple": years, "bond-equivalent": np.minimum(years, 0.5)}
    period = periods[convention.compounding]
    return np.log1p(rates * period) / period


def _bootstrap(coupons: pd.DataFrame, known: pd.DataFrame, convention: Convention) -> np.ndarray:
    """Find each log price in turn, from the shortest maturity up."""
    table = pd.concat([coupons, known.drop(columns=coupons.columns, errors="ignore")], axis=1).sort_index(
        axis=1
    )
    years, quotes = table.columns.to_numpy(float), table.to_numpy(float)
    is_par, zeros = table.columns.isin(coupons.columns), np.full_like(quotes, np.nan)
    # Rows with the same gaps share their knots, and are solved together.
    patterns, pattern_of = np.unique(~np.isnan(quotes), axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        cells = np.ix_(pattern_of.ravel() == number, pattern)
        knots = np.append(0, years[pattern])
        # Exact for a zero yield, and a first guess for a par yield.
        log_prices = -np.pad(quotes[cells], ((0, 0), (1, 0))) * knots
        for k in np.flatnonzero(is_par[pattern]) + 1:
            _price_at_par(log_prices[:, : k + 1], knots[: k + 1], quotes[cells][:, k - 1], convention)
        zeros[cells] = -log_prices[:, 1:] / knots[1:]
    return zeros[:, is_par]


def _price_at_par(
    log_prices: np.ndarray, knots: np.ndarray, coupon: np.ndarray, convention: Convention
) -> None:
    """Move the last log price until a bond that pays `coupon` is worth one plus its accrued interest."""
    dates, payments, accrued = _coupon_schedule(knots, convention)
    weights = np.array([np.interp(dates, knots, unit) for unit in np.eye(len(knots))])
    cash = coupon[:, None] * payments + (dates == knots[-1])
    for _ in range(50):
        values = np.exp(log_prices @ weights) * cash
        move = (values.sum(1) - 1 - coupon * accrued) / (values @ weights[-1])
        log_prices[:, -1] -= move
        if not (np.abs(move) > 1e-14).any():
            break
    log_prices[np.abs(move) > 1e-10, -1] = np.nan


def _coupon_schedule(knots: np.ndarray, convention: Convention) -> tuple[np.ndarray, np.ndarray, float]:
    """For the bond that matures at the last knot: its dates, the years of interest paid on each, and those accrued."""
    maturity, compounding = knots[-1], convention.compounding
    if compounding == "continuous":
        nodes, weights = _QUADRATURE
        halves = np.diff(knots)[:, None] / 2
        dates = knots[:-1, None] + halves * (nodes + 1)
        return np.append(dates, maturity), np.append(halves * weights, 0), 0.0
    period = 1 / COUPONS_PER_YEAR[compounding]
    dates = np.arange(maturity, 1e-6, -period)
    if len(dates) == 1 or convention.is_swap:
        # A swap starts today, with a short first period. So does a bill, which has no other.
        return dates, -np.diff(dates, append=0), 0.0
    return dates, np.full(len(dates), period), period - dates[-1]
