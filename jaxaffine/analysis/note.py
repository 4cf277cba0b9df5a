"""What a fit remembers for its morning note: how to show it, and what was published before."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import pandas as pd

from jaxaffine.analysis.intervals import Since, dates_with_yields, intervals_since, listed_starts
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, holding_warnings, shown
from jaxaffine.conventions.tables import printable
from jaxaffine.data.curve import CurveInput
from jaxaffine.data.events import Dates, Events, read_events
from jaxaffine.data.panel import Panel
from jaxaffine.data.swaps import Swaps, read_swaps

_LONGEST_TITLE, _MOST_STARTS = 200, 6
_HIGHEST_RATE = 100  # percent


@dataclass(frozen=True, eq=False)
class Note:
    title: str = ""
    since: tuple[str, ...] = ()  # where its moves start; by default the day and the week before
    meetings: Events | None = None
    policy_rate: float | None = None  # as last decided
    swaps: Swaps | None = None  # of the last date
    first_published: pd.DataFrame | None = None  # premia, by date and maturity
    revisions: pd.DataFrame | None = None  # that the updates to its last date made
    largest_revision: str = ""  # of those, in words

    def changed(
        self,
        panel: Panel,
        title: str | None = None,
        since: Since | None = None,
        meetings: Dates | None = None,
        policy_rate: float | None = None,
        curve: CurveInput | None = None,
    ) -> Self:
        """With what is given in place of what it remembers. Each is checked against the panel."""
        if title is not None and (not isinstance(title, str) or len(title) > _LONGEST_TITLE):
            raise InputError(f"{argument('title')} must be text of up to {_LONGEST_TITLE} characters.")
        if since is not None:
            with holding_warnings():  # the note gives the dates that it took
                if len(intervals_since(panel, since)) > _MOST_STARTS:
                    raise InputError(
                        f"A report has room for {_MOST_STARTS} moves. Shorten {argument('since')}."
                    )
        note = replace(
            self,
            title=printable(self.title if title is None else title).strip() or panel.title,
            since=self.since if since is None else tuple(listed_starts(since)),
        )
        try:
            swaps = None if curve is None else read_swaps(curve, panel.dates[-1])
        except InputError as error:
            cure = "An update's options describe its yields, so save the swaps as maturity,rate, in percent."
            raise InputError(f"{error} {cure}") from error
        return note.with_meetings(meetings, policy_rate, swaps)

    def with_meetings(self, meetings: Dates | None, policy_rate: float | None, curve: Swaps | None) -> Self:
        require_rate("policy_rate", policy_rate)
        events = self.meetings if meetings is None else read_events(meetings)
        if events is None and (policy_rate is not None or curve is not None):
            raise InputError(
                f"{argument('policy_rate' if curve is None else 'curve')} is for a rate that steps at meetings. "
                f"Add {argument('meetings')}, or leave it out."
            )
        return replace(
            self,
            meetings=events,
            policy_rate=self.policy_rate if policy_rate is None else float(policy_rate),
            swaps=self.swaps if curve is None else curve,
        )

    def carried(self, earlier: Panel, panel: Panel) -> Self:
        """Swaps hold for their day, and a policy rate until the next meeting."""
        then, now = dates_with_yields(earlier)[-1], dates_with_yields(panel)[-1]
        has_met = (
            self.meetings is not None and ((self.meetings.dates > then) & (self.meetings.dates <= now)).any()
        )
        return replace(
            self, policy_rate=None if has_met else self.policy_rate, swaps=self.swaps if now == then else None
        )


def require_rate(name: str, rate: object) -> None:
    if rate is not None and (
        isinstance(rate, bool) or not isinstance(rate, Real) or not math.fabs(rate) < _HIGHEST_RATE
    ):
        raise InputError(f"{argument(name)} must be a rate in percent, such as 2, not {shown(rate)}.")
