"""Ang and Piazzesi's model on US data from 1970 to 2000: how much of each yield do macro shocks move?"""

import common
import numpy as np

import jaxaffine as ja

MATURITIES = ["1M", "3M", "1Y", "3Y", "5Y"]

options = common.start(__doc__)
if options.data:
    columns = {"inflation": "cpi_inflation", "growth": "ip_growth"}
    panel = ja.read_yields(
        options.data / "us/diebold_li.csv",
        maturities=MATURITIES,
        series=options.data / "us/macro_monthly.csv",
        column=columns,
    )
    family = ja.read_family("ang-piazzesi")
else:
    model = ja.AffineModel(
        ["u", "inflation"],
        period="1M",
        rate_intercept=5,
        rate_loadings=[0.3, 0.5],
        transition=np.diag([0.98, 0.95]),
        sigma=np.diag([1, 0.3]),
    )
    factors = common.simulated_factors(model, 372)
    panel = ja.read_yields(common.simulated_yields(model, factors, MATURITIES), series=factors["inflation"])
    family = ja.read_family("ang-piazzesi", columns=["inflation"], factors=1)
fit = common.keep(options, "ang-piazzesi", ja.fit(family, panel, starts=options.starts))
print(fit.variance_decomposition(horizon="5Y").xs(5, level="horizon").round(2).to_string())
