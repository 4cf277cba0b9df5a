"""Fits that the first release saved load whole, and the same calls give them again."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.estimation.estimators.densities import Quasi
from jaxaffine.estimation.maximiser import Maximiser
from jaxaffine.results.migrations import migrated_document
from tests.pins import FOLDER, pins, tables_of, with_days

NAMES = sorted(folder.name for folder in FOLDER.iterdir())


def assert_as_released(fit, name, tolerance):
    # The release took surveys' errors to be independent. Its delta bands stay, and its standard errors were wrong.
    independent = ja.Fit(replace(fit.core, covariance=fit.core.delta.covariance))
    tables = tables_of(independent, band="delta")
    for key, released in json.loads((FOLDER / name / "expected.json").read_text()).items():
        assert (tables[key] is None) == (released is None), key
        ours, theirs = np.array(tables[key], float), np.array(released, float)
        kept = unaffected_by_days(fit, key) if name == "days" and released else ...
        # The release took a band's slopes exactly. Differences give four digits at least.
        reach = max(tolerance, 1e-4) if key.endswith("band") else tolerance
        assert_allclose(ours[kept], theirs[kept], rtol=reach, atol=reach, err_msg=key)


def unaffected_by_days(fit, key):
    """The release filtered each day from its month's eve, which made premia jump. The months must stay."""
    if key == "forecast":  # it starts from the last day
        return slice(0)
    is_month = np.asarray(fit.panel.dates < "1991-03")
    if key in ("term_premium", "band"):
        return is_month
    is_every_tenth_date = key not in ("parameters", "statistics", "noise", "loadings", "impulse_responses")
    return is_month[::10] if is_every_tenth_date else ...


def document_of(fit, folder):
    fit.save(folder)
    return json.loads((folder / "fit.json").read_text())


def released_data(name, pin):
    """A seed gives the same sample only to the rounding of its 32-bit draws, which varies with JAX's version."""
    data = pin.data()
    if not data.source.startswith("Simulated"):
        return data
    released = ja.load(FOLDER / name).panel
    pd.testing.assert_frame_equal(data.yields, released.yields, rtol=1e-6, check_freq=False)
    return released


def start_where_the_release_stopped(name, monkeypatch):
    """In each step: a first one by quasi-likelihood, which sets GMM's weights, is the pin "quasi"."""
    estimate = Maximiser.estimate

    def from_the_release(estimator, problem, search):
        released = ja.load(FOLDER / ("quasi" if type(estimator) is Quasi else name))
        return estimate(estimator, problem, search._replace(guesses=[released.x]))

    monkeypatch.setattr(Maximiser, "estimate", from_the_release)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow_except("gaussian", "bootstrap", "surveys")
def test_a_released_fit_gives_its_tables_and_is_saved_as_it_was(name, tmp_path):
    fit = ja.load(FOLDER / name)
    assert_as_released(fit, name, 1e-8)

    released, again = json.loads((FOLDER / name / "fit.json").read_text()), document_of(fit, tmp_path)
    migrated = migrated_document(released)
    recomputed = {"model", "noise", "aic", "bic", "warnings", "written_by", "files", "format"}
    assert set(released) <= set(again)
    assert set(released["files"]) <= set(again["files"])
    for key in set(released) - recomputed:
        assert again[key] == migrated[key], key


CRUDE = pytest.mark.filterwarnings("ignore:In this textbook model", "ignore:.* is fitted badly")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=CRUDE) if name in ("curves", "steps") else name for name in NAMES]
)
@pytest.mark.slow_except("acm")
@pytest.mark.long_for(
    "par", "curves", "gmm-characteristic", "forward-equation", "fourier", "hermite", "simulated"
)
@pytest.mark.filterwarnings(
    "ignore:Short sample", "ignore:With daily or weekly rows", "ignore:The regressions miss the 10Y"
)
def test_the_same_call_gives_the_released_fit(name, tmp_path, monkeypatch):
    pin = pins()["gaussian" if name == "days" else name]
    data = released_data(name, pin)
    # The default has since become one that allows for persistent fit errors.
    options = {"covariance": json.loads((FOLDER / name / "fit.json").read_text())["covariance"]} | pin.options
    fit = ja.fit(pin.family, data, **options)
    fit = with_days(fit) if name == "days" else fit
    # The optimiser stops within 1e-8 of the maximum, which leaves the estimates free by about the root of that.
    if pin.options == {"method": name}:
        saved = ja.load(FOLDER / name)
        assert_allclose(fit.params, saved.params, rtol=1e-4, atol=1e-4)
        if not name.startswith("gmm"):  # GMM stops on a slope of the likelihood, not at its top
            assert fit.llf == pytest.approx(saved.llf, abs=1e-6)
        # On this sample that freedom moves standard errors by up to 0.2%, and each processor's rounding uses
        # it differently. So the rest is compared at the release's own point, which must still be a maximum.
        start_where_the_release_stopped(name, monkeypatch)
        fit = ja.fit(pin.family, data, **options)
        assert fit.converged
    assert_as_released(fit, name, 1e-4)

    released, again = json.loads((FOLDER / name / "fit.json").read_text()), document_of(fit, tmp_path)
    assert fit.llf == pytest.approx(released["llf"], abs=1e-6)
    for key in (
        "title",
        "method",
        "estimator",
        "family",
        "covariance",
        "is_maximum_likelihood",
        "names",
        "nobs",
    ):
        assert again[key] == released[key], key
    assert again["reported"]["notes"] == released["reported"]["notes"]


def test_an_assumed_path_keeps_its_dates_in_a_table_of_one_column():
    path = pd.DataFrame({"x": [9.0, 10.0]}, pd.to_datetime(["1991-08-31", "1992-02-29"]))
    forecast = ja.load(FOLDER / "gaussian").forecast("1Y", assume={"short_rate": path})
    assert_allclose(forecast.loc[path.index, "short_rate"], path["x"])
