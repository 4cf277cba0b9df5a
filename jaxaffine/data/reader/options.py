"""The reader's options, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import Maturities, to_spot_years, to_years
from jaxaffine.conventions.units import COMPOUNDINGS, UNITS
from jaxaffine.data.calendar import FREQUENCIES, Date
from jaxaffine.data.convention import DAY_COUNTS, QUOTES
from jaxaffine.data.reader.dates import DATE_ORDERS, parse_limit
from jaxaffine.data.reader.maturities import MATURITY_UNITS

# One value for all columns, "3M=discount" for one, a list of those, or a mapping by maturity.
ByMaturity = str | Iterable[str] | Mapping[Any, str] | None
# "10Y=long", a list of those, or a mapping from new names to headings or positions.
Renamings = str | Iterable[str] | Mapping[str, str | int] | None


@dataclass(init=False)
class Options:
    """The arguments of `read_yields`, each in one form.

    Each convention is a mapping by years, in which None stands for all other columns.
    """

    maturities: list[float] | None  # years, rising
    start: np.datetime64 | None
    end: np.datetime64 | None
    unit: str | None
    compounding: dict[float | None, str]
    quote: dict[float | None, str]
    day_count: dict[float | None, str]
    frequency: str | None
    sheet: str | int | None
    date_order: str | None
    maturity_unit: str | None
    decimal: str | None
    column: dict[str, str]  # the heading for each new name
    observed: tuple[str, ...]  # the other series that a model needs
    raw: bool
    keep_par: bool
    prefers_real: bool  # where a file has both nominal and real yields
    is_todays_curve: bool  # of which only the last row counts
    fixed_leg: str | None  # how often par rates pay, where nothing else says
    is_overnight: bool  # and so of par swaps, where nothing else says
    less: float  # in percent: it comes off each rate as quoted

    def __init__(
        self,
        *,
        maturities: Maturities | None = None,
        start: Date | None = None,
        end: Date | None = None,
        unit: str | None = None,
        compounding: ByMaturity = None,
        quote: ByMaturity = None,
        day_count: ByMaturity = None,
        frequency: str | None = None,
        sheet: str | int | None = None,
        date_order: str | None = None,
        maturity_unit: str | None = None,
        decimal: str | None = None,
        column: Renamings = None,
        observed: tuple[str, ...] = (),
        raw: bool = False,
        keep_par: bool = False,
        prefers_real: bool = False,
        is_todays_curve: bool = False,
        fixed_leg: str | None = None,
        is_overnight: bool = False,
        less: float = 0.0,
    ) -> None:
        self.unit = _one_of("unit", unit, UNITS)
        self.frequency = _one_of("frequency", frequency, FREQUENCIES)
        self.date_order = _one_of("date_order", date_order, DATE_ORDERS)
        self.maturity_unit = _one_of("maturity_unit", maturity_unit, MATURITY_UNITS)
        self.decimal = _one_of("decimal", decimal, ("point", "comma"))
        self.quote = _by_maturity("quote", quote, QUOTES)
        self.compounding = _by_maturity("compounding", compounding, COMPOUNDINGS)
        self.day_count = _by_maturity("day_count", day_count, DAY_COUNTS)
        self.maturities = None if maturities is None else sorted(set(to_spot_years(maturities)))
        self.start = parse_limit(start, argument("start"), last=False)
        self.end = parse_limit(end, argument("end"), last=True)
        self.column, self.prefers_real, self.less = _renamings(column or {}), prefers_real, less
        self.sheet, self.observed, self.raw, self.keep_par = sheet, observed, raw, keep_par
        self.is_todays_curve, self.fixed_leg, self.is_overnight = is_todays_curve, fixed_leg, is_overnight

    def declared(self, years: float | None) -> dict[str, str]:
        """The parts of a convention that the user has given for this maturity."""
        given = {"quote": self.quote, "compounding": self.compounding, "day_count": self.day_count}
        parts = {name: values.get(years, values.get(None)) for name, values in given.items()}
        return {name: value for name, value in parts.items() if value}

    @property
    def declared_maturities(self) -> set[float]:
        return {years for years in (*self.quote, *self.compounding, *self.day_count) if years}


class FileWithOptions(NamedTuple):
    """How the command hands on a file that is read later, once the yields are known."""

    source: Any  # whatever the argument that it stands for takes
    options: Options


def _one_of(name: str, value: str | None, choices: Iterable[str]) -> str | None:
    if value is not None:
        require_choice(name, value, choices)
    return value


def _by_maturity(name: str, given: ByMaturity, choices: Iterable[str]) -> dict[float | None, str]:
    pairs: Iterable[tuple[object, object]]
    if isinstance(given, Mapping):
        pairs = given.items()
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        texts = [str(text) for text in listed if text is not None]
        pairs = [(maturities, value) for maturities, _, value in (text.rpartition("=") for text in texts)]
    values: dict[float | None, str] = {}
    for maturities, value in pairs:
        require_choice(name, value := str(value).strip().lower(), choices)
        if maturities:
            values |= {to_years(maturity): value for maturity in str(maturities).split(",")}
        else:
            values[None] = value
    return values


def _renamings(column: str | Iterable[str] | Mapping[str, str | int]) -> dict[str, str]:
    if isinstance(column, Mapping):
        if column.get("MATURITY", "MATURITY") != "MATURITY":
            raise _placeholder_kept({"MATURITY": str(column["MATURITY"])})
        return {str(new): str(old) for new, old in column.items()}
    renamings: dict[str, str] = {}
    for pair in [column] if isinstance(column, str) else column:
        # The first character is never the separator, since a name may itself start with an equals sign.
        rest_of_new, _, old = pair[1:].partition("=")
        new = (pair[:1] + rest_of_new).strip()
        if not old.strip() or new in renamings or new == "date":
            raise InputError(
                f"{argument('column', pair)} must be NEW=OLD, such as 10Y=long, with each new name used once."
            )
        if new == "MATURITY":
            raise _placeholder_kept(pair)
        renamings[new] = old.strip()
    return renamings


def _placeholder_kept(given: str | dict[str, str]) -> InputError:
    """For advice that was taken to the letter."""
    return InputError(
        f"In {argument('column', given)}, write the column's maturity, such as 10Y, in place of MATURITY."
    )
