import datetime
import io
import re
import shutil
import subprocess

import matplotlib.image
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.cli.tables import write_tables
from tests.pins import FOLDER
from tests.support import FIXTURES, days_after, refusal, run

TEXTS = [
    "=1+1",
    "@SUM(A1)",
    "-2",
    "007",
    "1e5",
    "NA",
    "2024-01-31",
    "'quoted",
    "[1pt]",
    "*",
    "λ and Σ",
    "国債 Доходность",
    "Łódź ½ ≥ 🙂",
    r"\input{x} 5% $a_b^c$ & #1 ~ <--",
]


@pytest.fixture(scope="module")
def saved(example_fit, tmp_path_factory):
    example_fit.save(path := tmp_path_factory.mktemp("fit"), "10Y")
    return path


@pytest.fixture
def of_texts(tmp_path):
    """Each text is a row's name in one table, and a heading in another."""
    rows = pd.DataFrame({"value": -1.5e-7}, pd.Index(TEXTS, name="name"))
    columns = pd.DataFrame([range(len(TEXTS))], pd.DatetimeIndex(["2024-01-31"], name="date"), TEXTS)
    write_tables(tmp_path / "texts", "backtest", {"rows": rows, "columns": columns})
    return tmp_path / "texts"


def test_a_workbook_has_every_table_with_real_dates_and_numbers(saved, example_fit, tmp_path):
    assert run("export", saved, "--format", "xlsx", "--out", tmp_path / "note.xlsx").exit_code == 0
    sheets = pd.read_excel(tmp_path / "note.xlsx", None, index_col=0)

    assert set(sheets) == {"yields", "about", *(file.stem for file in saved.glob("*.csv"))}
    assert list(sheets["term_premium"].index) == list(example_fit.panel.dates)
    assert_allclose(sheets["term_premium"], example_fit.term_premium("10Y"), rtol=1e-14)
    assert any(line.startswith("Warning: Sharpe ratio") for line in sheets["about"].index)
    assert not any(re.search("sharpe[= ]", line) for line in sheets["about"].index)


def test_text_stays_text_in_a_workbook(of_texts, tmp_path):
    (file,) = ja.export(of_texts, format="xlsx", out=tmp_path / "folder")
    book = openpyxl.load_workbook(file)
    for cells in (book["rows"]["A"][1:], book["columns"][1][1:]):
        assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in TEXTS]
    assert book["columns"]["A2"].value == datetime.datetime(2024, 1, 31)


def test_text_stays_text_in_latex(of_texts, tmp_path):
    rows, _ = ja.export(of_texts, format="latex", out=tmp_path / "tables")
    lines = rows.read_text().splitlines()
    assert r"{[}1pt{]} & $-1.500\times10^{-7}$ \\" in lines
    assert lines[-3].startswith(
        r"\textbackslash{}input\{x\} 5\% \$a\_b\textasciicircum{}c\$ \& \#1 \textasciitilde{} \textless{}-{}- &"
    )


def test_latex_keeps_a_name_in_another_script_and_prints_it_in_latin_letters(of_texts, tmp_path):
    rows, _ = ja.export(of_texts, format="latex", out=tmp_path / "tables")
    assert r"\nonlatin{Доходность}{Dokhodnost'}" in rows.read_text()
    assert r"\providecommand{\nonlatin}" in rows.read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_document_compiles_and_fits_the_page(saved, of_texts, tmp_path):
    for source in (saved, of_texts):
        ja.export(source, format="latex", out=tmp_path / "note.tex")
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "note.tex"], cwd=tmp_path, capture_output=True, input=b""
        )
        assert done.returncode == 0, done.stdout
        assert b"Overfull" not in done.stdout


def test_figures_go_to_a_folder_or_to_one_file(saved, tmp_path):
    files = ja.export(saved, format="png", out=tmp_path / "figures")
    assert [file.stem for file in files] == [
        "term_premium",
        "curve",
        "decomposition",
        "fit",
        "loadings",
        "factors",
    ]
    assert matplotlib.image.imread(files[0]).shape[:2] == (720, 1800)
    (file,) = ja.export(saved, format="pdf", out=tmp_path / "note.pdf")
    assert len(re.findall(rb"/Type /Page\b", file.read_bytes())) == len(files)


def test_a_scenario_set_gives_its_checks_and_not_its_paths(example_fit, tmp_path):
    ja.write_scenarios(example_fit.model, out=tmp_path / "set", horizon="1Y", paths=200, measure="Q")
    tables, figures = (
        ja.export(tmp_path / "set", format=kind, out=tmp_path / kind) for kind in ("latex", "pdf")
    )
    assert {file.stem for file in tables} == {
        "loadings",
        "martingale",
        "negative_rates",
        "percentiles",
        "correlations",
        "swaptions",
    }
    assert [file.stem for file in figures] == ["percentiles", "negative_rates", "martingale", "swaptions"]


def test_compare_gives_the_suite_s_mean_and_range(tmp_path):
    folders = [FOLDER / name for name in ("gaussian", "jsz", "bootstrap")]
    result = run("compare", *folders, "--maturity", "5Y", "--suite", "--out", tmp_path / "suite")
    suite = pd.read_csv(io.StringIO(result.stdout), index_col="date")
    premia = pd.concat([ja.load(folder).term_premium("5Y") for folder in folders], axis=1).to_numpy()

    assert list(suite) == ["mean", "min", "max"]
    assert_allclose(suite.T, [premia.mean(1), premia.min(1), premia.max(1)])
    assert (tmp_path / "suite/suite.csv").read_text() == result.stdout
    assert f"with a mean of {abs(premia[-1].mean()):.2f}%" in (
        tmp_path / "suite/report.html"
    ).read_text().replace("−", "")
    assert [file.stem for file in ja.export(tmp_path / "suite", format="png", out=tmp_path)] == [
        "suite",
        "term_premia",
    ]
    (file,) = ja.export(tmp_path / "suite", format="latex", out=tmp_path / "suite.tex")
    assert all(words in file.read_text() for words in ("Term premia at 5Y", "Warning: jsz: Short sample"))
    assert "two or more fits" in refusal("compare", folders[0], "--suite")


def test_a_suite_does_not_mix_the_days_of_a_month_under_way(example_fit):
    days = days_after(example_fit, 8)
    fits = {"a": ja.update(example_fit, days.iloc[[-2]]), "b": ja.update(example_fit, days.iloc[[-1]])}
    assert ja.compare(fits, suite=True).index[-1] == example_fit.panel.dates[-1]


def test_what_cannot_be_exported_gets_one_message(of_texts, tmp_path):
    def message(source, kind, out="out"):
        return refusal("export", source, "--format", kind, "--out", tmp_path / out)

    assert "holds no result" in message(tmp_path, "xlsx")
    assert "has tables and no figures" in message(of_texts, "png")
    assert "End --out in .tex" in message(of_texts, "latex", "note.pdf")
    (of_texts / "rows.csv").write_text("name;value\na;1,5\n")
    assert "its columns have changed" in message(of_texts, "xlsx")
    (of_texts / "rows.csv").unlink()
    assert "Cannot read" in message(of_texts, "xlsx")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "table"),
    [("study-format-1", "summary"), ("study-format-2", "summary"), ("tables-format-1", "moments")],
)
def test_stored_studies_and_tables_open_whole(name, table, tmp_path):
    assert run("export", FIXTURES / name, "--format", "xlsx", "--out", tmp_path / "all.xlsx").exit_code == 0
    exported = pd.read_excel(tmp_path / "all.xlsx", table, index_col=0)
    assert_allclose(exported, pd.read_csv(FIXTURES / name / f"{table}.csv", index_col=0))
