"""Each experiment runs from a bare clone at its quick size."""

import runpy
import sys

import pytest

from tests.support import ROOT

SCRIPTS = [
    [script.name]
    for script in sorted((ROOT / "experiments").glob("*.py"))
    if script.stem not in ("common", "fuzzing")
]
LONG = """
    ang_piazzesi breakeven estimators fendel filter_bias jakas posterior_ranks recovery searches spreij
    survey_coverage surveys long_run
"""


@pytest.mark.parametrize(
    "command",
    [*SCRIPTS, ["benchmarks/run.py", "--only", "extended", "volatility-gradient", "bond-gradient", "paths"]],
    ids=lambda c: c[0],
)
@pytest.mark.slow
@pytest.mark.long_for(*(f"{name}.py" for name in LONG.split()))
def test_it_runs_and_writes_its_results(command, tmp_path, monkeypatch, capsys):
    script = ROOT / "experiments" / command[0]
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [*command, "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert list(tmp_path.iterdir())
