"""Streams and disks that fail, and names that do not encode: the result, or one message."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import jaxaffine as ja
from tests.support import MODELS, refusal, run

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full, or names that are not UTF-8")
LATIN_1 = "donn\udce9es"


def shell(line, folder, **environment):
    command = f'jaxaffine() {{ "{sys.executable}" -m jaxaffine "$@"; }}; {line}'
    return subprocess.run(
        ["bash", "-c", command], cwd=folder, env=os.environ | environment, capture_output=True
    )


@pytest.fixture(scope="module")
def yields():
    return ja.read_yields("example", start="1986", maturities="3M,1Y,10Y").to_frame()


@linux
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("jaxaffine read example > /dev/full", "No space left"),
        ("jaxaffine --help > /dev/full", "No space left"),
        ("ulimit -f 4; jaxaffine read example > cut.csv", "File too large"),
        ("jaxaffine read example >&-", "Bad file descriptor"),
    ],
)
@pytest.mark.slow
def test_a_failed_write_is_one_message_and_a_failure(tmp_path, line, cause, unbuffered):
    done = shell(line, tmp_path, PYTHONUNBUFFERED=unbuffered)
    *notes, last = done.stderr.decode().splitlines()
    assert done.returncode == 2
    assert last.startswith(f"Error: Cannot write to standard output: {cause}")
    assert all(note.startswith("Read ") for note in notes)


@linux
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "jaxaffine", "read", "example"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 1
    assert [line[:5] for line in done.stderr.splitlines()] == ["Read "]


@linux
@pytest.mark.parametrize(("heading", "encoding"), [("物価", "utf-8"), ("é", "cp1252")])
@pytest.mark.slow
def test_a_stream_keeps_its_encoding_unless_that_cannot_hold_the_result(tmp_path, yields, heading, encoding):
    yields.assign(prices=2.5).to_csv(tmp_path / "yields.csv")
    done = shell(f"jaxaffine read yields.csv --column {heading}=prices", tmp_path, PYTHONIOENCODING="cp1252")
    lines = done.stdout.decode(encoding).splitlines()
    assert done.returncode == 0
    assert lines[0] == f"date,3M,1Y,10Y,{heading}"
    assert len(lines) == len(yields) + 1
    assert (b"written in UTF-8" in done.stderr) == (encoding == "utf-8")


@linux
@pytest.mark.slow
def test_names_in_latin_1_reach_the_results_as_text(tmp_path, yields):
    yields.to_csv(tmp_path / f"{LATIN_1}.csv")
    done = shell(
        f"jaxaffine fit {LATIN_1}.csv --factors 1 --out {LATIN_1}", tmp_path, PYTHONIOENCODING="utf-8"
    )
    out = tmp_path / LATIN_1
    assert done.returncode == 0, done.stderr
    assert "données.csv" in done.stdout.decode()
    assert "données.csv" in (out / "report.html").read_text(encoding="utf-8")
    assert json.loads((out / "fit.json").read_bytes())["panel"]["source"] == "données.csv"
    assert "données.toml" in refusal("price", tmp_path / f"{LATIN_1}.toml")


@pytest.mark.slow
def test_a_study_on_a_full_disk_gives_one_message_and_then_resumes(tmp_path, monkeypatch):
    command = ["study", MODELS / "cir.toml", "--factors", 1, "--rows", 60, "--maturities", "3M,1Y,10Y"]
    command += ["--replications", 2, "--out", tmp_path]
    open_file = Path.open

    def fill_up(path, mode="r", *more, **options):
        if mode != "a":
            return open_file(path, mode, *more, **options)
        path.write_text('\n{"replication": 0, "name{}')
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", fill_up)
        assert "No space left on device. Free some space" in refusal(*command)
    assert run(*command).exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "replications.csv",
        "study.json",
        "summary.csv",
    ]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.EIO, "Input/output error", "model.toml"), "Cannot use model.toml: Input/output error"),
        (MemoryError(), "The memory ran out"),
        (UnicodeEncodeError("utf-8", LATIN_1, 4, 5, ""), "'données' is not valid text"),
    ],
)
def test_any_command_explains_a_failure_of_the_system(monkeypatch, error, message):
    def fail(*_):
        raise error

    monkeypatch.setattr("jaxaffine.cli.options.take_model", fail)
    assert message in refusal("price", "model.toml")
