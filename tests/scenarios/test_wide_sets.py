"""The files that cash-flow models take."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from tests.support import FIXTURES, MODELS, refusal

pytestmark = pytest.mark.filterwarnings("ignore:The martingale test is inconclusive")

EQUITY = {"name": "=SUM(A1)/x", "kind": "equity", "volatility": 0.18}
MODEL = ja.read_model("g2").with_curve({"1Y": 2.0, "10Y": 2.9, "150Y": 3.1}).with_indices([EQUITY])
SET = {"horizon": "3Y", "measure": "Q", "paths": 30, "maturities": "1Y,99Y,100Y"}
CONVENTIONS = {"output_compounding": "annual", "output_unit": "decimal", "bond_prices": True, "returns": True}


def tables_in(folder):
    document = json.loads((folder / "scenarios.json").read_text())
    if document["parts"] == ["scenarios.xlsx"]:
        sheets = pd.read_excel(folder / "scenarios.xlsx", list(document["tables"].values()), index_col="path")
        return {name: sheets[sheet].to_numpy() for name, sheet in document["tables"].items()}
    return {
        name: pd.read_csv(folder / file, index_col="path").to_numpy()
        for name, file in document["tables"].items()
    }


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_wide_set_has_the_paths_in_the_conventions_asked_for(tmp_path, format):
    ja.write_scenarios(MODEL, out=tmp_path, layout="wide", format=format, **SET, **CONVENTIONS)
    tables, paths = tables_in(tmp_path), ja.simulate(MODEL, **SET)
    assert_allclose(tables["deflator"], paths.deflator)
    assert_allclose(tables["100Y"], np.exp(paths["100Y"] / 100) - 1)
    assert_allclose(tables["price_100Y"], (1 + tables["100Y"]) ** -100)
    assert_allclose(tables["return_1Y"][:, 1:], tables["1Y"][:, :-1])
    assert_allclose(
        1 + tables["return_100Y"][:, 1:], tables["price_99Y"][:, 1:] / tables["price_100Y"][:, :-1]
    )
    assert_allclose((1 + tables["return_=SUM(A1)/x"][:, 1:]).prod(1), paths["=SUM(A1)/x"][:, -1])
    assert np.isnan(tables["return_1Y"][:, 0]).all()


def test_a_set_stored_in_format_2_is_made_again_from_its_document():
    stored = FIXTURES / "scenarios-format-2"
    document = json.loads((stored / "scenarios.json").read_text())
    options = {key: document[key] for key in ("state", "paths", "measure", "seed", "long_run_rate")}
    again = ja.simulate(ja.read_model(document["model"]), horizon=document["times"][-1], **options)
    # The shocks are the same. The way to the long run, which all paths share, is today's.
    ratios = pd.read_csv(stored / document["tables"]["equity"], index_col=0).to_numpy() / again["equity"]
    assert_allclose(ratios / ratios[0], 1, rtol=1e-5)
    assert_allclose(ratios, 1, rtol=0.005)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--layout", "wide", "--format", "parquet"], "not written as parquet"),
        (["--format", "xlsx", "--maturities", "1Y..100Y"], "too much for a workbook"),
        (["--maturities", "2Y..5Y"], "must end at a multiple"),
        (["--ufr", "3.3"], "Add --curve"),
    ],
)
def test_a_layout_that_cannot_be_written_is_refused(tmp_path, flags, words):
    assert words in refusal(
        "simulate", MODELS / "spreij-dependent.toml", "--horizon", "50Y", "--out", tmp_path / "set", *flags
    )
    assert not (tmp_path / "set").exists()


def test_no_file_is_named_as_windows_names_a_device(tmp_path):
    names = ["CON", "aux.idx", "COM1", "lpt9.x", "console"]
    model = ja.vasicek(0.3, 0.03, 0.01).with_indices(
        [{"name": name, "kind": "equity", "volatility": 0.2} for name in names]
    )
    ja.write_scenarios(model, out=tmp_path, horizon="1Y", paths=10, layout="wide", measure="Q")
    stems = {file.stem for file in tmp_path.glob("*.csv")}
    assert {"CON_2", "aux_2.idx", "COM1_2", "lpt9_2.x", "console"} <= stems
