"""What was published before an update, and what the update changes in it."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.passages import date_in_words
from jaxaffine.analysis.tables import dated
from jaxaffine.conventions.errors import holding_warnings
from jaxaffine.conventions.maturities import Maturities, labels_of
from jaxaffine.conventions.units import BASIS_POINTS_PER_PERCENT
from jaxaffine.results.saved_tables import dated_tables

_ROUNDING = 1e-6  # bands are drawn with seven digits
_IN_WORDS = {"term_premium": "the {} term premium", "observed": "the observed {} yield"}


def real_time(fitted: Fitted, maturities: Maturities | None = None) -> pd.DataFrame:
    """Each date's premium as first published. Dates and maturities that are new get today's estimate."""
    first = fitted.note.first_published
    if first is None:
        return dated(fitted, "term_premium", maturities)
    labels = list(dict.fromkeys([*first, *labels_of(maturities)]))
    with holding_warnings():  # of maturities that were asked for long ago
        return first.combine_first(dated(fitted, "term_premium", labels))[labels]


def listed_revisions(fitted: Fitted) -> pd.DataFrame:
    if (table := fitted.note.revisions) is not None:
        return table.copy()
    labels = ["date", "table", "maturity"]
    return pd.DataFrame(columns=[*labels, "before", "after", "revision"]).set_index(labels).astype(float)


def after_update(before: Fitted, after: Fitted) -> Fitted:
    """With the premia that were published before it, and its revisions of every dated table."""
    first = real_time(before)
    with holding_warnings():
        table = _revisions(before, after, list(first.columns))
    if before.note.revisions is not None and before.panel.dates[-1] == after.panel.dates[-1]:
        table = _added_up(before.note.revisions, table)  # the same morning, run again
    note = replace(after.note, first_published=first, revisions=table, largest_revision=_in_words(table))
    return after.with_the_same_states(note=note)


def _revisions(before: Fitted, after: Fitted, maturities: list[str]) -> pd.DataFrame:
    """By date, table and column: every number that moved, or that went with a replaced row."""
    earlier, later = ({"observed": fitted.observed} for fitted in (before, after))
    if _may_differ(before, after):
        earlier, later = earlier | dated_tables(before, maturities), later | dated_tables(after, maturities)
    table = _numbers(earlier).dropna().to_frame("before").join(_numbers(later).rename("after"))
    return _moved(table)


def _added_up(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([earlier.drop(later.index, errors="ignore"), later])
    table["before"] = earlier["before"].reindex(table.index).fillna(table["before"])
    return _moved(table)


def _moved(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(revision=table["after"] - table["before"])
    return table[~(table["revision"].abs() <= _ROUNDING)]


def _may_differ(before: Fitted, after: Fitted) -> bool:
    """Most mornings change no earlier row or state. Then no table can differ, and bands need not be found twice."""
    if after.system is not before.system or (after.kind, after.states) != (before.kind, before.states):
        return True
    rows = after.panel.dates.get_indexer(before.panel.dates)
    earlier, later = _data_and_states(before), _data_and_states(after)[rows]
    return bool((rows < 0).any()) or not np.allclose(
        earlier, later, rtol=0, atol=_ROUNDING / 100, equal_nan=True
    )


def _data_and_states(fitted: Fitted) -> np.ndarray:
    law = fitted.filter_results.law(fitted.states)
    return np.hstack([fitted.panel.to_frame(), law.mean, law.covariance.diagonal(0, 1, 2)])


def _numbers(tables: dict[str, pd.DataFrame]) -> pd.Series:
    columns = {name: table.rename_axis(columns="maturity").stack() for name, table in tables.items()}
    return cast(pd.Series, pd.concat(columns, names=["table"]).swaplevel(0, 1))


def _in_words(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    count = f"{len(table):,} published {'figure was' if len(table) == 1 else 'figures were'} revised"
    for name, words in _IN_WORDS.items():
        sizes = table["revision"][table.index.get_level_values("table") == name].dropna()
        if len(sizes):
            largest = int(sizes.abs().argmax())
            (date, _, maturity), size = sizes.index[largest], sizes.iloc[largest]
            change = f"{'rose' if size > 0 else 'fell'} by {BASIS_POINTS_PER_PERCENT * abs(size):.1f} bp"
            return f"{count}. The largest: {words.format(maturity)} of {date_in_words(date)} {change}."
    return f"{count}, and no term premium among them."
