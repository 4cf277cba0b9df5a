"""Find the quotes on a sheet of volatilities: a list or a matrix. `data/volatilities.py` says what they mean."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError, listing, shown
from jaxaffine.conventions.maturities import LONGEST_YEARS, label
from jaxaffine.data.reader import volatility_words
from jaxaffine.data.reader.column import Grid, is_counter
from jaxaffine.data.reader.date_lines import SEARCHED
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.headings import as_lines, filled, tidied
from jaxaffine.data.reader.numbers import MISSING, Cell, decimal_mark, is_number, is_text, parse_number
from jaxaffine.data.reader.records import OF_EXCLUSION, OF_INCLUSION, Field, Records, as_switch, records_under
from jaxaffine.data.reader.sources import Source
from jaxaffine.data.reader.spans import is_span, unstated_unit, years_in
from jaxaffine.data.reader.volatility_words import axis_across, axis_of
from jaxaffine.data.reader.wording import any_of, time_unit_in, time_units_by_axis, units_in, words

# A heading has the first role that it matches.
_ROLES = {
    "weight": any_of(r"weight\w*|wgt|wt|^w$"),
    "inclusion": OF_INCLUSION,
    "exclusion": OF_EXCLUSION,
    "volatility": any_of(
        r"(n|bp|s?ln)?vol(s|atility|atilities)?(?! (type|kind|unit|model|convention|adj))|^market$"
    ),
    "offset": any_of(
        r"offsets?|moneyness|otm|(strike|atm)\b.*(spread|relative|diff\w*|shift|delta|(vs|from|to).? atm)"
        r"|(rel\w*|spread|delta)\b.*(strike|atm)"
    ),
    "strike": any_of(r"(?<!atm )(?<!atmf )strikes?|^k$|^(cap|floor|fixed|exercise) rate"),
    "expiry": any_of(
        r"^((option|caps?|caplet) |time to )?(expiry|expiration|maturity|fixing|reset)|^option (tenor|term)"
    ),
    "tenor": any_of(
        r"^((swap|underlying|index|rate) )?(tenor|tail|term|length)|^(swap|underlying)( maturity|$)"
    ),
}
_NORMAL = re.compile(r"(?<!log )(?<![a-z-])(normal|bachelier|nvol)")


class Figure(NamedTuple):
    """A number as written."""

    value: float  # NaN for a hole
    unit: str = ""  # if its cell says


class Entry(NamedTuple):
    line: int
    expiry: float
    tenor: float | None
    volatility: Figure
    remarks: str = ""  # on this quote, from other cells of its line
    strike: Figure | None = None
    offset: Figure | None = None  # of the strike from the money
    weight: float = 1.0


class Sheet(NamedTuple):
    entries: list[Entry]
    titles: str  # all text around the table
    headings: dict[str, str]  # by role; a matrix's corner heads its volatilities
    facts: list[str]  # sentences on how it was read
    name: str = ""


def find_quotes(source: Source, is_caps: bool, layout: str = "") -> Sheet:
    """A workbook must have them on one sheet alone, or on one that is named for them."""
    sheets = {
        name: [[tidied(cell) for cell in row] for row in rows()] for name, rows in source.sheets.items()
    }
    named = [name for name in sheets if ("cap" if is_caps else "swaption") in name.casefold()]
    found = {}
    for name in named or sheets:
        reader = _Reader(source, sheets[name], is_caps)
        if sheet := reader.as_list() or (None if is_caps else reader.as_matrix()):
            found[name] = sheet._replace(name=name)
    if len(found) > 1:
        raise InputError(
            f"{source.name} has volatilities on the sheets {listing(found)}. Save the one to use alone."
        )
    if not found:
        for rows in sheets.values():
            volatility_words.refuse_premiums(as_lines(rows[:SEARCHED]), source.name)
        layout = layout or (
            "maturity,normal_vol."
            if is_caps
            else "expiry,tenor,normal_vol; or write expiries such as 1Y down its side, and tenors across its top."
        )
        raise InputError(f"Found no volatilities in {source.name}. Head its columns {layout}")
    return next(iter(found.values()))


def _role(heading: Cell) -> str | None:
    text = words(heading)
    role = next((role for role, pattern in _ROLES.items() if pattern.search(text)), None)
    return None if role in ("expiry", "tenor") and "date" in text else role


def _are_offsets(strikes: Field) -> bool:
    """No one writes a rate as +50, or lists -50bp beside ATM."""
    cells = [words(cell) for cell in strikes.cells]
    in_basis_points = units_in(strikes.heading) == {"bp"} or any("bp" in cell for cell in cells)
    return any(cell.startswith("+") for cell in cells) or (
        in_basis_points and bool({"atm", "atmf"} & set(cells))
    )


class _Reader:
    def __init__(self, source: Source, rows: Grid, is_caps: bool) -> None:
        self._source, self._name, self._rows, self._is_caps = source, source.name, rows, is_caps
        # No volatility is in the thousands, so a lone comma is a decimal one.
        numbers = [parse_number(cell) for row in rows for cell in row]
        has_commas = any("," in str(cell) for row in rows for cell in row if is_number(cell))
        self._mark = decimal_mark(numbers) or ("comma" if has_commas else "point")

    def as_list(self) -> Sheet | None:
        needed = {"expiry", "volatility"} | (set() if self._is_caps else {"tenor"})
        for top, headings in enumerate(self._rows[:SEARCHED]):
            roles = [_role(cell) for cell in headings]
            # Beside an expiry, a maturity is the swap's tenor, or the day on which a caplet pays.
            if roles.count("expiry") == 2 and "tenor" not in roles:
                other = "end" if self._is_caps else "tenor"
                roles = [other if words(cell).startswith("maturity") else _role(cell) for cell in headings]
            if needed <= set(roles):
                return self._listed(records_under(self._rows, top, self._source), roles)
        return None

    def _listed(self, records: Records, roles: list[str | None]) -> Sheet:
        roles = [*roles, None]  # for any column of sections
        fields = {
            role: self._one_of(role, [field for field in records.fields if roles[field.position] == role])
            for role in filter(None, dict.fromkeys(roles))
        }
        if "offset" in fields and all(map(is_number, fields["offset"].cells)):
            # Beside an offset, a strike is either the one at the money or the one that follows from it.
            fields.pop("strike", None)
        elif "offset" not in fields and "strike" in fields and _are_offsets(fields["strike"]):
            fields["offset"] = fields.pop("strike")
        is_normal = _NORMAL.search(words(fields["volatility"].heading))
        # Only a lognormal volatility depends on a shift, and other quotes of one option say nothing new.
        idle = [
            field
            for field in records.fields
            if field not in fields.values()
            and (
                roles[field.position] or (is_normal and re.match("shift|displacement", words(field.heading)))
            )
        ]
        shifts = self._shifted(records, [*fields.values(), *idle])
        others = records.others([*fields.values(), *idle, *shifts], volatility_words.says_something)
        self._require_one_day(records)

        by_title = time_units_by_axis(records.titles)
        spans = {}
        for axis in fields.keys() & {"expiry", "tenor", "end"}:
            unit = time_unit_in(fields[axis].heading) or _unit_for(axis, by_title)
            spans[axis] = self._spans(fields[axis].cells, records.lines, unit, fields[axis].name)
        facts = _about_bare_numbers(spans, {axis: fields[axis].cells for axis in spans})
        if "end" in spans:
            spans["tenor"] = np.subtract(spans["end"], spans["expiry"]).round(10).tolist()
        entries = []
        for k, line in enumerate(records.lines):
            cells = {role: field.cells[k] for role, field in fields.items()}
            entries.append(
                Entry(
                    line,
                    spans["expiry"][k],
                    spans["tenor"][k] if "tenor" in spans else None,
                    self._figure(cells["volatility"], line),
                    "\n".join([others.remarks[k], "shifted" if shifts else ""]).strip(),
                    *self._strike_and_offset(cells, line),
                    self._weight(cells, line),
                )
            )
        left_out = [*others.left_out, *(field.name for field in idle)]
        facts += [f"Left out {listing(left_out, 12)}."] if left_out else []
        return Sheet(entries, records.titles, {role: field.heading for role, field in fields.items()}, facts)

    def _one_of(self, role: str, fields: list[Field]) -> Field:
        for preferred in (
            re.compile(""),
            _NORMAL,
            re.compile(rf"{_NORMAL.pattern}.*mid|mid.*{_NORMAL.pattern}|^mid"),
        ):
            if len(chosen := [field for field in fields if preferred.search(words(field.heading))]) == 1:
                return chosen[0]
        raise InputError(
            f"In {self._name}, each of {listing(field.name for field in fields)} could be the {role}. Keep one of them."
        )

    def _shifted(self, records: Records, known: list[Field]) -> list[Field]:
        return [
            field
            for field in records.fields
            if field not in known
            and re.match("shift|displacement", words(field.heading))
            and any(re.search("[1-9]", str(cell)) for cell in field.cells)
        ]

    def _require_one_day(self, records: Records) -> None:
        for field in records.fields:
            is_of_quotes = re.fullmatch(
                r"((valuation|quote|trade|as.?of) )?date|as.?of", words(field.heading)
            )
            if (
                is_of_quotes
                and len(days := sorted({str(cell) for cell in field.cells if parse_date(cell)})) > 1
            ):
                raise InputError(
                    f"{self._name} has quotes of several days: {listing(days, 3)}. Keep one day's."
                )

    def _strike_and_offset(self, cells: dict[str, Cell], line: int) -> tuple[Figure | None, Figure | None]:
        figures: dict[str, Figure] = {}
        for role in cells.keys() & {"strike", "offset"}:
            from_the_money = re.fullmatch(r"atmf? ?([-+].*)?", words(cells[role]))
            figure = self._figure(from_the_money[1] or "" if from_the_money else cells[role], line)
            if not np.isnan(figure.value):
                figures["offset" if from_the_money else role] = figure
        return figures.get("strike"), figures.get("offset")

    def _weight(self, cells: dict[str, Cell], line: int) -> float:
        is_excluded = cells.get("exclusion", "") != "" and as_switch(cells["exclusion"]) != 0
        if is_excluded or (cells.get("inclusion", 1) == "" or as_switch(cells.get("inclusion", 1)) == 0):
            return 0.0
        if "weight" not in cells or parse_number(cells["volatility"]) is MISSING:
            return 1.0
        if is_text(cell := cells["weight"]):
            weight = as_switch(cell)
        else:
            weight, unit = self._figure(cell, line)
            weight /= 100 if unit == "percent" else 1
        if weight is None or not weight >= 0:
            raise InputError(
                f"In {self._name}, line {line}: {shown(cell)} is no weight. Write a number from zero, such as 1."
            )
        return weight

    def as_matrix(self) -> Sheet | None:
        for top, headings in enumerate(self._rows[:SEARCHED]):
            first = next((row for row in self._rows[top + 1 :] if any(map(is_span, row))), [])
            # Labels in a workbook need not start in its first column.
            side = next((k for k, cell in enumerate(first) if cell != ""), 0)
            across = [cell for cell in headings[side + 1 :] if cell != ""]
            is_table = across and filled(first) > 1 and is_span(first[side]) and not is_span(headings[side])
            if is_table and is_span(across[0]) and sum(map(is_span, across)) >= len(across) / 2:
                return self._matrix(records_under(self._rows, top, self._source), top, side)
        return None

    def _matrix(self, records: Records, top: int, side: int) -> Sheet:
        corner, down = records.fields[side].heading, records.fields[side].cells
        columns = [field for field in records.fields[side + 1 :] if is_span(self._rows[top][field.position])]
        rest = [field for field in records.fields[side + 1 :] if field not in columns]
        if odd := [f for f in rest if any(map(is_number, f.cells)) and not is_counter(f.cells)]:
            raise InputError(
                f"In {self._name}, {odd[0].name} has numbers, but is no span of time. "
                "Head it with one such as 10Y, or remove it. For strikes or weights, use a list."
            )
        others = records.others([records.fields[side], *columns], volatility_words.says_something)
        over = [str(cell) for cell in self._rows[top - 1][side + 1 :] if cell != ""] if top else []
        stated = axis_across(corner, over, records.titles, self._name)
        across, sideways = ("expiry", "tenor") if stated == "expiry" else ("tenor", "expiry")

        units = time_units_by_axis(records.titles) | time_units_by_axis(corner)
        if axis_of(corner) is None:  # such as "months", or "Months/Years"
            bare = list(filter(None, map(time_unit_in, re.split(r"[/\\]", corner))))
            units |= {sideways: bare[0], across: bare[-1]} if bare else {}
        labels = [self._rows[top][field.position] for field in columns]
        spans = {
            sideways: self._spans(
                down, records.lines, _unit_for(sideways, units) or units.get(None), "the side"
            ),
            across: self._spans(
                labels, [top + 1] * len(labels), _unit_for(across, units) or units.get(None), "the top"
            ),
        }
        if not stated and (short := min(spans["tenor"])) < min(1, *spans["expiry"]):
            raise InputError(
                f"{self._name} does not say which way it runs, and seems transposed: {label(short)}, on top, is "
                "usual for an expiry and not for a swap. Write tenor/expiry in its corner, or else expiry/tenor."
            )
        entries = []
        for k, line in enumerate(records.lines):
            for j, field in enumerate(columns):
                terms = {sideways: spans[sideways][k], across: spans[across][j]}
                figure = self._figure(field.cells[k], line)
                entries.append(Entry(line, terms["expiry"], terms["tenor"], figure, others.remarks[k]))
        way = "across the top" if stated == "expiry" else "down the side"
        facts = [f"Expiries run {way}{'' if stated else ', as is usual; the file does not say'}."]
        facts += _about_bare_numbers(spans, {sideways: down, across: labels})
        facts += [f"Left out {listing(others.left_out, 12)}."] if others.left_out else []
        under = {field.heading.removeprefix(str(self._rows[top][field.position])) for field in columns}
        heading = "\n".join([corner, *(text for text in under if text and is_text(text))])
        return Sheet(entries, records.titles, {"volatility": heading}, facts)

    def _spans(
        self, cells: Sequence[Cell], lines: Sequence[int], unit: str | None, where: str
    ) -> list[float]:
        unit = unit or unstated_unit(
            cells, f"In {self._name}, those in {where}", "Write them as 3M, 10Y and so on."
        )
        found = []
        for cell, line in zip(cells, lines, strict=True):
            if not (years := years_in(cell, unit)) or years > LONGEST_YEARS / 2:
                raise InputError(
                    f"In {self._name}, line {line}: {shown(cell)} is no span of time. Write one such as 3M or 10Y."
                )
            found.append(years)
        return found

    def _figure(self, cell: Cell, line: int) -> Figure:
        if (number := parse_number(cell)) is MISSING:
            return Figure(np.nan)
        value = number and (number.comma if self._mark == "comma" else number.point)
        if number is None or value is None:
            raise InputError(
                f"In {self._name}, line {line}: {shown(cell)} is not a number like the others. "
                "Correct it, or empty the cell."
            )
        return Figure(value, number.unit)


def _about_bare_numbers(spans: dict[str, list[float]], cells: dict[str, list[Cell]]) -> list[str]:
    """An example of each axis that has them shows the unit."""
    return [
        f"The {axis} {cells[axis][-1]} is {label(spans[axis][-1])}."
        for axis in sorted(spans)
        if cells[axis] and is_number(cells[axis][-1])
    ]


def _unit_for(axis: str, units: dict[str | None, str]) -> str | None:
    return units.get(axis) or units.get("maturity")
