"""Flags that several commands share. Each is the Python argument of the same name."""

import tomllib
from typing import Any

import click

import jaxaffine as ja
from jaxaffine.conventions.bands import BANDS
from jaxaffine.conventions.flags import Decorator, one_file, together
from jaxaffine.conventions.markets import MARKETS
from jaxaffine.conventions.methods import EXTRAPOLATIONS, FILTER, METHODS
from jaxaffine.conventions.toml_text import parse_toml

out = click.option("--out", required=True, metavar="DIR", help="The folder to write to.")
states = click.option(
    "--states",
    type=click.Choice(["smoothed", "filtered"]),
    default="smoothed",
    show_default=True,
    help="The states behind the tables; later rows never revise filtered ones.",
)
report_maturities = click.option(
    "--report-maturities", metavar="10Y,5Y5Y", help="Columns of the tables.  [default: the fitted maturities]"
)
note = together(
    click.option("--title", help="The report's heading.  [default: the fit's, or the curve's name]"),
    one_file("--meetings", "Policy meetings for the report: dates, and perhaps a column effective."),
    click.option(
        "--since", metavar="1D,1W,YTD", help="Where its moves start.  [default: the fit's, or 1D,1W]"
    ),
)
policy_rate = together(
    click.option(
        "--policy-rate", type=float, metavar="2", help="As last decided.  [default: the market's short rate]"
    ),
    one_file("--curve", "Today's overnight swaps, which then fix what is priced: columns maturity,rate."),
)
files = click.argument("files", nargs=-1, required=True, metavar="FILE...")
yields_or_bonds = together(
    click.argument("files", nargs=-1, metavar="FILE..."),
    click.option("--bonds", multiple=True, metavar="FILE", help="Bonds' prices, in place of FILE. Repeatable."),
    click.option("--market", type=click.Choice(list(MARKETS), case_sensitive=False),
                 help="The bonds' conventions.  [default: found from the file]"),
    click.option("--coupons-per-year", type=int, help="In place of the market's; so is --day-count."),
    click.option("--settlement-days", type=int, help="In place of the market's."),
    click.option("--shortest", metavar="1Y", help="The least time that a bond must have left.  [default: 3M]"),
    click.option("--longest", metavar="25Y", help="The most.  [default: 30Y]"),
)  # fmt: skip
OF_BONDS = ("bonds", "market", "coupons_per_year", "settlement_days", "shortest", "longest")
series = click.option(
    "--series", multiple=True, metavar="FILE", help="Other series, joined by period. Repeatable."
)


def _choice(flag: str, choices: str, help: str) -> Decorator:
    return click.option(flag, type=click.Choice(choices.split(), case_sensitive=False), help=help)


def _by_maturity(flag: str, choices: str, help: str) -> Decorator:
    metavar = f"[{choices.replace(' ', '|')}]"
    example = f"3M,6M={choices.split()[-1]}"
    return click.option(
        flag, multiple=True, metavar=metavar, help=f"{help} For some maturities: {example}. Repeatable."
    )


_sheet = click.option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number.")
_date_order = _choice("--date-order", "dmy mdy ymd", "How to read 01/02/03.")
unit = _choice("--unit", "percent decimal bp", "The unit of the file's rates.")
column = click.option(
    "--column", multiple=True, metavar="NEW=OLD", help="Name a column: a maturity, or a series. Repeatable."
)
list_of_dates = together(_sheet, _date_order)
# Each settles something that the reader otherwise finds out for itself. These hold for any kind of file.
layout = together(unit, _sheet, _date_order, _choice("--decimal", "point comma", "The decimal mark."), column)
quoting = together(
    _by_maturity(
        "--quote",
        "zero par price discount",
        "Zero-coupon or par yields, zero-coupon prices, or bills' discount rates.",
    ),
    _by_maturity("--compounding", "continuous annual semiannual simple", "How rates are compounded."),
    _by_maturity("--day-count", "actual/365 actual/360", "The days in a year of interest."),
)
conventions = together(
    click.option("--start", metavar="DATE", help="The first date to use, such as 1990 or 1990-01."),
    click.option("--end", metavar="DATE", help="The last date to use."),
    quoting,
    _choice("--frequency", "daily weekly monthly quarterly annual", "Keep the last row of each period."),
    _choice("--maturity-unit", "years months days", "The unit of headings that are bare numbers."),
    layout,
)
reading = together(
    click.option("--maturities", metavar="3M,2Y,10Y", help="Use only these maturities."), conventions
)
_CONVENTIONS = (
    "start end unit compounding quote day_count frequency sheet date_order maturity_unit decimal column"
)


def take_conventions(settings: dict[str, Any]) -> dict[str, Any]:
    """Move those flags out of a command's others, with any on bonds."""
    of_bonds = OF_BONDS if "bonds" in settings else ()
    return {name: settings.pop(name) for name in (*_CONVENTIONS.split(), *of_bonds)}


def take_meetings(settings: dict[str, Any]) -> Any:
    """Read that flag's file, and say how. Dates in it are ordered as in the other files."""
    from jaxaffine.data.events import read_events

    if (file := settings.pop("meetings")) is None:
        return None
    click.echo((events := read_events(file, settings["date_order"])).note, err=True)
    return events


def require_a_file(flag: str, files: object, reading: dict[str, Any]) -> None:
    """Refuse reading flags that have no file to describe."""
    if not files and (stray := [name.replace("_", "-") for name, value in reading.items() if value]):
        raise ja.InputError(f"--{stray[0]} describes the file of {flag}. Give one, or leave the flag out.")


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"{text!r} must be numbers between commas, one per factor, such as 2.4,3.0."
        ) from None


seed = click.option(
    "--seed", type=int, default=0, show_default=True, help="The same seed gives the same result."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
chunk_size = click.option(
    "--chunk-size", type=int, help="About how much work makes one task; it changes no result."
)
state = click.option(
    "--state",
    callback=_numbers,
    metavar="2.4,3.0",
    help="The factors today, in the model's unit.  [default: a fit's last, the model's own, or the mean under P]",
)
curve = together(
    one_file(
        "--curve",
        "Today's curve to fit: columns maturity,rate, EIOPA's workbook, or a yield file's last row.",
    ),
    click.option("--ufr", type=float, metavar="3.3", help="Extrapolate it to this ultimate forward rate."),
    _choice("--extrapolation", " ".join(EXTRAPOLATIONS), f"The method.  [default: {EXTRAPOLATIONS[0]}]"),
    click.option("--last-liquid", metavar="20Y", help="Where that starts.  [default: the curve's end]"),
    click.option(
        "--convergence", metavar="40Y", help="How long Smith-Wilson takes.  [default: EIOPA's rule]"
    ),
    click.option(
        "--convergence-speed", type=float, metavar="11", help="Of solvency-2027, in percent.  [default: 11]"
    ),
    click.option(
        "--forward-weights",
        metavar="20Y=0.6,30Y=0.4",
        help="Of its last liquid forward rate.  [default: all on --last-liquid]",
    ),
    click.option("--credit-adjustment", type=float, metavar="10", help="Basis points off each quoted rate."),
    click.option(
        "--volatility-adjustment", type=float, metavar="20", help="Basis points on the liquid rates."
    ),
)
simulation = together(
    state,
    click.option("--today", metavar="DATE", help="The valuation date, for a model with jumps on dates."),
    seed,
    click.option(
        "--step", metavar="1W", help="The longest step of a continuous-time model.  [default: 1M or less]"
    ),
    chunk_size,
    scheduler,
)


model_option = click.option(
    "--option", multiple=True, metavar="NAME=VALUE", help="Another option of a built-in model. Repeatable."
)
family = together(
    click.option(
        "--model",
        metavar="NAME_OR_TOML",
        help="A built-in model or a model file.  [default: standard]",
    ),
    click.option("--factors", type=int, help="How many factors.  [default: 3]"),
    click.option(
        "--noise", type=click.Choice(["common", "each"]), help="One size of yield error, or one per maturity."
    ),
    click.option("--mean-short-rate", type=float, help="Fix the short rate's long-run mean, in percent."),
    click.option("--stationary-q", is_flag=True, default=None, help="Rule out roots of one or more under Q."),
    model_option,
)


def take_family(settings: dict[str, Any], is_optional: bool = False) -> Any:
    """Move those flags out of a command's others, and return the family that they name.

    If it `is_optional`, as in a study, no flag gives None, and options without a model are those of gaussian.
    """
    from jaxaffine.components.assembly import why_not_standard

    chosen = {
        name: value
        for name in ("factors", "noise", "stationary_q", "mean_short_rate")
        if (value := settings.pop(name)) is not None
    }
    chosen |= parsed_options(settings.pop("option"))
    if name := settings.pop("model"):
        return ja.read_family(name, **chosen)
    if is_optional:
        return ja.read_family("gaussian", **chosen) if chosen else None
    if notice := why_not_standard(settings | chosen):
        click.echo(notice, err=True)
    return ja.read_family("gaussian" if notice else "standard", **chosen)


def parsed_options(pairs: tuple[str, ...]) -> dict[str, Any]:
    chosen = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ja.InputError(f"--option {pair} must be NAME=VALUE, such as volatility=dependent.")
        try:
            chosen[name.replace("-", "_")] = parse_toml(f"value = {text}", f"--option {name}")["value"]
        except tomllib.TOMLDecodeError:
            chosen[name.replace("-", "_")] = text
    return chosen


def method(default: str | None = FILTER) -> Decorator:
    return together(
        click.option(
            "--method",
            type=click.Choice(list(METHODS)),
            default=default,
            help=f"The estimator.  [default: {default or 'that of the fit'}]",
        ),
        click.option(
            "--exact",
            metavar="3M,10Y",
            help="The columns without error that a method inverts, one per factor.",
        ),
        click.option(
            "--resolution",
            type=int,
            default=default and 1,
            help="Multiplies the nodes and paths of a numerical density.",
        ),
    )


def band(default: str = "the fit's") -> Decorator:
    return _choice(
        "--band", " ".join(BANDS), f"The kind of band and of forecast limits.  [default: {default}]"
    )


inference = together(
    _choice(
        "--covariance",
        "persistent hessian opg sandwich newey-west",
        "The standard errors.  [default: persistent, where valid]",
    ),
    click.option("--lags", type=int, help="The number of Newey-West lags."),
    click.option("--confidence", type=float, default=0.9, show_default=True, help="The level of every band."),
    click.option(
        "--bootstrap", type=int, default=0, metavar="N", help="Base the bands on N refits; 200 will do."
    ),
    click.option(
        "--bias-correct", is_flag=True, help="Remove the small-sample bias of the real-world dynamics."
    ),
    click.option(
        "--posterior",
        type=int,
        default=0,
        metavar="N",
        help="Base the bands on N posterior draws; 4000 will do.",
    ),
    seed,
    chunk_size,
    scheduler,
)


def take_model(source: str, settings: dict[str, Any]) -> "ja.AffineModel":
    """Move the flags of `curve` and `conventions`, and --today, out of a command's others, and return that model."""
    from jaxaffine.conventions.errors import warn
    from jaxaffine.families.registry import FAMILIES
    from jaxaffine.models.curves import todays_curve
    from jaxaffine.models.extrapolation import Rules
    from jaxaffine.workflows.reading import model_on

    reading, file = take_conventions(settings), settings.pop("curve")
    require_a_file("--curve", file, reading)
    model = model_on(settings.pop("today"), source, {})
    if source.lower() in FAMILIES and model.is_for_pricing_only and model.quotes is None:
        warn(
            f"{source} has its first guesses, which fit no market. "
            f"Run jaxaffine calibrate {source}, and name that folder in its place."
        )
    rules = Rules(**{name: settings.pop(name) for name in Rules.__annotations__})
    if (today := todays_curve(file, rules, **reading)) is None:
        return model
    click.echo(" ".join(["Read today's curve.", *today.notes]), err=True)
    return model.with_curve(today, settings["state"])
