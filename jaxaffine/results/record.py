"""The keys of `fit.json` in the newest format, and what each may hold. Change one only with a new format."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from jaxaffine.conventions.bands import BANDS
from jaxaffine.conventions.markets import BOND_DAY_COUNTS
from jaxaffine.conventions.methods import METHODS
from jaxaffine.data.calendar import FREQUENCIES
from jaxaffine.estimation.states import STATES
from jaxaffine.models.premia import TABLES
from jaxaffine.uncertainty.covariance import COVARIANCES

Number = float | None  # null is an undefined one
Table = dict[str, Any]
Arrays = dict[str, np.ndarray]
StoredSystem = Table  # see `schema.py`


def _one_of(words: Any) -> Any:
    return Literal[tuple(words)]


_Band, _Covariance, _Frequency = _one_of(BANDS), _one_of(COVARIANCES), _one_of(FREQUENCIES)
_DayCount = _one_of(BOND_DAY_COUNTS)
_Method, _Premium, _States = _one_of(METHODS), _one_of(TABLES), _one_of(STATES)


class EstimatorRecord(Struct):
    method: _Method  # type: ignore[valid-type]
    exact: list[str] | None
    resolution: int


class ReportedRecord(Struct):
    names: list[str]
    estimates: np.ndarray
    jacobian: np.ndarray
    notes: list[str]


class CovarianceRecord(Struct):
    root: np.ndarray
    flat: np.ndarray
    scales: np.ndarray


class CentreRecord(Struct):
    x: np.ndarray
    root: np.ndarray
    plain_root: np.ndarray


class BootstrapRecord(Struct):
    truth: StoredSystem
    systems: StoredSystem
    x: np.ndarray
    failed: int


class PosteriorRecord(Struct):
    names: list[str]
    gradients: int
    r_hat: np.ndarray
    effective: np.ndarray
    diverged: list[list[bool]]
    energy: np.ndarray
    values: np.ndarray
    systems: StoredSystem


class MaximaRecord(Struct):
    tried: int
    llf: np.ndarray
    gap: np.ndarray
    starts: list[int]
    mean_premium: np.ndarray
    premium_distance: np.ndarray
    note: list[str]
    values: np.ndarray


class BondsRecord(Struct):
    coupons_per_year: Literal[1, 2, 4, 12]
    day_count: _DayCount  # type: ignore[valid-type]
    shortest: float
    longest: float
    knots: tuple[float, ...]
    asked: dict[str, str | int]
    ids: list[str]
    quotes: Arrays  # an id is its place among the `ids`, and a date is in days from 1970


class PanelRecord(Struct):
    frequency: _Frequency  # type: ignore[valid-type]
    source: str
    notes: tuple[str, ...]
    coupons_per_year: int
    dates: list[str]
    yields: Arrays
    series: Arrays
    bonds: BondsRecord | None = None


class PremiaRecord(Struct):
    dates: list[str]
    maturities: list[str]
    premia: np.ndarray


class SwapsRecord(Struct):
    years: np.ndarray
    rates: np.ndarray


class NoteRecord(Struct):
    title: str
    since: tuple[str, ...]
    meetings: list[str]
    effective: list[str] | None
    policy_rate: float | None
    swaps: SwapsRecord | None
    largest_revision: str
    first_published: PremiaRecord | None


class FitRecord(Struct, kw_only=True):
    """The short entries, which a person may read, come first. Most are those of `Labels` and `Provenance`."""

    format: int
    written_by: str
    title: str
    premium: _Premium  # type: ignore[valid-type]
    columns: list[str]
    curves: Annotated[list[str], Meta(min_length=1)]
    llf: Number
    step_llf: list[Number]
    sample: str
    nobs: Annotated[int, Meta(gt=0)]
    years: float
    last_date: str
    converged: bool
    iterations: int
    objection: str
    family: Table
    method: str
    estimator: EstimatorRecord
    is_maximum_likelihood: bool
    j_test: tuple[Number, int] | None
    density_error: Number
    covariance: _Covariance  # type: ignore[valid-type]
    lags: int
    bias_refits: int
    failed_refits: int
    carried: bool
    step_columns: list[list[str]]
    factor_step: int | None
    states: _States  # type: ignore[valid-type]
    confidence: Annotated[float, Meta(gt=0, lt=1)]
    band: _Band | None  # type: ignore[valid-type]
    names: list[str]
    aic: Number
    bic: Number
    warnings: list[str]
    term_premium_definition: str
    files: list[str]
    report_maturities: list[str] | None
    model: Table
    noise: Table
    x: np.ndarray
    centre: CentreRecord | None
    reported: ReportedRecord
    uncertainty: CovarianceRecord
    survey_root: np.ndarray | None
    context: Arrays
    system: StoredSystem
    sensitivity: StoredSystem
    bootstrap: BootstrapRecord | None
    posterior: PosteriorRecord | None
    maxima: MaximaRecord | None
    lone_days: list[str]
    panel_warnings: tuple[str, ...]
    panel: PanelRecord
    note: NoteRecord | None
    outline: str | None


def checked_record(document: Mapping[str, Any]) -> FitRecord:
    """A ValueError names the first key that is missing, or holds the wrong kind of value."""
    return msgspec.convert(document, FitRecord, dec_hook=lambda _, numbers: np.array(numbers, float))
