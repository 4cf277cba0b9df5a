"""The entry point, and where the files go."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from jaxaffine.analysis.moves import observed_rates
from jaxaffine.components.registry import COMPONENTS
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.documents import CALIBRATION_DOCUMENT, DOCUMENTS, FIT_DOCUMENT
from jaxaffine.conventions.errors import InputError, require_choice, warn
from jaxaffine.conventions.maturities import to_spans
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.folders import PathLike, publish, require_writable, staging
from jaxaffine.execution.waiting import waiting
from jaxaffine.results.storage import read_fitted
from jaxaffine.results.stored import Stored, read_stored

ENDINGS = {"xlsx": ".xlsx", "latex": ".tex", "png": ".png", "pdf": ".pdf", "note": ".pdf"}
_NAMES_AN_OPTION = re.compile(r"--[a-z]|\w=|`")
_TITLES = {"describe": "Stylised facts", "compare": "Fits compared", "backtest": "Forecasts out of sample"}


@waiting("Exporting")
@on_cpu
def export(source: PathLike, *, format: str, out: PathLike) -> list[Path]:
    """Write the tables or the figures of a saved result, and return the files' paths.

    Args:
        source: The folder of a fit, a calibration, a scenario set, a study or another command's tables.
        format: "xlsx" or "latex" for the tables; "png" or "pdf" for the figures; "note" for a fit's morning
            note, as one page of PDF.
        out: One file for all of them, if its name ends as that format's do. Otherwise a folder, with a file for
            each; but a workbook is always one file.
    """
    require_choice("format", format, ENDINGS)
    path, ending = Path(out).expanduser(), ENDINGS[format]
    is_one_file = path.suffix.lower() == ending and not path.is_dir()
    if not is_one_file and not path.is_dir() and path.suffix.lower() in (*ENDINGS.values(), ".xls", ".csv"):
        raise InputError(
            f"{argument('format', format)} does not write {path.suffix} files. "
            f"End {argument('out')} in {ending}, or name a folder."
        )
    folder = path.parent if is_one_file else path
    require_writable(folder)

    stored = read_stored(source)
    if stored.document.get("converged") is False:
        warn("This result did not converge, so its numbers should not be published.")
    contents = _contents(stored, format, is_one_file)
    files = {path.name if is_one_file else name + ending: content for name, content in contents.items()}
    with staging(folder) as stage:
        for name, content in files.items():
            (stage / name).write_bytes(content)
        publish(stage, {}, list(files))
    return [folder / name for name in files]


def _contents(stored: Stored, format: str, is_one_file: bool) -> Mapping[str, bytes]:
    """By name. Each format's library is loaded only when it is asked for."""
    if format == "xlsx":
        from jaxaffine.report.exports.workbook import workbook

        opening = {"yields": _side_by_side(stored)} if stored.kind == FIT_DOCUMENT else {}
        return {"tables": workbook(opening, _about(stored), stored.tables)}
    if format == "note":
        from jaxaffine.report.exports.note import note

        return {"note": note(stored)}
    if format == "latex":
        from jaxaffine.report.exports.latex import document, fragment

        if is_one_file:
            return {"tables": document(stored.tables, _about(stored)).encode()}
        return {name: fragment(name, table).encode() for name, table in stored.tables.items()}

    from jaxaffine.report.exports.figures import figures_of
    from jaxaffine.report.exports.images import image

    figures = figures_of(stored)
    if is_one_file:
        return {"figures": image(list(figures.values()), format)}
    return {name: image([figure], format) for name, figure in figures.items()}


def _side_by_side(stored: Stored) -> pd.DataFrame:
    """For each maturity the observed yield and its parts, the newest date first."""
    parts = {
        name: stored.tables[table].set_index("date")
        for name, table in {
            "fitted": "fitted",
            "expected": "average_expected_short_rate",
            "premium": "term_premium",
        }.items()
    }
    panel, labels = read_fitted(stored.folder).panel, list(parts["fitted"].columns)
    parts = {"observed": pd.DataFrame(observed_rates(panel, to_spans(labels)), panel.dates, labels), **parts}
    columns = {f"{label} {name}": table[label] for label in labels for name, table in parts.items()}
    return pd.DataFrame(columns).iloc[::-1].reset_index()


def _about(stored: Stored) -> list[str]:
    """What must travel with the tables: what they are, their units, and every warning."""
    document = stored.document
    kind = _TITLES.get(str(document.get("command")), DOCUMENTS[stored.kind].capitalize())
    lines = [str(document.get("title") or kind)]
    if stored.kind == FIT_DOCUMENT:
        note = document.get("note") or {}
        lines = [str(line) for line in (note.get("title"), *lines, note.get("largest_revision")) if line]
        lines += [
            "Rates are in percent per year, continuously compounded. Moves and fit errors are in basis points.",
            str(document.get("term_premium_definition", "")),
            "The expected short rate is the rate at each horizon. Its average up to there is the part of a yield.",
        ]
        lines += [each.definition for each in COMPONENTS.values() if stored.tables.keys() & each.dated_tables]
        if isinstance(confidence := document.get("confidence"), float):
            lines.append(f"Lower and upper limits are those of {100 * confidence:g}% bands.")
    if stored.kind == CALIBRATION_DOCUMENT:
        lines.append("Quotes are normal volatilities in basis points.")
        lines += map(str, document.get("curve_notes") or [])
    if document.get("command") == "compare" and "maturity" in document:
        lines.append(f"Term premia at {document['maturity']}, in percent per year, continuously compounded.")
    return [*lines, *(f"Warning: {_for_readers(str(message))}" for message in document.get("warnings") or [])]


def _for_readers(warning: str) -> str:
    """Without the sentences that name a flag or an argument, which are advice to whoever runs the model."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", warning)
    return " ".join([first, *(sentence for sentence in others if not _NAMES_AN_OPTION.search(sentence))])
