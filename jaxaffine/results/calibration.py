"""A model calibrated to today's market, and its folder."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxaffine
from jaxaffine.conventions.documents import CALIBRATION_DOCUMENT, NEWEST_FORMATS, read_document, to_json
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.notebooks import as_html
from jaxaffine.conventions.tables import to_csv
from jaxaffine.data.volatilities import INSTRUMENTS, Quote
from jaxaffine.execution.folders import PathLike, write_files
from jaxaffine.models.affine import AffineModel, Inherited, replaced
from jaxaffine.models.file import model_from
from jaxaffine.results.summary import Summary

FORMAT = NEWEST_FORMATS[CALIBRATION_DOCUMENT]
_WIDTH = 88
NOT_CONVERGED = "The calibration did not converge: its parameters are not the best fit to the quotes."


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` found.

    Attributes:
        model: On today's curve, and for pricing only.
        parameters: Each one's `estimate`, and a `note`.
        quotes: Each quote's `market` and `model` normal volatility, in basis points.
        converged: Whether the search ended at a best fit.
        warnings: What may mislead.
    """

    model: AffineModel
    parameters: pd.DataFrame
    quotes: pd.DataFrame
    converged: bool
    warnings: list[str]
    title: str
    facts: dict[str, str]

    @property
    def params(self) -> pd.Series:
        return self.parameters["estimate"]

    @property
    def rmse(self) -> float:
        """The root mean square error, in basis points, with any weights."""
        squares = (self.quotes["model"] - self.quotes["market"]) ** 2
        return float(np.average(squares, weights=self.quotes.get("weight")) ** 0.5)

    def summary(self) -> Summary:
        lines = [self.title + ("" if self.converged else " (NOT CONVERGED)"), "=" * _WIDTH]
        lines += [
            textwrap.fill(f"{name:<13}{text}", _WIDTH, subsequent_indent=" " * 13)
            for name, text in self.facts.items()
        ]
        width = max(map(len, self.parameters.index))
        lines += [
            "",
            *(
                f"{name:<{width}}{value:>#14.6g}  {note}".rstrip()
                for name, value, note in self.parameters.itertuples()
            ),
        ]
        for message in self.warnings:
            lines += ["", textwrap.fill(f"Warning: {message}", _WIDTH)]
        warnings = [f"Warning: {message}" for message in self.warnings]
        return Summary(
            "\n".join(lines), as_html(lines[0], self.facts, {"Parameters": self.parameters}, warnings)
        )

    def _repr_html_(self) -> str:
        return self.summary().html

    def __repr__(self) -> str:
        verdict = "" if self.converged else ", NOT CONVERGED"
        return f"<{self.title}: {len(self.quotes)} quotes, error {self.rmse:.2f} bp{verdict}>"


def calibrated_model(
    keys: Mapping[str, Any],
    curve_notes: Sequence[str],
    quotes: list[Quote],
    converged: bool,
    warnings: Sequence[str],
) -> AffineModel:
    cautions = (
        f"From the calibration: {text}" for text in map(str, warnings) if not text.startswith(NOT_CONVERGED)
    )
    inherited = Inherited(() if converged else (NOT_CONVERGED,), tuple(cautions))
    notes = tuple(map(str, curve_notes))
    return replaced(model_from(keys), quotes=tuple(quotes), inherited=inherited, curve_notes=notes)


def save_calibration(result: Calibration, out: PathLike, others: Mapping[str, str]) -> None:
    assert result.model.quotes is not None
    texts = {"parameters.csv": to_csv(result.parameters), "quotes.csv": to_csv(result.quotes), **others}
    document = {
        "format": FORMAT,
        "written_by": f"jaxaffine {jaxaffine.__version__}",
        "title": result.title,
        "converged": result.converged,
        "rmse_bp": result.rmse,
        "warnings": result.warnings,
        "parameters": result.params.to_dict(),
        "model": result.model.to_dict(),
        "curve_notes": result.model.curve_notes,
        "quotes": [quote._asdict() for quote in result.model.quotes],
        "files": list(texts),
    }
    write_files(out, texts | {CALIBRATION_DOCUMENT: to_json(document)})


def _document_in(source: PathLike) -> Path:
    path = Path(source).expanduser()
    return path if path.name == CALIBRATION_DOCUMENT else path / CALIBRATION_DOCUMENT


def is_calibration(source: PathLike) -> bool:
    return _document_in(source).is_file()


def load_calibrated(source: PathLike) -> AffineModel:
    document = read_document(path := _document_in(source), FORMAT)
    try:
        quotes = [_quote(stored) for stored in document["quotes"]]
        if not isinstance(converged := document["converged"], bool) or "curve" not in document["model"]:
            raise ValueError("converged or model.curve is not as written")
        model = calibrated_model(
            document["model"], document["curve_notes"], quotes, converged, document["warnings"]
        )
    except (KeyError, TypeError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {fault}. Restore it, or calibrate again.") from error
    return model


def _quote(stored: Mapping[str, Any]) -> Quote:
    quote = Quote(**stored)
    if (
        quote.instrument not in INSTRUMENTS
        or not min(quote.expiry, quote.tenor, quote.volatility, quote.coupons_per_year, quote.weight) > 0
    ):
        raise ValueError("a quote is impossible")
    return quote._replace(strike=None if quote.strike is None else float(quote.strike))
