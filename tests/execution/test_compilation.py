import sys

import numpy as np
import pytest

from jaxaffine.execution import compilation
from jaxaffine.execution.compilation import Program, make_room


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits memory maps")
def test_programs_are_dropped_only_near_the_limit_of_memory_maps(monkeypatch):
    monkeypatch.setattr(compilation, "_PROGRAMS", set())  # other tests keep theirs
    program = Program(lambda x: 2 * x)
    first = program.compile(np.ones(2))
    make_room(share=1)
    assert program.compile(np.ones(2)) is first
    make_room(share=0)
    assert program.compile(np.ones(2)) is not first
