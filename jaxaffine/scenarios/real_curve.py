"""Today's real curve. The first price index gains a deterministic drift, so that indexed bonds have those prices."""

from dataclasses import replace
from typing import cast

import numpy as np

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.arrays import namespace
from jaxaffine.core.indices import Index
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.data.curve import Curve, CurveInput, read_curve
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.today import Today, price_index

_LOWEST_BREAKEVEN = -1.0  # percent


def todays_real_curve(source: CurveInput | None, model: Model, indices: tuple[Index, ...]) -> Curve | None:
    if source is None:
        return None
    if price_index(indices) is None:
        raise InputError(
            f"{argument('real_curve')} needs a price index to fit. Add one with {argument('indices')}."
        )
    if not model.is_affine and model.shift is None:
        raise InputError(
            f"With a lower bound, {argument('real_curve')} needs the nominal one too. Add {argument('curve')}."
        )
    return read_curve(source, prefers_real=True)


def growth_to(today: Today, years: np.ndarray) -> AnyArray:
    """What the index's log has gained by then."""
    own = today._replace(real_curve=None).log_prices(years, price_index(today.indices))
    return cast(Curve, today.real_curve).log_discount(years) - own


def on_real_curve(plan: Plan) -> Plan:
    """With that growth in the index and in real yields."""
    if plan.today.real_curve is None:
        return plan
    edges = np.array([0, *np.ravel(plan.spans)])
    gains = growth_to(plan.today, np.add.outer(plan.times, edges))
    of_real = -PERCENT * (gains[:, 2::2] - gains[:, 1::2]) / (edges[2::2] - edges[1::2])
    additions = namespace(gains).pad(of_real, ((0, 0), (1 + len(plan.spans), 0)))
    return replace(plan, pricer=plan.pricer.plus(additions), growth=gains[:, 0])


def about_breakeven(curve: Curve | None, real_curve: Curve | None) -> str:
    if curve is None or real_curve is None:
        return ""
    breakeven = (
        PERCENT * float(real_curve.log_discount(np.array(10.0)) - curve.log_discount(np.array(10.0))) / 10
    )
    if breakeven > _LOWEST_BREAKEVEN:
        return ""
    return f"The two curves put inflation at {breakeven:z.1f}% a year for ten years. Check that they are not swapped."
