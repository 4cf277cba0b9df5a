"""Scenario sets on disk, with their report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from jaxaffine.conventions.errors import warn
from jaxaffine.conventions.maturities import Maturities, Maturity
from jaxaffine.data.curve import CurveInput
from jaxaffine.data.reader.sources import Input
from jaxaffine.execution.folders import PathLike
from jaxaffine.execution.tracing import Seed, untraceable
from jaxaffine.execution.waiting import tell
from jaxaffine.execution.workflow import workflow
from jaxaffine.models.affine import AffineModel, State
from jaxaffine.models.arrays import ByYears
from jaxaffine.models.indices import Indices
from jaxaffine.report.scenario_page import scenario_page
from jaxaffine.scenarios.equity import about_equity_options
from jaxaffine.scenarios.files import write_set
from jaxaffine.scenarios.martingale import PASS, verdict
from jaxaffine.scenarios.planning import Request, plan_scenarios
from jaxaffine.scenarios.presentation import Presentation
from jaxaffine.scenarios.swaptions import about_swaptions

if TYPE_CHECKING:
    from distributed import Client

FINDINGS = "findings"  # among a test's `attrs`: the set's findings, in sentences


@untraceable("To differentiate, use simulate.")
@workflow("Simulating")
def write_scenarios(
    model: AffineModel,
    state: State | None = None,
    *,
    out: PathLike,
    horizon: Maturity,
    paths: int = 10_000,
    measure: str = "P",
    seed: Seed = 0,
    every: Maturity | None = None,
    maturities: Maturities | None = None,
    curve: CurveInput | None = None,
    ufr: float | None = None,
    last_liquid: Maturity | None = None,
    convergence: Maturity | None = None,
    extrapolation: str | None = None,
    convergence_speed: float | None = None,
    forward_weights: ByYears | None = None,
    credit_adjustment: float | None = None,
    volatility_adjustment: float | None = None,
    long_run_rate: float | None = None,
    long_run_yields: ByYears | None = None,
    indices: Indices | None = None,
    equity_volatilities: Input | ByYears | None = None,
    real_curve: CurveInput | None = None,
    variance_reduction: str | None = None,
    step: Maturity | None = None,
    layout: str | None = None,
    format: str = "csv",
    output_compounding: str = "continuous",
    output_unit: str = "percent",
    bond_prices: bool = False,
    returns: bool = False,
    chunk_size: int | None = None,
    client: "Client | None" = None,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Write the paths of `simulate` to `out`, with their checks and a report; return the martingale test.

    Args:
        layout: "long" has a row for each path and date; "wide" a table for each variable, of paths by dates.
        format: "csv"; "parquet" if long; or "xlsx", which is wide.
        output_compounding, output_unit: Of the rates written: "continuous" or "annual"; "percent" or "decimal".
        bond_prices: Add the price of each maturity's zero-coupon bond.
        returns: Add what each such bond, and each index, has returned since the date before.
    """
    asked = Request.among(locals())
    model, plan = plan_scenarios(model, state, asked)
    presentation = Presentation.of(plan, output_compounding, output_unit, bond_prices, returns)
    page, show = partial(scenario_page, model, plan, presentation), progress or tell
    checks = write_set(model, plan, presentation, out, layout, format, chunk_size, client, show, page)
    test = checks.martingale
    outcome = verdict(test, plan.measure)
    if (test["verdict"] != PASS).any():
        warn(outcome)
    swaptions = "" if checks.swaptions is None else about_swaptions(checks.swaptions)
    equity = "" if checks.equity_options is None else about_equity_options(checks.equity_options)
    test.attrs[FINDINGS] = [text for text in (outcome, swaptions, equity, plan.outlook) if text]
    return test
