import errno
import json
import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import jaxaffine as ja
from jaxaffine.execution import folders
from jaxaffine.execution.folders import write_files
from tests.execution.writers import NEW, OLD, USERS, contents

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork")


def writers(*arguments):
    """Run a scene of `writers.py`, in a process without JAX's threads so that it can fork."""
    script = Path(__file__).with_name("writers.py")
    done = subprocess.run([sys.executable, script, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def everything(place):
    return sorted(str(path.relative_to(place)) for path in place.rglob("*"))


@pytest.fixture
def folder(tmp_path):
    """An earlier result and the user's file, alone in their parent."""
    write_files(tmp_path / "out", OLD)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


def meanwhile(monkeypatch, action):
    """Act once the change is planned."""
    move_in = folders.move_in
    monkeypatch.setattr(folders, "move_in", lambda *arguments: (action(), move_in(*arguments)))


@posix
@pytest.mark.slow
def test_pairs_of_processes_leave_one_whole_result_and_the_user_s_file(tmp_path):
    assert writers("race", tmp_path, 200) == {"whole": 200}


@posix
@pytest.mark.slow
def test_pairs_of_processes_save_a_fit(tmp_path, example_fit):
    example_fit.save(tmp_path / "fit")
    assert writers("race_fits", tmp_path / "race", tmp_path / "fit", 5) == {"whole": 5}


@posix
@pytest.mark.parametrize(("kind", "meanwhile"), [("fit", "mixed"), ("set", "no document")])
@pytest.mark.slow
def test_the_next_run_puts_right_what_a_kill_at_any_moment_left(tmp_path, kind, meanwhile):
    seen = writers("kills", tmp_path, kind)
    assert set(seen["at once"]) == {"old", "new", meanwhile}
    assert set(seen["when read"]) == set(seen["after the next run"]) == {"old", "new"}


@posix
@pytest.mark.slow
def test_the_run_that_puts_things_right_may_be_killed_too(tmp_path):
    assert set(writers("double_kills", tmp_path)) == {"old", "new"}


@posix
def test_an_interruption_at_any_moment_leaves_a_whole_result(tmp_path):
    assert set(writers("interruptions", tmp_path)) == {"old", "new"}


@pytest.mark.parametrize("name", ["a.csv", "b.csv", "stale.csv", "fit.json"])
def test_a_file_that_cannot_be_replaced_is_named_and_the_earlier_result_stays(folder, monkeypatch, name):
    move, inode = Path.replace, folder.stat().st_ino

    def open_in_excel(source, target):
        if name in (source.name, target.name):
            raise PermissionError(errno.EACCES, "Permission denied")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", open_in_excel)
    with pytest.raises(ja.InputError, match=f"Cannot replace {name} .* Close any program"):
        write_files(folder, NEW)
    assert contents(folder) == OLD | USERS
    assert len(everything(folder.parent)) == 1 + len(OLD | USERS)
    assert folder.stat().st_ino == inode


def test_files_that_the_user_saves_meanwhile_stay(folder, monkeypatch):
    def save():
        (folder / "added.txt").write_text("added")
        (folder / "drafts").mkdir()
        (folder / "notes.tmp").write_text("edited")
        (folder / "notes.tmp").replace(folder / "notes.txt")

    meanwhile(monkeypatch, save)
    write_files(folder, NEW)
    assert contents(folder) == NEW | {"added.txt": "added", "notes.txt": "edited"}
    assert (folder / "drafts").is_dir()
    assert list(folder.parent.iterdir()) == [folder]


def test_a_file_saved_meanwhile_under_a_new_table_s_name_stops_the_change(folder, monkeypatch):
    meanwhile(monkeypatch, lambda: (folder / "fresh.csv").write_text("mine"))
    with pytest.raises(ja.InputError, match=r"just made fresh\.csv"):
        write_files(folder, NEW)
    assert contents(folder) == OLD | USERS | {"fresh.csv": "mine"}


@posix
def test_a_parent_that_is_not_writable_is_no_obstacle():
    with tempfile.TemporaryDirectory() as place:  # pytest's own folders are closed to other users
        assert writers("closed_parent", place) == "new"


@posix
def test_results_get_the_folder_s_own_permissions(folder):
    """On Windows a file inherits them from the stage, so that must be an ordinary subfolder."""
    (folder / "ordinary").mkdir()
    with folders.staging(folder) as stage:
        assert stat.S_IMODE(stage.stat().st_mode) == stat.S_IMODE((folder / "ordinary").stat().st_mode)


def test_a_journal_cannot_move_files_outside_its_folder(folder):
    stage, outside = folder / ".jaxaffine-stage-foreign", folder.parent / "outside"
    outside.write_text("mine")
    stage.mkdir()
    (stage / "last").touch()
    (stage / ".jaxaffine-journal").write_text(json.dumps({"moves": [["in", "../outside"]], "last": "last"}))
    write_files(folder, NEW)
    assert outside.read_text() == "mine"
    assert contents(folder) == NEW | USERS


@pytest.mark.filterwarnings("error::jaxaffine.JaxaffineWarning")
def test_a_long_wait_is_announced(folder, monkeypatch):
    monkeypatch.setattr(folders, "_PATIENCE", 0)
    with folders.staging(folder), pytest.raises(ja.JaxaffineWarning, match="Another run is writing"):
        write_files(folder, NEW)
    assert contents(folder) == OLD | USERS


@posix
def test_on_nfs_the_lock_is_open_for_writing_and_a_colleague_may_write_it_too(folder, monkeypatch):
    import fcntl

    usual_flock = fcntl.flock

    def flock(descriptor, kind):
        if kind & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        usual_flock(descriptor, kind)

    monkeypatch.setattr(fcntl, "flock", flock)
    with folders.staging(folder):
        assert stat.S_IMODE((folder / ".jaxaffine-lock").stat().st_mode) == 0o666
    write_files(folder, NEW)
    assert contents(folder) == NEW | USERS


@posix
def test_a_file_system_without_locks_still_takes_one_writer_at_a_time(folder, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_flock)
    monkeypatch.setattr(folders, "_PATIENCE", 0)
    with folders.staging(folder), pytest.raises(ja.JaxaffineWarning, match=r"delete .*soft-lock"):
        write_files(folder, NEW)
    write_files(folder, NEW)
    assert contents(folder) == NEW | USERS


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
