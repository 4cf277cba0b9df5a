"""Scenario sets with their report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.conventions.errors import warn
from jaxaffine.conventions.maturities import Maturities, Maturity, label
from jaxaffine.data.curve import CurveInput
from jaxaffine.execution.folders import PathLike
from jaxaffine.models.affine import AffineModel, State
from jaxaffine.models.schemes import scheme_name
from jaxaffine.report.html import Section, formatted, render
from jaxaffine.report.style import BLUE, GREY, INK, canvas, grid, legend_above, styled
from jaxaffine.scenarios.files import Checks, write_set
from jaxaffine.scenarios.martingale import FALSE_ALARMS, verdict
from jaxaffine.scenarios.plan import Plan, plan_scenarios

if TYPE_CHECKING:
    from distributed import Client

_MOST_PANELS = 6
_MEASURES = {"P": "Real-world", "Q": "Risk-neutral"}


def write_scenarios(
    model: AffineModel,
    state: State | None = None,
    *,
    out: PathLike,
    horizon: Maturity,
    paths: int = 10_000,
    measure: str = "P",
    seed: int = 0,
    every: Maturity | None = None,
    maturities: Maturities | None = None,
    curve: CurveInput | None = None,
    variance_reduction: str | None = None,
    step: Maturity | None = None,
    format: str = "csv",
    chunk_size: int | None = None,
    client: "Client | None" = None,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Write the paths of `simulate` to `out` as "csv" or "parquet", with a report; return the martingale test."""
    plan = plan_scenarios(
        model, state, horizon, paths, measure, seed, every, maturities, curve, variance_reduction, step
    )
    page = partial(_page, model, plan)
    table = write_set(
        model, plan, out, format, chunk_size, client, progress or (lambda _: None), page
    ).martingale
    if (table["verdict"] != "pass").any():
        warn(verdict(table))
    return table


def _page(model: AffineModel, plan: Plan, checks: Checks) -> str:
    run, test = plan.run, checks.martingale
    dates = plan.times[np.unique(np.linspace(0, len(plan.times) - 1, 11).round().astype(int))[1:]]
    shown = test.loc["cash"].loc[dates].rename(index="{:g}".format).rename_axis("Year")
    numbers = formatted(shown[["price_today", "ratio", "standard_error"]], 5).assign(
        z=formatted(shown[["z"]], 1)["z"]
    )
    facts = {
        "Model": repr(model).strip("<>"),
        "Start": ", ".join(
            f"{name} = {value:.6g}" for name, value in zip(model.factors, run.state, strict=True)
        ),
        "Today's curve": "the model's own"
        if plan.curve is None
        else "given, and fitted by a shift of the short rate",
        "Scheme": f"{scheme_name(model.core, plan.measure)}, in steps of up to "
        f"{label(float(run.schedule.step_years.max()))}",
        "Seed": f"{run.seed}, with antithetic pairs" if run.antithetic else f"{run.seed}",
    }
    with styled():
        sections = [
            Section(
                "Rates",
                f"The median, with 50%, 90% and 99% of the first {len(checks.sample['deflator']):,} paths.",
                _fans(plan.times, {name: checks.sample[name] for name in plan.rates[:_MOST_PANELS]}),
            ),
            Section("Negative rates", "The share of all paths below zero.", _negative(checks.negative)),
            Section(
                "Martingale test",
                "Cash and bonds held on each date, deflated and averaged, as ratios to today's price; the band is two "
                f"standard errors around one. A sound set fails with a chance below {FALSE_ALARMS:.0%}. "
                "The table is for cash.",
                _martingale(test),
                numbers.set_axis(["Price today", "Ratio", "Standard error", "z"], axis=1).assign(
                    Verdict=shown["verdict"]
                ),
            ),
            Section("Method", facts=facts),
        ]
    subtitle = f"{run.paths:,} paths over {label(plan.times[-1])}, recorded every {label(plan.times[1])}"
    passed = (test["verdict"] == "pass").all()
    cautions = [*([] if passed else [verdict(test)]), *plan.cautions]
    return render(
        f"{_MEASURES[plan.measure]} scenarios", subtitle, verdict(test) * bool(passed), cautions, sections
    )


def _fans(times: np.ndarray, rates: dict[str, np.ndarray]) -> Figure:
    figure, panels = grid(len(rates), "Years")
    for axes, (name, paths) in zip(panels, rates.items(), strict=True):
        for share in (0.99, 0.9, 0.5):
            lower, upper = np.quantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=0)
            axes.fill_between(times, lower, upper, color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(times, np.median(paths, axis=0), color=INK)
        axes.set(title="Short rate, percent" if name == "short_rate" else f"{name} rate, percent")
    return figure


def _negative(shares: pd.DataFrame) -> Figure:
    figure, (axes,) = canvas(height=2.8)
    for name, share in shares.iloc[:, :_MOST_PANELS].items():
        axes.plot(
            share.index, 100 * share, label=str(name).replace("short_rate", "Short rate"), clip_on=False
        )
    axes.set(xlabel="Years", ylabel="Percent of paths", ylim=(0, max(1, 105 * shares.max().max())))
    legend_above(axes)
    return figure


def _martingale(test: pd.DataFrame) -> Figure | None:
    if (test := test[test["z"].notna()]).empty:
        return None
    assets = list(test.index.unique("asset"))[:_MOST_PANELS]
    figure, panels = grid(len(assets), "Years")
    for axes, asset in zip(panels, assets, strict=True):
        rows = test.loc[asset]
        reach = 2 * rows["standard_error"]
        axes.fill_between(rows.index, 1 - reach, 1 + reach, color=GREY, alpha=0.25, linewidth=0)
        axes.plot(rows.index, rows["ratio"], marker="o" if len(rows) < 12 else "", ms=3)
        axes.set(title="Cash" if asset == "cash" else f"{asset} bond")
    return figure
