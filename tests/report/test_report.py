import re

import matplotlib as mpl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.conventions.arguments import as_flags
from jaxaffine.report.figures import FIGURES
from tests.support import days_after


@pytest.mark.parametrize("name", [name for name in FIGURES if name not in ("shadow_rate", "inflation")])
def test_each_figure_draws_and_leaves_matplotlib_alone(example_fit, name):
    before = dict(mpl.rcParams)
    assert ja.plot(example_fit, name).axes[0].lines
    assert dict(mpl.rcParams) == before


def test_the_figure_shows_the_table(example_fit):
    line = ja.plot(example_fit, "term_premium", "5Y5Y").axes[0].lines[0]
    assert_allclose(line.get_ydata(), example_fit.term_premium("5Y5Y")["5Y5Y"])


def test_the_page_is_self_contained_and_leads_with_the_premium(example_fit, tmp_path):
    ja.write_report(example_fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")

    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert re.findall("<h2>(.*)</h2>", page)[:2] == [
        "The 10Y term premium over time",
        "The curve on 28 February 1991",
    ]
    assert "term premium of 2.50%" in page
    assert "McCulloch and Kwon" in page


def test_the_scenario_page_gives_its_step(example_fit, tmp_path):
    ja.write_scenarios(example_fit.model, out=tmp_path, horizon="1Y", paths=200, measure="Q")
    assert "in steps of up to 1M</dd>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_after_an_update_the_page_opens_with_the_moves_and_gives_no_advice(example_fit, tmp_path):
    daily = ja.update(example_fit, days_after(example_fit, 25))
    with as_flags():
        ja.write_report(daily, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    text = re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.S)
    change = 100 * daily.panel.yields["10Y"].diff().iloc[-1]

    assert re.findall("<h2>(.*)</h2>", page)[:3] == [
        "What moved",
        "The policy rate",
        "The 10Y term premium over time",
    ]
    assert f"{'up' if change > 0 else 'down'} {abs(change):.1f} bp since 3 April 1991" in text
    assert any("--sharpe" in message for message in daily.warnings)
    assert "--" not in text
    assert "Sharpe ratio: the prices of risk" in re.search("<aside.*</aside>", page, re.S)[0]
    recent = ja.plot(daily, "recent").axes[1].lines[0].get_xdata()
    assert recent[0] == pd.Timestamp("1989-04-30")


def test_a_negative_premium_looks_different(example_fit):
    positive, negative = ja.plot(example_fit, "decomposition").axes[0].collections
    assert (positive.get_hatch(), negative.get_hatch()) == (None, "////")
    assert max(path.vertices[:, 1].max() for path in negative.get_paths()) < 1e-9


def test_results_show_as_tables_in_a_notebook_with_names_as_text(example_fit):
    model = ja.AffineModel(["<b>x"], mean=3, reversion=0.25, sigma=1)
    for result, cell in [
        (example_fit, "q_root_1"),
        (example_fit.summary("10Y"), "premium"),
        (example_fit.panel, "1991-02-28"),
        (example_fit.model, "dynamics.transition"),
        (model, "&lt;b&gt;x"),
    ]:
        assert re.search(f"<th[^>]*>{cell}</th>", result._repr_html_())
    assert "<b>" not in model._repr_html_()
