"""The path of the policy rate that goes with a note. Its file, page and figure all ask for it, so it is kept."""

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.policy import USUAL_HORIZON, monthly_path
from jaxaffine.components.calendar.meetings import USUAL_STEP, Meetings, held, meetings


def has_coming_meetings(fitted: Fitted) -> bool:
    return fitted.note.meetings is not None and fitted.note.meetings.dates[-1] > fitted.panel.dates[-1]


def usual_meetings(fitted: Fitted) -> Meetings:
    """Those of the next two years."""
    memo, key = fitted.filter_results.memo, ("meetings", fitted.note)
    if key not in memo:
        memo[key] = meetings(fitted, fitted.note, USUAL_HORIZON, None, USUAL_STEP, fitted.confidence)
    return memo[key]


def usual_path(fitted: Fitted) -> pd.DataFrame:
    """Today's row and the meetings; without those, each month."""
    if has_coming_meetings(fitted):
        found = usual_meetings(fitted)
        return pd.concat([held(found.table, found.today, fitted.panel.dates[-1]), found.table])
    if "policy" not in (memo := fitted.filter_results.memo):
        memo["policy"] = monthly_path(fitted, None, None, fitted.confidence)
    return memo["policy"]


def about_policy_path(fitted: Fitted) -> list[str]:
    has_inputs = fitted.note.swaps is not None or fitted.note.policy_rate is not None
    return [*usual_meetings(fitted).cautions] if has_inputs and has_coming_meetings(fitted) else []
