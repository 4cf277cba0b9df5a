"""Breakeven inflation, split into expected inflation, a risk premium and a liquidity premium."""

from jaxaffine.components.indexed_bonds.curves import inflation_curve, liquid_curve, real_curve
from jaxaffine.core.model import Model
from jaxaffine.core.quantity import Difference, Quantity
from jaxaffine.models.premia import Table, average_expected_short_rate
from jaxaffine.models.prices import Rates, rates, real_rates

DEFINITION = (
    "The breakeven is the nominal yield less the indexed bond's. It is expected inflation, plus the inflation premium, "
    "less the liquidity premium. The inflation premium includes convexity."
)


def real_fitted(nominal: Model, spans: Rates) -> Quantity:
    return real_rates(nominal, real_curve(nominal), spans)


def breakeven(nominal: Model, spans: Rates) -> Quantity:
    return Difference(rates(nominal, spans), real_fitted(nominal, spans))


def expected_inflation(nominal: Model, spans: Rates) -> Quantity:
    return average_expected_short_rate(inflation_curve(nominal), spans)


def inflation_premium(nominal: Model, spans: Rates) -> Quantity:
    compensation = Difference(rates(nominal, spans), _liquid(nominal, spans))
    return Difference(compensation, expected_inflation(nominal, spans))


def liquidity_premium(nominal: Model, spans: Rates) -> Quantity:
    return Difference(real_fitted(nominal, spans), _liquid(nominal, spans))


def _liquid(nominal: Model, spans: Rates) -> Quantity:
    return real_rates(nominal, liquid_curve(nominal), spans)


TABLES: dict[str, Table] = {
    table.__name__: table
    for table in (real_fitted, breakeven, expected_inflation, inflation_premium, liquidity_premium)
}
PARTS = ("breakeven", "expected_inflation", "inflation_premium", "liquidity_premium")
NEED_REAL_YIELDS = ("real_fitted", "breakeven", "liquidity_premium")  # since nothing else shows liquidity
