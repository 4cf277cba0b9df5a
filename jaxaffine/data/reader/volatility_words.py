"""What the words on a sheet of options' quotes say: their kind, their strike and the way that a matrix runs."""

import re

from jaxaffine.conventions.errors import InputError
from jaxaffine.data.reader.wording import AXIS, any_of, clauses, conventions_in, own_words, units_in, words

LOGNORMAL = any_of(r"log.?normal\w*|black(?! rock)(.?(vol|scholes)\w*)?|shifted|displaced|sln|s?ln.?vols?")
NORMAL = any_of(r"(?<!log )(?<!log-)normal\w*|bachelier|nvols?")
PER_PERIOD = re.compile(r"(/ ?|\bper |bps? (a )?)(day|week|month)\b|bps? daily|daily.(bps?.|normal.)?vol")
INSTRUMENTS = {
    "swaption": any_of(r"swaptions?"),
    "cap": any_of(r"caps?|floors?|flat"),
    "caplet": any_of(
        r"caplets?|floorlets?|optionlets?|(?<!atm )(forward|fwd|spot|stripped) (normal )?vol\w*"
    ),
}
EXOTIC = any_of(
    r"bermudans?|(?<!north )(?<!south )(?<!latin )american|mid.?curve|cms|digitals?|barrier"
    r"|inflation|yoy|(price|bond) vol\w*"
)
_PREMIUM = any_of(r"premi(ums?|a)|prices?(?! (date|time|source|feed))|n?pvs?")
SPREAD = any_of(r"vol\w* (spreads?|diff\w*|changes?)|skews?")
_VOLATILITY = any_of(r"(n|bp)?vols?|volatilit\w+")

_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?) ?(?P<unit>%|bps?|basis points)?"
_NO_DATE = r"(?![\d/.-]| ?[a-z]{3}|[ymwd]\b)(?<!\d{4})"
_FROM_THE_MONEY = [
    re.compile(rf"\batmf? ?(?P<sign>[-+]|plus|minus) ?{_NUMBER}(?(unit)|{_NO_DATE})"),
    re.compile(rf"{_NUMBER} (?P<sign>above|over|below|under) (?:the )?(?:atm|money|forward)"),
    re.compile(rf"\b(?:offset|strike spread|moneyness)(?: of|:| =)? ?(?P<sign>[-+]?){_NUMBER}"),
    re.compile(
        rf"(?m)(?:^|[,;(] ?|\b(?:strikes?:?|vols?|swaptions?|caps?) )(?P<sign>[-+]) ?(?=[\d.,]+ ?b){_NUMBER}"
    ),
]
_AT_A_STRIKE = [
    re.compile(rf"\b(?:strike(?: rate)?(?: of|:| ?=)?|struck at|k ?=) ?(?P<sign>[-+]?){_NUMBER}"),
    re.compile(rf"(?P<sign>-?){_NUMBER}(?<=%) strike"),
]
OFF_THE_MONEY = any_of(r"otm|itm|(out.of|in).the.money")
RELATIVE_STRIKES = any_of(r"offsets?|relative|moneyness|(spreads?|distances?) (to|from|over)|strike spreads?")

_MONTHS = r"(1|3|6|12)[ -]?m(?:onths?)?\b"
_INDEX = re.compile(
    rf"(?<!\d){_MONTHS}[ -](?:\w+ )?(?:\w*ibor|sofr|rate|tenor|index|cap|floor)"
    rf"|(?:ibor|sofr|tenor:?|index:?|vs\.?) ?{_MONTHS}"
)
_DIRECTION = any_of(
    r"(?P<down>rows?|down|side|vertical(ly)?)|(?P<across>col(umn)?s?|across|top|horizontal(ly)?)"
)
_BY = r"\s*[/\\|×]\s*|\s+(?:x|by|vs\.?)\s+"


def says_something(remark: str) -> bool:
    patterns = (LOGNORMAL, NORMAL, PER_PERIOD, EXOTIC, _PREMIUM, OFF_THE_MONEY, *INSTRUMENTS.values())
    said = any(pattern.search(words(remark)) for pattern in patterns)
    return bool(
        said
        or fixings_per_year(remark)
        or units_in(remark)
        or strike_in(remark)
        or conventions_in(remark).keys() - {"quote"}
    )


def refuse_premiums(text: str, source: str) -> None:
    """Unless the words on them come after those on volatilities, as in "vols of ICAP's prices"."""
    premium, volatility = (pattern.search(own_words(text)) for pattern in (_PREMIUM, _VOLATILITY))
    if premium and not (volatility and volatility.start() < premium.start()):
        raise InputError(
            f"{source} says {premium[0]!r}, so it holds premiums, and calibration takes normal volatilities. Give "
            "those; at the money, one is 2.507 times the premium, over the swap's annuity and the root of the expiry."
        )


def strike_in(text: str) -> tuple[str, float, str] | None:
    """What words such as "ATM+50bp" or "strike 3%" give: "offset" or "strike", its number, and its unit if any."""
    for role, patterns in (("offset", _FROM_THE_MONEY), ("strike", _AT_A_STRIKE)):
        if match := next(filter(None, (pattern.search(words(text)) for pattern in patterns)), None):
            sign = -1 if match["sign"] in ("-", "minus", "below", "under") else 1
            unit = {None: "", "%": "percent"}.get(match["unit"], "bp")
            return role, sign * float(match["number"].replace(",", ".")), unit
    return None


def fixings_per_year(text: str) -> int | None:
    """Of a cap on the rate that words such as "6M Euribor" name."""
    found = {int(match[1] or match[2]) for match in _INDEX.finditer(words(text))}
    return 12 // found.pop() if len(found) == 1 else None


def axis_of(text: str) -> str | None:
    """The first that these words name. A maturity alone is the option's."""
    match = AXIS.search(words(text))
    return match and ("tenor" if match.lastgroup == "tenor" else "expiry")


def axis_across(corner: str, over: list[str], titles: str, source: str) -> str | None:
    """Which of "expiry" and "tenor" runs across the top of a matrix, if the file says.

    A corner such as "Tenor \\ Expiry" names the side first. A few words just `over` the columns name the top.
    """
    down, *rest = re.split(_BY, corner, maxsplit=1)
    on_top = rest[0] if rest else over[0] if len(over) == 1 and len(over[0].split()) < 5 else ""
    said = {axis_of(on_top), _other(axis_of(down)) if axis_of(down) == "expiry" or axis_of(on_top) else None}
    if re.fullmatch(r"term\W+tenor", words(corner)):  # as terminals call an expiry
        said = {"tenor"}
    if "maturit" in words(corner) and axis_of(down) == axis_of(on_top) == "expiry":  # there it is the swap's
        said = {"expiry" if "maturit" in words(down) else "tenor"}
    said = (said | _across_in(f"{titles}\n{corner}", source) | _across_by_order(titles)) - {None}
    if len(said) > 1:
        raise InputError(
            f"In {source}, the words in and above the corner {corner!r} put both expiries and tenors across the top. "
            "Write expiry/tenor in the corner if expiries run down the side, and else tenor/expiry; and nothing else."
        )
    if not said and axis_of(down) == "tenor":
        raise InputError(
            f"In {source}, the corner {corner!r} may name the rows or the columns. "
            "Write there expiry/tenor if expiries run down the side, and else tenor/expiry."
        )
    return next(iter(said), None)


def _other(axis: str | None) -> str | None:
    return {"expiry": "tenor", "tenor": "expiry"}.get(axis or "")


def _across_in(text: str, source: str) -> set[str | None]:
    """From words such as "rows: tenor" and "expiries across"."""
    said: set[str | None] = set()
    for clause in clauses(text):
        axes = [axis_of(match[0]) for match in AXIS.finditer(clause)]
        ways = [match.lastgroup for match in _DIRECTION.finditer(clause)]
        ways = [way for k, way in enumerate(ways) if ways[k - 1 : k] != [way]]  # "down the side" is one
        axes = [axis for k, axis in enumerate(axes) if axes[k - 1 : k] != [axis]]
        if ways and axes and len(ways) != len(axes):
            raise InputError(
                f"In {source}, {clause.strip()!r} leaves it unclear which way the matrix runs. Remove those words, "
                "and write expiry/tenor in the corner if expiries run down the side, and else tenor/expiry."
            )
        said |= {axis if way == "across" else _other(axis) for axis, way in zip(axes, ways, strict=False)}
    return said


def _across_by_order(titles: str) -> set[str | None]:
    """From words such as "tenor x expiry"."""
    pairs = (re.search(rf"((?:\w+ )?\w+)(?:{_BY})(\w+(?: \w+)?)", clause) for clause in clauses(titles))
    return {axis_of(pair[2]) for pair in pairs if pair and axis_of(pair[1]) == _other(axis_of(pair[2]))}
