"""Long tables of bond prices, as debt offices and vendors write them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, shown, suggestion
from jaxaffine.data.reader.body import NoTable
from jaxaffine.data.reader.bond_headings import ROLES, date_in_titles, places_of, role_of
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

_PRICES = ("clean_price", "dirty_price", "bid", "ask")
_DATES = ("date", "maturity", "settlement", "issue_date", "first_coupon")
_LINES_OF_TITLES, _WORDS_OF_SECTION, _SAMPLE = 50, 5, 2000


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


def _is_whole(places: dict[str, int]) -> bool:
    return "maturity" in places and any(role in places for role in _PRICES)


def _no_table(name: str) -> NoTable:
    return NoTable(
        f"Found no bonds in {name}. It needs the columns date, id, coupon, maturity, and clean_price or dirty_price. "
        f"Name any that has another heading, as in {argument('column', {'clean_price': 'HEADING'})}."
    )


def _under_headings(rows: Grid, source: Source, options: Options) -> "_Sheet":
    for top, headings in enumerate(rows[:_LINES_OF_TITLES]):
        if _is_whole(places_of(headings, options.column)):
            width = max(map(len, rows[top:]))
            require_within(source.name, "cells", width * len(rows))
            for row in rows[top + 1 :]:
                row += [""] * (width - len(row))
            body = pd.DataFrame(rows[top + 1 :], range(top + 2, len(rows) + 1), dtype=object)
            return _Sheet(source, headings, body, rows[:top], options)
    raise _no_table(source.name)


class _Sheet:
    """The body's index holds each row's line."""

    def __init__(
        self, source: Source, headings: list[Any], body: pd.DataFrame, titles: Grid, options: Options
    ) -> None:
        self._source, self._headings, self._titles, self._options = source, headings, titles, options
        self._places = places_of(headings, options.column)
        for role, old in options.column.items():
            if role not in ROLES or role not in self._places:
                wrong, known = (old, map(str, headings)) if role in ROLES else (role, filter(None, ROLES))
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
        alone = (
            body[is_filled.sum(axis=1) == 1].where(is_filled).bfill(axis=1)[0].map(as_cell).map(spelled_out)
        )
        self._sections = (
            alone[alone.map(str.split).map(len) <= _WORDS_OF_SECTION]
            .astype(object)
            .reindex(body.index)
            .ffill()
            .fillna("")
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

    def _described(self, ids: pd.Series) -> pd.Series:
        """All the words on each bond: its names, its kinds, any under no heading, and its section's."""
        described = (
            ids.where(ids.str.contains(" "), "") + "\n" + self._sections[self._body.index].astype(object)
        )
        for k, heading in enumerate(self._headings):
            if (
                heading == ""
                or role_of(heading) in ("name", "kind")
                or k in map(self._places.get, ("name", "kind"))
            ):
                described = (
                    _mapped(self._body[k], lambda cell: cell if isinstance(cell, str) else "").pipe(
                        _mapped, spelled_out
                    )
                    + "\n"
                    + described
                )
        return described

    def _kinds(self, described: pd.Series) -> pd.Series:
        """Empty for an ordinary bond."""
        is_ratio = "indexed" in self._places and "ratio" in words(self._headings[self._places["indexed"]])
        marks = {
            "undated": self._by_cell("maturity", lambda cell: kind_in(cell) == "undated", False),
            "callable": self._by_cell(
                "callable", lambda cell: bool(parse_date(cell)) or as_switch(cell) == 1, False
            ),
            "indexed": self._by_cell(
                "indexed", lambda cell: says_indexed(cell) and not (is_ratio and as_switch(cell) == 1), False
            ),
        }
        kinds = _mapped(described, kind_in)
        for kind, is_marked in marks.items():
            kinds = kinds.mask(is_marked & (kinds == ""), kind)
        return kinds

    def table(self) -> Table:
        names, ids = self._by_cell("name", spelled_out, ""), self._by_cell("id", spelled_out, "")
        kinds = self._kinds(described := self._described(ids))
        labels = names.where(names != "", ids)[kinds != ""]
        left_out = {str(kind): list(each.unique()) for kind, each in labels.groupby(kinds)}

        self._body = self._body[kinds == ""]
        prices = {role: self._numbers(role, in_32nds).replace(0, np.nan) for role in _PRICES}
        clean = prices["clean_price"].fillna(pd.concat([prices["bid"], prices["ask"]], axis=1).mean(axis=1))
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
            cells["date"][:] = date_in_titles([*self._titles, self._headings], self._source.name)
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
        is_dotted = any(
            re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", str(cell)) for cell in distinct
        )  # and so day first
        order = self._options.date_order or ("dmy" if is_dotted else None)
        found, _ = resolve_dates(distinct, order, self._source.name, self._source.day_zero)
        known = dict(zip(distinct, found.astype("datetime64[us]"), strict=True))
        dates = pd.DataFrame(
            {role: _mapped(each, known.get).astype("datetime64[us]") for role, each in cells.items()}
        )
        # A year of two digits was taken to lie in the past.
        is_early = dates["maturity"].dt.year < dates["date"].dt.year - 25
        dates.loc[is_early, "maturity"] += pd.DateOffset(years=100)
        return dates

    def _require_sound(self, rows: pd.DataFrame) -> None:
        countries = {each[:2] for each in rows["id"].unique() if re.fullmatch(r"(?!XS)[A-Z]{2}\w{9}\d", each)}
        if len(currencies := set(self._by_cell("currency", spelled_out, "")) - {""} or countries) > 1:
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
