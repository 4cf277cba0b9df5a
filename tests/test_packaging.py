import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import ROOT


@pytest.mark.slow
def test_the_wheel_alone_fits_the_example(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    # With the optimised programs that Python users get, and that the rest of the suite does without.
    code = (
        "import jaxaffine as ja; fit = ja.fit('gaussian', 'example'); ja.write_report(fit, 'report.html'); "
    )
    code += "print(ja.__file__, fit.summary())"
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "JAX_DISABLE_MOST_OPTIMIZATIONS": "0",
    }
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )

    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(str(tmp_path / "site"))
    assert "2018.1798" in result.stdout
    assert (tmp_path / "report.html").exists()
