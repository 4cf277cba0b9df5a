"""Turn a long table, in which key columns say what each row is, into one column per series."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from jaxaffine.conventions.maturities import label
from jaxaffine.data.reader.column import Column, Table
from jaxaffine.data.reader.numbers import Cell, tidy
from jaxaffine.data.reader.one_curve import CURVE_COLUMN, chosen_curve, maturity_unit
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.records import of_history
from jaxaffine.data.reader.spans import years_in

_VALUE = re.compile(r"(?i)obs_?value|value|wert|valeur")
_MATURITY = re.compile(r"(?i)(time.to.)?(maturit|tenor|term\b|laufzeit|ttm|tau$|years?$|months?$)")
_SUBJECT = re.compile(r"(?i)key|series.*|variable|indicator|int_rt|na_item")
_REMARK = re.compile(r"(?i)flag|status|obs_|comment|notes?$|remark")


def pivoted(table: Table, options: Options, source: str) -> Table:
    """Return the table as it is unless it is long: it has a column called value, or its dates repeat."""
    if not table.columns:
        return table
    dates = table.columns[0].dates
    repeats = len(dates) - len(np.unique(dates))
    values = [column for column in table.columns if _VALUE.fullmatch(column.name)]
    if not (values or repeats):
        return table
    others = [column for column in table.columns if column not in values and not _REMARK.search(column.name)]
    keys = [column for column in others if _is_key(column, has_values=bool(values), has_repeats=repeats > 0)]
    if options.is_todays_curve:
        keys = [_labelled(key, table, options, source) if _MATURITY.match(key.name) else key for key in keys]
    rows_by_key = defaultdict(list)
    for row, key in enumerate(zip(*(column.cells for column in keys), strict=True)):
        rows_by_key[tuple(tidy(cell) if isinstance(cell, str) else cell for cell in key)].append(row)
    # A wide table with a few repeated dates and a column of remarks has nearly as many keys as rows.
    is_wide = not values and len(rows_by_key) > len(dates) - repeats / 2 and repeats < len(dates) / 4
    if not rows_by_key or is_wide:
        return table

    key_positions = {key.position for key in keys}
    values = values or [column for column in others if column.position not in key_positions]
    if lists_maturities := any(_MATURITY.match(key.name) for key in keys):
        values = _rates_among(values, options, source)
    order = _by_importance(keys, list(rows_by_key))
    columns = []
    for value in values:
        own = list(zip(value.names, value.captions, strict=True))
        for key, rows in rows_by_key.items():
            described = [(key[k], keys[k].name) for k in order if key[k] != ""]
            ahead = int(lists_maturities) if len(values) > 1 else len(described)
            named = described[:ahead] + own + described[ahead:]
            names, captions = tuple(name for name, _ in named), tuple(caption for _, caption in named)
            cells = [value.cells[row] for row in rows]
            columns.append(Column(names, captions, value.position, dates[rows], cells, value.lines[rows]))
    heading = "\n".join([table.heading, *dict.fromkeys(str(cell) for key in rows_by_key for cell in key)])
    # Keys that never vary tell no series apart. Those of an SDMX file are codes, which its publisher's entry explains.
    is_sdmx = values[0].name.lower().startswith("obs") if values else False
    used = [
        *values,
        *(key for key in keys if _MATURITY.match(key.name) or is_sdmx or len(set(key.cells)) > 1),
    ]
    unused = [column for column in table.columns if column.position not in {each.position for each in used}]
    facts = of_history(unused, source, is_checked=lists_maturities and not is_sdmx).facts
    return table._replace(
        columns=columns,
        heading=heading,
        notes=[*table.notes, "long layout", *facts],
        lists_maturities=lists_maturities,
    )


def _labelled(maturities: Column, table: Table, options: Options, source: str) -> Column:
    """Today's curve has its bare numbers in years, as it would without the dates."""
    distinct = list(set(maturities.cells))
    unit = maturity_unit(maturities.name, table.titles, distinct, options, source)
    labels = {cell: label(years) if (years := years_in(cell, unit)) else cell for cell in distinct}
    return replace(maturities, cells=[labels[cell] for cell in maturities.cells])


def _rates_among(values: list[Column], options: Options, source: str) -> list[Column]:
    """All stay if none stands out, or if the user or the model asks for others by name."""
    wanted = options.column.get(CURVE_COLUMN)
    if not wanted and (options.column or options.observed or options.prefers_real):
        return values
    chosen = chosen_curve([column.name for column in values], wanted, source)
    return values if chosen is None else [values[chosen]]


def _is_key(column: Column, has_values: bool, has_repeats: bool) -> bool:
    if not column.is_numeric:
        return True
    if _MATURITY.match(column.name):
        return has_values or has_repeats
    # A number that differs from row to row, such as a row count, is no key.
    return has_values and len(set(column.cells)) <= max(len(column.cells) / 2, 1)


def _by_importance(keys: list[Column], combinations: list[tuple[Cell, ...]]) -> list[int]:
    """The keys that tell the series apart come first, and so name them."""

    def rank(k: int) -> tuple[bool, ...]:
        is_constant = len({combination[k] for combination in combinations}) == 1
        return (
            not _MATURITY.match(keys[k].name),
            is_constant,
            not _SUBJECT.fullmatch(keys[k].name),
            keys[k].is_numeric,
        )

    return sorted(range(len(keys)), key=rank)
