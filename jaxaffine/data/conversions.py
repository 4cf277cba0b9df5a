"""From yields as they are quoted to zero-coupon yields, continuously compounded. All are in percent."""

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import label

PAR_METHOD = "bootstrapped to zero yields, with constant forward rates between the quoted maturities"
SVENSSON_MATURITIES = tuple(float(years) for years in range(1, 11))
COUPONS_PER_YEAR = {"annual": 1, "semiannual": 2}


def to_zero_yields(rates: pd.DataFrame, quote: str, compounding: str) -> pd.DataFrame:
    """Convert a table whose columns are years to maturity, rising."""
    years, quoted = rates.columns.to_numpy(float), rates.to_numpy(float) / 100
    if quote == "zero" and compounding == "continuous":
        return rates
    with np.errstate(all="ignore"):
        if quote == "par":
            zeros = _bootstrap(years, quoted, COUPONS_PER_YEAR[compounding])
        else:
            period = years if compounding == "simple" else 1 / COUPONS_PER_YEAR[compounding]
            zeros = np.log1p(quoted * period) / period
    if (impossible := np.argwhere(~np.isfinite(zeros) & ~np.isnan(quoted))).size:
        row, column = impossible[0]
        date = f" on {rates.index[row]:%Y-%m-%d}" if isinstance(rates.index, pd.DatetimeIndex) else ""
        raise InputError(
            f"No positive bond price gives the {label(years[column])} {quote} yield of "
            f"{100 * quoted[row, column]:g}%{date}. "
            "Check that row, and --unit."
        )
    return pd.DataFrame(100 * zeros, rates.index, rates.columns)


def _bootstrap(years: np.ndarray, coupons: np.ndarray, per_year: int) -> np.ndarray:
    """Find each log price in turn, so that a bond paying the par yield is worth one plus its accrued interest."""
    zeros = np.full_like(coupons, np.nan)
    patterns, pattern_of = np.unique(~np.isnan(coupons), axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        rows, knots = np.flatnonzero(pattern_of.ravel() == number), np.append(0, years[pattern])
        log_prices = np.zeros((len(rows), len(knots)))
        for k, (maturity, coupon) in enumerate(
            zip(knots[1:], coupons[rows][:, pattern].T, strict=True), start=1
        ):
            dates = np.arange(maturity, 1e-6, -1 / per_year)
            # A bill has no coupon date before it matures, and earns simple interest.
            payment, accrued = (maturity, 0) if len(dates) == 1 else (1 / per_year, 1 / per_year - dates[-1])
            weights = np.array([np.interp(dates, knots, unit) for unit in np.eye(len(knots))])
            log_prices[:, k] = -coupon * maturity
            for _ in range(50):
                values = np.exp(log_prices @ weights) * (coupon[:, None] * payment + (dates == maturity))
                move = (values.sum(1) - 1 - coupon * accrued) / (values @ weights[k])
                log_prices[:, k] -= move
                if not (np.abs(move) > 1e-14).any():
                    break
            log_prices[np.abs(move) > 1e-10, k] = np.nan
        zeros[np.ix_(rows, pattern)] = -log_prices[:, 1:] / knots[1:]
    return zeros


def svensson_yields(parameters: pd.DataFrame, maturities: list[float]) -> pd.DataFrame:
    """Evaluate Svensson's curve; without the second hump it is Nelson and Siegel's."""
    needed = ["beta0", "beta1", "beta2", "tau1"] + ["beta3"] * ("tau2" in parameters)
    needed += ["tau2"] * bool("beta3" in parameters and parameters["beta3"].any())
    if absent := [name for name in needed if name not in parameters]:
        raise InputError(
            f"The files hold the Svensson parameters {listing(parameters)}, but not {listing(absent)}. "
            f"Add their files; or, to read one as a series, use --column NAME=HEADING."
        )
    known, years = (
        parameters.reindex(columns=["beta0", "beta1", "beta2", "beta3", "tau1", "tau2"]),
        np.array(maturities),
    )
    level, slope, hump, second_hump, tau1, tau2 = known.to_numpy(float).T[:, :, None]
    if (tau1 <= 0).any():
        raise InputError(
            f"tau1 is not positive on {known.index[np.argmax(tau1 <= 0)]:%Y-%m-%d}. Correct it, or empty that row."
        )

    def shapes(tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        average = -np.expm1(-years / tau) * tau / years
        return average, average - np.exp(-years / tau)

    first = shapes(tau1)
    second = np.where(
        (second_hump == 0) | ("beta3" not in parameters),
        0,
        second_hump * shapes(np.where(tau2 > 0, tau2, np.nan))[1],
    )
    return pd.DataFrame(level + slope * first[0] + hump * first[1] + second, parameters.index, maturities)
