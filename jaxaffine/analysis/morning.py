"""The moves and the path that go with an update. Its files, page and figures all ask for them, so they are kept."""

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.moves import moves
from jaxaffine.analysis.policy import policy
from jaxaffine.conventions.errors import holding_warnings
from jaxaffine.conventions.maturities import Maturities


def latest_moves(fitted: Fitted, maturities: Maturities | None) -> pd.DataFrame:
    labels = [span.label for span in fitted.chosen_spans(maturities)]
    known = fitted.filter_results.memo.setdefault("moves", {})
    if new := [label for label in labels if label not in known]:
        with holding_warnings():  # the fit's own warnings say the same
            table, _ = moves(fitted, None, None, new, fitted.confidence)
        known |= {label: table.xs(label, level="maturity", drop_level=False) for label in new}
    by_maturity = [known[label] for label in labels]
    return pd.concat(table.iloc[[row]] for row in range(len(by_maturity[0])) for table in by_maturity)


def usual_path(fitted: Fitted) -> pd.DataFrame:
    memo = fitted.filter_results.memo
    if "policy" not in memo:
        memo["policy"] = policy(fitted, None, None, None, fitted.confidence)
    return memo["policy"]


def move_labels(moves: pd.DataFrame) -> pd.Index:
    rows = (f"{maturity} since {start.day} {start:%b %Y}" for start, _, maturity in moves.index)
    return pd.Index([row.replace(" ", "\N{NO-BREAK SPACE}") for row in rows], name="Rate")
