"""Which column of a table of bonds holds what, and the date that its titles give."""

import re
from typing import Any

from anyascii import anyascii

from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.data.reader.column import Grid
from jaxaffine.data.reader.dates import parse_date
from jaxaffine.data.reader.numbers import Cell
from jaxaffine.data.reader.wording import words

# What a heading holds is the first of these that it matches.
ROLES = {
    "": r"yield|ytm|rendite|duration|(years?|time|days) to|residual|remaining|change|accrued days|next|previous|prior"
    r"|ex.?div|issuer|^index$|\b(open\w*|high|low|issue|auction|redemption|call|put) (\w+ )?(price|px)",
    "dirty_price": r"dirty|(full|invoice|gross|all.in) price|plus stuckzins",
    "accrued": r"accrued|stuckzins|^ai$|^int acc$",
    "bid": r"\bbid\b|^buy$",
    "ask": r"\b(ask|asked|offer)\b|^sell$",
    "first_coupon": r"first (coupon|cpn|interest|dividend)",
    "issue_date": r"(issue|dated|accrual|first issue) (date|dt|start)|^(first )?issued?$",
    "settlement": r"^(settle(ment)?( date| dt)?|value date)$",
    "maturity": r"maturity|redemption( date|$)|fa(e?)llig|echeance|^(due|mat|expiry)( date)?$",
    "clean_price": r"clean|price$|^px( last| mid)?$|^kurs|end of day|^(mid|close|last)$",
    "date": r"^((close of business|cob|trade|trading|price|pricing|quote|business|reference|record|report|valuation"
    r"|observation|data|as.?of) )?(date|datum|day)$|^as.?of$",
    "frequency": r"freq|coupons (per|a) year",
    "kind": r"type|kind|class|category",
    "indexed": r"index|inflation|base (rpi|cpi)|linke[dr]",
    "callable": r"^call",
    "currency": r"^(currency|ccy|country)$",
    "coupon": r"^(coupon|cpn|kupon|zins(satz)?|(interest )?rate)( rate)?( in)?( pct| percent)?$",
    "id": r"isin|cusip|sedol|wkn|\b(id|identifier|code|ticker)$",
    "name": r"name|description|bezeichnung|^(bond|security|gilt|stock|instrument|issue)$",
}
# Of several headings for one role, or several dates in the titles, the first that says this counts.
_PREFERRED = re.compile(
    r"clean|clos(e|ing)|\bmid|end of day|business|isin|price[sd]? (on|for|as)|as of|\bvom\b"
)


def _plain(heading: Any) -> str:
    text = " ".join(re.sub(r"[(\[].*?[)\]]|%", " ", anyascii(words(heading))).split())
    return f"{text} dirty" if "(dirty" in words(heading) else text


def role_of(heading: Any) -> str:
    return next((role for role, pattern in ROLES.items() if re.search(pattern, _plain(heading))), "")


def places_of(headings: list[Any], chosen: dict[str, str]) -> dict[str, int]:
    """By role. The user's choices come first, and then headings that are the role's own name."""

    def rank(k: int) -> tuple[bool, bool, int]:
        text = _plain(headings[k])
        return text.replace(" ", "_") in ROLES, bool(_PREFERRED.search(text)), -k

    named = {
        role: k
        for role, old in chosen.items()
        for k, each in enumerate(headings)
        if words(each) == words(old)
    }
    places = {
        role_of(headings[k]): k for k in sorted(range(len(headings)), key=rank) if k not in named.values()
    }
    return {role: k for role, k in sorted(places.items(), key=lambda pair: pair[1]) if role} | named


def date_in_titles(titles: Grid, source: str) -> Cell:
    found: dict[Cell, str] = {}  # each with its line
    for row in titles:
        for cell in row:
            parts = str(cell).replace(":", ": ").split()
            for text in (cell, *(" ".join(parts[-count:]) for count in (3, 1))):
                if (reading := parse_date(text)) and not reading.weak and not reading.first_day:
                    found[text] = words(" ".join(map(str, row)))
                    break
    if len(dates := [text for text, line in found.items() if _PREFERRED.search(line)] or list(found)) != 1:
        which = f", since its titles have {listing(dates)}" if dates else ""
        raise InputError(f"{source} does not say the date of its prices{which}. Add a column date.")
    return dates[0]
