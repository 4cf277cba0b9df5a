"""The moves and the path that go with an update. Its files, page and figures all ask for them, so they are kept."""

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.moves import moves
from jaxaffine.analysis.policy import policy
from jaxaffine.conventions.errors import holding_warnings
from jaxaffine.conventions.maturities import Maturities


def latest_moves(fitted: Fitted, maturities: Maturities | None) -> pd.DataFrame:
    memo, key = fitted.history.memo, ("moves", *fitted.chosen_spans(maturities))
    if key not in memo:
        with holding_warnings():  # the fit's own warnings say the same
            memo[key], _ = moves(fitted, None, None, maturities, fitted.confidence)
    return memo[key]


def usual_path(fitted: Fitted) -> pd.DataFrame:
    memo = fitted.history.memo
    if "policy" not in memo:
        memo["policy"] = policy(fitted, None, None, None, fitted.confidence)
    return memo["policy"]
