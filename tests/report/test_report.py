import re

import matplotlib as mpl
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.report.figures import FIGURES


@pytest.mark.parametrize("name", [name for name in FIGURES if name != "shadow_rate"])
def test_each_figure_draws_and_leaves_matplotlib_alone(example_fit, name):
    before = dict(mpl.rcParams)
    assert ja.plot(example_fit, name).axes[0].lines
    assert dict(mpl.rcParams) == before


def test_the_figure_shows_the_table(example_fit):
    line = ja.plot(example_fit, "term_premium", "5Y5Y").axes[0].lines[0]
    assert_allclose(line.get_ydata(), example_fit.term_premium("5Y5Y")["5Y5Y"])


def test_the_page_is_self_contained_and_leads_with_the_latest_curve(example_fit, tmp_path):
    ja.write_report(example_fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")

    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["The curve on 28 February 1991", "Term premia over time"]
    assert "term premium of 2.50%" in page
    assert "McCulloch and Kwon" in page


def test_the_scenario_page_gives_its_step(example_fit, tmp_path):
    ja.write_scenarios(example_fit.model, out=tmp_path, horizon="1Y", paths=200, measure="Q")
    assert "in steps of up to 1M</dd>" in (tmp_path / "report.html").read_text(encoding="utf-8")
