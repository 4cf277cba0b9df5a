import itertools
import subprocess
import sys
from pathlib import Path

import pytest

from jaxaffine.execution.folders import write_files

# Dies without any clean-up at its n-th file operation, as under kill -9.
DIE_WHILE_WRITING = """
import itertools, os, sys
from jaxaffine.execution.folders import write_files
events = itertools.count()
def die(event, _):
    if event.startswith(("os.", "open", "ctypes.")) and next(events) == int(sys.argv[2]):
        os._exit(9)
sys.addaudithook(die)
write_files(sys.argv[1], {"a.csv": "new", "b.csv": "new", "fit.json": "new"})
"""


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot exchange two folders")
def test_a_kill_at_any_moment_leaves_one_whole_result(tmp_path):
    old = dict.fromkeys(["a.csv", "b.csv", "stale.html"], "old") | {"notes.txt": "mine"}
    old["fit.json"] = '{"files": ["a.csv", "b.csv", "stale.html"]}'
    new = dict.fromkeys(["a.csv", "b.csv", "fit.json"], "new") | {"notes.txt": "mine"}
    for moment in itertools.count():
        folder = tmp_path / str(moment)
        write_files(folder, old)
        status = subprocess.run([sys.executable, "-c", DIE_WHILE_WRITING, folder, str(moment)]).returncode
        assert contents(folder) in (old, new)
        if status == 0:
            break
    assert moment > 10
    assert contents(folder) == new


def test_the_folder_itself_and_its_subfolders_stay(tmp_path):
    write_files(tmp_path, {"a.csv": "old"})
    inode = tmp_path.stat().st_ino
    write_files(tmp_path, {"fit.json": '{"files": ["a.csv", "mine", "../outside"]}'})
    (tmp_path / "mine").mkdir()
    write_files(tmp_path, {"fit.json": "new"})

    assert tmp_path.stat().st_ino == inode
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.json", "mine"]
    assert contents(tmp_path) == {"fit.json": "new"}
    assert not list(tmp_path.parent.glob(".jaxaffine-*"))


def test_someone_else_s_file_in_the_way_is_kept(tmp_path):
    (tmp_path / "factors.csv").write_text("mine")
    with pytest.warns(UserWarning, match="kept as factors-kept-1.csv"):
        write_files(tmp_path, {"factors.csv": "new", "fit.json": "new"})
    assert contents(tmp_path) == {"factors.csv": "new", "fit.json": "new", "factors-kept-1.csv": "mine"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot exchange two folders")
def test_an_interruption_midway_puts_everything_back(tmp_path, monkeypatch):
    write_files(tmp_path, old := {"a.csv": "old", "b.csv": "old"})
    inode, move = tmp_path.stat().st_ino, Path.replace

    def interrupted(source, target):
        if target.name == "b.csv":
            raise KeyboardInterrupt
        move(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert (contents(tmp_path), tmp_path.stat().st_ino) == (old, inode)
