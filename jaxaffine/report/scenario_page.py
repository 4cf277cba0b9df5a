"""The report on a scenario set."""

import numpy as np
import pandas as pd

from jaxaffine.analysis.passages import formatted
from jaxaffine.conventions.maturities import label
from jaxaffine.conventions.methods import ANTITHETIC, SOBOL
from jaxaffine.conventions.units import PERCENT
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.schemes import scheme_name
from jaxaffine.report import scenario_figures as figures
from jaxaffine.report.html import Section, render, with_spaces
from jaxaffine.report.style import styled
from jaxaffine.scenarios.checks import Checks
from jaxaffine.scenarios.equity import about_equity_options
from jaxaffine.scenarios.martingale import FALSE_ALARMS, PASS, verdict
from jaxaffine.scenarios.pilot import PILOT_PATHS
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.presentation import Presentation
from jaxaffine.scenarios.runs import GAUGES
from jaxaffine.scenarios.swaptions import about_swaptions

_MEASURES = {"P": "Real-world", "Q": "Risk-neutral"}
_DRAWS = {
    None: "",
    ANTITHETIC: ", with antithetic pairs",
    SOBOL: f", with scrambled Sobol numbers. Standard errors come from {GAUGES} other scrambles",
}
_SHOWN = {"mean": "Mean", "p0.5": "0.5%", "p5": "5%", "p50": "Median", "p95": "95%", "p99.5": "99.5%"}


def scenario_page(model: AffineModel, plan: Plan, presentation: Presentation, checks: Checks) -> str:
    test, indices = checks.martingale, {index.name: index.is_equity for index in plan.indices}
    with styled():
        negative = figures.negative_rates(checks.negative_rates, list(checks.correlations.columns))
        sections = [
            _distribution(plan, checks, indices),
            *_correlations(checks, bool(plan.indices)),
            Section("Negative rates", "The share of all paths below zero.", negative),
            *([] if test.empty else [_martingale(plan, test, indices)]),
            *([] if checks.swaptions is None else [_swaptions(checks.swaptions)]),
            *([] if checks.equity_options is None else [_equity_options(checks.equity_options)]),
            Section("Method", facts=_facts(model, plan, presentation)),
        ]
    subtitle = f"{plan.run.paths:,} paths over {label(plan.times[-1])}, recorded every {label(plan.times[1])}"
    passed = (test["verdict"] == PASS).all()
    outcome = verdict(test, plan.measure)
    lead = " ".join(filter(None, [outcome if passed and not test.empty else "", plan.outlook]))
    cautions = [*([] if passed else [outcome]), *plan.cautions]
    return render(f"{_MEASURES[plan.measure]} scenarios", subtitle, lead, cautions, sections, plan.alerts)


def _facts(model: AffineModel, plan: Plan, presentation: Presentation) -> dict[str, str]:
    run = plan.run
    curve = "the model's own"
    if plan.today.curve is not None:
        how = "short rate." if plan.is_affine else f"shadow rate, which {PILOT_PATHS:,} other paths found."
        curve = " ".join([f"Given, and fitted by a shift of the {how}", *plan.today.curve.notes])
    real = plan.today.real_curve and " ".join(
        ["Fitted by a drift in inflation.", *plan.today.real_curve.notes]
    )
    return {
        "Model": repr(model).strip("<>"),
        "Start": ", ".join(
            f"{name} = {value:z.6g}" for name, value in zip(model.factors, run.state, strict=True)
        ),
        "Today's curve": curve,
        **({"Today's real curve": real} if real else {}),
        "Scheme": f"{scheme_name(model.core, plan.measure)}, in steps of up to "
        f"{label(float(run.schedule.step_years.max()))}",
        "Seed": f"{run.seed}{_DRAWS[run.variance_reduction]}",
        "Rates in the paths' files": presentation.in_words,
    }


def _distribution(plan: Plan, checks: Checks, indices: figures.Indices) -> Section:
    table = checks.percentiles
    times = table.index.unique("time").to_numpy()
    years = sorted({times[np.abs(times[1:] - year).argmin() + 1] for year in (1, 10, times[-1])})
    rows = {}
    for name in table.index.unique("variable"):
        title = figures.title_of(name, indices)
        for year in years:
            numbers = table.loc[name].loc[year, list(_SHOWN)]
            if name in indices:
                rows[f"{title}, growth a year to year {year:g}"] = PERCENT * (numbers ** (1 / year) - 1)
            else:
                rows[f"{title} in year {year:g}"] = numbers
    count = "all" if checks.sampled_paths == plan.run.paths else "the first"
    return Section(
        "Percentiles",
        f"The median, with 50%, 90% and 99% of {count} {checks.sampled_paths:,} paths. The table is in percent"
        + ("; an index's growth is annually compounded." if indices else "."),
        figures.fans(table, indices),
        formatted(pd.DataFrame(rows).T.rename(columns=_SHOWN)),
    )


def _correlations(checks: Checks, has_indices: bool) -> list[Section]:
    if len(checks.correlations) < 2:
        return []
    spacing = label(checks.percentiles.index.unique("time")[1])
    text = f"Of the changes in rates, and the log returns of any indices, over {spacing}."
    if has_indices:
        text += " An index also accrues a rate over that time, so these differ from the correlations of its shocks."
    return [Section("Correlations", text, table=formatted(checks.correlations.rename_axis(None)))]


def _martingale(plan: Plan, test: pd.DataFrame, indices: figures.Indices) -> Section:
    ratios, errors = figures.ratios_and_errors(test, indices)
    dates = plan.times[np.unique(np.linspace(0, len(plan.times) - 1, 11).round().astype(int))[1:]]
    cells = formatted(ratios, 4) + (" ± " + formatted(errors, 4)).where(ratios.notna(), "")
    return Section(
        "Martingale test",
        "Each asset held on each date, deflated and averaged, as a ratio to today's price. The band is two standard "
        "errors around one, and the table gives one standard error, or a dash where the test is inconclusive. "
        f"A sound set fails with a chance below {FALSE_ALARMS:.0%}.",
        figures.martingale(test, indices),
        cells.loc[dates].rename(index="{:g}".format).rename_axis(index="Year", columns=None),
    )


def _swaptions(table: pd.DataFrame) -> Section:
    text = "These are the swaptions that expire on a recorded date, as normal volatilities in basis points."
    return Section(
        "Swaptions from the paths", f"{about_swaptions(table)} {text}".strip(), figures.swaptions(table)
    )


def _equity_options(table: pd.DataFrame) -> Section:
    text = "These are the options at the money that expire on a recorded date, as implied volatilities in percent."
    shown = (
        with_spaces(table.dropna(how="all", axis=1), 2).rename(columns=str.capitalize).rename_axis("Expiry")
    )
    return Section("Equity options from the paths", f"{about_equity_options(table)} {text}", table=shown)
