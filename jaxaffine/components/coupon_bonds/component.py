"""Each bond's fitted yield. `data/bond_prices.py` reads the prices, and `core/mixing.py` brings them to the filter."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import Chart, Line, Passage, date_in_words
from jaxaffine.analysis.tables import dated
from jaxaffine.conventions.arguments import spelled
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import Maturities
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.data.panel import Panel

_LISTED = 5  # rich bonds, and as many cheap ones


def bond_table(fitted: Fitted, states: str | None = None) -> pd.DataFrame:
    return _quotes(fitted, states).set_index(["date", "id"])[["yield", "fitted_yield", "error_bp"]]


def _quotes(fitted: Fitted, states: str | None = None) -> pd.DataFrame:
    """Those of the panel's dates, with their yields and weights."""
    if (bonds := fitted.panel.bonds) is None:
        source = spelled(python="the panel of read_bonds", command="--bonds")
        raise InputError(f"This fit is to yields, and has no bonds. Fit {source}.")
    curves, tangents = dated(fitted, "fitted", None, states).reindex(bonds.dates).to_numpy(), bonds.tangents
    model = tangents.intercepts + np.einsum("qk,qk->q", tangents.slopes, curves[bonds.day_numbers])
    errors = BASIS_POINTS_PER_PERCENT * (tangents.yields - model)
    columns = {
        "yield": tangents.yields,
        "fitted_yield": model,
        "error_bp": errors,
        "weight": tangents.weights,
        "gap_bp": BASIS_POINTS_PER_PERCENT * tangents.gaps,
    }
    return bonds.used.assign(**columns).dropna()


def _last_day(quotes: pd.DataFrame) -> pd.DataFrame:
    return quotes[quotes["date"] == quotes["date"].iloc[-1]]


def _figure(fitted: Fitted) -> list[Chart]:
    today = _last_day(_quotes(fitted)).set_index("years")
    yields = [
        Line("Fitted yield of each bond", today["fitted_yield"]),
        Line("Its yield in the market", today["yield"], "ink", is_points=True),
    ]
    errors = [
        Line("Market less fitted: cheap above zero, rich below", today["error_bp"], "orange", is_points=True)
    ]
    return [
        Chart(yields, across="Years to maturity"),
        Chart(errors, True, "Basis points", "Years to maturity"),
    ]


def _about_errors(quotes: pd.DataFrame) -> str:
    error = np.sqrt(np.average(quotes["error_bp"] ** 2, weights=quotes["weight"]))
    return (
        f"The model is fitted to {len(quotes):,} prices of {quotes['id'].nunique():,} bonds, and misses their yields "
        f"by {error:.1f} bp in root mean square. Observed zero yields are those of a smooth curve through each "
        "day's bonds."
    )


@dataclass(frozen=True)
class CouponBonds(Component):
    """It comes with the panel, and changes no model."""

    name = "bonds"
    needs = ("likelihood", "filter", "one noise")
    figures: ClassVar = {"bonds": _figure}

    @classmethod
    def of_panel(cls, panel: Panel) -> Self | None:
        return None if panel.bonds is None else cls()

    def options(self) -> None:
        return None

    def outlook(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        return {"bonds": bond_table(fitted)}

    def summary(self, fitted: Fitted, maturities: Maturities | None) -> list[Passage]:
        return [Passage(text=_about_errors(_quotes(fitted)))]

    def sections(self, fitted: Fitted, maturities: list[str], drawn: list[str]) -> list[Passage]:
        quotes = _quotes(fitted)
        today = _last_day(quotes).sort_values("gap_bp")
        date = today["date"].iloc[0]
        listed = pd.concat([today[:_LISTED], today[_LISTED:][-_LISTED:]])
        year = quotes[quotes["date"] > date - pd.DateOffset(years=1)].groupby("id")["gap_bp"].mean()
        columns = {
            "Yield": listed["yield"],
            "Over the model, bp": listed["error_bp"],
            "Over nearby bonds, bp": listed["gap_bp"],
            "That over a year": listed["id"].map(year),
        }
        names = [f"{bond.coupon:g}% {bond.maturity:%b %Y}, {bond.id}" for bond in listed.itertuples()]
        return [
            Passage(f"The bonds on {date_in_words(date)}", _about_errors(quotes), "bonds"),
            Passage(
                "Rich and cheap bonds",
                "The richest beside nearby bonds come first. A gap that lasts may be a matter of tax or liquidity.",
                table=pd.DataFrame(columns).set_axis(pd.Index(names, name="Bond")),
            ),
        ]
