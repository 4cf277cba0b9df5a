"""What is special about each publisher: a mark in its headings, its codes and its conventions."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from jaxaffine.conventions.maturities import YEARS_IN, nearest_month
from jaxaffine.data.convention import (
    BANK_DISCOUNT,
    BOND_EQUIVALENT,
    PAR_ANNUAL,
    PAR_CONTINUOUS,
    PAR_SEMIANNUAL,
    SIMPLE_360,
    SIMPLE_365,
    ZERO,
    ZERO_ANNUAL,
    Convention,
)
from jaxaffine.data.reader.column import Column, Table
from jaxaffine.data.reader.labels import parse_label
from jaxaffine.data.reader.maturities import is_other_measure


class Publisher(NamedTuple):
    """One family of series. It is known by the `code` of each column, or else by a `mark` in the file."""

    name: str
    convention: Convention
    code: str = ""  # a pattern with the group `count` and, unless that is years, `unit`; in any case
    mark: str = ""  # a pattern that the text above the data contains
    years_per_count: float = 1.0
    unit: str = "percent"
    averages: str = ""  # a pattern that marks series of averages over their periods
    sheet: str = ""  # the one to take from a workbook
    is_real: bool = False
    overrides: tuple[tuple[str, Convention], ...] = ()  # for the columns that match a pattern
    titles: tuple[tuple[str, str], ...] = ()  # of a report, if the file matches a pattern; the first counts

    def maturity_of(self, column: Column) -> float | None:
        """The years in a column's code, if it has one of this publisher's."""
        for name in map(str, column.names):
            if self.code and (match := re.search(self.code, name, re.I)) and not name.endswith("_FLAGS"):
                groups = match.groupdict()
                unit = YEARS_IN[groups["unit"][0].upper()] if groups.get("unit") else self.years_per_count
                return nearest_month(int(groups["count"]) * unit + int(groups.get("months") or 0) / 12)
        return None

    def convention_of(self, column: Column) -> Convention:
        own = (convention for pattern, convention in self.overrides if re.search(pattern, column.description))
        return next(own, self.convention)


_TREASURY_LABEL = r"(?:(?:1|1\.5|2|3|4|6) Mo(?:nth)?|(?:1|2|3|5|7|10|20|30) Yr)"
_TREASURY_BILL = r"^(?P<count>\d\d?) (?P<unit>W)EEKS?"
_ECB_TERM = r"(?P<count>\d{1,3})(?P<unit>[YM])(?:(?P<months>\d\d?)M)?\b"
_FED_TERM = r"(?P<unit>[WMY])(?P<count>\d\d)"
_FED_AVERAGES = r"_N\.(W[A-Z]|M|A)\b"
_ALWAYS = "^"
# Where yields of government bonds are quoted with the two coupons a year that they pay.
_SEMIANNUAL_COUNTRIES = (
    r"(?m)^(USA|GBR|JPN|CAN|AUS|NZL|KOR|MEX|IND|ZAF|United States|United Kingdom|Japan|Canada|Australia"
    r"|New Zealand|Korea|Mexico|India|South Africa)$|IRLTLT01(US|GB|JP|CA|AU|NZ|KR|MX|ZA)"
)

_Treasury = partial(Publisher, titles=((_ALWAYS, "US Treasury yields"),))
_Tips = partial(Publisher, titles=((_ALWAYS, "US Treasury inflation-protected yields"),), is_real=True)
_Ecb = partial(
    Publisher,
    titles=(("G_N_A", "Euro area AAA government bond yields"), (_ALWAYS, "Euro area government bond yields")),
)
_Canada = partial(Publisher, titles=((_ALWAYS, "Canadian government bond yields"),))
_Bundesbank = partial(Publisher, titles=((_ALWAYS, "German government bond yields"),))

# The first that a file matches chooses its columns. So zero yields come before par, bonds before bills,
# and nominal before real.
PUBLISHERS = (
    _Treasury("the Federal Reserve's curve", ZERO, r"\bSVENY(?P<count>\d\d)\b"),
    _Treasury("the Federal Reserve's par curve", PAR_SEMIANNUAL, r"\bSVENPY(?P<count>\d\d)\b"),
    _Tips("the Federal Reserve's TIPS curve", ZERO, r"\bTIPSY(?P<count>\d\d)\b"),
    _Tips("the Federal Reserve's TIPS par curve", PAR_SEMIANNUAL, r"\bTIPSPY(?P<count>\d\d)\b"),
    _Treasury("Kim and Wright", ZERO, r"\bTHREEFY(?P<count>\d\d?)\b"),
    _Treasury("Kim and Wright", ZERO, r"\bTHREEFY(?P<count>\d{4})\b", years_per_count=0.01),
    _Treasury("Federal Reserve H.15", PAR_SEMIANNUAL, rf"RIFLGFC{_FED_TERM}_N", averages=_FED_AVERAGES),
    _Treasury(
        "FRED constant maturities",
        PAR_SEMIANNUAL,
        r"\b[DW]?GS(?P<count>\d\d?)(?P<unit>MO?|YR)?\b(?!\.\d)",
        averages=r"\bW?GS\d",
    ),
    _Treasury("Federal Reserve H.15 bills", BANK_DISCOUNT, rf"RIFSGFS{_FED_TERM}_N", averages=_FED_AVERAGES),
    _Treasury(
        "FRED bills",
        BANK_DISCOUNT,
        r"\b[DW]?TB(?P<count>4(?=WK)|1(?=YR)|[36](?=(?:MS)?\b))(?P<unit>WK|YR|MS)?\b",
        years_per_count=1 / 12,
        averages=r"\bW?TB\d",
    ),
    _Tips(
        "Federal Reserve H.15 TIPS", PAR_SEMIANNUAL, rf"RIFLGFC{_FED_TERM}_XII", averages=_FED_AVERAGES,
    ),
    _Tips("FRED TIPS", PAR_SEMIANNUAL, r"\b[DW]?FII(?P<count>\d\d?)\b", averages=r"\bW?FII\d"),
    _Treasury("US Treasury bills", BANK_DISCOUNT, rf"{_TREASURY_BILL} BANK DISCOUNT$"),
    _Treasury("US Treasury bills", BOND_EQUIVALENT, rf"{_TREASURY_BILL} COUPON EQUIVALENT$"),
    _Treasury("US Treasury", PAR_SEMIANNUAL, mark=rf"(?im)^Date( {_TREASURY_LABEL}){{6,}}$"),
    _Tips(
        "the US Treasury's real curve", PAR_SEMIANNUAL, mark=r"(?im)^Date 5 YR 7 YR 10 YR( 20 YR)?( 30 YR)?$",

    ),
    _Ecb("ECB curve", ZERO, rf"\bSR_{_ECB_TERM}"),
    _Ecb("the ECB's par curve", PAR_CONTINUOUS, rf"\bPY_{_ECB_TERM}"),
    Publisher(
        "Bank of England", ZERO, mark=r"UK .*spot curve", sheet="4. spot curve",
        titles=(("UK nominal spot", "UK gilt yields"),),  # its real, inflation and swap curves have the same form
    ),
    Publisher(
        "Japan's Ministry of Finance",
        PAR_SEMIANNUAL,
        mark=r"国債金利情報|基準日 1年|^Interest Rate.*\(Unit ?: ?%\)",
        titles=((_ALWAYS, "Japanese government bond yields"),),
    ),
    Publisher(
        "Reserve Bank of Australia", PAR_SEMIANNUAL, r"FCMYGBAG(?P<count>\d\d?)D?\b",
        titles=((_ALWAYS, "Australian government bond yields"),),
    ),
    _Canada(
        "the Bank of Canada's zero curve", ZERO, r"^ZC(?P<count>\d?\d(?:00|25|50|75))YR$", years_per_count=0.01,
        unit="decimal",
    ),
    _Canada("the Bank of Canada's benchmark bonds", PAR_SEMIANNUAL, r"\bBD\.CDN\.(?P<count>\d\d?)YR\."),
    _Canada(
        "the Bank of Canada's bills", SIMPLE_365, r"\bTB\.CDN\.(?P<count>\d{1,3})(?:D|(?P<unit>Y))\.",
        years_per_count=1 / 360,
    ),
    Publisher(
        "Refinitiv's benchmark bonds", PAR_ANNUAL, r"^[A-Z]{2}(?P<count>\d\d?)(?P<unit>[YM])T=RR$",
        overrides=((r"(?m)^(US|GB|JP|CA|AU|NZ|KR|MX|IN|ZA)\d", PAR_SEMIANNUAL),),
    ),
    _Bundesbank("Bundesbank", ZERO_ANNUAL, r"ZST\.ZI\..*\.R(?P<count>\d\d)XX\.", mark=r"BBSIS\.\w\.I\.ZST\."),
    _Bundesbank("the Bundesbank's par curve", PAR_ANNUAL, r"ZAR\.ZI\..*\.R(?P<count>\d\d)XX\."),
    Publisher(
        "EIOPA", ZERO_ANNUAL, mark=r"\b[A-Z]{2,3}_\d\d?_\d\d?_\d{4}_[A-Z]{3}(?![A-Z])", unit="decimal",
        sheet="RFR_spot_no_VA",
    ),
    Publisher("European convergence yields", PAR_ANNUAL, mark=r"\bMCBY\b|IRS\.M\.\w+\.L\.L40", averages=_ALWAYS),
    Publisher(
        "OECD long-term rates",
        PAR_ANNUAL,
        mark=r"\bLTINT\b|\bIRLTLT01",
        averages=_ALWAYS,
        overrides=((_SEMIANNUAL_COUNTRIES, PAR_SEMIANNUAL),),
    ),
    Publisher(
        "Eurostat money-market rates",
        SIMPLE_360,
        mark=r"(?i)IRT_ST_",
        averages=_ALWAYS,
        overrides=((r"(?m)(^|,)(UK|PL|United Kingdom|Poland)$", SIMPLE_365),),
    ),
)  # fmt: skip

# Svensson's parameters, by their plain names and by the Bundesbank's.
_SVENSSON = {
    "beta": re.compile(r"(?i)(?:(?:^|\.)(?:beta|β)[ _]?|^b)([0-3])$|ZST\.B([0-3])\..*(?<!_FLAGS)$"),
    "tau": re.compile(r"(?i)(?:(?:^|\.)(?:tau|τ)[ _]?|^t)([12])$|ZST\.T([12])\..*(?<!_FLAGS)$"),
}


def publisher_of(table: Table, prefers_real: bool = False) -> Publisher | None:
    """A publisher with codes must have one among the columns, or its mark above Svensson parameters."""
    has_parameters = any(svensson_parameter(column.name) for column in table.columns)
    if prefers_real:
        for publisher in PUBLISHERS:
            if publisher.is_real and any(map(publisher.maturity_of, table.columns)):
                return publisher
    for publisher in PUBLISHERS:
        is_marked = bool(publisher.mark and re.search(publisher.mark, table.heading))
        if (is_marked and (has_parameters or not publisher.code)) or _leads(publisher, table.columns):
            return publisher
    return None


def _leads(publisher: Publisher, columns: Sequence[Column]) -> bool:
    """Whether its series are the file's yields, and not a few extras beside the user's own."""
    coded = [column for column in columns if publisher.maturity_of(column)]
    if not coded:
        return False
    labelled = [column for column in columns if column.names and parse_label(str(column.names[0]))]
    own = [column for column in labelled if not (coded_by(column) or is_other_measure(column))]
    is_an_extra = publisher.is_real or publisher.convention.is_money_market
    return not own or (len(own) <= len(coded) and not is_an_extra)


def coded_by(column: Column) -> Publisher | None:
    """The publisher whose code this column has, whatever the rest of the file is."""
    return next((publisher for publisher in PUBLISHERS if publisher.maturity_of(column)), None)


def usual_sheet(names: list[str]) -> str | None:
    return next(
        (publisher.sheet for publisher in PUBLISHERS if publisher.sheet and publisher.sheet in names), None
    )


def svensson_parameter(name: str) -> str | None:
    for kind, pattern in _SVENSSON.items():
        if match := pattern.search(name):
            return f"{kind}{match[1] or match[2]}"
    return None


def looks_like_the_treasury_s(names: list[str]) -> bool:
    count = sum(re.fullmatch(_TREASURY_LABEL, name, re.IGNORECASE) is not None for name in names)
    return count >= min(len(names), 6)


def title_of(publisher: Publisher | None, table: Table) -> str:
    """What a report calls the curve."""
    marks = "\n".join([table.notes_on_all, *(str(name) for column in table.columns for name in column.names)])
    return next(
        (title for mark, title in (publisher.titles if publisher else ()) if re.search(mark, marks)), ""
    )
