"""How often each kind of 90% band holds the true ten-year premium, and how wide it is."""

import common
import numpy as np
import pandas as pd

import jaxaffine as ja

PARTS = ["plain", "with_options", "refits", "posterior"]
options = common.start(__doc__, parts=PARTS)
FAMILY = ja.Gaussian(factors=3)
example = ja.fit(FAMILY, ja.example_yields())


def with_largest_root(root):
    """The fitted example's model, with the same means, shocks and prices."""
    model = example.model.core
    roots, vectors = np.linalg.eig(model.drift_p.slope)
    roots[roots.argmax()] = root
    return ja.AffineModel(
        example.model.factors,
        period="1M",
        rate_intercept=model.rate_intercept,
        rate_loadings=model.rate_loadings,
        sigma=model.sigma,
        mean=example.model.stationary_moments().mean,
        transition=vectors * roots @ np.linalg.inv(vectors),
        pricing={"intercept": model.drift_q.intercept, "transition": model.drift_q.slope},
    )


def plain():
    """Each case is a name, a truth, and the settings of its study."""
    yields = {"maturities": example.panel.maturities, "true_noise": example.params["noise"]}
    truths = {
        "example": example.model,
        "root-0.97": with_largest_root(0.97),
        "root-0.998": with_largest_root(0.998),
    }
    for name, truth in truths.items():
        for rows in (240, 531):
            yield f"{name}-{rows}", truth, {"rows": rows, "replications": 500, **yields}


def with_options():
    """The truths are fits to US yields since 1990, and each is estimated as it was made unless the name says."""
    if not options.data:
        return
    panel = ja.read_yields(
        options.data / "us/liu_wu.csv", start="1990", maturities="3M,6M,1Y,2Y,3Y,5Y,7Y,10Y"
    )
    yield "sharpe", ja.fit(FAMILY, panel, sharpe=0.5), {"replications": 500}
    yield "sharpe-on-a-truth-without", ja.fit(FAMILY, panel), {"replications": 500, "sharpe": 0.5}
    yield "surveys", ja.fit(FAMILY, panel, surveys=options.data / "us/spf.csv"), {"replications": 500}
    yield "trend", ja.fit(FAMILY, panel, trend="random-walk"), {"replications": 500}
    yield "bound", ja.fit(FAMILY, panel, lower_bound=0), {"replications": 100}
    yield "bound-and-sharpe", ja.fit(FAMILY, panel, lower_bound=0, sharpe=0.5), {"replications": 100}


def refits():
    """A bootstrap inside a study multiplies the work, so it gets few refits; more cover slightly better."""
    yield "bootstrap-531", example, {"rows": 531, "replications": 500, "bootstrap": 20}
    yield "bootstrap-240", example, {"rows": 240, "replications": 200, "bootstrap": 20}
    yield "corrected-240", example, {"rows": 240, "replications": 200, "bootstrap": 20, "bias_correct": True}


def posterior():
    yield "posterior-240", example, {"rows": 240, "replications": 100, "posterior": 400}


cases = (
    case
    for part in (plain, with_options, refits, posterior)
    if part.__name__ in options.only
    for case in part()
)
for name, truth, settings in cases:
    if options.quick:
        settings |= {"rows": 531, "replications": 2}
    study = ja.study(truth, out=options.out / name, **settings)
    bands = study.summary.filter(like="term_premium", axis=0)
    table = pd.DataFrame({"coverage": bands["coverage"], "half_width": 1.645 * bands["standard_error"]})
    table["over_delta"] = table["half_width"] / table["half_width"].iloc[0]
    print(
        f"{name}: {study.failed} of {len(study.replications)} failed",
        table.round(3).to_string(),
        sep="\n",
        flush=True,
    )
    if options.quick:
        break
