"""Saved fits. `fit.json` alone restores one; the CSV files beside it are for people and spreadsheets."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.morning import latest_moves
from jaxaffine.conventions.arguments import spelled
from jaxaffine.conventions.documents import FIT_DOCUMENT, NEWEST_FORMATS, read_document, to_json
from jaxaffine.conventions.errors import InputError, listing, require_whole
from jaxaffine.conventions.maturities import Maturities, to_spans
from jaxaffine.conventions.tables import to_csv
from jaxaffine.execution.folders import PathLike, write_files
from jaxaffine.execution.waiting import waiting
from jaxaffine.results.document import document_of, fitted_from, outline
from jaxaffine.results.edits import edited_keys
from jaxaffine.results.integrity import check_fitted
from jaxaffine.results.migrations import migrated_document, migrated_fit
from jaxaffine.results.policy_path import usual_path
from jaxaffine.results.record import checked_record
from jaxaffine.results.revisions import real_time
from jaxaffine.results.saved_tables import dated_tables, other_tables

FORMAT = NEWEST_FORMATS[FIT_DOCUMENT]


@waiting("Saving")
def save(
    fitted: Fitted,
    warnings: list[str],
    folder: PathLike,
    maturities: Maturities | None,
    extra: Mapping[str, str] = {},
) -> None:
    """Write the tables, any `extra` files and the document, in place of an earlier result's files."""
    frames, first = dated_tables(fitted, maturities), real_time(fitted, maturities)
    labels = None if maturities is None else list(frames["term_premium"].columns)
    frames |= {"real_time": first} | other_tables(fitted)
    if fitted.has_news:
        frames = {"moves": latest_moves(fitted, maturities), "policy": usual_path(fitted), **frames}
    if fitted.note.revisions is not None:
        frames["revisions"] = fitted.note.revisions
    files = {f"{name}.csv": to_csv(table) for name, table in frames.items()} | dict(extra)
    published = fitted.with_the_same_states(note=replace(fitted.note, first_published=first))
    document = document_of(published, warnings, list(files), labels)
    write_files(folder, files | {FIT_DOCUMENT: to_json(document)})


def is_saved_fit(path: PathLike) -> bool:
    return Path(path).name == FIT_DOCUMENT or (Path(path).expanduser() / FIT_DOCUMENT).is_file()


def _path(folder: PathLike) -> Path:
    path = Path(folder).expanduser()
    return path if path.name == FIT_DOCUMENT else path / FIT_DOCUMENT


def saved_maturities(folder: PathLike) -> list[str] | None:
    """The maturities that a saved fit's tables were asked for, if any."""
    return read_document(_path(folder), FORMAT)["report_maturities"]


def read_fitted(folder: PathLike) -> Fitted:
    path = _path(folder)
    if not path.is_file():
        cure = spelled(
            python="Name a folder that a fit was saved to.", command="Name the --out folder of a fit."
        )
        raise InputError(f"{folder} holds no saved fit: there is no {FIT_DOCUMENT}. {cure}")
    document = read_document(path, FORMAT)
    try:
        record = checked_record(newest := migrated_document(document))
        is_whole = record.outline in (None, outline(document["family"], document["context"]))
        require_whole(is_whole, "family or context has other keys or shapes than it had")
        if record.report_maturities is not None:
            to_spans(record.report_maturities)
        fitted = fitted_from(record)
        check_fitted(fitted)
        edited = edited_keys(newest, fitted)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {reason}. Restore it, or fit again.") from error
    if edited:
        raise InputError(
            f"{path} was edited or is damaged: {listing(edited)} no longer agrees with the estimates under system, "
            "which are the ones used. Restore it. To price or simulate other numbers, write the keys under model "
            "to a TOML model file, and name that in place of the fit. To set the noise, fit a model file that fixes it."
        )
    return _with_revisions(migrated_fit(document, fitted), path.with_name("revisions.csv"))


def _with_revisions(fitted: Fitted, file: Path) -> Fitted:
    """They are too many for the document. Without their file, only the largest is known."""
    if not fitted.note.largest_revision:
        return fitted
    try:
        table = pd.read_csv(
            file, index_col=["date", "table", "maturity"], parse_dates=["date"], dtype={"maturity": str}
        )
        table = table[["before", "after", "revision"]].astype(float)
    except (OSError, ValueError, KeyError):
        return fitted
    return fitted.with_the_same_states(note=replace(fitted.note, revisions=table))
