"""Each experiment runs from a bare clone at its quick size."""

import subprocess
import sys

import pytest

from tests.support import ROOT

SCRIPTS = [
    [script.name] for script in sorted((ROOT / "experiments").glob("*.py")) if script.name != "common.py"
]


@pytest.mark.parametrize(
    "command",
    [*SCRIPTS, ["benchmarks/run.py", "--only", "extended", "paths"]],
    ids=lambda c: c[0],
)
def test_it_runs_and_writes_its_results(command, tmp_path):
    arguments = [
        sys.executable,
        ROOT / "experiments" / command[0],
        *command[1:],
        "--quick",
        "--out",
        tmp_path,
    ]
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout
    assert list(tmp_path.iterdir())
