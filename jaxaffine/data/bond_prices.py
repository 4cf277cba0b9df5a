"""From tables of bond prices to a panel."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import (
    InputError,
    counted,
    keeping_warnings,
    listing,
    require_choice,
    require_count,
    warn,
)
from jaxaffine.conventions.markets import BOND_DAY_COUNTS, MARKETS, Market
from jaxaffine.conventions.maturities import Maturity, label, to_years
from jaxaffine.data.bonds.curves import Bonds, years_left
from jaxaffine.data.bonds.schedules import Accrual, days, settlement
from jaxaffine.data.calendar import Date, as_dates, on_grid, period_numbers, require_one_per_period
from jaxaffine.data.joining import Named, common_frequency, joined, last_of_each_period, on_dates
from jaxaffine.data.panel import Panel
from jaxaffine.data.reader.bond_tables import Table, read_table
from jaxaffine.data.reader.limits import doubled_limits, require_within
from jaxaffine.data.reader.options import Options, Renamings
from jaxaffine.data.reader.series import read_series
from jaxaffine.data.reader.sources import Input, as_list
from jaxaffine.execution.waiting import waiting

_USUAL_RANGE, _LONGEST = (0.25, 30.0), 100.0  # years
# The knots that a zero curve may have, in years. Where they are too many, the last go first.
_KNOTS = (1, 2, 5, 10, 20, 30, 50, 0.25, 0.5, 3, 7, 15, 25, 40, 1 / 12, 4, 12, 1.5, 6, 8, 0.75, 9)
_MOST_KNOTS = 16
_BEYOND_LAST_KNOT = 1.1
_SAMPLE = 2000
_MOST_AGREE = 0.7  # the share of quotes whose accrued interest must be what the conventions give


@waiting("Reading")
def read_bonds(
    source: Input | Sequence[Input],
    *,
    market: str | None = None,
    coupons_per_year: int | None = None,
    settlement_days: int | None = None,
    day_count: str | None = None,
    shortest: Maturity | None = None,
    longest: Maturity | None = None,
    start: Date | None = None,
    end: Date | None = None,
    frequency: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    column: Renamings = None,
    series: Input | Sequence[Input] | None = (),
) -> Panel:
    """Read the prices of coupon bonds, bills and strips, for `fit`, `update` and `backtest`.

    Conventions that are not given are found from the accrued interest, or from the bonds' identifiers.
    The panel's `yields` are each day's own zero curve. They are for show: a fit is to the bonds.

    Args:
        source: One or more files or DataFrames, with a row for each bond on each date: date, id, coupon, maturity,
            clean_price or dirty_price, and if known accrued, issue_date and first_coupon.
        market: "treasury", "gilt" or "bund". The next three take the place of its own.
        coupons_per_year: 1, 2, 4 or 12. Yields are compounded as often.
        settlement_days: Business days from a price's date.
        day_count: "actual/actual", "30/360", "actual/365" or "actual/360".
        shortest, longest: Which bonds count, by the time left; by default "3M" and "30Y".
        unit: "percent", if all coupons are under 0.2 and yet no decimals.
        column: Headings that are not recognised, as ``{"clean_price": "Quote"}``.
        start, end, frequency, sheet, date_order, decimal, series: As in `read_yields`.
    """
    layout: dict[str, Any] = {"sheet": sheet, "date_order": date_order, "decimal": decimal}
    options = Options(start=start, end=end, frequency=frequency, unit=unit, column=column, **layout)
    parts = {"coupons_per_year": coupons_per_year, "settlement_days": settlement_days, "day_count": day_count}
    declared = _checked(
        {name: value for name, value in (parts | {"market": market}).items() if value is not None}
    )
    low, high = (
        usual if given is None else to_years(given)
        for given, usual in zip((shortest, longest), _USUAL_RANGE, strict=True)
    )
    if not low < high <= _LONGEST:
        raise InputError(
            f"{argument('shortest')} must be below {argument('longest')}, which is at most {label(_LONGEST)}."
        )

    with keeping_warnings() as warnings:
        tables = [read_table(each, options) for each in as_list(source)]
        name, rows = listing(dict.fromkeys(table.name for table in tables)), _rows_of(tables, options)
        if stated := [table.coupons_per_year for table in tables if table.coupons_per_year]:
            declared.setdefault("coupons_per_year", stated[0])
        asked, how = _conventions(rows, declared, name)
        quotes = _settled(rows, conventions := _market(asked))
        quotes, frequency = _on_calendar(quotes, low, high, options.frequency, name)
        knots = _knots(quotes, low, high)
        high = min(high, _BEYOND_LAST_KNOT * knots[-1])
        bonds = Bonds(quotes, conventions.coupons_per_year, conventions.day_count, low, high, knots, asked)
        yields = on_grid(curves_of(bonds), frequency)
        others = [read_series(each, Options(start=start, end=end, **layout)) for each in as_list(series)]
        beside = (
            joined([Named(each.name, each.series) for each in others], "calendar-daily", False)
            if others
            else pd.DataFrame()
        )
        _warn_of(_suspects(bonds))
    notes = [*map(_about_table, tables), _about_conventions(conventions, how), _about_range(bonds)]
    return Panel(
        yields,
        on_dates(beside, yields.index, frequency),
        frequency,
        name,
        (*dict.fromkeys(filter(None, notes)), *(each.note for each in others)),
        warnings=tuple(warnings),
        title=conventions.title,
        bonds=bonds,
    )


def curves_of(bonds: Bonds) -> pd.DataFrame:
    return pd.DataFrame(bonds.days.curves, as_dates(bonds.dates), list(map(label, bonds.knots)))


def on_knots_of(old: Panel, new: Panel) -> Panel:
    """The new one, with the old one's bonds too. A new price takes the place of that bond's on that day."""
    if (old.bonds is None) != (new.bonds is None):
        kinds = ["yields", "the prices of bonds"][:: 1 if old.bonds is None else -1]
        raise InputError(
            f"This fit is to {kinds[0]}, and the new data are {kinds[1]}. Give it more of the same."
        )
    if old.bonds is None or new.bonds is None:
        return new
    if old.bonds.coupons_per_year != new.bonds.coupons_per_year:
        raise InputError(
            f"The fit's bonds have another {argument('coupons_per_year')} than the new ones. Give the same."
        )
    later = replace(old.bonds, quotes=new.bonds.quotes)
    if later.used.empty:
        raise InputError(
            f"No new bond has from {label(later.shortest)} to {later.longest:g} years left, as the fit's had."
        )
    earlier, terms = old.bonds.quotes, ["coupon", "maturity"]
    living = earlier.loc[earlier["maturity"] > later.quotes["date"].iloc[0], terms].drop_duplicates()
    if (
        len(living) > 2
        and living.merge(later.quotes[terms].drop_duplicates()).empty
        and len(later.quotes) > 2
    ):
        raise InputError("The new data have none of the fit's bonds. Check that they are of the same market.")
    both = pd.concat([earlier, later.quotes]).drop_duplicates(["date", "id"], keep="last")
    _require_fixed_terms(both)
    bonds = replace(later, quotes=both.sort_values(["date", "maturity", "id"], ignore_index=True))
    with keeping_warnings() as warnings:  # of what only the earlier days could show
        suspects = _suspects(bonds).query("date in @new.dates")
        named = pd.MultiIndex.from_frame(_suspects(new.bonds)[["date", "id"]])
        _warn_of(suspects[~pd.MultiIndex.from_frame(suspects[["date", "id"]]).isin(named)])
    return replace(
        new, yields=curves_of(bonds).reindex(new.dates), bonds=bonds, warnings=(*new.warnings, *warnings)
    )


def _require_fixed_terms(rows: pd.DataFrame) -> None:
    terms = rows.drop_duplicates(["id", "coupon", "maturity"])
    if (changed := terms[terms.duplicated("id")]).size:
        first, other = (
            f"{each.coupon:g}% to {each.maturity:%Y-%m-%d} on {each.date:%Y-%m-%d}"
            for each in terms[terms["id"] == changed["id"].iloc[0]][:2].itertuples()
        )
        raise InputError(
            f"{changed['id'].iloc[0]} pays {first}, and {other}. Correct one, or give each bond its own id."
        )


def _checked(declared: dict[str, Any]) -> dict[str, Any]:
    for name, choices in (("market", MARKETS), ("day_count", BOND_DAY_COUNTS)):
        if name in declared:
            declared[name] = str(declared[name]).lower()
            require_choice(name, declared[name], choices)
    require_count("settlement_days", declared.get("settlement_days", 0), 0, 10)
    if declared.get("coupons_per_year", 1) not in (1, 2, 4, 12):
        raise InputError(f"{argument('coupons_per_year')} must be 1, 2, 4 or 12.")
    return declared


def _rows_of(tables: list[Table], options: Options) -> pd.DataFrame:
    if not tables:
        raise InputError("Name at least one file of bonds.")
    rows = pd.concat([table.rows for table in tables], ignore_index=True)
    with doubled_limits():
        require_within("The sample", "rows", len(rows))
    dates = days(rows["date"])
    rows = rows[(dates >= (options.start or dates)) & (dates <= (options.end or dates))]
    repeats = rows[rows.duplicated(["date", "id"], keep=False)].drop_duplicates()
    if (clashes := repeats[repeats.duplicated(["date", "id"])]).size:
        date, bond = clashes[["date", "id"]].iloc[0]
        raise InputError(
            f"{bond} has two different rows on {date:%Y-%m-%d}. Keep one, or give each bond its own id."
        )
    _require_fixed_terms(rows)
    if rows.empty:
        raise InputError(f"No price is left. Check {argument('start')} and {argument('end')}.")
    return rows.drop_duplicates(["date", "id"]).sort_values(["date", "maturity", "id"], ignore_index=True)


def _market(asked: dict[str, Any]) -> Market:
    parts = {name: value for name, value in asked.items() if name != "market"}
    return MARKETS.get(asked.get("market", ""), Market(2, 0))._replace(**parts)


def _conventions(rows: pd.DataFrame, declared: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    """And how they are known."""
    ids = rows["id"].drop_duplicates().astype(str)
    hinted = [{"market": key} for key, each in MARKETS.items() if ids.str.match(each.ids).mean() > 0.5]
    sample = rows[rows["accrued"].notna() & (rows["coupon"] > 0) & (years_left(rows) > 0.1)]
    is_declared = "market" in declared or "coupons_per_year" in declared
    if sample.empty:
        if is_declared or hinted or not rows["coupon"].any():
            return (
                {} if is_declared else next(iter(hinted), {})
            ) | declared, "as declared" if is_declared else "assumed"
        raise InputError(
            f"{name} does not show its bonds' conventions. Give {argument('market')}, which is one of "
            f"{listing(MARKETS)}; or {argument('coupons_per_year')} and {argument('settlement_days')}."
        )
    sample = sample[:: len(sample) // _SAMPLE + 1]

    def agreement(asked: dict[str, Any], tolerance: float) -> float:
        """Within so many days' interest. A negative amount is one coupon less."""
        market = _market(asked)
        gaps = (
            sample["accrued"]
            - Accrual.of(sample.assign(accrued=np.nan), market._replace(ex_dividend_days=0)).accrued
        )
        gaps += (sample["accrued"] < 0) * sample["coupon"] / market.coupons_per_year
        return float((gaps.abs() < tolerance * sample["coupon"] / 365 + 0.0006).mean())

    keys = "day_count", "coupons_per_year", "settlement_days"
    others = [
        dict(zip(keys, each, strict=True)) for each in itertools.product(BOND_DAY_COUNTS, (2, 1, 4), range(4))
    ]
    candidates: list[Any] = (
        [{}] if "market" in declared else [*hinted, *({"market": key} for key in MARKETS), *others]
    )
    shares = np.array([agreement(each | declared, 0.1) for each in candidates])
    best = candidates[int(np.argmax(shares >= shares.max() - 0.1 * bool(hinted) - 1e-9))] | declared
    if agreement(best, 6) < _MOST_AGREE:
        cure = (
            "Check them"
            if is_declared
            else f"Check that it is per 100, or remove it and give {argument('market')}"
        )
        raise InputError(
            f"The accrued interest in {name} does not suit {'the declared' if is_declared else 'any usual'} "
            f"conventions, with coupons in percent. {cure}."
        )
    if (
        "market" not in declared and {"market": best.get("market")} not in hinted
    ):  # the same rules, in another country
        best = dict(zip(keys, (getattr(_market(best), key) for key in keys), strict=True))
    return best, "as declared" if "market" in declared else "by the accrued interest"


def _settled(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    rows = rows.assign(settlement=as_dates(settlement(rows, market)))
    rows = rows[rows["maturity"] > rows["settlement"]].reset_index(drop=True)
    accrual = Accrual.of(rows, market)
    return rows[["date", "id", "coupon", "maturity", "settlement"]].assign(
        price=rows["dirty_price"].fillna(rows["clean_price"] + accrual.accrued),
        payment=accrual.payment,
        is_deferred=accrual.is_deferred,
        id=rows["id"].astype(str),
    )


def _on_calendar(
    quotes: pd.DataFrame, low: float, high: float, asked: str | None, name: str
) -> tuple[pd.DataFrame, str]:
    """The quotes of the days that stand for their periods, and the frequency."""
    years = years_left(quotes)
    if not (dates := quotes["date"][(years >= low) & (years <= high)].unique()).size:
        raise InputError(
            f"No bond in {name} has from {label(low)} to {label(high)} left. Check the maturities."
        )
    calendar = pd.DataFrame({"any": 1.0}, as_dates(pd.Index(dates)))
    frequency = common_frequency([Named(name, calendar)], asked)
    kept = (last_of_each_period(calendar, frequency) if asked else calendar).index
    require_one_per_period(kept, frequency)
    require_within("The sample", "periods", int(np.ptp(period_numbers(kept, frequency))) + 1)
    return quotes[quotes["date"].isin(kept)].reset_index(drop=True), frequency


def _knots(quotes: pd.DataFrame, low: float, high: float) -> tuple[float, ...]:
    """They span what the bonds cover on a fair share of the days."""
    years = pd.Series(years_left(quotes))
    by_day = years[years.between(low, high)].groupby(quotes["date"])
    first = max((knot for knot in _KNOTS if knot <= by_day.min().quantile(0.25)), default=min(_KNOTS))
    top = by_day.max().quantile(0.9)
    last = max(math.ceil(top) if top > 2 else math.ceil(12 * top) / 12, 2 * first)
    inner = [knot for knot in _KNOTS if first < knot < last / _BEYOND_LAST_KNOT]
    return tuple(map(float, sorted([first, *inner[: _MOST_KNOTS - 2], last])))


def _suspects(bonds: Bonds) -> pd.DataFrame:
    return bonds.used.assign(gap=bonds.tangents.gaps)[bonds.tangents.weights < 0.5]


def _warn_of(quotes: pd.DataFrame) -> None:
    if quotes.empty:
        return
    by_bond = quotes.loc[quotes["gap"].abs().sort_values(ascending=False).index].groupby("id", sort=False)
    named = [
        f"{bond} on {each['date'].iloc[0]:%Y-%m-%d} ({100 * each['gap'].iloc[0]:+,.0f} bp)"
        + (f" and {counted(len(each) - 1, 'other day')}" if len(each) > 1 else "")
        for bond, each in by_bond
    ]
    warn(
        f"These yields lie far from the other bonds' curve, and get little weight: {listing(named)}. "
        "Check their prices."
    )


def _about_table(table: Table) -> str:
    facts = f"In {table.name}: {'; '.join(table.facts)}." if table.facts else ""
    kinds = (
        f"Left out {counted(len(bonds), f'{kind} bond')}: {listing(bonds, 50)}."
        for kind, bonds in table.left_out.items()
    )
    return " ".join([facts, *kinds]).strip()


def _about_conventions(market: Market, how: str) -> str:
    ex_dividend = f", ex-dividend for {market.ex_dividend_days}" if market.ex_dividend_days else ""
    return (
        f"{market.title or 'The bonds'} have {counted(market.coupons_per_year, 'coupon')} a year, "
        f"{market.day_count}, and settle after {counted(market.settlement_days, 'business day')}{ex_dividend} ({how})."
    )


def _about_range(bonds: Bonds) -> str:
    if not (count := len(bonds.quotes) - len(bonds.used)):
        return ""
    return (
        f"{count:,} prices of bonds with under {label(bonds.shortest)} or over {bonds.longest:g} years left do not "
        f"count; see {argument('shortest')} and {argument('longest')}."
    )
