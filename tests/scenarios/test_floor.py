"""A model with a lower bound on today's curve."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja

MODEL = ja.AffineModel(["x"], period="1M", mean=3, transition=0.995, sigma=0.25, lower_bound=0)
CURVE = {1: 0.2, 5: 0.6, 10: 1.2, 60: 2.0}
ON_CURVE = MODEL.with_curve(CURVE)


def test_paths_keep_the_bound_and_give_the_curve_back(tmp_path):
    test = ja.write_scenarios(
        ON_CURVE, out=tmp_path, horizon="20Y", measure="Q", paths=4000, maturities="1Y,10Y", returns=True
    )
    assert (test["verdict"] == "pass").all()
    paths = pd.read_csv(tmp_path / "part-00000.csv")
    assert paths[["short_rate", "1Y", "10Y"]].min().min() >= 0
    assert (paths["short_rate"] == 0).mean() > 0.2
    assert_allclose(paths.loc[0, ["1Y", "10Y"]].astype(float), [0.2, 1.2], atol=0.005)
    for years in (1, 5, 10):
        deflators = paths.query("time == @years")["deflator"]
        assert abs(deflators.mean() - np.exp(-years * CURVE[years] / 100)) < 3.5 * deflators.sem()
    # A bond that is bought and sold a year later is worth its price.
    gains = paths["deflator"] * (1 + paths["return_10Y"] / 100) - paths["deflator"].shift()
    assert abs(gains.mean()) < 3.5 * gains.sem()


@pytest.mark.slow
def test_simulated_yields_are_the_curves():
    found = ja.simulated_yields(ON_CURVE, "5Y,10Y", paths=8192, variance_reduction="sobol")
    assert_allclose(found["yield"], [0.6, 1.2], atol=0.005)
    assert_allclose(ON_CURVE.yields("5Y,10Y"), [0.6, 1.2])


@pytest.mark.slow
def test_real_world_rates_go_to_their_target_above_the_bound():
    paths = ja.simulate(ON_CURVE, horizon="50Y", long_run_rate=1.5, paths=4096, variance_reduction="sobol")
    assert paths.short_rate[:, -1].mean() == pytest.approx(1.5, abs=0.05)
    with pytest.raises(ja.InputError, match="above the lower bound"):
        ja.simulate(ON_CURVE, horizon="50Y", long_run_rate=-1)


def test_the_bound_gives_way_to_a_curve_below_it():
    with pytest.warns(ja.JaxaffineWarning, match="bound is lowered to -0.60%"):
        assert MODEL.with_curve(CURVE | {1: -0.5}).to_dict()["short_rate"]["lower_bound"] == pytest.approx(
            -0.6
        )


def test_it_is_refused_under_a_transformation():
    with pytest.raises(ja.InputError, match="cannot run under jit"):
        jax.grad(lambda curve: MODEL.with_curve(curve).prices("5Y")[0])(CURVE)
