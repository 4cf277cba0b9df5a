"""Today's curve, which a scenario set can be made to fit."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument, arguments_of
from jaxaffine.conventions.errors import InputError, keeping_warnings, listing, warn
from jaxaffine.conventions.maturities import is_multiple, label, to_years
from jaxaffine.data.panel import Panel, spot_rates_only
from jaxaffine.data.reader.one_curve import may_lack_a_date
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.slips import require_no_slip, slipped_on_curve, warn_of_a_thin_last_row
from jaxaffine.data.reader.sources import Input, open_source
from jaxaffine.data.yields import as_panel, read_panel

# The options of `read_yields` that say how to read one.
READING = (
    *("start", "end", "unit", "compounding", "quote", "day_count", "frequency"),
    *("sheet", "date_order", "maturity_unit", "decimal", "column"),
)
_LIKE_DECIMALS, _PLAINLY_PERCENT = 0.1, 20  # for the largest rate


class Curve(NamedTuple):
    """Discount factors, interpolated log-linearly; past the last one its forward rate goes on."""

    maturities: np.ndarray  # years, rising
    yields: np.ndarray  # percent per year, continuously compounded
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # that reading gave
    date: datetime.date | None = None  # of a file's row; the day of reading, if it has none
    day_count: str | None = None  # of the shortest quote, before it became a yield

    def log_discount(self, years: np.ndarray) -> np.ndarray:
        knots, values = self._knots()
        beyond = np.maximum(years - knots[-1], 0) * self.forward(knots[-1:])[0] / 100
        return np.interp(years, knots, values) - beyond

    def forward(self, years: np.ndarray) -> np.ndarray:
        """The instantaneous forward rate in percent; at a knot, the one that starts there."""
        knots, values = self._knots()
        stretch = np.minimum(np.searchsorted(knots, years + 1e-9) - 1, len(knots) - 2)
        return (-100 * np.diff(values) / np.diff(knots))[stretch]

    def lowered_by(self, points: float) -> "Curve":
        return self._replace(yields=self.yields - points)

    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        return np.append(0, self.maturities), np.append(0, -self.maturities * self.yields / 100)


# Zero yields by maturity, or anything that holds yields.
CurveInput: TypeAlias = Curve | Mapping[str, float] | Mapping[float, float] | Panel | Input


def read_curve(
    source: CurveInput,
    fixed_leg: str | None = None,
    is_overnight: bool = False,
    less: float = 0.0,
    prefers_real: bool = False,
    **reading: Any,
) -> Curve:
    """Read a curve with its maturities down the page, or the last row of any yields; or take rates by maturity.

    `fixed_leg` is how often par rates pay, where neither the options nor the file say. A file that
    `is_overnight` holds par swaps, unless they say otherwise. `less` comes off each rate as it is quoted.
    """
    if isinstance(source, Curve | Panel) and any(reading.values()):
        raise InputError(
            f"The curve is read already, so {listing(reading)} can change nothing. Leave that out."
        )
    if isinstance(source, Curve):
        return source.lowered_by(less)
    if isinstance(source, Mapping) and not reading and (plain := _plain(source)):
        return plain.lowered_by(less)
    if not isinstance(source, Panel):
        assumed = {
            "fixed_leg": fixed_leg,
            "is_overnight": is_overnight,
            "less": less,
            "prefers_real": prefers_real,
        }
        source, less = _as_read(source, reading | assumed), 0.0
    source = spot_rates_only(source, "A curve")
    yields = as_panel(source).yields
    if yields.empty:
        example = argument("column", {"10Y": "HEADING"}, of="read_yields", flag="--column 10Y=HEADING")
        raise InputError(f"The curve has no yields. Name them with {argument('column')}, as in {example}.")
    with keeping_warnings() as thin:
        warn_of_a_thin_last_row(yields)
    rates = yields.iloc[-1].set_axis(source.maturities).dropna()
    require_no_slip(rates, lambda years: f"{source.source}, the zero yield at {label(years)}")
    about = source.notes, (*source.warnings, *thin), source.dates[-1].date(), source.day_count
    return Curve(rates.index.to_numpy(), rates.to_numpy() - less, *about)


def _plain(rates: Mapping[Any, Any]) -> Curve | None:
    """Zero yields that leave the reader nothing to decide, and so need not wait for it."""
    try:
        years, yields = np.array([to_years(key) for key in rates]), np.array(list(rates.values()))
    except (InputError, ValueError):
        return None
    is_plain = (
        yields.dtype.kind == "f"
        and yields.shape == years.shape != (0,)
        and _LIKE_DECIMALS <= np.abs(yields).max() < _PLAINLY_PERCENT
        and (np.diff(years, prepend=0) > 0).all()
        and all(is_multiple(each, 1 / 12) for each in years)
        and slipped_on_curve(years, yields) is None
    )
    note = "The rates given are zero yields in percent, continuously compounded."
    return Curve(years, yields.astype(float), (note,)) if is_plain else None


def _as_read(source: Mapping[str, float] | Mapping[float, float] | Input, reading: dict[str, Any]) -> Panel:
    if isinstance(source, Mapping) or (
        isinstance(source, pd.Series) and not isinstance(source.index, pd.DatetimeIndex)
    ):
        return _by_maturity(pd.DataFrame(list(source.items()), columns=["maturity", "rate"]), reading)
    opened = open_source(source)._replace(date=datetime.date.today())
    # `curve=` has no options of its own, and `read_yields` needs a date.
    call = "model.with_curve" if may_lack_a_date(opened) else "read_yields"
    with arguments_of("fit.policy" if reading["is_overnight"] else call):
        return read_panel(opened, (), Options(**reading, is_todays_curve=True))


def _by_maturity(rates: pd.DataFrame, reading: dict[str, Any]) -> Panel:
    compounding = (reading["fixed_leg"] or "annual") if reading.get("quote") == "par" else "continuous"
    usual = {"unit": "percent", "quote": "zero", "compounding": compounding, "maturity_unit": "years"}
    panel = _as_read(open_source(rates)._replace(name="the rates given"), usual | reading)
    largest = np.nan_to_num(np.abs(panel.yields.to_numpy())).max(initial=0)
    if "unit" not in reading and 0 < largest < _LIKE_DECIMALS:
        warn(
            f"The curve's rates are taken as percent, and none is over {largest:g}%. "
            "If they are decimals, multiply them by 100."
        )
    return panel
