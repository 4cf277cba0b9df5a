"""What a fit's note says, in sentences and formatted tables. The page, the PDF and the screen share them."""

import math
import textwrap
from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxaffine.analysis.morning import latest_moves, move_labels
from jaxaffine.analysis.moves import observed_rates
from jaxaffine.analysis.passages import band_in_words, date_in_brief, date_in_words, formatted
from jaxaffine.components.calendar.meetings import EXPECTED, PRICED, USUAL_STEP
from jaxaffine.conventions.errors import counted
from jaxaffine.conventions.maturities import Maturities, is_multiple, label, labels_of, to_span, to_spans
from jaxaffine.data.panel import latest_shortest
from jaxaffine.results.fit import Fit
from jaxaffine.results.policy_path import has_coming_meetings, usual_meetings, usual_path

PARTS = {"expectations": "Expected short rates", "premium": "Term premium", "residual": "Fit error"}
ABOUT_MOVES = (
    "Changes in basis points. The three parts add up to the change. The band shows how far the split "
    "depends on the estimated parameters."
)
_ABOUT_ODDS = (
    f"Odds are as markets quote them, in steps of {USUAL_STEP} bp. The range also allows for surprises."
)
_MOST_LINES, _MOST_MEETINGS = 6, 8
_MONTHS_SHOWN = [1, 3, 6, 12, 18, 24]
_SCREEN_WIDTH = 100


def drawn_maturities(fit: Fit, maturities: Maturities | None) -> list[str]:
    asked = labels_of(maturities)
    return asked if 0 < len(asked) <= _MOST_LINES else headline_maturities(fit)


def headline_maturities(fit: Fit) -> list[str]:
    """Two, five and ten years where the data reach that far, else the longest."""
    longest, period = fit.panel.maturities[-1], fit.core.system.main.period
    customary = [f"{years}Y" for years in (2, 5, 10) if years <= longest and is_multiple(years, period or 1)]
    return (
        customary if "10Y" in customary else list(dict.fromkeys([*customary, fit.panel.yields.columns[-1]]))
    )


def headline_of(fit: Fit, maturities: list[str]) -> str:
    """The longest that the data reach to, and a spot rate rather than a forward to the same date."""
    longest = fit.panel.maturities[-1]
    return max(to_spans(maturities), key=lambda span: (span.end * (span.end <= longest), -span.start)).label


def title(fit: Fit) -> str:
    first_file = PurePath(fit.panel.source.partition(", ")[0])
    name = fit.core.note.title or (
        f"Yields of {first_file.stem}" if first_file.suffix else "Yields and term premia"
    )
    return name + ("" if fit.converged else ": NOT CONVERGED")


def subtitle(fit: Fit) -> str:
    about = (
        "Why yields moved, and what is priced"
        if fit.core.has_news
        else "Expected short rates and term premia"
    )
    return f"{about}. {date_in_words(fit.panel.dates[-1])}."


def cautions(fit: Fit) -> list[str]:
    return [message for message in fit.warnings if message not in fit.core.alerts]


def lead(fit: Fit, maturities: list[str]) -> list[str]:
    """Sentences on the observed yield, any move, and its parts. The fitted one stands in where none is observed."""
    headline, day = headline_of(fit, maturities), fit.panel.dates[-1]
    span = to_span(headline)
    observed = np.nan if fit.panel.coupons_per_year else observed_rates(fit.panel, [span])[-1, 0]
    tables = (
        fit.average_expected_short_rate(headline),
        fit.term_premium(headline),
        *fit.band("term_premium", headline),
    )
    expected, premium, lower, upper = (table[headline].iloc[-1] for table in tables)
    name = f"{headline} {'forward rate' if span.start else 'yield'}"
    name, level = (f"fitted {name}", expected + premium) if np.isnan(observed) else (name, observed)
    opening = f"On {date_in_words(day)} the {name} was {level:z.2f}%"
    split = (
        f"The model fits {expected + premium:z.2f}%: expected short rates of {expected:z.2f}% and a term premium of "
        f"{premium:z.2f}%{band_in_words(fit.core.confidence, lower, upper)}"
    )
    if (
        not fit.core.has_news
        or (move := latest_moves(fit.core, [headline]).reset_index().iloc[0])["to"] != day
    ):
        return [f"{opening}.", f"{split}."]
    change = move["yield"]
    verb = "unchanged" if abs(change) < 0.05 else f"{'up' if change > 0 else 'down'} {abs(change):.1f} bp"
    parts = f"Of that, {_signed(move['expectations'])} came from expectations"
    parts += f" and {_signed(move['premium'])} from the term premium"
    if abs(move["residual"]) >= 0.05:
        parts += "; the rest is fit error"
    return [f"{opening}, {verb} since {date_in_words(move['from'])}.", f"{parts}.", f"{split}."]


def moves_table(fit: Fit, maturities: list[str]) -> pd.DataFrame:
    moves, headings = latest_moves(fit.core, maturities), {"yield": "Change", **PARTS}
    table = formatted(moves[list(headings)], 1).rename(columns=headings)
    lower, upper = (formatted(moves, 1)[f"premium_{side}"] for side in ("lower", "upper"))
    band = (lower + " to " + upper).where(moves["premium_lower"].notna(), "–")
    return table.assign(**{f"The premium's {fit.core.confidence:.0%} band": band}).set_axis(
        move_labels(moves, fit.panel.dates[-1])
    )


def about_policy(fit: Fit) -> str:
    sentences = priced(fit)
    if has_coming_meetings(fit.core):
        if fit.core.note.policy_rate is None:
            sentences.append(f"Today's rate is {_market_rate(fit)}.")
        return " ".join([*sentences, usual_meetings(fit.core).source, _ABOUT_ODDS])
    shortest = latest_shortest(fit.panel)
    far = f", extrapolated from {shortest} and beyond" if to_span(shortest).end > 0.5 else ""
    sentences.append(
        f"The short rate is {_market_rate(fit)}{far}. It can differ from the policy rate itself."
    )
    return " ".join(sentences)


def priced(fit: Fit) -> list[str]:
    """Sentences, of which the first can stand alone."""
    path = usual_path(fit.core)
    if not has_coming_meetings(fit.core):
        forward, expected = path[["forward", "expected"]].iloc[11]
        return [
            f"For a year ahead, yields price a short rate of {forward:z.2f}%.",
            f"Without the premium in that, the model expects {expected:z.2f}%.",
        ]
    shown = path.iloc[: 1 + _MOST_MEETINGS]
    total, expected = (_signed(shown[name].sum(), 0) for name in ("priced_bp", "expected_bp"))
    first, last = shown.iloc[1], date_in_words(shown.index[-1])
    expects = f"The model expects {expected}."
    if fit.core.note.swaps is None:  # government yields cannot tell one meeting from the next
        return [f"By the meeting of {last}, government yields price {total} in all.", expects]
    text = f"Swaps price {_signed(first['priced_bp'], 0)} for the meeting of {date_in_words(shown.index[1])}"
    chance, move = max((first["cut"], "cut"), (first["hike"], "hike"))
    if abs(first["priced_bp"]) >= USUAL_STEP + 1:
        text += f", more than a full {move}"
    elif chance >= 0.005:
        text += f", a {chance:.0%} chance of a {move}"
    later = [f"By that of {last} they price {total} in all."] if len(shown) > 2 else []
    return [f"{text}.", *later, expects]


def policy_table(fit: Fit) -> pd.DataFrame:
    path, outcomes = usual_path(fit.core), f"{fit.core.confidence:.0%} of outcomes"
    if not has_coming_meetings(fit.core):
        path = path.iloc[np.subtract(_MONTHS_SHOWN, 1)]
        rates = formatted(path)
        columns = {"Priced rate": rates["forward"], "Expected rate": rates["expected"]}
        rows = pd.Index([f"In {counted(count, 'month')}" for count in _MONTHS_SHOWN], name="When")
        return pd.DataFrame(columns | {outcomes: rates["lower"] + " to " + rates["upper"]}).set_axis(rows)
    path = path.iloc[: 1 + _MOST_MEETINGS].drop(columns="effective", errors="ignore")
    is_in_eighths = math.isclose(path["forward"].iloc[0] * 8 % 2, 1)
    rates, changes, odds = (
        formatted(path, 2 + is_in_eighths),
        formatted(path[1:], 0),
        formatted(100 * path[1:], 0),
    )
    columns = {}
    for name, rate, (change, cut, hold, hike) in (
        ("Priced", "forward", PRICED),
        ("Expected", "expected", EXPECTED),
    ):
        columns |= {
            f"{name} rate": rates[rate],
            f"{name} step, bp": changes[change],
            f"{name} cut, hold, hike, %": odds[cut] + " / " + odds[hold] + " / " + odds[hike],
        }
    limits = formatted(path[1:])
    table = pd.DataFrame(columns | {outcomes: limits["lower"] + " to " + limits["upper"]}).fillna("")
    days = ["Today", *(date_in_brief(date).replace(" ", "\N{NO-BREAK SPACE}") for date in path.index[1:])]
    return table.set_axis(pd.Index(days, name="Meeting"))


def on_screen(fit: Fit, maturities: Maturities | None, with_summary: bool = False) -> str:
    """After an update: the moves of the headline rate, what is priced, and any revision."""
    revised = fit.core.note.largest_revision
    revised = f"{revised} See revisions.csv." if revised else "No published figure was revised."
    if with_summary or not fit.core.has_news:
        return "\n".join([fit.summary(maturities), textwrap.fill(revised, _SCREEN_WIDTH)])
    drawn = drawn_maturities(fit, maturities)
    headline = headline_of(fit, drawn)
    moves = moves_table(fit, [headline]).iloc[:, :4].rename_axis("Basis points", axis=1).rename_axis(None)
    table = moves.to_string().replace("\N{NO-BREAK SPACE}", " ").replace("−", "-").replace("–", "-")
    opening, *_, split = lead(fit, drawn)
    lines = [opening, split, table, priced(fit)[0], revised]
    return "\n".join(lines).replace("−", "-")


def _market_rate(fit: Fit) -> str:
    if fit.core.note.swaps is not None and has_coming_meetings(fit.core):
        return "the overnight rate that the swaps imply"
    period = fit.core.system.main.period
    return f"the model's {label(period)} yield" if period else "the model's instantaneous rate"


def _signed(change: float, decimals: int = 1) -> str:
    text = f"{change:+z.{decimals}f} bp".replace("-", "−")
    return text[1:] if round(change, decimals) == 0 else text
