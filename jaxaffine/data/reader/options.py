"""The reader's options, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.conventions.maturities import to_spot_years
from jaxaffine.conventions.units import COMPOUNDINGS, UNITS
from jaxaffine.data.calendar import FREQUENCIES
from jaxaffine.data.reader.dates import DATE_ORDERS, parse_limit
from jaxaffine.data.reader.labels import MATURITY_UNITS

_CHOICES = {
    "unit": UNITS,
    "compounding": COMPOUNDINGS,
    "quote": ("zero", "par"),
    "frequency": FREQUENCIES,
    "date_order": DATE_ORDERS,
    "maturity_unit": MATURITY_UNITS,
    "decimal": ("point", "comma"),
}


@dataclass
class Options:
    """See `read_yields`. Maturities become years, limits become dates, and `column` a mapping."""

    maturities: Any = None
    start: Any = None
    end: Any = None
    unit: str | None = None
    compounding: str | None = None
    quote: str | None = None
    frequency: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    maturity_unit: str | None = None
    decimal: str | None = None
    column: Any = field(default_factory=dict)
    observed: tuple[str, ...] = ()  # the other series that a model needs
    raw: bool = False
    keep_par: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        self.maturities = None if self.maturities is None else sorted(set(to_spot_years(self.maturities)))
        self.start, self.end = (
            parse_limit(self.start, "--start", last=False),
            parse_limit(self.end, "--end", last=True),
        )
        self.column = _renamings(self.column or {})


def _renamings(column: Any) -> dict[str, str]:
    if isinstance(column, Mapping):
        return {str(new): str(old) for new, old in column.items()}
    renamings: dict[str, str] = {}
    for pair in [column] if isinstance(column, str) else column:
        # The first character is never the separator, since a name may itself start with an equals sign.
        new, _, old = (part.strip() for part in pair[1:].partition("="))
        if not old or (new := (pair[:1] + new).strip()) in renamings or new == "date":
            raise InputError(
                f"--column {pair} must be NEW=OLD, such as 10Y=long, with each new name used once."
            )
        renamings[new] = old
    return renamings
