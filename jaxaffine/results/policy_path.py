"""The path of the policy rate that goes with a note. Its file, page and figure all ask for it, so it is kept."""

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.policy import USUAL_HORIZON, monthly_path
from jaxaffine.components.calendar.meetings import USUAL_STEP, held, meetings


def has_coming_meetings(fitted: Fitted) -> bool:
    return fitted.note.meetings is not None and fitted.note.meetings.dates[-1] > fitted.panel.dates[-1]


def usual_path(fitted: Fitted) -> pd.DataFrame:
    """Today's row and the meetings of the next two years; without meetings, each month."""
    memo, key = fitted.filter_results.memo, ("policy", fitted.note)
    if key in memo:
        return memo[key]
    if has_coming_meetings(fitted):
        rate, table = meetings(fitted, fitted.note, USUAL_HORIZON, None, USUAL_STEP, fitted.confidence)
        memo[key] = pd.concat([held(table, rate, fitted.panel.dates[-1]), table])
    else:
        memo[key] = monthly_path(fitted, None, None, fitted.confidence)
    return memo[key]
