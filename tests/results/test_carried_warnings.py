"""A result carries the warnings of what it was made from."""

import io
import json

import jax
import pandas as pd
import pytest

import jaxaffine as ja
from tests.support import days_after, run


def warnings_of_set(folder):
    return " ".join(json.loads((folder / "scenarios.json").read_text())["warnings"])


def test_a_scenario_set_has_its_fit_s_warnings(example_fit, tmp_path):
    example_fit.save(tmp_path / "fit")
    said = run(
        "simulate", tmp_path / "fit", "--horizon", "1Y", "--paths", 100, "--out", tmp_path / "set"
    ).stderr
    ja.write_scenarios(example_fit.model, out=tmp_path / "again", horizon="1Y", paths=100, measure="Q")
    page = (tmp_path / "set/report.html").read_text()
    for text in (said, page, warnings_of_set(tmp_path / "set"), warnings_of_set(tmp_path / "again")):
        assert "From the fit: Sharpe ratio" in text


def test_warnings_are_no_part_of_a_model_s_structure(example_fit):
    assert jax.tree.structure(example_fit.model) == jax.tree.structure(example_fit.core.model)


def test_a_scenario_set_has_its_curve_s_warnings(tmp_path):
    curve = io.StringIO("date,1Y,5Y,10Y\n2024-01-30,2,2.5,3\n2024-01-31,2,,3")
    with pytest.warns(ja.JaxaffineWarning, match="lacks 5Y"):
        ja.write_scenarios(
            ja.read_model("hull-white"), curve=curve, out=tmp_path, horizon="1Y", paths=100, measure="Q"
        )
    assert "From the curve: The curve of 2024-01-31 lacks 5Y" in warnings_of_set(tmp_path)


def test_a_saved_fit_has_the_warnings_of_its_file(example, tmp_path):
    text = "Source: our swap desk\n" + example.yields.to_csv()
    with pytest.warns(ja.JaxaffineWarning, match="suggest par yields") as caught:
        ja.fit("gaussian", io.StringIO(text)).save(tmp_path)
    assert sum("suggest par yields" in str(each.message) for each in caught) == 1
    assert "suggest par yields" in ja.load(tmp_path).warnings[0]


def test_an_update_without_the_short_end_says_so_with_every_number_for_its_last_day(example_fit, tmp_path):
    with pytest.warns(ja.JaxaffineWarning, match="lack"):
        ja.update(example_fit, days_after(example_fit, 10).loc[:, "1Y":]).save(tmp_path)
    fit = ja.load(tmp_path)
    for table in (fit.policy, fit.moves, fit.forecast):
        with pytest.warns(ja.JaxaffineWarning, match="The row of 1991-03-14 lacks 1M, 2M, 3M"):
            table()
    ja.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.index("The row of 1991-03-14 lacks") < page.index("What moved")
    assert "extrapolated from 1Y" in page


@pytest.mark.slow
def test_rejected_moment_conditions_are_a_warning(data):
    yields = pd.read_csv(data / "us/diebold_li.csv", index_col="date")[["3M", "1Y", "5Y"]]
    with pytest.warns(ja.JaxaffineWarning):
        fit = ja.fit("cir", yields, method="gmm", exact="3M")
    assert fit.j_test().statistic == pytest.approx(283, abs=1)
    assert any("reject the model's moment conditions" in text for text in fit.warnings)
