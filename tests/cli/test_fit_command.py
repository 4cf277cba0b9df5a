import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxaffine as ja
from tests.support import refusal, run


@pytest.mark.filterwarnings("ignore:.*described the earlier result")
def test_fit_writes_its_files_and_keeps_the_user_s(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result = run(
        "fit", "example", "--model", "gaussian", "--out", tmp_path, "--report-maturities", "10Y,5Y5Y"
    )

    assert result.exit_code == 0
    assert "2018.1798" in result.stdout
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert (tmp_path / "parameters.csv").read_text().startswith("name,estimate,standard_error")
    for name in ("fitted", "average_expected_short_rate", "term_premium"):
        assert (tmp_path / f"{name}.csv").read_text().startswith("date,10Y,5Y5Y\n1946-12-31,")
    document = json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert (document["format"], document["converged"]) == (3, True)
    assert document["noise"]["10Y"] == pytest.approx(0.10082, abs=1e-5)

    # A result saved over it must not keep the report on the earlier one.
    ja.load(tmp_path).save(tmp_path)
    assert not (tmp_path / "report.html").exists()
    assert (tmp_path / "notes.txt").exists()


@pytest.mark.slow
def test_a_fit_that_does_not_converge_says_so_everywhere(tmp_path):
    result = run("fit", "example", "--out", tmp_path, "--max-iterations", 2)

    assert result.exit_code == 3
    assert "NOT CONVERGED" in result.stdout
    assert "did not converge" in result.stderr
    assert "NOT CONVERGED" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "fit.json").read_text())["converged"] is False
    parameters = pd.read_csv(tmp_path / "parameters.csv")
    assert parameters["standard_error"].isna().all()
    assert set(parameters["note"]) == {"not converged"}
    with pytest.warns(ja.JaxaffineWarning, match="did not converge"):
        assert "NOT CONVERGED" in ja.plot(ja.load(tmp_path)).texts[0].get_text()


def with_text_cell(yields):
    yields = yields.astype(object)
    yields.loc["1950-03-31", "3Y"] = "1.4x"
    return yields


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda yields: yields.iloc[200:208], ["16 rows", "have 8"]),
        (lambda yields: yields.iloc[:, :3], ["4 maturities", "--factors 2"]),
        (lambda yields: yields.assign(**{"5Y": 4.0}), ["5Y", "constant"]),
        (with_text_cell, ["1.4x", "3Y", "1950-03-31"]),
        (lambda yields: pd.concat([yields, yields.iloc[[7]]]), ["1947-07-31", "repeated"]),
        (lambda yields: yields.apply(lambda column: yields["1Y"]), ["1 independent direction"]),
    ],
)
def test_bad_data_get_one_message(example, tmp_path, spoil, words):
    spoil(example.yields).to_csv(tmp_path / "yields.csv")
    message = refusal("fit", tmp_path / "yields.csv", "--out", tmp_path / "out")
    assert all(word in message for word in words), message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "no file absent.csv"),
        (["example", "--factors", "6"], "from 1 to 5"),
        (["example", "--report-maturities", "10D"], "no multiple"),
        (["example", "--out", __file__], "is a file"),
    ],
)
def test_bad_arguments_get_one_message(arguments, words):
    assert words in refusal("fit", *arguments)


@pytest.mark.slow
def test_an_empty_column_is_dropped_with_a_note(example, tmp_path):
    example.yields.assign(**{"30Y": np.nan}).to_csv(tmp_path / "yields.csv")
    result = run("fit", tmp_path / "yields.csv", "--model", "gaussian")
    assert "2018.1798" in result.stdout
    assert "30Y" in result.stderr


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    return subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("imports", ["jaxaffine, jax", "jax, jaxaffine"])
@pytest.mark.slow
def test_importing_turns_on_64_bits_in_either_order(imports):
    code = f"import os, {imports}; print(jax.numpy.ones(1).dtype, 'JAX_ENABLE_X64' in os.environ)"
    assert python(code).stdout.split() == ["float64", "False"]


@pytest.mark.slow
def test_a_fit_in_32_bits_is_refused():
    result = python("from jaxaffine.cli import main; main(['fit', 'example'])", JAX_ENABLE_X64="0")
    assert result.returncode == 2
    assert "32-bit" in result.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["read", "example"]])
def test_light_commands_never_import_jax(arguments):
    code = f"import sys; from jaxaffine.cli import main; main({arguments}, standalone_mode=False); "
    code += "print('jax' in sys.modules)"
    assert python(code).stdout.endswith("False\n")
