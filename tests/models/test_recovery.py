"""Each family that can be fitted finds the parameters of a sample that it made itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaffine as ja
from jaxaffine.families.registry import FAMILIES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")]

# The truths are not the first guesses. By family: its options, and some of its parameters.
TRUTHS = {
    "afns": ({}, {"decay": 0.8, "mean": [6, -2, -1], "reversion": [0.2, 0.4, 1], "sigma": [0.7, 1.3, 2]}),
    "cir": ({"factors": 2}, {"mean": [3, 2], "reversion": [0.2, 1.2], "sigma": [0.4, 0.7]}),
    "negative-cir": ({}, {"mean": [8, 3], "reversion": [0.2, 1.0], "sigma": [0.35, 0.6]}),
    "duarte": ({}, {"mean": [4], "reversion": [0.4], "sigma": [0.5], "lambda_root": [0.3]}),
    "dai-singleton": (
        {"factors": 2},
        {"reversion": [0.2, 0.1, 1.0], "inflow": [2], "rate_loadings": [0.3, 1]},
    ),
    "stochastic-mean": ({}, {"rate_reversion": 1.5, "mean_reversion": 0.2, "rate_sigma": 1.2}),
    "longstaff-schwartz": ({}, {"rate_reversion": 0.3, "variance_sigma": 0.9, "lambda0": [-0.3, -0.2]}),
    "bdfs": ({}, {"rate_reversion": 1.5, "mean_reversion": 0.2, "lambda0": [-0.3, -0.1, -0.2]}),
    "chen": ({}, {"rate_reversion": 1.5, "mean_reversion": 0.2, "lambda0": [-0.3, -0.1, -0.2]}),
    # With calm consumption the premium is too small for any sample to tell the correlation.
    "endowment": ({"consumption_sigma": 20}, {"time_preference": 9, "reversion": 0.35, "correlation": -0.4}),
    "real-nominal": ({"real": "5Y"}, {"mean": [1.5, 2.5], "reversion": [0.7, 0.2], "correlation": -0.3}),
    "fendel": (
        {},
        {"persistence": [0.985, 0.95, 0.85], "response_output": 0.8, "lambda0": [-0.1, 0.1, -0.2]},
    ),
    "spreij": (
        {"two_steps": False},
        {"mean": [3, 4], "transition": [[0.75, 0.1], [0, 0.96]], "lambda0": [-0.1, -0.1]},
    ),
    "jakas": ({"columns": "inflation"}, {"rate_loadings": [1.3], "persistence": [0.99], "lambda0": [-0.02]}),
    "barros-luis": ({"inflation": "linked"}, {"persistence": [0.9, 0.98], "lambda0": [-0.1, -0.05]}),
    "ang-piazzesi": ({"columns": "inflation", "lags": 1, "factors": 1}, {"macro_response": [0.8]}),
}
STARTS = {"fendel": 9, "spreij": 2}  # for the others the first is enough
# Calibration recovers the first two, in test_calibration.py, and the third is published numbers with no fit.
OTHERS = {"hull-white", "g2", "cp2022", "standard", "gaussian", "jsz", "acm"}


def test_no_family_is_left_out():
    assert set(TRUTHS) | OTHERS == set(FAMILIES)


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.long_for(
    "negative-cir", "duarte", "dai-singleton", "longstaff-schwartz", "bdfs", "chen", "fendel", "spreij", "ang-piazzesi"
)  # fmt: skip
def test_a_family_recovers_its_parameters(name, example):
    options, values = TRUTHS[name]
    family, method = ja.read_family(name, **options), "hermite" if name == "duarte" else "kalman"
    yields = example.yields[["1M" if name == "jakas" else "3M", "1Y", "3Y", "5Y", "10Y"]]
    template = yields.assign(**dict.fromkeys(family.series_names(), yields["1Y"] / 2))
    months = 3 if name == "spreij" else 1
    template = template[template.index.month % months == 0]
    objective = ja.likelihood(family, template, method=method)
    own = {key: given.initial for key, given in family.parameters.items() if not given.is_constant}
    x = objective.unconstrain(own | values | ({"noise": 0.02} if "noise" in objective.names else {}))

    sample = objective.simulate_panel(x, rows=1200 // months)
    fit = ja.fit(family, sample, method=method, starts=STARTS.get(name, 1))
    assert fit.converged
    errors = (
        (fit.params[objective.names] - np.asarray(objective.constrain(x))) / fit.bse[objective.names]
    ).dropna()
    assert len(errors) >= 0.8 * fit.df_model
    assert errors.abs().max() < 4, errors
    # Wide errors would excuse anything, so the speeds under Q must be near too.
    found, true = (
        np.sort(np.linalg.eigvals(each.core.drift_q.slope).real) for each in (fit.model, objective.model(x))
    )
    assert_allclose(found, true, atol=0.01 if fit.model.period else 0.1)


@pytest.mark.parametrize("name", ["gaussian", "jsz", "acm"])
def test_a_family_of_components_recovers_the_roots_and_the_premium(name):
    truth = ja.AffineModel(
        ["slow", "fast"],
        period="1M",
        rate_intercept=5,
        transition=np.diag([0.97, 0.9]),
        sigma=[[0.3, 0], [-0.1, 0.4]],
        pricing={"mean": [3, 0], "transition": np.diag([0.99, 0.93])},
    )
    sample = ja.simulate_panel(truth, "1M..10Y" if name == "acm" else "3M,1Y,3Y,10Y", rows=2400, noise=0.005)
    model = ja.fit(ja.read_family(name, factors=2), sample).model
    assert_allclose(np.sort(np.linalg.eigvals(model.core.drift_q.slope)), [0.93, 0.99], atol=1e-3)
    assert_allclose(np.sort(np.linalg.eigvals(model.core.drift_p.slope)), [0.9, 0.97], atol=0.02)
    means = [each.term_premium("10Y", each.stationary_moments().mean) for each in (model, truth)]
    assert_allclose(*means, atol=0.3)
