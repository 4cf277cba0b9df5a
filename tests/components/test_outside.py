"""A component from outside the package reaches every result, with no edit but the line that registers it."""

from dataclasses import dataclass, replace
from typing import ClassVar

import jax.numpy as jnp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.analysis.component import Component
from jaxaffine.analysis.passages import Chart, Line, Passage
from jaxaffine.components.registry import COMPONENTS
from jaxaffine.core.observations import Series
from jaxaffine.families.parameters import Parameter
from tests.pins import with_series

pytestmark = pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")


def explained(fitted):
    block = fitted.system.blocks[-1]
    return pd.Series(block.intercepts[0] + fitted.state_means() @ block.loadings[0], fitted.panel.dates)


@dataclass(frozen=True)
class Proxy(Component):
    """A series that follows the one factor."""

    proxy: str
    noise: float = 0.3

    name = "proxy"
    keywords = ("proxy",)
    figures: ClassVar = {
        "proxy": lambda fitted: [Chart([Line("What the curve explains", explained(fitted))])]
    }

    @property
    def columns(self):
        return (self.proxy,)

    def options(self):
        return {"proxy": self.proxy}

    def parameters(self, family, panel):
        return {"proxy_loading": Parameter(0.1), "proxy_mean": Parameter(3.0)}

    def applied_to(self, system, params, context):
        block = Series(
            params["proxy_mean"][None], params["proxy_loading"][None, None], jnp.array([self.noise])
        )
        return replace(system, blocks=(*system.blocks, block))

    def tables(self, fitted):
        return {"explained": explained(fitted).to_frame(self.proxy)}

    def cautions(self, fitted):
        return [f"{self.proxy} is only a proxy."]

    def summary(self, fitted, maturities):
        return [Passage(text=f"The curve puts {self.proxy} at {explained(fitted).iloc[-1]:.2f}.")]

    def sections(self, fitted, maturities, drawn):
        return [Passage("The proxy", figure="proxy")]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxy")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(COMPONENTS, Proxy.name, Proxy)
        ja.fit(ja.Gaussian(1), with_series("growth"), proxy="growth").save(folder)
        yield folder


def test_its_parameters_are_estimated(saved):
    fit = ja.load(saved)
    # At the maximum they are those of least squares, with the state's moments given the data.
    state, series = fit.core.filter_results.law("smoothed"), fit.panel.series["growth"]
    factor = pd.Series(state.mean[:, 0], series.index)
    slope = factor.cov(series, ddof=0) / (factor.var(ddof=0) + state.covariance.mean())
    expected = [slope, series.mean() - slope * factor.mean()]
    assert_allclose(fit.params[["proxy_loading", "proxy_mean"]], expected, atol=1e-4)


def test_it_reaches_the_tables_the_summary_and_the_report(saved, tmp_path):
    fit = ja.load(saved)
    expected = fit.params["proxy_mean"] + fit.params["proxy_loading"] * fit.factors().iloc[:, 0]
    assert_allclose(pd.read_csv(saved / "explained.csv")["growth"], expected, atol=1e-6)
    assert "growth is only a proxy." in fit.warnings
    assert f"The curve puts growth at {expected.iloc[-1]:.2f}." in fit.summary()
    assert_allclose(ja.plot(fit, "proxy").axes[0].lines[0].get_ydata(), expected)
    ja.write_report(fit, tmp_path / "report.html")
    assert "The proxy" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_refit_and_a_forecast_keep_it(saved):
    fit = ja.load(saved)
    assert ja.update(fit, fit.panel, refit=True).llf == pytest.approx(fit.llf)
    assert "growth_upper" in fit.forecast("3M")


@pytest.mark.slow
def test_an_exact_further_column_closes_the_fast_filter():
    exact, nearly = (
        ja.likelihood(Proxy("growth", noise).added_to(ja.Gaussian(1)), with_series("growth"))
        for noise in (0.0, 1e-5)
    )
    assert exact(exact.initial) == pytest.approx(float(nearly(nearly.initial)), rel=1e-5)


def test_its_fit_opens_without_its_code(saved, monkeypatch):
    monkeypatch.delitem(COMPONENTS, Proxy.name)
    written = pd.read_csv(saved / "term_premium.csv", index_col="date")
    assert_allclose(ja.load(saved).term_premium(), written, atol=1e-6)
