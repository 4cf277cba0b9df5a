"""Calibrations whose volatility steps, and the correlation that they are held to."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import jaxaffine as ja

CURVE = {1: 2.0, 5: 2.6, 60: 2.9}
STARTS, SIGMAS, REVERSION = [1, 3], [0.006, 0.011, 0.008], 0.04
STEPPED = ja.read_model(
    ja.read_model("hull-white", a=REVERSION, sigma=SIGMAS[0]).to_dict()
    | {"volatility_steps": [{"start": t, "sigma": [[s]]} for t, s in zip(STARTS, SIGMAS[1:], strict=True)]}
).with_curve(CURVE)


def gsr_price(expiry, tenor, strike):
    today, days, calendar = ql.Date(15, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today

    def after(years):
        return today + ql.Period(years, ql.Years)

    def quotes(*values):
        return [ql.QuoteHandle(ql.SimpleQuote(value)) for value in values]

    prices = [1, *(np.exp(-years * rate / 100) for years, rate in CURVE.items())]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve([*map(after, (0, *CURVE))], prices, days))
    year = ql.Period(1, ql.Years)
    index = ql.IborIndex("annual", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve)
    dates = ql.Schedule([after(expiry + k) for k in range(tenor + 1)])
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, strike / 100, days, dates, index, 0, days)
    option = ql.Swaption(swap, ql.EuropeanExercise(after(expiry)))
    model = ql.Gsr(curve, [*map(after, STARTS)], quotes(*SIGMAS), quotes(REVERSION), expiry + tenor)
    option.setPricingEngine(ql.Gaussian1dSwaptionEngine(model, 4096, 9.0))
    return option.NPV()


@pytest.mark.parametrize("terms", [(1, 5, 2.8), (2, 10, 2.0), (10, 10, 4.0)])
def test_prices_are_those_of_quantlibs_gsr(terms):
    assert STEPPED.swaption(*terms, coupons_per_year=1) == pytest.approx(gsr_price(*terms), rel=1e-5)


def test_paths_reprice_the_curve_and_the_swaptions(tmp_path):
    checks = ja.write_scenarios(
        STEPPED, out=tmp_path, horizon="10Y", measure="Q", paths=4000, maturities="10Y"
    )
    assert (checks["verdict"] == "pass").all()
    table = pd.read_csv(tmp_path / "swaptions.csv")
    assert ((table["simulated"] - table["model"]).abs() < 3.5 * table["standard_error"]).all()

    # Later yields follow from the files, whose intercepts are by date.
    row = pd.read_csv(tmp_path / "part-00000.csv").query("time == 2").iloc[0]
    intercept, loading = pd.read_csv(tmp_path / "loadings.csv", index_col=[0, 1]).loc[2, "10Y"]
    shift = pd.read_csv(tmp_path / "shift.csv", index_col=0)["integrated_shift"]
    assert intercept + loading * row["x"] + 10 * (shift[12] - shift[2]) == pytest.approx(row["10Y"], abs=1e-5)


@pytest.mark.slow
def test_known_steps_come_back_and_survive_saving(tmp_path):
    expiries, tenors = ["1Y", "3Y", "7Y"], ["2Y", "10Y"]
    quotes = np.array(STEPPED.swaption(expiries, tenors, coupons_per_year=1, quote="normal_vol"))
    result = ja.calibrate(
        "hull-white",
        curve=CURVE,
        swaptions=pd.DataFrame(quotes, expiries, tenors),
        volatility_steps=True,
        out=tmp_path,
    )
    assert_allclose(
        result.params[["a", "sigma", "sigma_from_1Y", "sigma_from_3Y"]], [REVERSION, *SIGMAS], rtol=2e-3
    )
    assert ja.read_model(tmp_path).swaption("5Y", "5Y") == pytest.approx(
        float(STEPPED.swaption("5Y", "5Y")), rel=1e-3
    )


def on_the_euro_curve(data, name, keep="index == index", **options):
    quotes = pd.read_csv(data / "published/quantlib_eur_2016.csv")[["expiry", "tenor", "normal_vol"]]
    curve = data / "published/eur_swaps_2016.csv"
    return ja.calibrate(name, curve=curve, quote="par", swaptions=quotes.query(keep), **options)


def correlation(model, first, second):
    """From paths, over their first days."""
    paths = ja.simulate(model, horizon=0.02, every=0.002, measure="Q", paths=4000, maturities="1Y,10Y")
    changes = (np.diff(paths[name] - paths[name].mean(0)).ravel() for name in (first, second))
    return np.corrcoef(*changes)[0, 1]


@pytest.mark.slow
def test_one_factor_fits_a_tenor_of_the_euro_quotes(data):
    quotes = pd.read_csv(data / "published/eur_swaptions_2016.csv").query("tenor == '10Y'")
    curve = data / "published/eur_swaps_2016.csv"
    result = ja.calibrate("hull-white", curve=curve, quote="par", swaptions=quotes, volatility_steps=True)
    assert (result.quotes["model"] - result.quotes["market"]).abs().max() < 0.1


@pytest.mark.slow
def test_two_factors_fit_the_euro_quotes_with_a_believable_correlation(data):
    result = on_the_euro_curve(data, "g2", volatility_steps=True)
    assert result.converged
    assert result.rmse < 3
    assert correlation(result.model, "1Y", "10Y") > 0.5


@pytest.mark.slow
def test_the_correlation_is_drawn_to_its_usual_range_or_to_a_target(data):
    usual, aimed = (on_the_euro_curve(data, "g2", correlation=wish) for wish in (None, "1Y,10Y=0.65"))
    assert correlation(usual.model, "short_rate", "10Y") > 0.35
    assert correlation(aimed.model, "1Y", "10Y") == pytest.approx(0.65, abs=0.02)
    assert "0.65 between changes in the 1Y and 10Y yields" in " ".join(aimed.summary().split())


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("hull-white", {"correlation": "1Y,10Y=0.6"}, "With one factor"),
        ("g2", {"correlation": "1Y,10Y=65"}, "between -1 and 1"),
        ("g2", {"correlation": 0.6}, "names two maturities"),
        ("g2", {"volatility_steps": True}, "2 to 40 expiries"),
    ],
)
def test_what_cannot_be_had_is_refused(name, options, words):
    quotes = pd.DataFrame({"expiry": "5Y", "tenor": ["2Y", "10Y"], "normal_vol_bp": 70})
    with pytest.raises(ja.InputError, match=words):
        ja.calibrate(name, curve=CURVE, swaptions=quotes, **options)
