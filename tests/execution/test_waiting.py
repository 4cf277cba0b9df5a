import io
import sys
import threading

import pytest

from jaxaffine.execution import waiting as module
from jaxaffine.execution.waiting import tell, waiting
from jaxaffine.execution.workflow import workflow


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def test_a_long_wait_names_the_work_and_its_step_and_leaves_nothing_behind(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(module, "PATIENCE", 0)
    with waiting("Fitting"), waiting("Compiling the Hessian"):
        tell("Start 2")
        while "Start 2. Compiling the Hessian" not in terminal.getvalue():
            terminal.written.clear()
            assert terminal.written.wait(60)
    *_, shown, erased = filter(None, terminal.getvalue().split("\r"))
    assert erased == " " * len(shown.rstrip())


def test_a_short_wait_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(module, "PATIENCE", 600)
    with waiting("Fitting"):
        pass
    assert terminal.getvalue() == ""


@pytest.mark.parametrize(
    ("stream", "progress", "is_shown"),
    [(Terminal, None, True), (Terminal, print, False), (io.StringIO, None, False)],
)
def test_a_log_gets_no_line_and_nor_does_a_caller_who_follows_the_progress(
    stream, progress, is_shown, monkeypatch
):
    @workflow("Fitting")
    def work(progress):
        with waiting("Compiling"):
            return module._line is not None

    monkeypatch.setattr(sys, "stderr", stream())
    assert work(progress=progress) == is_shown
