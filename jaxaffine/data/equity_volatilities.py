"""Files of equity's implied volatilities, at the money and by expiry."""

from typing import NamedTuple

import numpy as np

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import label
from jaxaffine.conventions.units import UNITS
from jaxaffine.data.reader.sources import Input, open_source
from jaxaffine.data.reader.volatility_tables import find_quotes
from jaxaffine.data.reader.wording import units_in

_LOWEST, _HIGHEST = 2, 150  # percent
_MOST_QUOTES = 100


class EquityQuotes(NamedTuple):
    expiries: np.ndarray  # years, rising
    volatilities: np.ndarray  # Black's, in percent


def read_equity_quotes(given: Input) -> EquityQuotes:
    """Without a unit in their cells or their heading, their size tells percent from decimals."""
    source = open_source(given)
    sheet = find_quotes(source, is_caps=True, layout="expiry,volatility.")
    entries = sorted(
        (entry for entry in sheet.entries if entry.weight and not np.isnan(entry.volatility.value)),
        key=lambda entry: entry.expiry,
    )
    if not 0 < len(entries) <= _MOST_QUOTES:
        raise InputError(
            f"{source.name} holds {len(entries)} volatilities, and from 1 to {_MOST_QUOTES} are needed."
        )
    is_decimal = np.median([entry.volatility.value for entry in entries]) < _LOWEST
    usual = min(units_in(sheet.headings["volatility"]), default="decimal" if is_decimal else "percent")
    quotes: dict[float, float] = {}
    for entry in entries:
        where = f"In {source.name}, line {entry.line}"
        percent = entry.volatility.value * UNITS[entry.volatility.unit or usual] / UNITS["percent"]
        if (entry.strike and entry.strike.value not in (1, 100)) or (entry.offset and entry.offset.value):
            raise InputError(f"{where}: the option is not at the money. Keep those that are, with no strike.")
        if entry.expiry in quotes:
            raise InputError(
                f"{where}: {label(entry.expiry)} is quoted twice. Keep one index's quotes, of one day."
            )
        if not _LOWEST <= percent <= _HIGHEST:
            raise InputError(
                f"{where}: the volatility comes to {percent:g}%, and equity's lies between {_LOWEST} and {_HIGHEST}. "
                "Check the number, and its unit."
            )
        quotes[entry.expiry] = percent
    return EquityQuotes(np.array(list(quotes)), np.array(list(quotes.values())))
