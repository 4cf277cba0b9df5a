import sys

import jax
import numpy as np
import pytest

import jaxaffine as ja
from jaxaffine.execution import compilation, memory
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


def test_a_program_keeps_the_variants_that_were_used_last():
    program = Program(lambda x: 2 * x, keeps=2)
    one, two = (program.compile(np.ones(size)) for size in (1, 2))
    for size in (1, 3):
        program.compile(np.ones(size))
    assert program.compile(np.ones(1)) is one
    assert program.compile(np.ones(2)) is not two


@pytest.mark.parametrize(("new_objects", "traces"), [(0, 1), (300_000, 2)])
def test_a_dropped_program_clears_the_traces_only_once_they_have_piled_up(new_objects, traces, monkeypatch):
    monkeypatch.setattr(memory, "MOST_NEW_OBJECTS", 200_000)
    memory.clear_traces()
    traced = []
    of_the_host = jax.jit(lambda x: traced.append(x.shape))
    of_the_host(1.0)
    pile = [object() for _ in range(new_objects)]
    program = Program(lambda x: 2 * x, keeps=1)
    for size in (1, 2):
        program.compile(np.ones(size))
    del pile
    of_the_host(1.0)
    assert len(traced) == traces


@pytest.mark.parametrize(
    ("options", "is_quick"),
    [
        ({}, True),
        ({"starts": 4}, True),
        ({"starts": 5}, False),
        ({"bootstrap": 20}, False),
        ({"posterior": 100}, False),
        ({"lower_bound": 0}, False),
    ],
)
def test_only_a_brief_search_is_compiled_quickly(options, is_quick, example, monkeypatch):
    def stop(program, *arguments):
        raise StopIteration(program.variant(*arguments).is_quick)

    monkeypatch.setattr(compilation, "_QUICK", None)
    monkeypatch.setattr(Program, "prepare", stop)
    monkeypatch.setattr(Program, "__call__", stop)
    with pytest.raises(StopIteration) as stopped:
        ja.fit("gaussian", example, **options)
    assert stopped.value.value == is_quick
