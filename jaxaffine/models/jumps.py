"""Jumps as people write them down, and the clock that their dates are on."""

import contextlib
import datetime
from collections.abc import Iterable, Mapping, Sized
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.documents import plain
from jaxaffine.conventions.errors import InputError, require_choice, require_keys
from jaxaffine.conventions.maturities import LONGEST_YEARS, YEARS_IN, to_years
from jaxaffine.core.jumps import Jump
from jaxaffine.core.model import Model
from jaxaffine.data.events import LONGEST_DELAY
from jaxaffine.models.arrays import as_array, unless_zero
from jaxaffine.unofficial import is_traced

_LAWS = {"constant": ["loadings"], "normal": ["deviation", "loadings"], "exponential": []}
_MOST_JUMPS = 20
# The clock reads about the year for a calendar of dates, and starts from zero for one of years ahead.
_EPOCH_YEAR, _EPOCH = 1970, np.datetime64("1970-01-01")


Date = str | datetime.date | np.datetime64


def clock(dates: datetime.date | np.ndarray | pd.DatetimeIndex) -> np.ndarray:
    return _EPOCH_YEAR + (np.asarray(dates, "datetime64[D]") - _EPOCH).astype(float) * YEARS_IN["D"]


def has_dates(model: Model) -> bool:
    """Whether the calendar is one of dates, and not of years ahead."""
    return any(jump.dates and jump.dates[0] > LONGEST_YEARS for jump in model.jumps)


def date_at(time: Any) -> Any:
    """Invert `clock`, to ISO text."""
    days = np.round((np.asarray(time) - _EPOCH_YEAR) / YEARS_IN["D"]).astype(int).astype("timedelta64[D]")
    return (_EPOCH + days).astype(str).tolist()


def as_date(value: object) -> datetime.date | None:
    if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
        return pd.Timestamp(value).date()
    if isinstance(value, str) and "-" in value:
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(value.strip())
    return None


def valuation_time(today: object) -> Any:
    if (date := as_date(today)) is None or date.year <= LONGEST_YEARS:
        raise InputError(f"today must be a date such as 2024-01-31, not {today!r}.")
    return clock(date)


def jumps_from(tables: object, today: object, n_factors: int) -> tuple[tuple[Jump, ...], Any]:
    """The jumps, and the valuation time if any has dates."""
    if not isinstance(tables, list | tuple) or len(tables) > _MOST_JUMPS:
        raise InputError(f"jumps must be a list of at most {_MOST_JUMPS} tables; in a file, write [[jumps]].")
    jumps = tuple(_jump(f"Jump {k}", table, n_factors) for k, table in enumerate(tables, start=1))
    dated = {time > LONGEST_YEARS for jump in jumps for time in jump.dates or ()}
    if len(dated) > 1:
        raise InputError("The jumps' dates mix calendar dates with years from today. Write them all one way.")
    if dated == {True}:
        return jumps, valuation_time(datetime.date.today() if today is None else today)
    if today is not None:
        raise InputError(
            "today matters only to jumps on calendar dates, and this model has none. Leave it out."
        )
    return jumps, np.zeros(()) if dated else None


def _jump(where: str, table: Mapping[str, Any], n: int) -> Jump:
    require_keys(where, table, ["intensity", "dates", "effective", "size", "risk"], ["size"])
    if ("intensity" in table) == (on_dates := "dates" in table):
        raise InputError(f"{where} needs either an intensity or dates. Give one of them.")
    if "effective" in table and not on_dates:
        raise InputError(f"{where} has the key effective, which moves dates, and has none. Leave it out.")
    intensity = table.get("intensity", {})
    parts = {
        "intensity": intensity if isinstance(intensity, Mapping) else {"intercept": intensity},
        "size": table["size"],
        "risk": table.get("risk", {}),
    }
    require_keys(f"{where}'s intensity", parts["intensity"], ["intercept", "loadings"])
    require_keys(
        f"{where}'s size", parts["size"], ["law", "direction", "mean", *_LAWS["normal"]], ["law", "direction"]
    )
    require_keys(f"{where}'s risk", parts["risk"], ["size"] if on_dates else ["intensity", "size"])
    require_choice(f"{where}'s law", law := parts["size"]["law"], _LAWS)
    needed = ["deviation" if law == "normal" else "mean"]
    require_keys(f"{where}'s {law} size", parts["size"], ["law", "direction", "mean", *_LAWS[law]], needed)
    if "loadings" in parts["size"] and not on_dates:
        raise InputError(
            f"{where} has a size that depends on the state, which is affine only on fixed dates. Give it dates, "
            "or move the loadings to its intensity."
        )

    def given(part: str, key: str, *shape: int) -> Array:
        return as_array(f"{where}'s {part}.{key}", parts[part].get(key, np.zeros(shape)), shape)

    jump = Jump(
        given("size", "direction", n),
        given("intensity", "intercept"),
        unless_zero(given("intensity", "loadings", n)),
        given("size", "mean"),
        unless_zero(given("size", "loadings", n)),
        given("size", "deviation"),
        given("risk", "intensity"),
        given("risk", "size"),
        law,
        _times(where, table["dates"], table.get("effective", 0)) if on_dates else None,
    )
    faults = {
        "a negative intensity": jump.intensity_loadings is None and jump.intensity < 0,
        "a negative deviation": jump.deviation < 0,
        "a risk.intensity of -1 or less, which leaves no jumps under Q": jump.intensity_price <= -1,
        "a risk.size that leaves its size no mean under Q": law == "exponential"
        and jump.size_price * jump.mean <= -1,
    }
    for fault, is_so in faults.items():
        if not is_traced(is_so) and is_so:
            raise InputError(f"{where} has {fault}. Correct that number.")
    return jump


def _times(where: str, dates: Any, effective: Any) -> tuple[float, ...]:
    """A rate changes on the day when a decision takes effect, which in the US is the next."""
    if isinstance(dates, str | Mapping) or not hasattr(dates, "__len__") or not len(dates):
        raise InputError(
            f"{where}'s dates must be a list, such as [2024-01-31, 2024-03-20], or years such as [0.5, 1]."
        )
    times: set[float] = set()
    for given, delay in zip(dates, _delays(where, dates, effective), strict=True):
        try:
            time = (
                float(valuation_time(day + delay))
                if (day := as_date(given))
                else to_years(given) + delay.days * YEARS_IN["D"]
            )
        except InputError:
            raise InputError(
                f"{where}'s dates hold {given!r}. Write a date such as 2024-01-31, or years from today, above zero."
            ) from None
        if time in times:
            raise InputError(f"{where}'s dates hold {given} twice. Keep one.")
        times.add(time)
    return tuple(sorted(times))


def _delays(where: str, dates: Any, effective: Any) -> list[datetime.timedelta]:
    """`effective` is a number of days after every date, or a date for each."""
    delays = []
    if (
        isinstance(effective, Integral)
        and not isinstance(effective, bool)
        and abs(int(effective)) <= LONGEST_DELAY
    ):
        delays = [datetime.timedelta(int(effective))] * len(dates)
    elif isinstance(effective, Sized) and isinstance(effective, Iterable) and len(effective) == len(dates):
        pairs = zip(map(as_date, dates), map(as_date, effective), strict=True)
        delays = [later - day for day, later in pairs if day and later]
    if len(delays) < len(dates) or not all(0 <= delay.days <= LONGEST_DELAY for delay in delays):
        raise InputError(
            f"{where}'s effective must be a number of days, such as 1, or a list with a date for each of its dates; "
            f"from 0 to {LONGEST_DELAY} days after it."
        )
    return delays


def jump_keys(model: Model) -> dict[str, Any]:
    """The model file's `today` and `jumps`, where it has them."""
    tables, dated = [], has_dates(model)
    for jump in model.jumps:
        size: dict[str, Any] = {"law": jump.law, "direction": jump.direction, "mean": jump.mean}
        extras = {"deviation": jump.deviation, "loadings": jump.mean_loadings}
        size |= {key: extras[key] for key in _LAWS[jump.law] if extras[key] is not None}
        if jump.dates is None:
            loadings = 0 * jump.direction if jump.intensity_loadings is None else jump.intensity_loadings
            timing: dict[str, Any] = {"intensity": {"intercept": jump.intensity, "loadings": loadings}}
            risk = {"intensity": jump.intensity_price, "size": jump.size_price}
        else:
            timing, risk = {"dates": date_at(jump.dates) if dated else jump.dates}, {"size": jump.size_price}
        tables.append(plain(timing | {"size": size, "risk": risk}))
    return ({"today": date_at(model.time)} if dated else {}) | ({"jumps": tables} if tables else {})


def about_jumps(model: Model) -> str:
    """The warning on jumps that the affine formulas take at face value, while a simulation cuts them off."""
    from scipy.optimize import linprog

    beta = np.zeros_like(model.sigma) if model.beta is None else np.asarray(model.beta)
    for number, jump in enumerate(model.jumps, start=1):
        moves = beta @ jump.direction
        if (moves * jump.mean < 0).any() or (
            moves.any() and (jump.deviation or jump.mean_loadings is not None)
        ):
            return f"Jump {number} can take a variance below zero, where paths cut it off."
        if jump.intensity_loadings is not None:
            lowest = linprog(jump.intensity_loadings, -beta, model.alpha, bounds=(None, None))
            if not lowest.success or jump.intensity + lowest.fun < -1e-12:
                return f"The intensity of jump {number} can fall below zero, where paths cut it off."
    return ""
