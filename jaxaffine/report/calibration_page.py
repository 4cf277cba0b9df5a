"""The report on a calibration."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.analysis.passages import formatted
from jaxaffine.conventions.maturities import to_years
from jaxaffine.conventions.units import PERCENT
from jaxaffine.data.volatilities import INSTRUMENTS, SWAPTION
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.shift import curve_of
from jaxaffine.report.html import Section, render
from jaxaffine.report.style import canvas, legend_above, styled
from jaxaffine.report.volatilities import by_expiry
from jaxaffine.results.calibration import Calibration

_LONGEST_SHOWN = 120  # years of the curve


def calibration_page(result: Calibration) -> str:
    quotes = result.quotes.reset_index().assign(error=lambda table: table["model"] - table["market"])
    swaptions, caps, caplets = _by_instrument(quotes)
    parameters = result.parameters.assign(estimate=result.params.map("{:#.6g}".format)).rename(
        columns=str.capitalize
    )
    with styled():
        figures = calibration_figures(quotes, result.model)
    weight = "its own" if "weight" in quotes else "equal"
    sections = [
        *([_swaptions(swaptions, figures["swaptions"])] if len(swaptions) else []),
        *([_caps(caps, figures["caps"])] if len(caps) else []),
        *([_caplets(caplets, figures["caplets"])] if len(caplets) else []),
        Section("Parameters", table=parameters.rename_axis("Parameter")),
        Section(
            "Today's curve", "The model prices it exactly, by a shift of its short rate.", figures["curve"]
        ),
        Section(
            "Method",
            f"Least squares on normal volatilities, each quote with {weight} weight.",
            facts=result.facts,
        ),
    ]
    lead = f"The model misses the market's normal volatilities by {result.rmse:.1f} bp, in root mean square."
    alerts, cautions = (
        ([], result.warnings) if result.converged else (result.warnings[:1], result.warnings[1:])
    )
    title = result.title + ("" if result.converged else " (not converged)")
    return render(title, f"{len(quotes):,} quotes", lead, cautions, sections, alerts)


def calibration_figures(quotes: pd.DataFrame, model: AffineModel) -> dict[str, Figure | None]:
    swaptions, caps, caplets = _by_instrument(quotes)
    return {
        "swaptions": by_expiry(swaptions) if len(swaptions) else None,
        "caps": by_expiry(caps, "Caps on the {} rate") if len(caps) else None,
        "caplets": by_expiry(caplets, "Caplets on the {} rate") if len(caplets) else None,
        "curve": _curve(model),
    }


def _by_instrument(quotes: pd.DataFrame) -> list[pd.DataFrame]:
    kinds = quotes.get("instrument", pd.Series(SWAPTION, quotes.index))
    return [quotes[kinds == kind] for kind in INSTRUMENTS]


def _swaptions(quotes: pd.DataFrame, figure: Figure | None) -> Section:
    text = "Normal volatilities in basis points."
    if "weight" in quotes or ("strike" in quotes and quotes["strike"].notna().any()):
        return Section("Swaptions", text, figure, _listed(quotes))
    errors = quotes.pivot_table("error", "expiry", "tenor")
    errors = errors.loc[sorted(errors.index, key=to_years), sorted(errors.columns, key=to_years)]
    text += " The table is the model's less the market's, by expiry and tenor."
    return Section("Swaptions", text, figure, formatted(errors, 1).rename_axis("Expiry"))


def _caps(quotes: pd.DataFrame, figure: Figure | None) -> Section:
    text = "Flat normal volatilities in basis points. A cap's expiry is its maturity."
    return Section("Caps", text, figure, _listed(quotes))


def _caplets(quotes: pd.DataFrame, figure: Figure | None) -> Section:
    text = "Normal volatilities in basis points. A caplet expires when its rate is fixed."
    return Section("Caplets", text, figure, _listed(quotes))


def _listed(quotes: pd.DataFrame) -> pd.DataFrame:
    strikes = quotes.get("strike", pd.Series(np.nan, quotes.index))
    table = formatted(quotes[["market", "model", "error"]], 1)
    table.insert(
        0, "strike", ["At the money" if np.isnan(strike) else f"{strike:.4g}%" for strike in strikes]
    )
    if "weight" in quotes:
        table["weight"] = quotes["weight"].map("{:g}".format)
    table.insert(0, "tenor", quotes["tenor"])
    return table.set_axis(quotes["expiry"].rename("Expiry")).rename(columns=str.capitalize)


def _curve(model: AffineModel) -> Figure:
    assert model.core.shift is not None
    curve, (figure, (axes,)) = curve_of(model.core.shift), canvas(height=2.8)
    years = np.linspace(0, min(curve.maturities[-1], _LONGEST_SHOWN), 601)[1:-1]
    axes.plot(years, -PERCENT * curve.log_discount(years) / years, label="Zero yield")
    axes.plot(years, curve.forward(years), label="Forward rate", linewidth=1)
    axes.set(xlabel="Years", ylabel="Percent")
    legend_above(axes)
    return figure
