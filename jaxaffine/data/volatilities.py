"""Files of swaption, cap and caplet volatilities: what their numbers mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError, listing
from jaxaffine.conventions.maturities import label
from jaxaffine.conventions.units import UNITS
from jaxaffine.data.convention import COUPONS_PER_YEAR
from jaxaffine.data.reader import volatility_words
from jaxaffine.data.reader.sources import Input, open_source
from jaxaffine.data.reader.volatility_tables import Entry, Figure, Sheet, find_quotes
from jaxaffine.data.reader.wording import conventions_in, own_words, units_for, units_in, words

SWAPTION, CAP, CAPLET = INSTRUMENTS = ("swaption", "cap", "caplet")
_USUAL_CAP_PERIOD = 0.25
_MOST_QUOTES = 5000
# Of the median, as written. Above the first it is in basis points; under the second, percent would be absurd.
_BASIS_POINTS_ABOVE, _DECIMALS_BELOW = 5, 0.03
_LARGEST = 2000  # basis points
_USUAL = (3, 500)  # basis points: where the median must lie, if only a title gives the unit
_LOWEST_STRIKE, _HIGHEST_STRIKE = -5, 45  # percent
_FURTHEST_OFFSET = 10  # percent
_SLIPPED, _NEIGHBOURS = 6, 4  # a quote is so many times as high or low as so many of the nearest

_STATED = "as the file says"
_IN_WORDS = {"bp": "basis points", "percent": "percent", "decimal": "decimals"}


class Quote(NamedTuple):
    instrument: str
    expiry: float  # years; a cap's maturity
    tenor: float  # of the swap; or of a cap's rate
    strike: float | None  # percent; None is at the money
    volatility: float  # normal, in basis points a year
    coupons_per_year: int
    weight: float = 1.0  # of its squared error

    @property
    def end(self) -> float:
        return self.expiry if self.instrument == CAP else self.expiry + self.tenor

    def __str__(self) -> str:
        kind = f"into {label(self.tenor)}" if self.instrument == SWAPTION else self.instrument
        return f"{label(self.expiry)} {kind}" + ("" if self.strike is None else f" at {self.strike:.4g}%")


class Quotes(NamedTuple):
    quotes: list[Quote]
    offsets: list[float]  # by quote, in percent: how far above the money it is struck, where it has no strike
    note: str  # how they were read
    cautions: list[str]
    says_basis_points: bool  # so that they cannot be lognormal


def read_quotes(given: Input, instrument: str, coupons_per_year: int | None = None) -> Quotes:
    """`instrument` is SWAPTION or CAP, which stands for caplets too. `coupons_per_year` overrules the file."""
    # As a pivot table has.
    if isinstance(given, pd.DataFrame) and given.columns.name and given.index.nlevels == 1:
        given = given.rename_axis(index=f"{given.index.name or ''}/{given.columns.name}")
    source = open_source(given)
    name, sheet = source.name, find_quotes(source, is_caps=instrument == CAP)
    _require_normal_volatilities(sheet, name)
    holes = [entry for entry in sheet.entries if np.isnan(entry.volatility.value)]
    entries = [entry for entry in sheet.entries if entry.weight and not np.isnan(entry.volatility.value)]
    if not 0 < len(entries) <= _MOST_QUOTES:
        raise InputError(
            f"{name} holds {len(entries):,} volatilities to fit, and from 1 to {_MOST_QUOTES:,} are needed."
        )
    unit, reason = _unit(sheet, entries, name)
    strikes, offsets, of_strikes = _strikes(sheet, entries, name)
    meaning = _Meaning(sheet, name, instrument, coupons_per_year)
    quotes = [meaning.quote(entry, strike, unit) for entry, strike in zip(entries, strikes, strict=True)]
    _require_distinct(quotes, offsets, entries, name)
    _require_no_slip(quotes, offsets, entries, name)

    kinds = " and ".join(dict.fromkeys(quote.instrument for quote in quotes))
    facts = [
        f"Read {len(quotes):,} {kinds} volatilities from {name}, as normal ones in {_IN_WORDS[unit]} {reason}.",
        *of_strikes,
        *_about_terms(quotes, sheet, len(sheet.entries) - len(holes) - len(entries)),
        *sheet.facts,
    ]
    lacking = listing(Quote(instrument, entry.expiry, entry.tenor or 0, None, 0, 0) for entry in holes)
    cautions = [f"{name} has no quote for {lacking}. The others are used."] if holes else []
    return Quotes(
        quotes,
        offsets,
        " ".join(facts),
        [*cautions, *_even_strikes(quotes, name)],
        (unit, reason) == ("bp", _STATED),
    )


def _require_normal_volatilities(sheet: Sheet, name: str) -> None:
    remarks = "\n".join({entry.remarks for entry in sheet.entries if entry.weight})
    own = "\n".join([sheet.headings["volatility"], sheet.titles, sheet.name])
    # A file that was converted may keep its name, so its own words come first.
    text = own_words(f"{own}\n{remarks}")
    named = text if volatility_words.NORMAL.search(text) else words(f"{own}\n{remarks}\n{name}")
    if word := volatility_words.LOGNORMAL.search(named):
        raise InputError(
            f"{name} says {word[0]!r}, so its volatilities are lognormal, and calibration takes normal ones. "
            "Give those; at the money, one is about the lognormal volatility times the forward rate plus any shift."
        )
    if word := volatility_words.PER_PERIOD.search(text):
        raise InputError(
            f"{name} says {word[0]!r}, and calibration takes volatilities a year. "
            "Multiply daily ones by the root of 252, and change the heading."
        )
    if word := volatility_words.EXOTIC.search(text):
        raise InputError(
            f"{name} says {word[0]!r}, and calibration takes plain European options on rates. Give those."
        )
    if word := volatility_words.SPREAD.search(text):
        raise InputError(
            f"{name} says {word[0]!r}, and calibration takes whole volatilities. Add those at the money."
        )
    volatility_words.refuse_premiums(f"{own}\n{name}", name)
    volatility_words.refuse_premiums(remarks, name)


def _unit(sheet: Sheet, entries: list[Entry], name: str) -> tuple[str, str]:
    """And how it is known. Cells and headings come before titles, whose unit the sizes must bear out."""
    near = {entry.volatility.unit for entry in entries} - {""}
    near |= units_in(sheet.headings["volatility"]).union(*map(units_in, {entry.remarks for entry in entries}))
    stated = near or units_for("volatility", f"{sheet.titles}\n{sheet.name}")
    if len(stated) > 1:
        units = " and in ".join(sorted(_IN_WORDS[unit] for unit in stated))
        raise InputError(f"{name} gives its volatilities both in {units}. Use one unit.")
    median = float(np.median([entry.volatility.value for entry in entries]))
    if stated:
        size = median * UNITS[unit := stated.pop()] / UNITS["bp"]
        if 0 < size < _USUAL[0] or (not near and _USUAL[1] < size <= _LARGEST):
            raise InputError(
                f"{name} speaks of {_IN_WORDS[unit]}, in which its volatilities, near {median:g}, would be {size:g} "
                "bp. Correct those words. Lognormal volatilities must be converted first."
            )
        return unit, _STATED
    if 0 < median < _DECIMALS_BELOW:
        raise InputError(
            f"The volatilities in {name} are near {median:g}, which in percent is only {100 * median:g} bp. "
            "If they are decimals, say so in a heading, as in normal_vol_decimal."
        )
    return "bp" if median > _BASIS_POINTS_ABOVE else "percent", "by their size"


def _strikes(
    sheet: Sheet, entries: list[Entry], name: str
) -> tuple[list[float | None], list[float], list[str]]:
    """In percent, by entry: the strikes and the offsets. Also sentences on how they were read."""
    titles = f"{sheet.headings['volatility']}\n{sheet.titles}\n{sheet.name}"
    are_relative = "strike" in sheet.headings and volatility_words.RELATIVE_STRIKES.search(words(titles))
    figures: dict[str, dict[int, Figure]] = {"strike": {}, "offset": {}}
    for k, entry in enumerate(entries):
        if entry.offset or entry.strike:
            figures["offset" if entry.offset or are_relative else "strike"][k] = entry.offset or entry.strike  # type: ignore[assignment]
        elif sheet.headings.keys() & figures.keys():
            continue
        elif said := volatility_words.strike_in(entry.remarks) or volatility_words.strike_in(titles):
            figures[said[0]][k] = Figure(*said[1:])
        elif word := volatility_words.OFF_THE_MONEY.search(own_words(f"{entry.remarks}\n{titles}")):
            raise InputError(
                f"{name} says {word[0]!r}, but gives no strikes. Add a column strike, or offset_bp."
            )

    percent, facts = {}, []
    for role, by_entry in figures.items():
        unit = _unit_of_strikes(role, list(by_entry.values()), sheet, name)
        percent[role] = {
            k: each.value * (UNITS[each.unit or unit] / UNITS["percent"]) for k, each in by_entry.items()
        }
        if any(percent[role].values()):
            lowest, highest = min(percent[role].values()), max(percent[role].values())
            facts.append(
                f"Strikes are rates from {lowest:g}% to {highest:g}%."
                if role == "strike"
                else f"Strikes lie from {100 * lowest:+g} to {100 * highest:+g} bp off the money."
            )
    for role, lowest, highest in (
        ("strike", _LOWEST_STRIKE, _HIGHEST_STRIKE),
        ("offset", -_FURTHEST_OFFSET, _FURTHEST_OFFSET),
    ):
        for k, value in percent[role].items():
            if not lowest <= value <= highest:
                raise InputError(
                    f"In {name}, line {entries[k].line}: the {role} comes to {value:g}%. A strike is the rate itself, "
                    "such as 2.5, and not its distance from the money, which goes under offset_bp."
                )
    count = range(len(entries))
    return [percent["strike"].get(k) for k in count], [percent["offset"].get(k, 0.0) for k in count], facts


def _unit_of_strikes(role: str, figures: list[Figure], sheet: Sheet, name: str) -> str:
    """Of the cells that have none."""
    heading = sheet.headings.get(role) or sheet.headings.get("strike", "")
    stated = units_in(heading) or units_for("strike", sheet.titles)
    sizes = [abs(each.value) for each in figures if each.value and not each.unit]
    if role == "offset" and "moneyness" in words(heading) and sizes and stated != {"bp"}:
        raise InputError(
            f"In {name}, {heading} could be a ratio or a distance. Give the distance from the money under offset_bp."
        )
    if len(stated) == 1 or not sizes:
        return next(iter(stated), "percent")
    if role == "offset" and min(sizes) >= _FURTHEST_OFFSET:
        return "bp"
    if max(sizes) < 0.1 or (role == "offset" and max(sizes) > 4):
        raise InputError(
            f"The {role}s in {name} reach {max(sizes):g}, which leaves their unit unclear. "
            f"Say it in their heading, as in {role}_bp, {role}_percent or {role}_decimal."
        )
    return "percent"


class _Meaning:
    """The words nearest to a quote decide its instrument and its coupons."""

    def __init__(self, sheet: Sheet, name: str, instrument: str, coupons_per_year: int | None) -> None:
        self._name, self._instrument, self._coupons_per_year = name, instrument, coupons_per_year
        self._texts = ["\n".join(sheet.headings.values()), sheet.titles, sheet.name]
        # Only a caplet has one fixing.
        is_fixed_once = "end" in sheet.headings or words(sheet.headings.get("expiry", "")).startswith(
            ("fixing", "reset")
        )
        self._usual = CAPLET if instrument == CAP and is_fixed_once else instrument
        self._known: dict[str, tuple[str, int | None]] = {}

    def quote(self, entry: Entry, strike: float | None, unit: str) -> Quote:
        if entry.remarks not in self._known:
            self._known[entry.remarks] = self._kind(entry), self._coupons(entry)
        kind, count = self._known[entry.remarks]
        where, value = f"In {self._name}, line {entry.line}", entry.volatility.value
        if not 0 < (volatility := value * (UNITS[unit] / UNITS["bp"])) <= _LARGEST:
            cure = (
                "Lognormal ones must be converted first."
                if value > 0
                else "Empty the cell if there is no quote."
            )
            raise InputError(
                f"{where}: {value:g} comes to a normal volatility of {volatility:,.0f} bp, "
                f"and one lies between 0 and {_LARGEST:,}. {cure}"
            )
        tenor = entry.tenor or (1 / count if count else _USUAL_CAP_PERIOD)
        count = (self._coupons_per_year or count or 1) if kind == SWAPTION else round(1 / tenor)
        if kind != SWAPTION and not np.isclose(count * tenor, 1):
            raise InputError(
                f"{where}: a cap's tenor is that of its rate, such as 3M or 6M, and not "
                f"{label(tenor)}. If these are swaptions, name the file as such."
            )
        return Quote(kind, entry.expiry, tenor, strike, round(volatility, 10), count, entry.weight)

    def _kind(self, entry: Entry) -> str:
        allowed = {SWAPTION} if self._instrument == SWAPTION else {CAP, CAPLET}
        for place, text in enumerate([entry.remarks, *self._texts, self._name]):
            named = {
                kind
                for kind, pattern in volatility_words.INSTRUMENTS.items()
                if pattern.search(own_words(text))
            }
            if len(named & allowed) == 1:
                return (named & allowed).pop()
            if named & allowed:
                raise InputError(
                    f"{self._name} speaks of both caps and caplets. Head its volatilities cap_normal_vol, if each "
                    "holds for a whole cap, or else caplet_normal_vol."
                )
            # A title may cover a set of files, and a name may be left from another.
            if named and place < 2:
                raise InputError(
                    f"In {self._name}, line {entry.line} is a {min(named)}, and not a {self._instrument}. "
                    "Give swaptions and caps each in a file of their own."
                )
        return self._usual

    def _coupons(self, entry: Entry) -> int | None:
        """Of a swap's fixed leg, or of a cap's rate."""
        for text in (entry.remarks, *self._texts):
            if self._instrument == CAP and (count := volatility_words.fixings_per_year(text)):
                return count
            said = conventions_in(text).get("compounding", set()) & COUPONS_PER_YEAR.keys()
            if len(said) > 1:
                raise InputError(
                    f"{self._name} speaks of both {' and '.join(sorted(said))} payments. Keep the fixed leg's."
                )
            if said:
                return COUPONS_PER_YEAR[said.pop()]
        return None


def _about_terms(quotes: list[Quote], sheet: Sheet, n_unweighted: int) -> Iterator[str]:
    if counts := sorted({quote.coupons_per_year for quote in quotes if quote.instrument == SWAPTION}):
        yield f"Coupons a year on the fixed leg: {listing(counts)}."
    if tenors := sorted({quote.tenor for quote in quotes if quote.instrument != SWAPTION}):
        yield f"Their rate is for {listing(map(label, tenors))}."
    if any(quote.instrument == CAPLET for quote in quotes):
        yield f"Each caplet's rate is fixed at its {words(sheet.headings['expiry'])}."
    if {quote.weight for quote in quotes} != {1}:
        yield "They are weighted as the file says."
    if n_unweighted:
        yield f"Left out {n_unweighted:,} of weight zero."


def _require_distinct(quotes: list[Quote], offsets: list[float], entries: list[Entry], name: str) -> None:
    seen: dict[tuple[object, ...], int] = {}
    for k, (quote, offset) in enumerate(zip(quotes, offsets, strict=True)):
        if (first := seen.setdefault((*quote[:4], offset), k)) != k:
            lines = listing(sorted({entries[first].line, entries[k].line}))
            raise InputError(f"{name} quotes {quote} twice (line {lines}). Keep one day's quotes, each once.")


def _require_no_slip(quotes: list[Quote], offsets: list[float], entries: list[Entry], name: str) -> None:
    """Least squares would bend the whole model towards one quote with a slipped decimal point."""
    if len(quotes) < 2:
        return
    terms = np.column_stack(
        [np.log([quote[1:3] for quote in quotes]), [quote.strike or 0 for quote in quotes], offsets]
    )
    sizes = np.log([quote.volatility for quote in quotes])
    nearest = [
        np.argsort(((terms - own) ** 2).sum(1), kind="stable")[1 : _NEIGHBOURS + 1].copy() for own in terms
    ]
    usual = np.median(sizes[nearest], axis=1)
    if (gaps := np.abs(sizes - usual)).max() > np.log(_SLIPPED):
        k = int(gaps.argmax())
        raise InputError(
            f"In {name}, line {entries[k].line}: {quotes[k].volatility:g} bp for {quotes[k]}, among quotes near "
            f"{np.exp(usual[k]):.3g}, looks like a slipped decimal point. Correct it, or empty the cell."
        )


def _even_strikes(quotes: list[Quote], name: str) -> Iterator[str]:
    strikes = {quote.strike for quote in quotes if quote.strike}
    if strikes and strikes == {-strike for strike in strikes}:
        yield (
            f"The strikes in {name} are taken as rates, and lie evenly around zero. "
            "If they are distances from the money, head them offset."
        )
