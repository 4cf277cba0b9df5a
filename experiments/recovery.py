"""Each built-in family, estimated from its own automatic start on a long sample of itself."""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

MONTHLY, QUARTERLY = ["1M", "1Y", "3Y", "10Y"], ["3M", "1Y", "4Y", "10Y"]
SPREIJ = {"mean": [3, 4], "inflation_noise": 1, "lambda0": [-0.1, -0.1]}
# Name, options, and where the truth departs from the family's guess.
CASES = [
    (
        "cir",
        {"factors": 2},
        {"mean": [3, 2], "reversion": [0.2, 1.2], "sigma": [0.4, 0.7], "lambda0": [-0.2, -0.3]},
    ),
    (
        "dai-singleton",
        {"factors": 2},
        {"rate_intercept": 1, "reversion_2_1": 0.2, "beta_2_1": 0.3, "lambda1_2_2": 0.2},
    ),
    (
        "dai-singleton",
        {"factors": 3, "volatility_factors": 2, "risk": "complete"},
        {"rate_intercept": 1, "reversion_1_2": -0.1, "reversion_2_1": -0.2},
    ),
    (
        "fendel",
        {},
        {"persistence": [0.985, 0.95, 0.85], "response_output": 0.5, "lambda0": [-0.1, 0.1, -0.2]},
    ),
    ("spreij", {"volatility": "constant"}, SPREIJ),
    ("spreij", {"volatility": "dependent"}, SPREIJ),
    ("spreij", {"volatility": "independent", "feller": True}, SPREIJ),
    (
        "jakas",
        {"columns": ["a", "b"], "volatility": "cir"},
        {"rate_loadings": [0.6, 0.4], "persistence": [0.98, 0.9], "lambda0": [-0.1, -0.2]},
    ),
    (
        "barros-luis",
        {"inflation": "own", "variances": ["1Y"], "second_country": ["1Y", "10Y"]},
        {"persistence": [0.9, 0.98, 0.95, 0.8], "lambda0": [-0.1] * 3},
    ),
    (
        "ang-piazzesi",
        {"columns": ["a"], "factors": 1},
        {"macro_transition": [[1.1, -0.2]], "latent_transition": [0.97], "macro_response": [0.5]},
    ),
]


def template(family, quarterly):
    """Any data of the right shape; they only set the scale of the guesses."""
    columns = QUARTERLY if quarterly else MONTHLY
    dates = pd.date_range("2000", periods=60, freq="QE" if quarterly else "ME")
    table = pd.DataFrame(
        np.random.default_rng(0).normal(5, 1, (60, 4 + len(family.series_names()))),
        dates,
        [*columns, *family.series_names()],
    )
    return ja.read_yields(table[columns], series=[table[[name]] for name in family.series_names()])


options, rows = common.start(__doc__), []
for name, given, changes in CASES[: 1 if options.quick else None]:
    family = ja.read_family(name, **given)
    objective = ja.likelihood(family, template(family, name == "spreij"))
    truth = objective.unconstrain(changes | {"noise": 0.1})
    sample = objective.simulate_panel(truth, rows=300 if options.quick else 2000)
    fit = ja.fit(family, sample, starts=options.starts)
    errors = (fit.params[objective.names] - np.asarray(objective.constrain(truth))) / fit.bse[objective.names]
    rows.append(
        [
            name,
            given,
            fit.converged,
            errors.count(),
            errors.isna().sum(),
            (errors**2).mean() ** 0.5,
            errors.abs().max(),
            errors.abs().idxmax(),
        ]
    )
    print(*rows[-1], flush=True)
columns = ["family", "options", "converged", "parameters", "at_bounds", "rms_z", "largest_z", "worst"]
pd.DataFrame(rows, columns=columns).to_csv(options.out / "recovery.csv", index=False)
