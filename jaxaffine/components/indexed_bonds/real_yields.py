"""The yields of indexed bonds, as further columns of a panel."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxaffine.components.indexed_bonds.price_index import INFLATION_COLUMN
from jaxaffine.conventions.arguments import argument, spelled
from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import is_multiple, label, to_years
from jaxaffine.data.calendar import dates_of
from jaxaffine.data.joining import last_of_each_period, on_dates, require_overlap
from jaxaffine.data.panel import Panel, day_rows, with_series
from jaxaffine.data.reader.options import FileWithOptions, Options
from jaxaffine.data.yields import Inputs, read_panel

RealYields: TypeAlias = Inputs | FileWithOptions

_PREFIX = "real_"
_SHORTEST = 5  # years. Shorter yields carry the indexation lag and the seasons, which the model lacks
# A file's other maturities come from the same smooth curve. Counted as news, they would outweigh the nominal yields.
_USUAL_MATURITIES = (5, 7, 10, 15, 20, 30)
_MOST_MATURITIES = 16  # beyond that, only whole years are kept
_SAME, _SIMILAR, _SWAPPED = 0.02, 0.25, -0.25  # percentage points of nominal less real yields


def real_label(column: str) -> str:
    return column.removeprefix(_PREFIX)


def real_maturity(column: str) -> float:
    return to_years(real_label(column))


def with_real_yields(
    panel: Panel, source: RealYields, columns: tuple[str, ...] = ()
) -> tuple[Panel, tuple[str, ...]]:
    """Also return the columns' names. An update names its fit's `columns`; otherwise they are chosen here."""
    real = _read(source)
    table = real.yields[[span.label for span in real.spans if not span.start]].add_prefix(_PREFIX)
    require_overlap(table, panel, f"The real yields of {real.source}")
    table = _on_rows_of(panel, table).dropna(axis=1, how="all")
    kept = (
        [name for name in table if name in columns]
        if columns
        else _usable(list(table.columns), panel, isinstance(source, Panel))
    )
    if not kept:
        wanted = (
            listing(columns)
            if columns
            else f"a maturity up to {panel.yields.columns[-1]}, as the nominal ones do"
        )
        raise InputError(
            f"The real yields of {real.source} have {listing(real.yields)}, and need {wanted}. Use another file, "
            f"or longer nominal {argument('maturities', of='read_yields')}."
        )
    _require_below_nominal(table[kept[-1]].dropna(), panel, real.source)
    dates = table[kept].dropna(how="all").index
    added = (
        f"Added real yields at {listing(map(real_label, kept), 16)} "
        f"from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
    )
    panel = replace(panel, warnings=(*panel.warnings, *real.warnings))
    return with_series(panel, table[kept], " ".join([*real.notes, added])), tuple(kept)


def _read(source: RealYields) -> Panel:
    if isinstance(source, Panel):
        return source
    files, options = source if isinstance(source, FileWithOptions) else (source, Options())
    try:
        return read_panel(files, (), replace(options, prefers_real=True))
    except InputError as error:
        cure = spelled(
            python="To give that file arguments of its own, pass what read_yields makes of it.",
            command="To give that file flags of its own, pass what jaxaffine read makes of it.",
        )
        raise InputError(f"For the real yields: {error} {cure}") from error


def _on_rows_of(panel: Panel, table: pd.DataFrame) -> pd.DataFrame:
    """A row takes the curve of its own date. Without one, a period's row takes that period's last."""
    closing = on_dates(last_of_each_period(table, panel.frequency), panel.dates, panel.frequency)
    closing.loc[day_rows(panel)] = np.nan
    # Where rows are dated by their first day, that date stands for the whole period.
    if not (panel.dates.day == 1).all():
        same_day = panel.dates.intersection(dates_of(table.dropna(how="all")))
        closing.loc[same_day] = table.loc[same_day]
    return closing


def _usable(columns: list[str], panel: Panel, are_chosen: bool) -> list[str]:
    """Past the nominal curve's end, a breakeven would rest on an extrapolation."""
    years = {name: real_maturity(name) for name in columns}
    kept = [
        name
        for name in columns
        if years[name] <= panel.maturities[-1] and is_multiple(years[name], panel.step)
    ]
    if len(longer := [name for name in kept if years[name] >= _SHORTEST]) > 1 and not are_chosen:
        near = {min(longer, key=lambda name: abs(years[name] - usual)) for usual in _USUAL_MATURITIES}
        kept = [name for name in longer if name in near]
    return kept if len(kept) <= _MOST_MATURITIES else [name for name in kept if is_multiple(years[name], 1)]


def _require_below_nominal(real: pd.Series, panel: Panel, source: str) -> None:
    years = real_maturity(str(real.name))
    nearest = panel.yields.iloc[:, int(np.abs(np.array(panel.maturities) - years).argmin())]
    spread = (nearest - real).dropna()
    inflation = panel.series[INFLATION_COLUMN].mean()
    if spread.abs().mean() < (_SIMILAR if inflation > 1 else _SAME):
        raise InputError(
            f"The {label(years)} yields of {source} all but equal the nominal ones. Give {argument('real')} the "
            "yields of indexed bonds."
        )
    if spread.mean() < _SWAPPED and inflation > 0:
        raise InputError(
            f"The real {label(years)} yield of {source} is on average {-spread.mean():.2f} points above the nominal "
            f"one, while prices rose. The files look swapped: the nominal yields go first, and the real ones in "
            f"{argument('real')}."
        )
