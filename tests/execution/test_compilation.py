import sys

import jax
import numpy as np
import pytest

import jaxaffine as ja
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


def test_a_program_keeps_the_variants_that_were_used_last():
    program = Program(lambda x: 2 * x, keeps=2)
    one, two = (program.compile(np.ones(size)) for size in (1, 2))
    for size in (1, 3):
        program.compile(np.ones(size))
    assert program.compile(np.ones(1)) is one
    assert program.compile(np.ones(2)) is not two


def test_dropping_programs_leaves_the_host_s_compiled_functions_alone(monkeypatch):
    monkeypatch.setattr(compilation, "_PROGRAMS", set())
    traced = []
    of_the_host = jax.jit(lambda x: traced.append(x.shape))
    of_the_host(1.0)
    program = Program(lambda x: 2 * x, keeps=1)
    for size in (1, 2):
        program.compile(np.ones(size))
    make_room(share=0)
    of_the_host(1.0)
    assert len(traced) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")
@pytest.mark.parametrize("options", [{}, {"lower_bound": 2.5}])
def test_other_maturities_and_rows_compile_nothing_for_a_fit_and_its_bands(options, monkeypatch):
    def fit(start, maturities):
        panel = ja.read_yields("example", start=start, maturities=maturities)
        ja.fit(ja.Gaussian(2), panel, **options).band("term_premium", maturities)

    fit("1972", "3M,1Y,10Y")
    monkeypatch.setattr(Program, "_load_or_compile", lambda program, *_: pytest.fail(str(program.function)))
    fit("1978", "2M,6M,3Y,5Y")
