"""Surveys beside a model that reads its factors off the yields."""

import numpy as np
import pytest
from scipy.stats import norm

import jaxaffine as ja
from tests.pins import example, surveys

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxaffine.JaxaffineWarning")]


@pytest.mark.parametrize("options", [{"factors": 2}, {"exact": "1Y"}], ids=["components", "yields"])
def test_with_jsz_they_add_the_density_of_their_errors(options, tmp_path):
    family, forecasts = ja.read_family("jsz", **options), surveys()
    forecasts["value"] += np.random.default_rng(0).normal(0, 0.3, len(forecasts))
    ja.fit(family, example(), surveys=forecasts).save(tmp_path)
    fit = ja.load(tmp_path)

    # Each forecast is of the 3M yield, averaged over three to five months ahead. The first date is taken as given.
    model, states = fit.model, fit.factors().loc[forecasts["date"]].to_numpy()
    intercept, transition = map(np.asarray, model.core.drift_p)
    ahead = []
    for _ in range(5):
        states = intercept + states @ transition.T
        ahead.append(np.asarray(model.yields("3M", states))[:, 0])
    errors = (forecasts["value"] - np.mean(ahead[2:], axis=0))[1:]
    of_yields = ja.likelihood(family, example())(fit.x[:-1])
    assert fit.converged
    assert fit.llf == pytest.approx(of_yields + norm.logpdf(errors, scale=fit.params["survey_noise"]).sum())
    assert fit.params["survey_noise"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-3)
