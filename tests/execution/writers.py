"""Processes that race for a folder, or die in it. ``python writers.py SCENE ...`` prints what they left, as JSON."""

import itertools
import json
import multiprocessing
import os
import signal
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import jaxaffine as ja
from jaxaffine.execution.folders import publish, settle, staging, write_files

USERS = {"notes.txt": "mine"}


def result(text, tables, document="fit.json"):
    return dict.fromkeys(tables, text) | {document: json.dumps({"files": tables, "text": text})}


OLD = result("old", ["a.csv", "b.csv", "stale.csv"])
NEW = result("new", ["a.csv", "b.csv", "fresh.csv"])


def contents(folder):
    """Its files, hidden ones too."""
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir() if path.is_file()}


def visible(folder):
    return {name: text for name, text in contents(folder).items() if not name.startswith(".")}


def has_scratch(folder):
    return any(folder.parent.rglob(".*"))


def prepared(place, files):
    folder = Path(place, "out")
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def _save_in_step(save, folders, barrier, arrivals, me):
    """Start each save with the other process, and wait briefly for it again at the first fsync."""
    fsync = os.fsync
    warnings.simplefilter("ignore", ja.JaxaffineWarning)

    def first_fsync(descriptor):
        os.fsync = fsync
        arrivals[me].release()
        arrivals[1 - me].acquire(timeout=0.01)  # Behind a lock, the other cannot come.
        fsync(descriptor)

    for folder in folders:
        barrier.wait(timeout=300)
        arrivals[1 - me].acquire(block=False)
        barrier.wait(timeout=300)
        os.fsync = first_fsync
        try:
            save(folder)
        except (ja.InputError, OSError) as error:
            (folder.parent / ".failed").write_text(str(error))


def _race(place, pairs, saves, earlier, results):
    folders = [prepared(Path(place, str(pair)), earlier | USERS) for pair in range(int(pairs))]
    context = multiprocessing.get_context("spawn")
    barrier, arrivals = context.Barrier(2), [context.Semaphore(0), context.Semaphore(0)]
    pair = [
        context.Process(target=_save_in_step, args=(save, folders, barrier, arrivals, me))
        for me, save in enumerate(saves)
    ]
    for process in pair:
        process.start()
    for process in pair:
        process.join()

    def verdict(folder):
        if not (folder / "notes.txt").exists():
            return "lost the user's file"
        if visible(folder) not in [files | USERS for files in results]:
            return "mixed"
        return "failed or left scratch" if has_scratch(folder) else "whole"

    return Counter(map(verdict, folders))


def race(place, pairs):
    results = [result(name, [f"{table}.csv" for table in ["a", "b", "c", name]]) for name in ("one", "two")]
    return _race(place, pairs, [partial(write_files, texts=texts) for texts in results], OLD, results)


_FITS = {}


def _save_fit(source, maturities, folder):
    if source not in _FITS:
        _FITS[source] = ja.load(source)
    _FITS[source].save(folder, maturities)


def race_fits(place, source, pairs):
    saves, results = [partial(_save_fit, source, maturities) for maturities in ("2Y", "10Y")], []
    for save in saves:
        save(Path(place, "alone"))
        results.append(contents(Path(place, "alone")))
    return _race(place, pairs, saves, contents(Path(source)), results)


def stopped(moment, work, how=signal.SIGKILL):
    """Signal a child at the n-th file operation of its `work`. Return whether it got that far."""
    events = itertools.count()

    def hook(event, _):
        if event.startswith(("os.", "open", "ctypes.", "fcntl.", "shutil.")) and next(events) == moment:
            signal.raise_signal(how)

    if (child := os.fork()) == 0:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.addaudithook(hook)
        try:
            work()
            os._exit(0)
        except KeyboardInterrupt:
            os._exit(130)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 130, -signal.SIGKILL), status
    return status != 0


def start_next_run(folder):
    with staging(folder):
        pass


def state(files, old, new):
    if files in (old, new):
        return "old" if files == old else "new"
    return "mixed" if any(name.endswith(".json") for name in files) else "no document"


def kills(place, kind):
    """A file of the user's is in the way of a new table, and another is added after the kill."""
    document = "fit.json" if kind == "fit" else "scenarios.json"
    earlier = result("old", ["a.csv", "b.csv", "stale.csv"], document)
    texts = result("new", ["a.csv", "b.csv", "fresh.csv"], document)
    old = earlier | USERS | {"fresh.csv": "mine", "later.txt": "mine"}
    new = texts | USERS | {"fresh-kept-1.csv": "mine", "later.txt": "mine"}

    def save(folder):
        parts = ["a.csv"] if kind == "set" else []
        with staging(folder) as stage:
            for name in parts:
                (stage / name).write_text(texts[name])
            publish(stage, {name: text for name, text in texts.items() if name not in parts}, parts)

    seen = {"at once": Counter(), "when read": Counter(), "after the next run": Counter()}
    for moment in itertools.count():
        folder = prepared(Path(place, str(moment)), earlier | USERS | {"fresh.csv": "mine"})
        inode = folder.stat().st_ino
        if not stopped(moment, partial(save, folder)):
            break
        (folder / "later.txt").write_text("mine")
        seen["at once"][state(visible(folder), old, new)] += 1
        settle(folder)
        seen["when read"][state(visible(folder), old, new)] += 1
        start_next_run(folder)
        assert folder.stat().st_ino == inode, moment
        assert not has_scratch(folder), (moment, list(folder.parent.rglob(".*")))
        seen["after the next run"][state(contents(folder), old, new)] += 1
    return seen


def double_kills(place):
    """Each later run gets one operation further than the last, from what that one left."""
    seen = Counter()
    for first in itertools.count(step=3):
        folder = prepared(Path(place, str(first)), OLD | USERS)
        if not stopped(first, partial(write_files, folder, NEW)):
            break
        for second in itertools.count():
            if not stopped(second, partial(start_next_run, folder)):
                break
        assert not has_scratch(folder), first
        seen[state(contents(folder), OLD | USERS, NEW | USERS)] += 1
    return seen


def interruptions(place):
    seen = Counter()
    for moment in itertools.count():
        folder = prepared(Path(place, str(moment)), OLD | USERS)
        inode = folder.stat().st_ino
        if not stopped(moment, partial(write_files, folder, NEW), signal.SIGINT):
            break
        assert folder.stat().st_ino == inode, moment
        seen[state(visible(folder), OLD | USERS, NEW | USERS)] += 1
    return seen


def closed_parent(place):
    write_files(Path(place, "first"), OLD)  # While all modules can still be read.
    folder = prepared(Path(place, "closed"), OLD | USERS)
    Path(place).chmod(0o755)
    folder.chmod(0o777)
    folder.parent.chmod(0o555)
    if os.geteuid() == 0:
        os.setuid(65534)  # Root may write anywhere.
    assert not os.access(folder.parent, os.W_OK)
    write_files(folder, NEW)
    return state(contents(folder), OLD | USERS, NEW | USERS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ja.JaxaffineWarning)
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
