"""The moves that go with a note. Its files, page and figures all ask for them, so they are kept."""

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.moves import moves
from jaxaffine.analysis.passages import date_in_brief
from jaxaffine.conventions.errors import holding_warnings
from jaxaffine.conventions.maturities import Maturities


def latest_moves(fitted: Fitted, maturities: Maturities | None) -> pd.DataFrame:
    labels = [span.label for span in fitted.chosen_spans(maturities)]
    known = fitted.filter_results.memo.setdefault(("moves", fitted.note.since), {})
    if new := [label for label in labels if label not in known]:
        with holding_warnings():  # the fit's own warnings say the same
            table, _ = moves(fitted, fitted.note.since or None, None, new, fitted.confidence)
        table = table[~table.index.duplicated()]  # as with 1D and MTD on a month's first day
        known |= {label: table.xs(label, level="maturity", drop_level=False) for label in new}
    by_maturity = [known[label] for label in labels]
    return pd.concat(table.iloc[[row]] for row in range(len(by_maturity[0])) for table in by_maturity)


def period_in_words(start: pd.Timestamp, end: pd.Timestamp, today: pd.Timestamp) -> str:
    first, last = date_in_brief(start), date_in_brief(end)
    return f"since {first}" if end == today else f"{first} to {last}"


def move_labels(moves: pd.DataFrame, today: pd.Timestamp) -> pd.Index:
    rows = (f"{maturity} {period_in_words(start, end, today)}" for start, end, maturity in moves.index)
    return pd.Index([row.replace(" ", "\N{NO-BREAK SPACE}") for row in rows], name="Rate")
