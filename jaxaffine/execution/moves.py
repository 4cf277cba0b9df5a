"""Move staged files into a folder so that the change can be undone, even by a later process.

The moves are listed in a journal before the first is made. One more move, which is not listed, completes
the change: until it is made, `undo` takes all the others back.
"""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from jaxaffine.conventions.errors import InputError

STAGE_PREFIX = ".jaxaffine-stage-"
_JOURNAL = ".jaxaffine-journal"
_EARLIER_PREFIX = ".earlier-"


def stages_in(folder: Path) -> list[Path]:
    return [stage for stage in folder.glob(f"{STAGE_PREFIX}*") if stage.is_dir() and not stage.is_symlink()]


def is_moving(stage: Path) -> bool:
    return os.path.exists(stage / _JOURNAL)  # noqa: PTH110, as a colleague's stage may be closed to us


def move_in(stage: Path, names: Sequence[str], retired: Sequence[str], kept: Mapping[str, str]) -> None:
    """Put the stage's files `names` in the folder around it. Its `retired` files go, and `kept` ones are renamed."""
    folder = stage.parent
    *others, last = names
    aside = {name: f"{stage.name}/{_EARLIER_PREFIX}{name}" for name in retired}
    arrivals = {f"{stage.name}/{name}": name for name in others}
    with (stage / _JOURNAL).open("w", encoding="utf-8") as file:
        json.dump({"moves": [*aside.items(), *kept.items(), *arrivals.items()], "last": last}, file)
        file.flush()
        os.fsync(file.fileno())

    for name, place in aside.items():
        with _naming(name):
            # A file that is about to be replaced stays in view if it can, for those who read meanwhile.
            if not (name in others and _linked(folder / name, folder / place)):
                (folder / name).replace(folder / place)
    for name, other in kept.items():
        with _naming(name):
            (folder / name).replace(folder / other)
    for name in others:
        if name not in retired and os.path.lexists(folder / name):
            raise InputError(f"Someone else has just made {name} in the output folder. Run again.")
        with _naming(name):
            (stage / name).replace(folder / name)
    with _naming(last):
        (stage / last).replace(folder / last)


def undo(stage: Path) -> None:
    """Take back an unfinished change. It is safe to be interrupted, and to run again."""
    for source, target in reversed(_moves_to_undo(stage)):
        if os.path.lexists(target) and not os.path.lexists(source):
            target.replace(source)
    (stage / _JOURNAL).unlink(missing_ok=True)


def _moves_to_undo(stage: Path) -> list[tuple[Path, Path]]:
    folder = stage.parent
    try:
        journal = json.loads((stage / _JOURNAL).read_text(encoding="utf-8"))
        moves = [(folder / source, folder / target) for source, target in journal["moves"]]
        is_finished = not (stage / journal["last"]).exists()
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []  # Nothing moves before the journal is whole.
    # A folder may come from anywhere, so its journal must not reach outside it.
    is_local = all(path.parent in (folder, stage) for move in moves for path in move)
    return moves if is_local and not is_finished else []


def _linked(source: Path, target: Path) -> bool:
    if os.name != "posix":
        return False  # Windows could not delete the link while another program has the file open.
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        return False
    return True


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot replace {name} in the output folder: {error.strerror or error}. The earlier files are "
            "unchanged. Close any program that has it open, or name another folder."
        ) from error
