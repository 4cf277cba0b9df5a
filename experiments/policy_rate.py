"""A policy rate that moves on meeting days, after section 8.1 of Piazzesi's chapter.

At each meeting the target closes part of its gap to a desired rate, which diffuses. Between meetings it moves
only by rare Poisson jumps. Yields carry a spread over the target.
"""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

options = common.start(__doc__)
if options.data:
    events = common.table(options, "us/fomc_dates.csv")
    meetings = events.index[events["scheduled"] == 1]
else:
    meetings = pd.date_range("1994-02-04", "2010-12-31", freq="46D")


def build(p):
    on_meetings = {
        "law": "normal",
        "direction": [1, 0, 0],
        "loadings": [-p.pace, p.pace, 0],
        "deviation": p.surprise,
    }
    between = {"law": "normal", "direction": [1, 0, 0], "deviation": 0.4}
    return ja.AffineModel(
        ["target", "desired", "spread"],
        rate_loadings=[1, 0, 1],
        mean=[0, p.mean_desired, 0],
        reversion=np.diag([0, 1, 0]) * p.desired_reversion + np.diag([0, 0, 1]) * p.spread_reversion,
        sigma=np.diag([0, 1, 0]) * p.desired_sigma + np.diag([0, 0, 1]) * p.spread_sigma,
        lambda0=[0, p.lambda0, 0],
        jumps=[{"dates": meetings, "size": on_meetings}, {"intensity": p.unscheduled, "size": between}],
        today="1994-02-04",
    )


positive = {"surprise": 0.2, "unscheduled": 0.5, "desired_reversion": 0.3, "desired_sigma": 1.5}
positive |= {"spread_reversion": 2.0, "spread_sigma": 0.6}
parameters = {name: {"initial": guess, "lower": 0} for name, guess in positive.items()}
parameters |= {"pace": {"initial": 0.15, "lower": 0, "upper": 1}, "mean_desired": 4.5, "lambda0": -0.1}
family = ja.Family(
    build, parameters, [{"column": "target", "loadings": [1, 0, 0], "noise": 0}], title="Policy-rate model"
)

if options.data:
    days = common.table(options, "us/gsw_daily.csv")[["1Y", "2Y", "3Y"]].join(
        common.table(options, "us/fed_target.csv")["target"]
    )
    data = days.loc["1994-02":"2007-06"].dropna().resample("W-FRI").last()
else:
    model, dates = family.model(), pd.date_range("1994-02-04", periods=300, freq="W-FRI")
    paths = ja.simulate(model, [4, 4, 0], horizon="299W", every="1W", paths=1, maturities="1Y,2Y,3Y")
    data = pd.DataFrame({name: paths[name][0] for name in ("1Y", "2Y", "3Y", "target")}, dates)
    data.iloc[:, :3] += np.random.default_rng(0).normal(0, 0.03, (len(dates), 3))

if options.quick:
    model = family.model()
else:
    fit = common.keep(options, "policy_rate", ja.fit(family, data, starts=options.starts))
    common.side_by_side(options, {"estimate": fit})
    model = fit.model

# With the desired rate a point above the target, the forward curve climbs in steps, one at each meeting.
weeks = [f"{week}W" for week in range(1, 27)]
steps = pd.Series(
    np.asarray(model.forward_rates(weeks, [4, 5, 0])), pd.Index(weeks, name="horizon"), name="forward_rate"
)
steps.to_csv(options.out / "forward_rates.csv")
print(steps.round(3).iloc[::2].to_string())
