"""How each column of yields is quoted: by the user's word, its heading, the title, or else by custom."""

import re
from collections import defaultdict
from typing import NamedTuple

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.maturities import label
from jaxaffine.data.convention import COUPONS_PER_YEAR, USUAL, Convention
from jaxaffine.data.reader.column import Column, Table
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.publishers import Publisher, coded_by, looks_like_the_treasury_s
from jaxaffine.data.reader.records import remark
from jaxaffine.data.reader.wording import Conventions, any_of, conventions_in, own_words, words

_DECLARED, _ASSUMED = "as declared", "assumed"
_PARTS = ("quote", "compounding", "day_count")
_MONEY_MARKET = any_of(r"euribor|eonia|€str|ester?|estr|sofr|usd.?libor|deposits?|depos?")
_STERLING = any_of(r"gbp|sterling|sonia")
_OVERNIGHT_360 = any_of(
    r"eonia|€str|ester?|estr|sofr|fed.funds|effr|saron|(usd|eur|chf|euro|us dollar)\b.*ois"
)
_PAYS_YEARLY = any_of(r"ois|sonia|tona|euribor")
_OF_BONDS = any_of(r"yields?|bonds?|treasur\w+|govt?|government|gilts?|bunds?")
_HINTS_AT_PAR = any_of(r"par(?! an\b)|const(ant)?.mat\w*|yields? to maturity|swaps?|cmt|ytm")
_NOT_A_YEAR = any_of(
    r"(%|cent|bps?|points|rates?|yields?) ?(per|a) (month|quarter|week|day)|(not|non|un).?annuali[sz]ed"
)


class Quoting(NamedTuple):
    convention: Convention
    basis: dict[str, str]  # by part, how it is known

    @property
    def is_assumed(self) -> bool:
        return self.basis.get("compounding") == _ASSUMED

    def __str__(self) -> str:
        """Neighbouring parts that are known in one way share its mention."""
        groups: list[tuple[list[str], str]] = []
        phrases = self.convention.phrases
        for part in phrases:
            if groups and groups[-1][1] == self.basis[part]:
                groups[-1][0].append(part)
            else:
                groups.append(([part], self.basis[part]))
        return ", ".join(
            f"{', '.join(phrases[part] for part in parts)} ({basis}{_advice(parts) if basis == _ASSUMED else ''})"
            for parts, basis in groups
        )


def _advice(parts: list[str]) -> str:
    return f"; see {' and '.join(map(argument, parts))}"


class _Said(NamedTuple):
    """What one witness says, and how the note names it."""

    basis: str
    parts: Conventions
    is_custom: bool = False  # and so of no use for another kind of quote than its own
    of_swaps: bool = False  # it holds if the rate is a par rate, and does not say that it is


def quotings_of(
    yields: dict[float, Column], table: Table, publisher: Publisher | None, options: Options, source: str
) -> dict[float, Quoting]:
    own, quotings = {}, {}
    for years, column in yields.items():
        # A word on bills or deposits counts only if all that it heads matures within a year.
        kin = [
            each for each in yields if table.lists_maturities and yields[each].names[1:] == column.names[1:]
        ]
        texts = [
            ("by the heading", _heading_of(column), max([years, *kin])),
            ("by the title", table.notes_on_all, max(yields)),
        ]
        said = _witnesses(column, years, texts, publisher)
        if options.is_overnight and "compounding" not in options.declared(years):
            said.append(
                _Said("as usual for overnight swaps", _swap() | {"quote": {"par"}}, True, of_swaps=True)
            )
        _require_usable(said, texts, years, options.declared(years), source)
        is_swap = _is_swap(said, [text for _, text, _ in texts], table.lists_maturities and not publisher)
        own[years] = _settled(said, {}, years, is_swap, None, None)
        quotings[years] = _settled(said, options.declared(years), years, is_swap, options.fixed_leg, source)
    if (
        table.lists_maturities
        and options.is_todays_curve
        and any(each.is_assumed for each in quotings.values())
    ):
        raise _no_compounding(quotings, source)
    _warn_of_overruling(own, options, source)
    if long := [
        years for years, each in quotings.items() if each.convention.quote == "discount" and years > 1
    ]:
        warn(
            f"In {source}, {listing(map(label, long))} are taken as discount rates, which only bills have. "
            f"Name the bills alone, as in {argument('quote', '3M,6M=discount')}."
        )
    if any(each.basis["quote"] == _ASSUMED for each in quotings.values()) and not options.quote:
        _warn_of_hints(table, source)
    return quotings


def quoting_of_parameters(
    publisher: Publisher | None, table: Table, options: Options, source: str
) -> Quoting:
    """That of the yields which Svensson parameters give."""
    if publisher is None:
        said = [
            _Said(
                "by the title", {"compounding": conventions_in(table.notes_on_all).get("compounding", set())}
            )
        ]
    else:
        said = [_custom(f"as usual for {publisher.name}", publisher.convention)] * (
            publisher.convention.quote == "zero"
        )
    return _settled(said, options.declared(None), float("inf"), False, None, source)


def _heading_of(column: Column) -> str:
    """A caption such as "compounding" gives its cell a meaning. How often the data are observed is no convention."""
    pairs = zip(column.names, column.captions, strict=True)
    return "\n".join(
        remark("" if re.fullmatch(r"(?i)freq\w*", caption) else caption, name) for name, caption in pairs
    )


def _custom(basis: str, convention: Convention) -> _Said:
    return _Said(basis, {part: {getattr(convention, part)} for part in _PARTS}, is_custom=True)


def _witnesses(
    column: Column, years: float, texts: list[tuple[str, str, float]], of_the_file: Publisher | None
) -> list[_Said]:
    """The most trusted first."""
    if publisher := coded_by(column):
        return [_custom(f"as usual for {publisher.name}", publisher.convention_of(column))]
    said = []
    # The preamble of a catalogue describes all kinds of series.
    for basis, text, longest in texts[:1] if of_the_file and of_the_file.code else texts:
        said += _in_words(basis, conventions_in(text), own_words(text), years, longest)
    if of_the_file and (years <= 1 or not of_the_file.convention.is_money_market):
        basis = "assumed, like the series of" if of_the_file.code else "as usual for"
        said.append(_custom(f"{basis} {of_the_file.name}", of_the_file.convention_of(column)))
    everything = " ".join(words(text) for _, text, _ in texts).replace("\n", " ")
    if _OVERNIGHT_360.search(everything):
        said.append(_Said("as usual for overnight swaps", _swap("actual/360"), is_custom=True, of_swaps=True))
    elif _PAYS_YEARLY.search(everything):
        said.append(_Said("as usual for such swaps", _swap(), is_custom=True, of_swaps=True))
    return said


def _swap(*day_count: str) -> Conventions:
    return {"compounding": {"annual"}, "day_count": set(day_count)}


def _in_words(basis: str, parts: Conventions, text: str, years: float, longest: float) -> list[_Said]:
    """What a text says, and then what custom adds for a bill or a deposit."""
    instruments, quotes = parts.get("instrument", set()), parts.get("quote", set())
    if years > 1:
        quotes = quotes - {"discount"}
    if not quotes and instruments & {"swap", "bond"}:
        quotes = {"par"}
    said = [_Said(basis, parts | {"quote": quotes})]
    if quotes or longest > 1:
        return said
    if _MONEY_MARKET.search(text) or parts.get("day_count") == {"actual/360"}:
        days = "actual/365" if _STERLING.search(text) else "actual/360"
        return [*said, _custom(basis, Convention("zero", "simple", days))]
    if parts.get("compounding") == {"bond-equivalent"}:
        return [_Said(basis, parts | {"quote": {"zero"}})]
    return said


def _require_usable(
    said: list[_Said],
    texts: list[tuple[str, str, float]],
    years: float,
    declared: dict[str, str],
    source: str,
) -> None:
    where = f"In {source}, the {label(years)} rate"
    for parts in (each.parts for each in said):
        if parts.get("instrument") == {"forward"} and not (parts["quote"] or "quote" in declared):
            raise InputError(
                f"{where} is that of a future or an FRA, and so a forward rate. Give spot or swap rates."
            )
        if "business/252" in parts.get("day_count", ()) and "day_count" not in declared:
            raise InputError(f"{where} counts business days. Convert it to a rate for calendar years.")
    if match := _NOT_A_YEAR.search(words("\n".join(text for _, text, _ in texts))):
        raise InputError(f"{where} is {match[0]!r}. Give rates per year, and change those words.")


def _is_swap(said: list[_Said], texts: list[str], by_default: bool) -> bool:
    """For a par rate. A curve of them is nearly always of swaps, and a history of bonds."""
    for each in said:
        if named := each.parts.get("instrument", set()) & {"swap", "bond"}:
            return "swap" in named
    if any(each.of_swaps for each in said):
        return True
    return by_default and not any(_OF_BONDS.search(own_words(text)) for text in texts)


def _settled(
    said: list[_Said],
    declared: dict[str, str],
    years: float,
    is_swap: bool,
    fixed_leg: str | None,
    source: str | None,
) -> Quoting:
    """Each part is that of the first witness to name it. Without a `source`, nothing is refused."""
    found, basis = dict(declared), dict.fromkeys(declared, _DECLARED)

    def take(part: str, witnesses: list[_Said], usual: str) -> None:
        naming = [each for each in witnesses if each.parts.get(part)]
        values = sorted(naming[0].parts[part]) if naming else [usual]
        if part in declared:
            if naming and not naming[0].is_custom and declared[part] not in values:
                basis[part] += f", though the file says {values[0]}"
            return
        if len(values) > 1 and source:
            raise InputError(
                f"{source} speaks of both {' and '.join(values)} for its {label(years)} rate. "
                f"Say which holds with {argument(part)}."
            )
        found[part], basis[part] = values[0], naming[0].basis if naming else _ASSUMED

    take("quote", said, "zero")
    quote = found["quote"]
    # A title on par yields says nothing of a bill among them, unless it is the user who overrules it.
    fitting = [
        each
        for each in said
        if quote in ({"par"} if each.of_swaps else each.parts.get("quote") or {quote})
        or ("quote" in declared and not each.is_custom)
    ]
    if quote == "par" and fixed_leg:
        fitting.append(_Said("as the swaptions' fixed leg pays", {"compounding": {fixed_leg}}))
    for part in _PARTS[1:]:
        take(part, fitting, getattr(USUAL[quote], part))
    if quote in ("discount", "price"):
        found["compounding"] = USUAL[quote].compounding
        basis = dict.fromkeys(_PARTS, basis["quote"])
    elif found["compounding"] == "bond-equivalent" and (quote == "par" or years > 1):
        found["compounding"] = "semiannual"
    if quote == "par" and source:
        _require_coupons(found["compounding"], declared, said, source)
    return Quoting(
        Convention(quote, found["compounding"], found["day_count"], is_swap and quote == "par"), basis
    )


def _require_coupons(compounding: str, declared: dict[str, str], said: list[_Said], source: str) -> None:
    """A slip is likelier than continuous coupons, so the user must declare both, unless they are the file's."""
    is_own = any(each.parts.get("compounding") == {compounding} for each in said[:1])
    if compounding in COUPONS_PER_YEAR or (compounding == "continuous" and (is_own or "quote" in declared)):
        return
    raise InputError(
        f"The yields of {source} are par yields, whose compounding says how often coupons are paid. Use "
        f"{argument('compounding', 'annual')} or {argument('compounding', 'semiannual')}; "
        f"or {argument('quote', 'zero')}, if they are zero-coupon yields."
    )


def _no_compounding(quotings: dict[float, Quoting], source: str) -> InputError:
    if any(each.is_assumed and each.convention.quote == "par" for each in quotings.values()):
        return InputError(
            f"{source} does not say how its rates are compounded, which for par rates is how often they pay. Say so "
            f"with {argument('compounding', 'annual')} or {argument('compounding', 'semiannual')}."
        )
    return InputError(
        f"{source} does not say how its rates are compounded. Say so with {argument('compounding', 'annual')}, as "
        f"regulators' curves are, or {argument('compounding', 'continuous')}, as jaxaffine's own are."
    )


def _warn_of_overruling(own: dict[float, Quoting], options: Options, source: str) -> None:
    """An option for all columns may have been meant for only some of them."""
    is_mixed = len({quoting.convention for quoting in own.values()}) > 1
    for part in ("quote", "compounding"):
        given = getattr(options, part)
        overruled = [
            years
            for years, (convention, basis) in own.items()
            if years not in given
            and basis[part] != _ASSUMED
            and given.get(None) not in (None, getattr(convention, part))
            and (is_mixed or convention.quote == "discount")
            and options.declared(years).get("quote", convention.quote) != "discount"
        ]
        if overruled:
            for_all, for_some = argument(part, given[None]), argument(part, f"2Y,10Y={given[None]}")
            warn(
                f"In {source}, {for_all} also holds for {listing(map(label, overruled))}, which the headings show to "
                f"be {own[overruled[0]].convention}. If they are, name only the other maturities, as in {for_some}."
            )
            return


def _warn_of_hints(table: Table, source: str) -> None:
    """A source, or a way to write maturities, may or may not tell what the columns are."""
    if _HINTS_AT_PAR.search(words(table.notes_on_all)) or looks_like_the_treasury_s(
        [one.name for one in table.columns]
    ):
        warn(
            f"The headings of {source} suggest par yields, but they are taken as zero-coupon yields. Say "
            f"which with {argument('quote', 'par')} or {argument('quote', 'zero')}."
        )


def in_words(quotings: dict[float, Quoting]) -> list[str]:
    """One phrase for each convention, with its maturities if there are several."""
    groups = defaultdict(list)
    for years, quoting in sorted(quotings.items()):
        groups[str(quoting)].append(label(years))
    if len(groups) == 1:
        return list(groups)
    return [f"{listing(labels)} as {phrase}" for phrase, labels in groups.items()]


def holds_averages(column: Column, of_the_file: Publisher | None) -> bool:
    publisher = coded_by(column) or of_the_file
    return bool(publisher and publisher.averages and re.search(publisher.averages, column.description, re.I))
