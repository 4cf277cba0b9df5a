"""What a heading, a title or a remark says: units, spans of time and conventions. Every reader asks here."""

import functools
import re
from collections.abc import Mapping

from jaxaffine.data.reader.numbers import Cell, tidy

_LONGEST = 2000  # characters of a line that are read


@functools.lru_cache(1024, typed=True)
def words(text: Cell) -> str:
    """In lower case, with spaces where a name has underscores or inner capitals."""
    lines = (tidy(line[:_LONGEST]) for line in str(text).splitlines())
    apart = (line if " " in line else re.sub(r"(?<=[a-z])(?=[A-Z])", " ", line) for line in lines)
    return "\n".join(" ".join(line.replace("_", " ").casefold().split()) for line in apart)


def any_of(alternatives: str) -> re.Pattern[str]:
    """A pattern for whole `words`."""
    return re.compile(rf"(?<![^\W\d])(?:{alternatives})(?![^\W\d])")


def _named(meanings: Mapping[str, str]) -> re.Pattern[str]:
    """Each match's `lastgroup` is its meaning."""
    return any_of("|".join(f"(?P<{meaning}>{pattern})" for meaning, pattern in meanings.items()))


def clauses(text: Cell) -> list[str]:
    return re.split(r"[;|\n]|(?<=\w{5})\. ", words(text))


_DENIED = re.compile(any_of(r"not|non|no|excl(uding|\.)|without").pattern + r"[ -]+(an? |the )?[\w/]+")
_ORIGIN = re.compile(
    any_of(
        r"sources?|quelle|(bootstrapped|derived|estimated|implied|stripped|converted|computed|calculated) from"
        r"|based on|fitted to"
    ).pattern
    + r"(?:(?! - )[^,)])*"
)
_OTHER_QUOTES = any_of(
    r"swaps?|ois|par|zero|bonds?|yields?|rates?|curves?|prices?|premi\w+|vols?|volatilit\w+|caps?"
)


def own_words(text: Cell) -> str:
    """Those that describe the numbers themselves: without what is denied, or the quotes that they were made from."""
    kept = (
        _ORIGIN.sub(
            lambda origin: "" if _OTHER_QUOTES.search(origin[0]) else origin[0], _DENIED.sub("", clause)
        )
        for clause in clauses(text)
    )
    return "\n".join(kept)


# Units

_UNIT = re.compile(
    r"(?P<percent>%|per ?cent|prozent|pourcent|(?<![a-z])pct\b)"
    r"|(?<![a-z])(?:(?P<bp>bps?|bpv(?:ol)?|basis.?points?|basispunkten?|points de base)"
    r"|(?P<decimal>decimals?(?![ :]*(?:\d|place|point|comma|mark|separator|digit))))(?![a-z\d])"
)
# Such as the 10 of "CRA 10 bp", which is a figure and not the unit of the table.
_FIGURE = re.compile(r"(?<![a-z\d])([\d.,]*\d|one|two|three|four|five|six)[ -]?$")
_SUBJECT = _named(
    {
        "other": r"ultimate forward rate|(?:volatility |risk )?adjustments?|cra|ufr|va|alpha|spreads?|shifts?|shocks?"
        r"|bumps?|notional|coupons?|weights?|changes?|errors?|tolerance|fees?|margins?|confidence|share|rounded|nearest|precision",
        "strike": r"strikes?(?: rates?)?|offsets?|moneyness",
        "volatility": r"n?vols?|volatilit(?:y|ies)|swaptions?|caps?|caplets?",
        "rate": r"yields?|rates?|curves?|premi(?:um|a|ums)|forecasts?|inflation",
    }
)


def units_in(heading: Cell) -> set[str]:
    """Those that a heading gives its own column: "percent", "bp" or "decimal"."""
    return {unit for _, unit in _mentions(heading)}


def units_for(subject: str, titles: Cell) -> set[str]:
    """Those that titles give a "rate", a "volatility" or a "strike".

    A unit belongs to the last quantity named before it. Where there is none, it is that of the table's values.
    """
    owners = (subject,) if subject == "strike" else (subject, None)
    return {unit for owner, unit in _mentions(titles) if owner in owners}


def _mentions(text: Cell) -> list[tuple[str | None, str]]:
    found = []
    for clause in clauses(text):
        for match in _UNIT.finditer(clause):
            if not _FIGURE.search(before := clause[: match.start()][-200:]):
                owners = [None, *(each.lastgroup for each in _SUBJECT.finditer(before))]
                found.append((owners[-1], str(match.lastgroup)))
    return found


# Spans of time

_SPANS = {
    letter: rf"{spellings}|(?<=[(\[]){letter.lower()}(?=[)\]])"
    for letter, spellings in {
        "Y": r"years?|yrs?|jahren?|ans|années",
        "Q": r"quarters|qtrs?",
        "M": r"months?|mths?|mos?|monaten?|mois",
        "W": r"weeks?|wks?|wochen",
        "D": r"days?|tagen?|jours",
    }.items()
}
_AXES = {
    "expiry": r"(?:option )?(?:expir\w+)|options?(?: (?:tenor|term|maturit)\w*)?",
    "tenor": r"(?:swaps?|underlying)(?: (?:tenor|term|maturit|length)\w*)?|tenors?|tails?|terms?|lengths?",
    "maturity": r"maturit\w+|laufzeit\w*|ttm",
}
AXIS = _named(_AXES)
_SPAN_OR_AXIS = _named(_SPANS | _AXES)
_A_LETTER = re.compile(r"(?:^| )([ymwd])$")
_COUNTED = re.compile(r"(\d[ -]?|\b(per|an?|each|one|three|six|of|end) |/ ?|-)$")


def time_unit_in(heading: Cell) -> str | None:
    """The letter of the unit that a heading gives its bare numbers, as in "Tenor (months)" and expiry_m."""
    if letter := _A_LETTER.search(words(heading)):
        return letter[1].upper()
    return next(iter(time_units_by_axis(heading).values()), None)


def time_units_by_axis(text: Cell) -> dict[str | None, str]:
    """A unit holds for each axis named since the last unit: "expiry/tenor (months)". None stands for no axis."""
    found: dict[str | None, str] = {}
    for clause in clauses(text):
        axes: list[str | None] = []
        for match in _SPAN_OR_AXIS.finditer(clause):
            before = clause[: match.start()]
            if match.lastgroup in _AXES:
                axes.append(match.lastgroup)
            elif not _COUNTED.search(before[-8:]) and (axes or re.fullmatch(r"\W*|.*\bin ", before)):
                found, axes = dict.fromkeys(axes or [None], str(match.lastgroup)) | found, []
    return found


# Conventions of rates

_HOW_OFTEN = {
    "annual": r"(?<!semi-)(?<!semi )(?<!half-)(?:annual(?:ly)?|yearly|ann\.?)",
    "semiannual": r"(?:semi.?annual(?:ly)?|half.yearly|s/a)",
    "continuous": r"(?:continuous(?:ly)?|cont\.?|stetig\w*)",
    "quarterly": r"quarterly",
    "monthly": r"monthly",
}
_OF_COMPOUNDING = r"comp(?:ound\w*|\.)?|coupons?|pay\w*|paid|fixed(?: leg)?|effective"
_DAYS = r"(?:act(?:ual)?|a)[/ .-]?"
_OF_RATES = r"[ -](?:coupon|rates?|yields?|curves?)"
# Each has words that count anywhere, and then ones that count only in a label: in a sentence they mean other things.
_CONVENTIONS: dict[str, dict[str, tuple[str | None, str | None]]] = {
    "quote": {
        "zero": (
            rf"(?:zero|spot){_OF_RATES}s?|nullkupon\w*",
            r"zeros?|zc|spot(?![ -](?:start|date|lag|swap|settle|day))",
        ),
        "par": (rf"par(?:{_OF_RATES}|[ -]swaps?)", r"par(?! (?:an|année|mois|jour|value)\b)"),
        "discount": (r"bank.discount|discount.basis", r"\(discount\)|bills?\b.*discount(?! factor)"),
    },
    "compounding": {
        **{
            name: (
                rf"{often}[ ,-]+(?:{_OF_COMPOUNDING}|(?:{_DAYS}|30e?/)(?:36[05]f?|act))"
                rf"|(?:{_OF_COMPOUNDING})[ :=(]+{often}",
                often if name in ("continuous", "semiannual") else None,
            )
            for name, often in _HOW_OFTEN.items()
        },
        "simple": (r"simple (?:interest|compounding)|simply.compounded", r"simple"),
        "bond-equivalent": (r"(?:coupon|bond).equivalent", r"bey"),
    },
    "day_count": {
        "actual/360": (rf"{_DAYS}360|money.market basis", None),
        # Each of these accrues a year's interest in a year.
        "actual/365": (rf"{_DAYS}(?:365 ?(?:f|fixed)?|act|actual)|30[eu]?[/ ]?360|bond basis", None),
        "business/252": (r"bus(?:iness)?[/ ]?252", None),
    },
    "instrument": {
        "swap": (None, r"swaps?(?! spread)|ois|irs"),
        "bond": (r"const(?:ant)?.mat\w*|yields? to maturity|redemption yields?", r"cmt|ytm"),
        "deposit": (None, r"deposits?|depos?"),
        "forward": (None, r"forward rate agreements?|fra (?:rates?|curve)|futures"),
    },
}
_PATTERNS = {
    part: {value: [pattern and any_of(pattern) for pattern in both] for value, both in values.items()}
    for part, values in _CONVENTIONS.items()
}
_OTHER_LEG = re.compile(
    any_of(r"vs|versus|against|float\w*").pattern + r"(?:(?!(?<=ibor) (?:annual|semi)|\bfixed)[^,)\n])*"
)
_THEY_ARE = re.compile(
    r"\b(rates?|yields?|values|quotes|figures|these|they) (?:are|is)(?: quoted| expressed)?(?: as| in)?"
)
_OF_A_SENTENCE = any_of(
    r"is|are|was|were|has|have|will|may|be|subject|far|lower bound|data|survey|report|average|mean"
    r"|(exclu|inclu|estimat|interpolat|extrapolat|revis|updat|publish|trad|smooth|contact|desk)\w*"
)
_ANNUAL = any_of(_HOW_OFTEN["annual"])

Conventions = dict[str, set[str]]


def conventions_in(text: Cell) -> Conventions:
    """By part, what is said of the "quote", "compounding", "day_count" and "instrument". Silent parts are absent."""
    own = _THEY_ARE.sub(r"\1", _OTHER_LEG.sub("", own_words(text)))
    phrases = re.split(r"(?=[,(\n])|(?<=\))", own)
    labels = "\n".join(phrase for phrase in phrases if not _OF_A_SENTENCE.search(phrase))
    said = {
        part: {
            value
            for value, (anywhere, in_a_label) in values.items()
            if (anywhere and anywhere.search(own)) or (in_a_label and in_a_label.search(labels))
        }
        for part, values in _PATTERNS.items()
    }
    # Elsewhere that word may as well say how often the data are observed, or that rates are per year.
    if "swap" in said["instrument"] and not said["compounding"] and _ANNUAL.search(labels):
        said["compounding"] = {"annual"}
    return {part: values for part, values in said.items() if values}


_RATE = any_of(r"rates?|yields?|ylds?|spot|zeros?|par|swaps?|ois|ytm|rfr|zins\w*|rendite\w*|taux")
_OF_ANY_RATE = any_of(
    r"coupon|interest|mid|in|p\.?a|annual\w*|semi\w*|continuous\w*|compound\w*|act\w*|percent|pct|bps?"
)


def names_only_a_rate(heading: Cell) -> bool:
    """As "spot" and "Zero rate (%)" do. "Rates up" names one curve among others."""
    rest, count = _RATE.subn("", words(heading))
    return bool(count) and not re.search(r"[^\W\d]", _OF_ANY_RATE.sub("", rest))
