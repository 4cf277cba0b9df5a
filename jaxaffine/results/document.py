"""A fitted model as the record in `fit.json`, and back."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from msgspec import convert
from msgspec.structs import asdict

import jaxaffine
from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted, Labels, Provenance
from jaxaffine.analysis.maxima import Maxima
from jaxaffine.analysis.note import Note
from jaxaffine.analysis.parameters import Parameters
from jaxaffine.components.registry import components_of
from jaxaffine.conventions.documents import FIT_DOCUMENT, NEWEST_FORMATS, plain
from jaxaffine.conventions.errors import require_whole
from jaxaffine.conventions.maturities import to_span
from jaxaffine.data.bonds.curves import Bonds
from jaxaffine.data.bonds.schedules import days
from jaxaffine.data.calendar import as_dates, dates_of
from jaxaffine.data.events import Events
from jaxaffine.data.panel import Panel
from jaxaffine.data.swaps import Swaps
from jaxaffine.models.premia import DEFINITIONS
from jaxaffine.results.record import (
    BondsRecord,
    FitRecord,
    NoteRecord,
    PosteriorRecord,
    ReportedRecord,
)
from jaxaffine.results.schema import decode, encode
from jaxaffine.uncertainty.bootstrap import Bootstrap
from jaxaffine.uncertainty.covariance import Covariance
from jaxaffine.uncertainty.delta import Delta
from jaxaffine.uncertainty.drawn import Centre
from jaxaffine.uncertainty.posterior import Posterior

_OF_LABELS = ("title", "premium", "columns", "curves")
_PLAIN_IN_PANEL = ("frequency", "source", "notes", "coupons_per_year")
_PLAIN_IN_BONDS = ("coupons_per_year", "day_count", "shortest", "longest", "knots", "asked")
_DATES_OF_QUOTES = ("date", "maturity", "settlement")
_PLAIN_IN_NOTE = ("title", "since", "policy_rate", "largest_revision")


def document_of(
    fitted: Fitted, warnings: list[str], files: list[str], maturities: list[str] | None
) -> dict[str, Any]:
    covariance, panel, draws, posterior = (
        fitted.delta.covariance,
        fitted.panel,
        fitted.bootstrap,
        fitted.posterior,
    )
    entries: dict[str, Any] = {
        "format": NEWEST_FORMATS[FIT_DOCUMENT],
        "written_by": f"jaxaffine {jaxaffine.__version__}",
        **_attributes(fitted.labels, _OF_LABELS),
        **fitted.provenance._asdict(),
        **_attributes(fitted, ("states", "confidence", "aic", "bic")),
        "band": fitted.kind,
        "names": fitted.parameters.free,
        "warnings": warnings,
        "term_premium_definition": DEFINITIONS[fitted.labels.premium],
        "files": files,
        "report_maturities": maturities,
        "model": fitted.model.to_dict(),
        "noise": tables.noise(fitted).to_dict(),
        "x": fitted.parameters.x,
        "centre": fitted.centre and fitted.centre._asdict(),
        "reported": _attributes(fitted.parameters, ReportedRecord.__struct_fields__),
        "uncertainty": covariance._asdict(),
        "survey_root": None if fitted.covariance is covariance else fitted.covariance.root,
        "system": encode(fitted.system),
        "sensitivity": encode(fitted.delta.sensitivity),
        "bootstrap": draws and encode(draws._asdict()),
        "posterior": posterior and encode(_attributes(posterior, PosteriorRecord.__struct_fields__)),
        "maxima": fitted.maxima and fitted.maxima._asdict(),
        "lone_days": panel.lone_days,
        "panel_warnings": panel.warnings,
        "panel": _attributes(panel, _PLAIN_IN_PANEL)
        | {
            "dates": list(panel.dates.strftime("%Y-%m-%d")),
            "yields": {name: column.to_numpy() for name, column in panel.yields.items()},
            "series": {name: column.to_numpy() for name, column in panel.series.items()},
            **({"bonds": _bonds_entries(panel.bonds)} if panel.bonds else {}),
        },
        "note": _note_entries(fitted.note),
        "outline": outline(fitted.provenance.family, fitted.provenance.context),
    }
    return asdict(FitRecord(**entries))


def fitted_from(record: FitRecord) -> Fitted:
    entries: dict[str, Any] = _attributes(record, Provenance._fields) | {
        "estimator": asdict(record.estimator)
    }
    entries |= {key: np.nan for key in ("llf", "density_error") if entries[key] is None}
    provenance = Provenance(**entries)
    system, covariance = decode(record.system), Covariance(**asdict(record.uncertainty))
    draws, posterior, dates = record.bootstrap, record.posterior, as_dates([*record.panel.dates])
    panel = Panel(
        yields=pd.DataFrame(record.panel.yields, dates),
        series=pd.DataFrame(record.panel.series, dates),
        **_attributes(record.panel, _PLAIN_IN_PANEL),
        lone_days=tuple(as_dates([*record.lone_days])),
        warnings=record.panel_warnings,
        bonds=_bonds(record.panel.bonds) if record.panel.bonds else None,
    )
    return Fitted(
        system=system,
        components=components_of(record.family, system, panel),
        panel=panel,
        labels=Labels(
            factors=convert(record.model["factors"], tuple[str, ...]), **_attributes(record, _OF_LABELS)
        ),
        parameters=Parameters(free=record.names, x=record.x, **asdict(record.reported)),
        delta=Delta(covariance, decode(record.sensitivity), is_rough=provenance.is_standard),
        covariance=covariance if record.survey_root is None else covariance._replace(root=record.survey_root),
        provenance=provenance,
        **_attributes(record, ("states", "confidence", "band")),
        centre=Centre(**asdict(record.centre)) if record.centre else None,
        bootstrap=Bootstrap(decode(draws.truth), decode(draws.systems), draws.x, draws.failed)
        if draws
        else None,
        posterior=_posterior(posterior) if posterior else None,
        maxima=Maxima(**asdict(record.maxima)) if record.maxima else None,
        note=_note(record.note) if record.note else Note(),
    )


def _bonds_entries(bonds: Bonds) -> dict[str, Any]:
    numbers, ids = pd.factorize(bonds.quotes["id"])
    dates = {name: days(bonds.quotes[name]).astype(int) for name in _DATES_OF_QUOTES}
    quotes = {name: column.to_numpy() for name, column in bonds.quotes.assign(id=numbers, **dates).items()}
    return _attributes(bonds, _PLAIN_IN_BONDS) | {"ids": list(ids), "quotes": quotes}


def _bonds(stored: BondsRecord) -> Bonds:
    columns = {name: stored.quotes[name] for name in ("coupon", "price", "payment")}
    dates = {
        name: as_dates(stored.quotes[name].astype(int).astype("datetime64[D]")) for name in _DATES_OF_QUOTES
    }
    ids, is_deferred = (
        np.array(stored.ids, object)[stored.quotes["id"].astype(int)],
        stored.quotes["is_deferred"] > 0,
    )
    quotes = pd.DataFrame(columns | dates | {"id": ids, "is_deferred": is_deferred})
    is_sound = (
        (quotes["price"] > 0) & (quotes["maturity"] > quotes["settlement"]) & quotes.notna().all(axis=1)
    )
    require_whole(
        is_sound.all() and quotes["date"].is_monotonic_increasing, "panel.bonds has an impossible quote"
    )
    return Bonds(quotes, **_attributes(stored, _PLAIN_IN_BONDS))


def _note_entries(note: Note) -> dict[str, Any]:
    meetings, swaps = note.meetings, note.swaps
    return _attributes(note, _PLAIN_IN_NOTE) | {
        "meetings": [*meetings.dates] if meetings else [],
        "effective": [*meetings.effective] if meetings and meetings.effective is not None else None,
        "swaps": swaps and {"years": swaps.years, "rates": swaps.rates},
        "first_published": None if note.first_published is None else _premia_entries(note.first_published),
    }


def _note(stored: NoteRecord) -> Note:
    effective = None if stored.effective is None else as_dates([*stored.effective])
    require_whole(
        effective is None or len(effective) == len(stored.meetings), "note.effective has the wrong length"
    )
    swaps, first = stored.swaps, stored.first_published
    labels = [to_span(label).label for label in first.maturities] if first else []
    require_whole(
        not swaps or swaps.years.shape == swaps.rates.shape, "note.swaps has columns of two lengths"
    )
    return Note(
        **_attributes(stored, _PLAIN_IN_NOTE),
        meetings=Events(as_dates([*stored.meetings]), effective, "") if stored.meetings else None,
        swaps=Swaps(swaps.years, swaps.rates) if swaps else None,
        first_published=pd.DataFrame(first.premia, as_dates([*first.dates]), labels) if first else None,
    )


def _premia_entries(table: pd.DataFrame) -> dict[str, Any]:
    dates = list(dates_of(table).strftime("%Y-%m-%d"))
    return {"dates": dates, "maturities": list(table.columns), "premia": table.to_numpy()}


def _posterior(stored: PosteriorRecord) -> Posterior:
    parts = {"diverged": np.array(stored.diverged, bool), "systems": decode(stored.systems)}
    return Posterior(**asdict(stored) | parts)


def outline(family: object, context: object) -> str:
    """A digest of the keys and shapes in the parts whose form only the family knows."""

    def bare(value: object) -> object:
        if isinstance(value, dict):
            return [(key, bare(value[key])) for key in sorted(value)]
        if isinstance(value, list):
            return [bare(item) for item in value]
        return isinstance(value, str)

    return hashlib.sha256(repr(bare(plain([family, context]))).encode()).hexdigest()[:16]


def _attributes(source: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}
