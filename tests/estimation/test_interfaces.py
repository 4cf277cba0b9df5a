"""What any extension may rely on: a quantity that is not affine, and a format that drops nothing."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.conventions.maturities import to_spans
from jaxaffine.core.observations import Column, Series
from jaxaffine.core.pricing import Affine
from jaxaffine.models.prices import rate_coefficients
from jaxaffine.results import schema
from tests.pins import FOLDER


def test_columns_know_their_kind_curve_and_window():
    assert list(ja.load(FOLDER / "surveys").core.columns.values())[-1] == Column("yield", "", 0.25, (3, 5))
    curves = ja.load(FOLDER / "curves").core
    assert curves.columns["real_5Y"] == Column("yield", "real", 5)
    assert curves.columns["inflation"].kind == "series"


class Squared(NamedTuple):
    inner: Affine

    def at(self, states):
        return self.inner.at(states) ** 2

    def linearised(self, states):
        values = self.inner.at(states)
        return Affine(
            2 * values * self.inner.intercepts - values**2, 2 * values[..., None] * self.inner.loadings
        )


@pytest.mark.slow
def test_bands_take_a_quantity_that_is_not_affine():
    def squared_yield(model):
        return Squared(rate_coefficients(model, to_spans("10Y")))

    fit = ja.load(FOLDER / "bootstrap")
    for kind, tolerance in (("delta", 1e-8), ("bootstrap", 0.05), ("drawn", 0.05)):
        margins = fit.core.uncertainties[kind].fan(
            jax.tree_util.Partial(squared_yield), fit.core.filter_results, "smoothed"
        )(0.9)
        reach = fit.band("fitted", "10Y", confidence=0.9, kind=kind).upper - fit.fitted("10Y")
        assert_allclose(margins.above, 2 * fit.fitted("10Y") * reach, rtol=tolerance)


def test_a_new_field_changes_no_file_and_is_never_dropped_in_silence(monkeypatch):
    @jax.tree_util.register_dataclass
    @dataclass(frozen=True)
    class Newer(Series):
        bound: float | None = None

    monkeypatch.setitem(schema._WORDS, Newer, "series")
    block = Newer(np.ones(1), np.ones((1, 1)), np.ones(1))
    assert list(schema.encode(block)) == ["type", "intercepts", "loadings", "noise", "noise_loadings"]
    with pytest.raises(NotImplementedError, match="the bound of a series"):
        schema.encode(replace(block, bound=0.0))


def test_nor_is_a_new_kind_of_part():
    with pytest.raises(NotImplementedError, match="a Squared"):
        schema.encode((Squared(None),))
