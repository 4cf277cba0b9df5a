"""What a search says of how far its maximum can be trusted."""

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.maxima import SUMMARY, premium_maturity
from jaxaffine.conventions.arguments import argument, spelled
from jaxaffine.conventions.errors import Caution, InputError, counted
from jaxaffine.conventions.methods import CLOSE_RIVAL, MAX_ITERATIONS

# Saved fits hold these notes.
NOT_CONVERGED, OUT_OF_ITERATIONS, DOUBTFUL = "not converged", "out of iterations", "a root under Q zigzags"
_OTHER_PREMIUM = 0.25  # percentage points, in root mean square
_MANY_STARTS = 9


def maxima_table(fitted: Fitted) -> pd.DataFrame:
    if fitted.maxima is None:
        raise InputError(
            "This fit has no list of maxima: it was made by regression, or saved by version 0.1. "
            "To search, fit a model with a likelihood again."
        )
    return fitted.maxima.table(fitted.parameters.free)


def headline(fitted: Fitted) -> str:
    if (maxima := fitted.maxima) is None or maxima.tried == 1 or not fitted.provenance.converged:
        return ""
    others = [gap for gap, note in zip(maxima.gap[1:], maxima.note[1:], strict=True) if not note]
    rival = f"the next is {min(others):,.2f} lower" if others else "no other was found"
    unfinished = maxima.tried - sum(
        count for count, note in zip(maxima.starts, maxima.note, strict=True) if note in ("", DOUBTFUL)
    )
    rest = f"; {unfinished} stopped short of any" if unfinished else ""
    return f"{maxima.starts[0]} of {counted(maxima.tried, 'start')} reached this maximum; {rival}{rest}"


def not_converged(fitted: Fitted) -> str:
    """More iterations help only where a low limit cut the search short."""
    was_cut = fitted.maxima is None or fitted.maxima.note[0] == OUT_OF_ITERATIONS
    cure = f"Try more iterations ({argument('max_iterations')}), fewer factors or a longer sample."
    if not was_cut or fitted.provenance.iterations >= MAX_ITERATIONS:
        cure = (
            "More iterations will not help: some parameter is probably running off or barely identified. "
            "Bound or fix any that is extreme, or use fewer factors or a longer sample."
        )
    return Caution(
        "The fit did not converge: these estimates are no maximum of the likelihood, have no standard errors "
        "and should not be published.",
        cure,
    )


def about_search(fitted: Fitted) -> list[str]:
    """The warnings, with empty text for each that does not apply."""
    if fitted.maxima is None or fitted.maxima.tried == 1 or not fitted.provenance.converged:
        return []
    table = fitted.maxima.table(fitted.parameters.free).iloc[:, : len(SUMMARY)]
    return [_close_rival(fitted, table), _higher_ridge(table), _found_once(table, fitted.maxima.tried)]


def _where() -> str:
    return spelled(python="fit.maxima", command="maxima.csv")


def _close_rival(fitted: Fitted, table: pd.DataFrame) -> str:
    is_close = (table["gap"] < CLOSE_RIVAL) & (table["note"] == "")
    if (rivals := table[is_close & (table["premium_distance"] > _OTHER_PREMIUM)]).empty:
        return ""
    rival, maturity = rivals.iloc[0], premium_maturity(fitted.panel)
    return Caution(
        f"A rival maximum is only {rival['gap']:.2f} lower in log-likelihood, and its {maturity} term premium is "
        f"{rival['premium_distance']:.2f} points from this one's (root mean square), with a mean of "
        f"{rival['mean_premium']:z.2f} against {table['mean_premium'].iloc[0]:z.2f}. The data cannot choose "
        "between them, and the bands cover only this one.",
        f"See {_where()}, and restrict the model or add surveys.",
    )


def _higher_ridge(table: pd.DataFrame) -> str:
    if (
        higher := table[table["note"].isin([NOT_CONVERGED, OUT_OF_ITERATIONS]) & (table["gap"] < -0.1)]
    ).empty:
        return ""
    return Caution(
        f"This maximum is not the highest point: a start that did not converge rose {-higher['gap'].min():,.2f} "
        "above it. The likelihood may keep rising as some parameter runs off.",
        f"{_where()} has that point; bound or fix what is extreme there.",
    )


def _found_once(table: pd.DataFrame, tried: int) -> str:
    if table["starts"].iloc[0] > 1 or tried < _MANY_STARTS:
        return ""
    return Caution(
        f"Only one of {tried} starts reached this maximum, so a higher one may have been missed.",
        f"Try more, with {argument('starts', 4 * tried)}.",
    )
