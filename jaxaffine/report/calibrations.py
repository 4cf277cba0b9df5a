"""Calibration, with its report."""

from collections.abc import Callable
from typing import Any

from jaxaffine.conventions.arguments import arguments_of
from jaxaffine.conventions.documents import CALIBRATION_DOCUMENT, REPORT
from jaxaffine.conventions.errors import InputError, holding_warnings, require_keys
from jaxaffine.conventions.maturities import Maturity
from jaxaffine.data.convention import COUPONS_PER_YEAR
from jaxaffine.data.curve import READING, CurveInput
from jaxaffine.data.reader.sources import Input
from jaxaffine.data.volatilities import CAP, SWAPTION
from jaxaffine.execution.folders import PathLike, require_writable
from jaxaffine.execution.tracing import untraceable
from jaxaffine.execution.waiting import tell
from jaxaffine.execution.workflow import workflow
from jaxaffine.families.registry import FamilyLike
from jaxaffine.models.arrays import ByYears, State
from jaxaffine.models.curves import todays_curve
from jaxaffine.models.extrapolation import Rules
from jaxaffine.results.calibration import Calibration, save_calibration
from jaxaffine.workflows.calibration import calibration_of


@untraceable("A model's swaption and cap can be traced.")
@workflow("Calibrating")
def calibrate(
    model: FamilyLike,
    *,
    curve: CurveInput,
    swaptions: Input | None = None,
    caps: Input | None = None,
    coupons_per_year: int | None = None,
    ufr: float | None = None,
    last_liquid: Maturity | None = None,
    convergence: Maturity | None = None,
    extrapolation: str | None = None,
    convergence_speed: float | None = None,
    forward_weights: ByYears | None = None,
    credit_adjustment: float | None = None,
    volatility_adjustment: float | None = None,
    volatility_steps: bool = False,
    correlation: str | None = None,
    state: State | None = None,
    starts: int = 4,
    max_iterations: int = 1000,
    out: PathLike | None = None,
    progress: Callable[[str], None] | None = None,
    **reading: Any,
) -> Calibration:
    """Choose a model's parameters so that, on today's curve, its normal volatilities are nearest the market's.

    Args:
        model: "hull-white", "g2", another built-in name, a model file with parameters, or a `Family`.
        curve: Today's. It, the arguments from `ufr` to `volatility_adjustment`, and `reading` are as for
            `AffineModel.with_curve`.
        swaptions: A file or DataFrame with `expiry`, `tenor`, `normal_vol` and any `strike`, `offset` and
            `weight`; or expiries by tenors.
        caps: The same with `maturity` for `expiry`. A `tenor` is that of the rate, by default 3M. Words
            such as caplet_normal_vol make them caplets.
        coupons_per_year: Of the swaptions' fixed leg, by default as their file says or else one; and of the curve's
            swaps, unless its file or `compounding` says otherwise.
        volatility_steps: Let the volatility step at each quoted expiry.
        correlation: A target for that of two yields' changes, such as "1Y,10Y=0.65"; or "none", to leave it to the
            quotes. By default a Gaussian model is drawn to the correlations that are usual.
        state: Today's. It matters only where volatility moves with it.
        starts: How many to try.
        out: A folder for the result and its report. It then serves as a model.
    """
    require_keys("calibrate", reading, READING)
    if out:
        require_writable(out, CALIBRATION_DOCUMENT)
    fixed_leg = next(
        (name for name, count in COUPONS_PER_YEAR.items() if count == (coupons_per_year or 1)), None
    )
    with holding_warnings() as doubts, arguments_of("calibrate"):
        today = todays_curve(curve, Rules.among(locals()), fixed_leg, **reading)
    if today is None:
        raise InputError('calibrate needs a curve, such as {"1Y": 2.5, "10Y": 3.1}.')
    files, show = {SWAPTION: swaptions, CAP: caps}, progress or tell
    result = calibration_of(
        model,
        today,
        doubts,
        files,
        coupons_per_year,
        volatility_steps,
        correlation,
        state,
        starts,
        max_iterations,
        show,
    )
    if out:
        from jaxaffine.report.calibration_page import calibration_page  # matplotlib takes a second to load

        save_calibration(result, out, {REPORT: calibration_page(result)})
    return result
