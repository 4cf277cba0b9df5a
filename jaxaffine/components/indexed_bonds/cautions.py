"""The ways in which a split of breakeven inflation can mislead."""

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.components.indexed_bonds.price_index import INFLATION_COLUMN
from jaxaffine.components.indexed_bonds.tables import last_real_date, real_maturities
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution, counted
from jaxaffine.data.panel import day_rows

_FAR_APART = 1.5  # percentage points, between mean inflation and the mean breakeven
_WILD = 18  # times inflation's median distance from its median. November 2008 in the US was 15
_FEWEST_FORECASTS = 20
_LATEST_PRICES = 100  # days before the last row; they are published within two months


def about_split(fitted: Fitted) -> list[str]:
    checks = _wild_inflation, _other_index, _without_surveys, _stale_real_yields, _stale_prices
    return [check(fitted) for check in checks]


def _wild_inflation(fitted: Fitted) -> str:
    inflation = fitted.observed[INFLATION_COLUMN][fitted.filter_results.closes_period].dropna()
    distances = (inflation - inflation.median()).abs()
    if (wild := inflation[distances > _WILD * distances.median()]).empty:
        return ""
    return Caution(
        f"In {wild.index[-1]:%Y-%m} prices moved at a rate of {wild.iloc[-1]:+.0f}% a year, far more than in any other "
        "period. One wrong price moves expected inflation and both premia.",
        "Check that price, and whether the index has a new base there.",
    )


def _other_index(fitted: Fitted) -> str:
    breakeven = tables.dated(fitted, "breakeven", real_maturities(fitted)[-1]).iloc[:, 0]
    inflation = fitted.observed[INFLATION_COLUMN]
    both = (
        inflation.notna()
        & fitted.observed[fitted.other_yields[-1]].notna()
        & fitted.filter_results.closes_period
    )
    if not abs(inflation[both].mean() - breakeven[both].mean()) > _FAR_APART:
        return ""
    return Caution(
        f"Inflation averaged {inflation[both].mean():z.2f}% a year, and the {breakeven.name} breakeven "
        f"{breakeven[both].mean():z.2f}%. So these may not be the yields of bonds that follow these prices, and the "
        "split would be wrong.",
        f"Check that {argument('real')} has real yields and not breakevens, and that {argument('prices')} has the "
        "level of their index.",
    )


def _without_surveys(fitted: Fitted) -> str:
    forecasts = [name for name, column in fitted.columns.items() if column.curve == "inflation"]
    count = fitted.observed[forecasts].count().sum()
    if count >= _FEWEST_FORECASTS or fitted.provenance.is_standard:
        return ""
    opening = f"With only {counted(count, 'forecast')}" if count else "Without surveys"
    return Caution(
        f"{opening} of inflation, its own noisy history must tell expected inflation from the two premia. The "
        "breakeven holds, but its split does not: on US data, expected inflation then moves against every published "
        "estimate.",
        f"Use the standard model, or add forecasts of inflation with {argument('surveys')}.",
    )


def _stale_real_yields(fitted: Fitted) -> str:
    if (last := last_real_date(fitted)) == fitted.panel.dates[-1]:
        return ""
    is_day = day_rows(fitted.panel)[-1]
    effect = "are left empty on later days" if is_day else "are the model's forecasts after that"
    return Caution(
        f"The real yields end on {last:%Y-%m-%d}, before the nominal ones. The breakeven and the liquidity premium "
        f"{effect}.",
        f"Bring the later ones with {argument('real')}.",
    )


def _stale_prices(fitted: Fitted) -> str:
    last = fitted.observed[INFLATION_COLUMN].dropna().index[-1]
    if (fitted.panel.dates[-1] - last).days <= _LATEST_PRICES:
        return ""
    return Caution(
        f"The prices end in {last:%Y-%m}, well before the yields. The factor inflation is a guess after that, which "
        "can be far off, and so can expected inflation over the next year or two.",
        f"Bring the later ones with {argument('prices')}.",
    )


def constant_premium(fitted: Fitted) -> str:
    if fitted.provenance.family.get("name") != "real-nominal":
        return ""
    is_gaussian = fitted.system.main.is_gaussian
    kind = (
        "is constant by construction"
        if is_gaussian
        else "is a fixed multiple of expected inflation, plus a constant"
    )
    return Caution(
        f"In this textbook model the inflation premium {kind}, and indexed bonds have no liquidity premium. So it "
        "cannot say why the breakeven moves.",
        f"For that, fit the default model with {argument('real')} and {argument('prices')}.",
    )
