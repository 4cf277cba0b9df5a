"""Long tables of bond prices, as debt offices and vendors write them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from anyascii import anyascii

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, suggestion
from jaxaffine.data.reader.body import NoTable
from jaxaffine.data.reader.bond_words import (
    coupon_in,
    has_no_coupon,
    in_32nds,
    kind_in,
    says_indexed,
    spelled_out,
)
from jaxaffine.data.reader.column import Grid
from jaxaffine.data.reader.dates import parse_date, resolve_dates
from jaxaffine.data.reader.frames import as_cell
from jaxaffine.data.reader.limits import doubled_limits, require_within
from jaxaffine.data.reader.numbers import MISSING, Cell, decimal_mark, parse_number
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.records import as_switch
from jaxaffine.data.reader.sheets import on_one_sheet
from jaxaffine.data.reader.sources import Input, Source, open_source
from jaxaffine.data.reader.wording import words

# What a heading holds is the first of these that it matches.
_ROLES = {
    "": r"yield|ytm|rendite|duration|(years?|time|days) to|residual|remaining|change"
    r"|accrued days|next|previous|prior|ex.?div",
    "dirty_price": r"dirty|(full|invoice|gross|all.in) price|plus stuckzins",
    "accrued": r"accrued|stuckzins|^ai$|^int acc$",
    "bid": r"\bbid\b|^buy$",
    "ask": r"\b(ask|asked|offer)\b|^sell$",
    "first_coupon": r"first (coupon|cpn|interest|dividend)",
    "issue_date": r"(issue|dated|accrual|first issue) (date|dt|start)|^(first )?issued?$",
    "settlement": r"^(settle(ment)?( date| dt)?|value date)$",
    "maturity": r"maturity|redemption( date|$)|fa(e?)llig|echeance|^(due|mat|expiry)( date)?$",
    "clean_price": r"clean|price$|^px( last| mid)?$|^kurs|end of day|^(mid|close|last)$",
    "date": r"^((close of business|cob|trade|trading|price|pricing|quote|business|reference|record|report|valuation"
    r"|observation|data|as.?of) )?(date|datum|day)$|^as.?of$",
    "frequency": r"freq|coupons (per|a) year",
    "kind": r"type|kind|class|category",
    "indexed": r"index|inflation|base (rpi|cpi)|linke[dr]",
    "callable": r"^call",
    "currency": r"^(currency|ccy|country)$",
    "coupon": r"^(coupon|cpn|kupon|zins(satz)?|(interest )?rate)( rate)?( in)?( pct| percent)?$",
    "id": r"isin|cusip|sedol|wkn|\b(id|identifier|code|ticker)$",
    "name": r"name|description|bezeichnung|^(bond|security|gilt|stock|instrument|issue)$",
}
_PRICES = ("clean_price", "dirty_price", "bid", "ask")
_DATES = ("date", "maturity", "settlement", "issue_date", "first_coupon")
_LINES_OF_TITLES, _SAMPLE = 50, 2000


class Table(NamedTuple):
    """Its `rows` have a column for each of `_DATES`, and id, coupon, clean_price, dirty_price and accrued."""

    name: str
    rows: pd.DataFrame  # of ordinary bonds with a price
    coupons_per_year: int | None
    facts: list[str]
    left_out: dict[str, list[str]]  # the bonds of each other kind


def read_table(given: Input, options: Options) -> Table:
    with doubled_limits():
        if isinstance(given, pd.DataFrame):  # its columns keep their types, which is far quicker
            require_within("The DataFrame", "rows", len(given))
            frame = given.reset_index(drop=not any(given.index.names))
            sheet = _Sheet(
                open_source(frame.iloc[:0]), list(frame), frame.set_axis(frame.index + 1), [], options
            )
        else:
            source = open_source(given)
            _, sheet = on_one_sheet(
                source, options, lambda rows: _under_headings(rows, source, options), True
            )
    return sheet.table()


def _places(headings: list[Any], chosen: dict[str, str]) -> dict[str, int]:
    """By role. The user's choices come first, and then headings that are the role's own name."""
    plain = [" ".join(re.sub(r"[(\[].*?[)\]]|%", " ", anyascii(words(each))).split()) for each in headings]
    places = {}
    for k, heading in reversed(list(enumerate(plain))):
        whole = f"{heading} {'dirty' * ('dirty' in words(headings[k]))}".strip()
        places[next((role for role, pattern in _ROLES.items() if re.search(pattern, whole)), "")] = k
    places |= {
        role: plain.index(role.replace("_", " ")) for role in _ROLES if role.replace("_", " ") in plain
    }
    named = {
        role: k
        for role, old in chosen.items()
        for k, each in enumerate(headings)
        if words(each) == words(old)
    }
    return {role: k for role, k in places.items() if role and k not in named.values()} | named


def _is_whole(places: dict[str, int]) -> bool:
    return "maturity" in places and any(role in places for role in _PRICES)


def _no_table(name: str) -> NoTable:
    return NoTable(
        f"Found no bonds in {name}. It needs the columns date, id, coupon, maturity, and clean_price or dirty_price. "
        f"Name any that has another heading, as in {argument('column', {'clean_price': 'HEADING'})}."
    )


def _under_headings(rows: Grid, source: Source, options: Options) -> "_Sheet":
    for top, headings in enumerate(rows[:_LINES_OF_TITLES]):
        if _is_whole(_places(headings, options.column)):
            body = pd.DataFrame(rows[top + 1 :], range(top + 2, len(rows) + 1), dtype=object)
            return _Sheet(source, headings, body, rows[:top], options)
    raise _no_table(source.name)


class _Sheet:
    """The body's index holds each row's line."""

    def __init__(
        self, source: Source, headings: list[Any], body: pd.DataFrame, titles: Grid, options: Options
    ) -> None:
        self._source, self._headings, self._titles, self._options = source, headings, titles, options
        self._places = _places(headings, options.column)
        for role, old in options.column.items():
            if role not in _ROLES or role not in self._places:
                wrong, known = (old, map(str, headings)) if role in _ROLES else (role, filter(None, _ROLES))
                raise InputError(
                    f"{argument('column')} cannot use {wrong!r} for {source.name}. {suggestion(wrong, known)}"
                )
        if not _is_whole(self._places):
            raise _no_table(source.name)
        body = body.set_axis(range(body.shape[1]), axis=1)
        self._body = body = body.reindex(columns=range(max(len(headings), body.shape[1])))
        is_filled = body.notna() & (body != "")
        if (
            too_wide := is_filled.iloc[:, len(headings) :].any(axis=1) & is_filled[self._places["maturity"]]
        ).any():
            raise InputError(
                f"In {source.name}, line {too_wide.idxmax()} has more cells than headings. Look for decimal commas."
            )
        # Footnotes and repeated headings are no quotes.
        maturity = self._places["maturity"]
        self._body = body[(is_filled.sum(axis=1) > 2) & (body[maturity] != headings[maturity])]
        sample = self._body[
            [self._places[role] for role in (*_PRICES, "accrued", "coupon") if role in self._places]
        ]
        numbers = (
            parse_number(as_cell(cell)) for cell in sample[:: len(sample) // _SAMPLE + 1].to_numpy().ravel()
        )
        # A price per 100 is never in the thousands, so any comma in one is decimal.
        has_comma = any("," in str(cell) for cell in sample[:_SAMPLE].to_numpy().ravel())
        self._mark = options.decimal or decimal_mark(numbers) or ("comma" if has_comma else "point")

    def table(self) -> Table:
        names, kinds = self._by_cell("name", spelled_out, ""), self._by_cell("kind", spelled_out, "")
        ids = self._by_cell("id", spelled_out, "")
        described = names + "\n" + kinds + "\n" + ids.where(ids.str.contains(" "), "")
        kind = _mapped(described, kind_in)
        kind = kind.mask(self._by_cell("indexed", says_indexed, False), "indexed")
        kind = kind.mask(
            self._by_cell("callable", lambda cell: bool(parse_date(cell) or as_switch(cell)), False),
            "callable",
        )
        kind = kind.mask(
            (kind == "") & self._by_cell("maturity", lambda cell: kind_in(cell) == "undated", False),
            "undated",
        )
        labels = names.where(names != "", ids)
        left_out = {str(name): list(each.unique()) for name, each in labels[kind != ""].groupby(kind)}

        self._body = self._body[kind == ""]
        prices = {role: self._numbers(role, in_32nds).replace(0, np.nan) for role in _PRICES}
        clean = prices["clean_price"].fillna((prices["bid"] + prices["ask"]) / 2)
        if not {"clean_price", "bid", "ask"} <= self._places.keys() and ("bid" in self._places) != (
            "ask" in self._places
        ):
            clean = clean.fillna(prices["bid"]).fillna(prices["ask"])
        self._body = self._body[clean.notna() | prices["dirty_price"].notna()]
        if self._body.empty:
            raise InputError(f"{self._source.name} holds no price of an ordinary bond. Check its columns.")
        rows = self._dates().assign(
            coupon=self._coupons(described.loc[self._body.index]),
            clean_price=clean,
            dirty_price=prices["dirty_price"],
            accrued=self._numbers("accrued", in_32nds).fillna(prices["dirty_price"] - clean),
            id=ids.where(ids != "", names),
        )
        if (unnamed := rows[rows["id"] == ""]).size:
            rows.loc[unnamed.index, "id"] = unnamed["coupon"].map("{:g}% ".format) + unnamed[
                "maturity"
            ].astype(str)
        self._require_sound(rows)
        return Table(self._source.name, rows, self._frequency(rows), self._facts(), left_out)

    def _facts(self) -> list[str]:
        used = [
            f"{role} from {shown(self._headings[k])}"
            for role, k in self._places.items()
            if self._headings[k] != role
        ]
        others = [
            each for k, each in enumerate(self._headings) if k not in self._places.values() and each != ""
        ]
        return [
            *used,
            *([f"left out {listing(others, 12)}"] if others else []),
            *["decimal comma"] * (self._mark == "comma"),
        ]

    def _by_cell(self, role: str, meaning: Callable[[Cell], Any], absent: Any) -> pd.Series:
        if role not in self._places:
            return pd.Series(absent, self._body.index, dtype=object if absent == "" else None)
        return _mapped(self._body[self._places[role]], lambda cell: meaning(as_cell(cell)))

    def _fault(self, role: str, is_wrong: pd.Series, fault: str) -> None:
        if is_wrong.any():
            line, word = cast(int, is_wrong.idxmax()), "row" if self._source.from_python else "line"
            cell = f"{shown(as_cell(self._body[self._places[role]][line]))} " if role in self._places else ""
            raise InputError(
                f"In {self._source.name}, {word} {line}: the {role.replace('_', ' ')} {cell}{fault}."
            )

    def _numbers(self, role: str, unusual: Callable[[str], float | None]) -> pd.Series:
        def number(value: object) -> float:
            cell = spelled_out(value) if isinstance(value, str) and not value.isascii() else as_cell(value)
            found = parse_number(cell)
            reading = unusual(str(cell)) if found is None else getattr(found, self._mark)
            return np.inf if reading is None else reading

        if role not in self._places:
            return pd.Series(np.nan, self._body.index)
        cells = self._body[self._places[role]]
        values = pd.to_numeric(cells, errors="coerce").astype(float)
        values = values.fillna(_mapped(cells[values.isna()], number).astype(float))
        self._fault(role, np.isinf(values), "is not a number. Correct it, or empty the cell")  # type: ignore[arg-type]
        return values

    def _coupons(self, described: pd.Series) -> pd.Series:
        coupons = self._numbers("coupon", lambda text: coupon_in(f"{text.rstrip('% ')}%"))
        if 0 < coupons.max() < 0.2 and self._options.unit != "percent" and not self._says_percent():
            coupons = 100 * coupons
        coupons = coupons.fillna(_mapped(described, coupon_in).astype(float))
        coupons = coupons.mask(_mapped(described, has_no_coupon), 0.0)
        self._fault("coupon", coupons.isna(), "is missing. Give it in percent, or 0 for a bill")
        self._fault("coupon", ~coupons.between(0, 50), "is no rate in percent. Correct it")
        return coupons

    def _says_percent(self) -> bool:
        place = self._places["coupon"]
        return any("%" in str(cell) for cell in (self._headings[place], *self._body[place][:_SAMPLE]))

    def _dates(self) -> pd.DataFrame:
        """All columns share one order of day, month and year."""
        cells = {role: self._by_cell(role, lambda cell: cell, "") for role in _DATES}
        if "date" not in self._places:
            cells["date"][:] = self._date_in_titles()
        for role, column in cells.items():
            is_wrong = _mapped(
                column, lambda cell: not (reading := parse_date(cell)) or bool(reading.first_day)
            )
            may_lack = role not in _DATES[:2] and _mapped(column, lambda cell: parse_number(cell) is MISSING)
            self._fault(
                role, is_wrong & ~pd.Series(may_lack, column.index), "is no date with a day. Correct it"
            )
        distinct = [
            cell
            for cell in dict.fromkeys(np.hstack([each.unique() for each in cells.values()]))
            if parse_date(cell)
        ]
        found, _ = resolve_dates(distinct, self._options.date_order, self._source.name, self._source.day_zero)
        known = dict(zip(distinct, found.astype("datetime64[us]"), strict=True))
        dates = pd.DataFrame(
            {role: _mapped(each, known.get).astype("datetime64[us]") for role, each in cells.items()}
        )
        # A year of two digits was taken to lie in the past.
        is_early = dates["maturity"].dt.year < dates["date"].dt.year - 25
        dates.loc[is_early, "maturity"] += pd.DateOffset(years=100)
        return dates

    def _date_in_titles(self) -> Cell:
        for cell in (cell for row in self._titles for cell in row):
            parts = str(cell).replace(":", ": ").split()
            for text in (cell, *(" ".join(parts[-count:]) for count in (3, 1))):
                if (reading := parse_date(text)) and not reading.weak and not reading.first_day:
                    return text
        raise InputError(f"{self._source.name} does not say the date of its prices. Add a column date.")

    def _require_sound(self, rows: pd.DataFrame) -> None:
        if len(currencies := set(self._by_cell("currency", spelled_out, "")) - {""}) > 1:
            raise InputError(
                f"{self._source.name} mixes {listing(sorted(currencies))}. Keep the bonds of one."
            )
        for role in _PRICES[:2]:
            self._fault(role, rows[role] < 0, "is below zero. Correct it, or empty the cell")
        if not 5 < (usual := rows["clean_price"].fillna(rows["dirty_price"]).median()) < 400:
            raise InputError(
                f"The prices in {self._source.name} are near {usual:g}. Give them per 100 of face value."
            )

    def _frequency(self, rows: pd.DataFrame) -> int | None:
        spellings = {"1|a|annual.*": 1, "2|s|sa|semi.*": 2, "4|q|quarter.*": 4, "12|m|month.*": 12}

        def per_year(cell: Cell) -> int:
            text = spelled_out(cell).lower()
            return next((count for pattern, count in spellings.items() if re.fullmatch(pattern, text)), 0)

        if len(counts := set(self._by_cell("frequency", per_year, 0)[rows["coupon"] > 0]) - {0}) > 1:
            raise InputError(
                f"In {self._source.name}, bonds pay {listing(sorted(counts))} coupons a year. Keep one kind."
            )
        return min(counts, default=None)


def _mapped(cells: pd.Series, meaning: Callable[[Any], Any]) -> pd.Series:
    """Each distinct cell is looked at once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    found = [meaning(cell) for cell in distinct]
    is_flag = all(isinstance(each, bool) for each in found)
    return pd.Series(
        np.array(found, bool if is_flag else object)[codes], cells.index, bool if is_flag else object
    )
