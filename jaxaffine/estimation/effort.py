"""Whether a search is too brief to repay optimised code. The clock never decides, so that a result repeats."""

from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily

_MOST_ROWS, _MOST_STARTS = 1500, 4


def is_brief(family: BaseFamily, panel: Panel, starts: int | None) -> bool:
    """Of one fit, with no refits or chains to follow."""
    return not (
        len(panel) > _MOST_ROWS
        or family.has_calendar()
        or not family.is_affine()
        or (family.needs_wide_search if starts is None else starts > _MOST_STARTS)
    )
