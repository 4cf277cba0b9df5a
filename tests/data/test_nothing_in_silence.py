"""An unknown column or a title, added to a clean file of any kind, never changes the result in silence."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxaffine as ja
from jaxaffine.components.indexed_bonds.price_index import with_inflation
from jaxaffine.components.surveys.columns import with_surveys
from jaxaffine.conventions.errors import holding_warnings
from jaxaffine.data.curve import read_curve
from jaxaffine.data.events import read_events
from jaxaffine.data.volatilities import read_quotes

MONTHS = pd.date_range("2020-01-31", periods=6, freq="ME")
PANEL = ja.read_yields(pd.DataFrame({"3M": np.linspace(2, 2.5, 6), "5Y": 3.0}, MONTHS))


def of_panel(panel):
    return panel.to_frame().to_csv(), " ".join(panel.notes)


def of_curve(file):
    curve = read_curve(file, compounding="annual")
    return (curve.maturities.tolist(), curve.yields.tolist()), " ".join(curve.notes)


def of_quotes(instrument):
    def read(file):
        found = read_quotes(file, instrument)
        return (found.quotes, found.offsets), found.note

    return read


def of_events(file):
    found = read_events(file)
    return (list(found.dates), found.effective is None), found.note


def of_prices(file):
    panel, _ = with_inflation(PANEL, file)
    return of_panel(panel)


KINDS = {
    "yields": ("date,1Y,10Y\n2024-01-31,2.2,3.1\n2024-02-29,2.3,3.2\n2024-03-28,2.4,3.0", lambda file: of_panel(ja.read_yields(file))),
    "long yields": ("date,maturity,yield\n2024-01-31,1Y,2.2\n2024-01-31,5Y,3.1\n2024-02-29,1Y,2.3\n2024-02-29,5Y,3.2", lambda file: of_panel(ja.read_yields(file))),
    "curve": ("maturity,rate\n1,2.2\n2,2.3\n5,2.5\n10,2.8", of_curve),
    "swaption list": ("expiry,tenor,normal_vol\n1,5,71\n5,5,75\n10,10,62", of_quotes("swaption")),
    "swaption matrix": ("expiry/tenor,1Y,5Y\n1Y,0.58,0.71\n5Y,0.77,0.75", of_quotes("swaption")),
    "caps": ("maturity,normal_vol\n2Y,60\n5Y,70\n10Y,68", of_quotes("cap")),
    "meetings": ("date\n2025-01-29\n2025-03-19\n2025-05-07", of_events),
    "prices": ("date,cpi\n" + "\n".join(f"{day:%Y-%m},{100 + 0.2 * k:.1f}" for k, day in enumerate(MONTHS)), of_prices),
    "surveys": ("date,rate,from,to,value\n2020-02-15,3M,2020-04,2020-06,2.4\n2020-05-15,3M,2020-07,2020-09,2.6", lambda file: of_panel(with_surveys(PANEL, file))),
}  # fmt: skip

# What people write around a table, little of which speaks of its numbers; and then words that do.
IDLE = [
    *(
        "EUR",
        "Year end",
        "CRA 10 bp",
        "UFR 3.3%",
        "Volatility adjustment (bp) 20",
        "Shift 0%",
        "90% band",
        "Desk A",
    ),
    *(
        "Source: BlackRock",
        "four decimals",
        "Annual report",
        "Monthly data",
        "Confidence in %",
        "Close",
        "Draft",
    ),
]
TELLING = [
    *(
        "in bp",
        "in percent",
        "in decimals",
        "par",
        "swap rates",
        "zero",
        "Act/360",
        "continuously compounded",
    ),
    *("semiannual", "lognormal", "caplets", "premiums", "ATM+100bp", "rows: tenor", "maturities in months"),
    *("forward rates", "per day", "deposit", "6M Euribor"),
]
UNKNOWN = ["qb", "desk", "vega", "id2", "Kommentar", "flag", "volume", "bid size", "zeta", "trader"]
KNOWN = [
    "weight",
    "offset",
    "strike",
    "spread",
    "type",
    "unit",
    "day_count",
    "shift",
    "time",
    "include",
    "status",
]
CELLS = st.sampled_from(["7", "0", "1", "250", "0.5", "-3", "x", "ok", "EUR", "n/a", "14:00", *TELLING])


def outcome(kind, text):
    """The numbers and all that was said of them; or None for a refusal."""
    with holding_warnings() as warnings:
        try:
            numbers, note = KINDS[kind][1](io.StringIO(text))
        except ja.InputError:
            return None
    return numbers, " ".join([note, *warnings])


def with_column(kind, heading, cells):
    lines = KINDS[kind][0].splitlines()
    cells = [heading, *cells * len(lines)]
    return "\n".join(f"{line},{cell}" for line, cell in zip(lines, cells, strict=False))


def titled(kind, words, is_footnote):
    lines = [f'"{"; ".join(words)}"', KINDS[kind][0]]
    return "\n".join(lines[::-1] if is_footnote else lines)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(words=st.lists(st.sampled_from(IDLE), min_size=1, max_size=3), is_footnote=st.booleans())
def test_a_title_on_other_things_changes_nothing(kind, words, is_footnote):
    if found := outcome(kind, titled(kind, words, is_footnote)):
        assert found[0] == outcome(kind, KINDS[kind][0])[0]
    else:
        assert kind == "meetings"  # whose every line is a date or a comment


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(words=st.lists(st.sampled_from(IDLE + TELLING), min_size=1, max_size=3), is_footnote=st.booleans())
def test_a_title_that_changes_the_numbers_changes_what_is_said_of_them(kind, words, is_footnote):
    numbers, said = outcome(kind, KINDS[kind][0])
    if found := outcome(kind, titled(kind, words, is_footnote)):
        assert found[0] == numbers or found[1] != said


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=100)
@given(heading=st.sampled_from(UNKNOWN + KNOWN), cells=st.lists(CELLS, min_size=1, max_size=2))
def test_a_further_column_is_used_refused_or_reported(kind, heading, cells):
    numbers, said = outcome(kind, KINDS[kind][0])
    if not (found := outcome(kind, with_column(kind, heading, cells))):
        return
    if found[0] != numbers:
        assert found[1] != said
        assert heading in KNOWN or set(cells) & set(TELLING)
    elif heading in UNKNOWN and not set(cells) & {"n/a", *TELLING}:
        assert heading in found[1]
