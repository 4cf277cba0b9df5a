"""Decide what each column of a table is: a yield, a Svensson parameter, another series or nothing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxaffine.conventions.arguments import argument, spelled
from jaxaffine.conventions.errors import InputError, listing, warn
from jaxaffine.conventions.maturities import is_forward_label, is_label, label, to_years
from jaxaffine.data.reader import maturities
from jaxaffine.data.reader.column import Column
from jaxaffine.data.reader.labels import is_bare_label, parse_label
from jaxaffine.data.reader.limits import require_within
from jaxaffine.data.reader.naming import distinguishing, named_columns
from jaxaffine.data.reader.options import Options
from jaxaffine.data.reader.publishers import Publisher, coded_by, svensson_parameter
from jaxaffine.data.reader.sources import Source


class Selection(NamedTuple):
    yields: dict[float, Column]
    svensson: dict[str, Column]
    series: dict[str, Column]
    left_out: list[str]
    renamed: set[str]  # the NEW names of `column` that this table served


def select_series(columns: Sequence[Column], options: Options, source: str) -> Selection:
    """Every numeric column of a file of other series, under the name given to it or its own."""
    named = named_columns(columns, options, source)
    # Where the model says what it needs, or a long file has been searched, the rest is not wanted.
    if options.observed or (named and any(len(column.names) > 1 for column in columns)):
        return Selection({}, {}, named, [], set(named))
    by_name = defaultdict(list)
    for column in columns:
        if column.holds_data and column not in named.values():
            by_name[column.name].append(column)
    series = {name: found[0] for name, found in by_name.items() if len(found) == 1}
    namesakes = [column for found in by_name.values() if len(found) > 1 for column in found]
    return Selection({}, {}, series | named, distinguishing(namesakes, columns), set(named))


def select_yields(
    columns: Sequence[Column], publisher: Publisher | None, options: Options, source: Source
) -> Selection:
    named = named_columns(columns, options, source.name)
    yields = {to_years(new): column for new, column in named.items() if is_label(new)}
    series = {new: column for new, column in named.items() if not is_label(new)}
    _warn_of_relabelling(yields, source.name)

    rest = [column for column in columns if column not in named.values()]
    candidates = [column for column in rest if column.is_numeric or len(column.names) == 1]
    if publisher and publisher.code:
        found = _coded_maturities(candidates, publisher, options)
    else:
        found = _headed_maturities(candidates, list(yields.values()), options, source)
    rivals = _rivals(found, yields)
    chosen = {years: among[0] for years, among in rivals.items() if len(among) == 1}
    maturities.check_maturities(chosen, source.name)
    yields |= chosen
    _question_rivals(rivals, columns, options, bool(named), source.name)
    require_within(source.name, "maturities", len(yields))

    unused = [column for column in candidates if column.holds_data and column not in yields.values()]
    parameters = {name: column for column in unused if (name := svensson_parameter(column.name))}
    unused = [column for column in unused if column not in parameters.values()]
    lacks_maturities = not set(options.maturities or ()) <= set(yields)
    selection = Selection(
        yields,
        parameters if lacks_maturities or not (yields or series) else {},
        series,
        distinguishing(unused, columns),
        set(named),
    )
    unknown = [column for column in unused if column not in found]
    if yields:  # a file may hold both the nominal and the real curve
        unknown = [column for column in unknown if not _is_of_other_kind(column, options)]
    _question_unknown(unknown, selection, columns, publisher, options, source.name)
    return selection


def _coded_maturities(
    columns: Sequence[Column], publisher: Publisher, options: Options
) -> dict[Column, float]:
    """The publisher's own series; and any other plain yield, where its maturity is asked for."""
    found = {column: years for column in columns if (years := publisher.maturity_of(column))}
    if not (lacking := set(options.maturities or ()) - set(found.values())):
        return found
    others = _known_by_code(columns, publisher.is_real) | _bare_labels(columns)
    return found | {column: years for column, years in others.items() if years in lacking}


def _known_by_code(columns: Sequence[Column], are_real: bool) -> dict[Column, float]:
    publishers = {column: publisher for column in columns if (publisher := coded_by(column))}
    return {
        column: years
        for column, publisher in publishers.items()
        if publisher.is_real == are_real and (years := publisher.maturity_of(column))
    }


def _bare_labels(columns: Iterable[Column]) -> dict[Column, float]:
    return {
        column: years
        for column in columns
        if is_bare_label(column.name) and (years := parse_label(column.name))
    }


def _headed_maturities(
    columns: Sequence[Column], named: list[Column], options: Options, source: Source
) -> dict[Column, float]:
    """The maturity of each column that is a yield: of the preferred kind, nominal or real, if there are any."""
    siblings = [*columns, *named]
    found = maturities.labelled_maturities(columns, siblings)
    if options.maturity_unit or not found:
        unlabelled = _unlabelled_maturities(siblings, options.maturity_unit, source, may_refuse=not named)
        found = {column: years for column, years in unlabelled.items() if column not in named} | found
    takes_prices = "price" in options.quote.values()
    found = {
        column: years
        for column, years in found.items()
        if not maturities.is_other_measure(column, takes_prices)
    }
    preferred = {column for column in found if maturities.is_real(column) == options.prefers_real}
    found = {column: years for column, years in found.items() if column in preferred} or found

    bare = _bare_labels(found)
    strays = [
        column.name for column in found if len(bare) > len(found) / 2 and maturities.may_be_no_yield(column)
    ]
    if strays and not options.maturities:
        warn(
            f"In {source.name}, {listing(strays)} is taken as a yield, but is headed unlike the others. "
            f"Choose the yields with {argument('maturities')}."
        )
    coded = _known_by_code(columns, options.prefers_real)
    return found | {column: years for column, years in coded.items() if years not in bare.values()}


def _unlabelled_maturities(
    columns: Sequence[Column], unit: str | None, source: Source, may_refuse: bool
) -> dict[Column, float]:
    """From headings such as y10, or bare numbers."""
    unit_first, numbers = maturities.unit_first_maturities(columns), maturities.bare_numbers(columns)
    if unit:
        return unit_first | maturities.in_years(numbers, unit)
    if unit_first or not numbers:
        return unit_first
    if unit := maturities.unit_of_numbers(numbers, source.from_python):
        return maturities.in_years(numbers, unit)
    if may_refuse:
        raise InputError(
            f"In {source.name} the maturities are bare numbers "
            f"({listing(f'{number:g}' for number in numbers.values())}), which could be years or months. "
            f"Say which with {argument('maturity_unit', 'years')} or {argument('maturity_unit', 'months')}."
        )
    return {}


def _rivals(found: dict[Column, float], named: dict[float, Column]) -> dict[float, list[Column]]:
    """The columns that could serve each maturity that the user has not settled. Empty ones give way."""
    by_maturity = defaultdict(list)
    for column, years in found.items():
        if years not in named:
            by_maturity[years].append(column)
    return {
        years: [column for column in among if column.holds_data] or among[:1]
        for years, among in by_maturity.items()
    }


def _warn_of_relabelling(named: dict[float, Column], source: str) -> None:
    for years, column in named.items():
        publisher = coded_by(column)
        own = publisher.maturity_of(column) if publisher else maturities.own_maturity(column)
        # 13 weeks may well be called three months.
        if own and abs(own - years) > 0.1 * years:
            warn(
                f"In {source}, {argument('column')} takes {column.name} as {label(years)}, but its heading "
                f"says {label(own)}. Check that {spelled(python='argument', command='flag')}."
            )


def _question_rivals(
    rivals: dict[float, list[Column]],
    columns: Sequence[Column],
    options: Options,
    has_named: bool,
    source: str,
) -> None:
    wanted = options.maturities or rivals
    if not (unsettled := [years for years, among in rivals.items() if len(among) > 1 and years in wanted]):
        return
    keys = distinguishing(rivals[unsettled[0]], columns)
    firsts = distinguishing([rivals[years][0] for years in unsettled[:16]], columns)
    example = argument("column", dict(zip(map(label, unsettled), firsts, strict=False)))
    cause = f"{source} has {len(keys)} series for {label(unsettled[0])}: {listing(keys)}."
    if not has_named:
        raise InputError(f"{cause} Choose one for each maturity, as in {example}.")
    warn(
        f"{cause} So the panel lacks {listing(map(label, unsettled))}. Choose one for each, as in {example}."
    )


def _question_unknown(
    unknown: list[Column],
    selection: Selection,
    columns: Sequence[Column],
    publisher: Publisher | None,
    options: Options,
    source: str,
) -> None:
    """Speak up about numbers whose headings name no maturity, unless something explains them."""
    has_rates = bool(selection.yields or selection.svensson)
    is_explained = options.maturities if has_rates else selection.series
    if is_explained:
        return
    if selection.yields:
        unknown = [column for column in unknown if not _is_other_curve(column)]
    names_a_yield = any(map(is_label, selection.renamed))
    # Such files hold many other series, but a plain maturity among them is the user's own addition.
    is_a_catalogue = bool(selection.svensson) or (
        publisher is not None and bool(publisher.code or names_a_yield)
    )
    if has_rates and is_a_catalogue:
        unknown = list(_bare_labels(unknown))
    if not unknown:
        return
    keys = distinguishing(unknown, columns)
    # Without rates, `column` may be meant for another file.
    has_chosen = (names_a_yield or is_a_catalogue) if has_rates else bool(options.column)
    if not has_chosen:
        raise _unknown_columns(unknown, keys, has_rates, source)
    warn(
        f"In {source}, the panel leaves out {listing(keys)}. Add a yield with {_how_to_name(keys[0])}; "
        f"or confirm the choice with {argument('maturities')}."
    )


def _how_to_name(key: str) -> str:
    if is_forward_label(key):
        return (
            f"{argument('column', {key: key})}, if it is a forward rate, or else by its maturity, such as 18M"
        )
    example = argument("column", {"MATURITY": key})
    return f"{example}, with its own maturity, such as 3M or 10Y, in place of MATURITY"


def _is_of_other_kind(column: Column, options: Options) -> bool:
    return bool(maturities.own_maturity(column)) and maturities.is_real(column) != options.prefers_real


def _is_other_curve(column: Column) -> bool:
    return maturities.is_other_measure(column) and maturities.own_maturity(column) is not None


def _unknown_columns(unknown: list[Column], keys: list[str], has_yields: bool, source: str) -> InputError:
    naming = _how_to_name(keys[0])
    if not unknown[0].names:
        return InputError(
            f"In {source}, column {unknown[0].position} has numbers but no heading, so its maturity is unknown. "
            f"Add headings, or name each column by {naming}. If decimal commas split the cells, save with semicolons."
        )
    if has_yields:
        others = f" Nor {'is' if len(keys) == 2 else 'are'} {listing(keys[1:])}." if keys[1:] else ""
        return InputError(
            f"In {source}, the heading {keys[0]!r} is no maturity.{others} Name a yield by {naming}; keep another "
            f"series by {argument('column', {'NAME': keys[0]})}; or choose the yields with {argument('maturities')}."
        )
    if all(maturities.is_price(column) and maturities.own_maturity(column) for column in unknown):
        return InputError(
            f"The headings of {source} speak of prices. "
            f"If they are zero-coupon prices, use {argument('quote', 'price')}."
        )
    if all(map(_is_other_curve, unknown)):
        return InputError(
            f"The headings of {source}, such as {' '.join(map(str, unknown[0].names[:2]))[:90]!r}, speak of forward "
            "rates, premia or the like, and a model needs spot yields. Choose another sheet or file."
        )
    return InputError(
        f"Found no maturity such as 10Y in the headings of {source}: {listing(keys)}. "
        f"Name each series to read by {naming}."
    )
