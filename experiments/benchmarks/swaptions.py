"""G2++ swaptions and a calibration beside QuantLib, on a made-up curve and quotes."""

import numpy as np
import pandas as pd
import QuantLib as ql
from timing import race

import jaxaffine as ja
from jaxaffine.estimation.calibration import starting_points
from jaxaffine.families.parameters import ParameterSpace

CURVE = {1: 2.2, 2: 2.3, 5: 2.5, 10: 2.8, 20: 2.9, 30: 2.7, 60: 2.5}
MONTHS = [1, 3, 6, 12, 24, 36, 48, 60, 84, 120, 180, 240, 300, 360]
TENORS = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25, 30]
TRUTH = {"a": 0.46, "sigma": 0.016, "b": 0.03, "eta": 0.01, "rho": -0.9}
# QuantLib's reach in standard deviations and its intervals: few, and enough for 0.001 bp.
INTEGRATION = 6.0, 16

TODAY, DAYS, CALENDAR = ql.Date(15, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()


class Peer:
    def __init__(self, months, tenors, volatilities, parameters):
        ql.Settings.instance().evaluationDate = TODAY
        dates = [TODAY + ql.Period(years, ql.Years) for years in (0, *CURVE)]
        prices = [1, *(np.exp(-years * rate / 100) for years, rate in CURVE.items())]
        curve, year = (
            ql.YieldTermStructureHandle(ql.DiscountCurve(dates, prices, DAYS)),
            ql.Period(1, ql.Years),
        )
        index = ql.IborIndex("annual", year, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, DAYS, curve)
        self.model, self.helpers = ql.G2(curve, *parameters), []
        engine = ql.G2SwaptionEngine(self.model, *INTEGRATION)
        conventions = (
            index,
            year,
            DAYS,
            DAYS,
            curve,
            ql.BlackCalibrationHelper.PriceError,
            ql.nullDouble(),
            1.0,
            ql.Normal,
        )
        vegas = []
        for expiry, row in zip(months, volatilities, strict=True):
            # A helper counts a quote's time in actual days, whatever the curve does.
            point = 1e-4 * (expiry / 12 * 365 / (TODAY + ql.Period(expiry, ql.Months) - TODAY)) ** 0.5
            for tenor, volatility in zip(tenors, row, strict=True):
                terms = ql.Period(expiry, ql.Months), ql.Period(tenor, ql.Years)
                helper = ql.SwaptionHelper(
                    *terms, ql.QuoteHandle(ql.SimpleQuote(volatility * point)), *conventions
                )
                helper.setPricingEngine(engine)
                self.helpers.append(helper)
                vegas.append(helper.blackPrice(point))
        self._vegas = np.array(vegas)

    def volatilities(self):
        """At the money a price is the volatility times the vega."""
        return np.array([helper.modelValue() for helper in self.helpers]) / self._vegas

    def calibrate(self, start):
        self.model.setParams(ql.Array(list(start)))
        stop = ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
        self.model.calibrate(
            self.helpers, ql.LevenbergMarquardt(), stop, ql.NoConstraint(), list(self._vegas**-2.0)
        )


def volatilities(model, months, tenors):
    return np.asarray(model.swaption(np.divide(months, 12), tenors, coupons_per_year=1, quote="normal_vol"))


def matrix(options):
    model, rounds = ja.read_model("g2", **TRUTH).with_curve(CURVE), 1 if options.quick else 15

    def ours():
        return volatilities(model, MONTHS, TENORS)

    def built():
        return Peer(MONTHS, TENORS, found, TRUTH.values())

    found = ours()
    peer, work = built(), "14 by 14 G2++ swaptions"
    assert np.abs(peer.volatilities() - found.ravel()).max() < 0.001
    yield work, "QuantLib, from their terms", *race(ours, lambda: built().volatilities(), rounds, 20)
    yield work, "QuantLib, with its instruments built", *race(ours, peer.volatilities, rounds, 20)


def quotes():
    months, tenors = [12, 24, 36, 60, 84, 120, 180, 240], [1, 2, 5, 10, 15, 20, 30]
    market = volatilities(ja.read_family("g2").model(**TRUTH).with_curve(CURVE), months, tenors)
    market = market + np.random.default_rng(0).normal(0, 3, market.shape)
    return pd.DataFrame(market, [f"{count}M" for count in months], tenors)


def calibration(options):
    """Both go from the quotes to the best fit, from the same four starts."""
    family, table = ja.read_family("g2"), quotes()
    months, tenors, market = [int(label[:-1]) for label in table.index], list(table), table.to_numpy()
    space = ParameterSpace.of(family.parameters)
    starts = [np.asarray(space.constrain(x)).tolist() for x in starting_points(family, space, 4)]

    def ours():
        return ja.calibrate("g2", curve=CURVE, swaptions=table, correlation="none").rmse

    def theirs():
        peer, errors = Peer(months, tenors, market, starts[0]), []
        for start in starts:
            peer.calibrate(start)
            errors.append(np.sqrt(np.mean((peer.volatilities() - market.ravel()) ** 2)))
        return min(errors)

    assert abs(ours() - theirs()) < 0.01
    yield "G2++ calibrated to 56 swaptions", "QuantLib", *race(ours, theirs, 1 if options.quick else 5, 3)
