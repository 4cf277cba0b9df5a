"""Simulated prices of coupon bonds, and how well a fit gives their model back."""

import numpy as np
import pandas as pd

import jaxaffine as ja

TRUTH = ja.AffineModel(
    ["a", "b", "c"],
    rate_intercept=4.5,
    reversion=np.diag([0.15, 0.5, 1.4]),
    sigma=[[0.7, 0, 0], [-0.5, 0.9, 0], [0, -0.7, 0.6]],
    pricing={"mean": [2, 0, 0], "reversion": np.diag([0.04, 0.45, 1.3])},
)


def market(dates, n_bonds, noise=0.03, seed=0, longest=30):
    """Annual coupons, settled at once. Each bond that matures gives way to a new one. Also return the states."""
    random, years = np.random.default_rng(seed), (dates - dates[0]).days.to_numpy() / 365.25
    states, (_, slope) = np.zeros((len(dates), 3)), TRUTH.core.drift_p
    for row, step in enumerate(np.diff(years)):
        states[row + 1] = (
            states[row] + step * slope @ states[row] + TRUTH.core.sigma @ random.normal(0, step**0.5, 3)
        )
    count = round(n_bonds * (1 + years[-1] / longest))
    ends = (np.arange(count) + 0.5) * (longest + years[-1]) / count
    maturities = (dates[0] + pd.to_timedelta((ends * 365.25).round(), "D")).map(
        lambda date: date.replace(day=min(date.day, 27))
    )
    coupons, back = random.integers(0, 17, count) / 2, np.arange(longest + 2)
    schedules = np.array([(maturities - pd.DateOffset(years=k)).to_numpy() for k in back]).T
    grid = np.arange(1, 52 * (longest + 1)) / 52
    curves, tables = np.asarray(TRUTH.yields(grid, states)), []
    for date, curve in zip(dates, curves, strict=True):
        times = (schedules - date.to_datetime64()) / np.timedelta64(1, "D") / 365.25
        live = np.flatnonzero((times[:, 0] > 0.1) & (times[:, 0] < longest))
        times = times[live]
        flows = (times > 0) * coupons[live, None] + 100 * (back == 0)
        rates = np.interp(times, grid, curve) + noise * random.standard_normal((len(live), 1))
        prices = (flows * np.exp(-rates * times / 100)).sum(1)
        tables.append(
            (
                np.full(len(live), date.to_datetime64()),
                live,
                coupons[live],
                maturities.to_numpy()[live],
                prices,
            )
        )
    columns = map(np.concatenate, zip(*tables, strict=True))
    return pd.DataFrame(
        dict(zip(["date", "id", "coupon", "maturity", "dirty_price"], columns, strict=True))
    ), states


def outcome(seed, rows):
    table, states = market(pd.date_range("1990-01-05", periods=rows, freq="W-FRI"), 40, seed=seed)
    fit, maturities = ja.fit(ja.Gaussian(3), ja.read_bonds(table, coupons_per_year=1)), [1, 2, 5, 10, 20, 30]
    errors = 100 * (fit.fitted(maturities).to_numpy() - np.asarray(TRUTH.yields(maturities, states)))
    truth = pd.Series([0.04, 0.45, 1.3], [f"q_reversion_{k}" for k in (1, 2, 3)])
    scores = ((fit.params - truth) / fit.bse).dropna()
    return {"zero_error_bp": np.sqrt((errors**2).mean()), "noise_bp": 100 * fit.params["noise"], **scores}


if __name__ == "__main__":
    import common

    options = common.start(__doc__)
    found = pd.DataFrame(
        [outcome(seed, 200 if options.quick else 1000) for seed in range(1 if options.quick else 30)]
    )
    found.to_csv(options.out / "recovery.csv")
    print(
        "Parameters are in standard errors from the truth.", found.describe().round(2).to_string(), sep="\n"
    )
