"""Barros Luís's two-factor model and its extensions, on German and Swiss yields from 1988 to 1998."""

import common
import numpy as np

import jaxaffine as ja

MATURITIES = ["1Y", "2Y", "5Y", "10Y"]


def german(options):
    cpi = common.table(options, "europe/germany_macro.csv")["cpi"]
    yields = ja.read_yields(
        options.data / "europe/germany_zero.csv", compounding="annual", maturities=MATURITIES
    ).yields
    others = common.table(options, "europe/wright_switzerland.csv")[MATURITIES].add_prefix("second_")
    # A year of squared monthly changes measures each variance.
    variances = (yields.diff() ** 2).rolling(12).sum().add_prefix("variance_")
    return ja.read_yields(
        yields["1988":"1998"], series=[others, variances, (100 * np.log(cpi).diff(12)).rename("inflation")]
    )


options = common.start(__doc__)
models = {"two-factor": {}}
if options.data:
    panel = german(options)
    models |= {
        "variances": {"variances": MATURITIES},
        "inflation-linked": {"inflation": "linked"},
        "inflation-own": {"inflation": "own"},
        "two-countries": {"second_country": MATURITIES},
    }
else:
    panel = ja.example_yields()
common.side_by_side(
    options,
    {
        name: common.keep(
            options, name, ja.fit(ja.read_family("barros-luis", **given), panel, starts=options.starts)
        )
        for name, given in models.items()
    },
)
