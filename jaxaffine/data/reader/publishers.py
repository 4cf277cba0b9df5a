"""What is special about each publisher: a mark in its headings, its codes and its conventions."""

import re
from typing import NamedTuple


class Publisher(NamedTuple):
    name: str
    mark: str  # a pattern that its headings contain
    quote: str = "zero"
    compounding: str = "continuous"
    code: str = ""  # a pattern of the columns to take, with the groups `count` and, unless years, `unit`
    sheet: str = ""  # the one to take from a workbook


_TREASURY_LABEL = r"(?:(?:1|1\.5|2|3|4|6) Mo(?:nth)?|(?:1|2|3|5|7|10|20|30) Yr)"

# All of them quote in percent. The first that matches counts.
PUBLISHERS = (
    Publisher("the Federal Reserve's curve", r"\bSVENY\d\d", code=r"\bSVENY(?P<count>\d\d)\b"),
    Publisher("Federal Reserve TIPS curve", r"\bTIPSY\d\d", code=r"\bTIPSY(?P<count>\d\d)\b"),
    Publisher("Kim and Wright", r"\bTHREEFY\d", code=r"\bTHREEFY(?P<count>\d+)\b"),
    Publisher(
        "Federal Reserve H.15",
        r"RIFLGFC[MY]\d\d_N",
        "par",
        "semiannual",
        r"RIFLGFC(?P<unit>[MY])(?P<count>\d\d)_N",
    ),
    Publisher(
        "FRED constant maturities",
        r"\b[DW]?GS\d+(MO?|YR)?\b",
        "par",
        "semiannual",
        r"\b[DW]?GS(?P<count>\d+)(?P<unit>MO?|YR)?\b",
    ),
    Publisher("US Treasury", rf"(?m)^Date( {_TREASURY_LABEL}){{6,}}$", "par", "semiannual"),
    Publisher(
        "ECB par curve",
        r"^(?![\s\S]*\bSR_\d)[\s\S]*\bPY_\d+[YM]",
        "par",
        "annual",
        r"\bPY_(?P<count>\d+)(?P<unit>[YM])(?P<months>\d+M)?\b",
    ),
    Publisher("ECB curve", r"\bSR_\d+[YM]", code=r"\bSR_(?P<count>\d+)(?P<unit>[YM])(?P<months>\d+M)?\b"),
    Publisher("Bank of England", r"UK .*spot curve", sheet="4. spot curve"),
    Publisher(
        "Japan's Ministry of Finance",
        r"国債金利情報|基準日 1年|^Interest Rate.*\(Unit ?: ?%\)",
        "par",
        "semiannual",
    ),
    Publisher("Reserve Bank of Australia", r"FCMYGBAG", "par", "semiannual", r"FCMYGBAG(?P<count>\d+)D?\b"),
    Publisher(
        "Bundesbank", r"BBSIS\.\w\.I\.ZST\.", compounding="annual", code=r"ZST\.ZI\..*\.R(?P<count>\d\d)XX\."
    ),
    Publisher(
        "Bundesbank par curve", r"BBSIS\.\w\.I\.ZAR\.", "par", "annual", r"ZAR\.ZI\..*\.R(?P<count>\d\d)XX\."
    ),
    Publisher("European convergence yields", r"\bMCBY\b|IRS\.M\.\w+\.L\.L40", "par", "annual"),
    Publisher("OECD long-term rates", r"\bLTINT\b|\bIRLTLT01", "par", "annual"),
    Publisher("Eurostat money-market rates", r"IRT_ST_", compounding="simple"),
)
# Svensson's parameters, by their plain names and by the Bundesbank's.
_SVENSSON = re.compile(
    r"(?i)(?:^|\.)(?:(?:beta|β)[ _]?([0-3])|(?:tau|τ)[ _]?([12]))$|ZST\.(?:B([0-3])"
    r"|T([12]))\..*(?<!_FLAGS)$|^(?:b([0-3])|t([12]))$"
)


def publisher_of(heading: str, names: list[str]) -> Publisher | None:
    """A publisher with codes must have one, or a Svensson parameter, among the columns' own names."""
    marked = (publisher for publisher in PUBLISHERS if re.search(publisher.mark, heading))
    return next(
        (
            one
            for one in marked
            if not one.code or any(re.search(one.code, name) or svensson_parameter(name) for name in names)
        ),
        None,
    )


def usual_sheet(names: list[str]) -> str | None:
    return next(
        (publisher.sheet for publisher in PUBLISHERS if publisher.sheet and publisher.sheet in names), None
    )


def svensson_parameter(name: str) -> str | None:
    if not (match := _SVENSSON.search(name)):
        return None
    return f"{'beta' if (match.lastindex or 0) % 2 else 'tau'}{match[match.lastindex or 0]}"


def looks_like_the_treasury_s(names: list[str]) -> bool:
    return all(re.fullmatch(_TREASURY_LABEL, name) for name in names)
