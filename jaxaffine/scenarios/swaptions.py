"""Swaptions priced again from the paths, beside the model's own formula and the market."""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.conventions.errors import InputError
from jaxaffine.conventions.maturities import is_multiple, label
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.pricing import Affine
from jaxaffine.data.volatilities import SWAPTION, Quote
from jaxaffine.models.affine import AffineModel
from jaxaffine.models.options import discounts_at
from jaxaffine.models.prices import log_prices
from jaxaffine.models.rate_options import Book, Swaps, strikes_of
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.plan import Plan

# For a model that was not calibrated.
_USUAL = [Quote(SWAPTION, expiry, tenor, None, np.nan, 1) for expiry in (1, 5, 10, 20) for tenor in (2, 10)]


class Repricing(NamedTuple):
    """It holds NumPy arrays only."""

    quotes: list[Quote]
    swaps: Swaps  # of one case
    dates: np.ndarray  # by quote, the number of its expiry among the set's times
    bonds: Affine  # their log prices at each expiry

    @classmethod
    def of(cls, model: AffineModel, plan: Plan) -> "Repricing | None":
        """Under Q alone, and of the swaptions that expire on a written date."""
        core, spacing = model.core, plan.times[1]
        if plan.measure != "Q" or not plan.is_affine or core.time is not None:
            return None
        quotes = [
            quote
            for quote in model.quotes or _USUAL
            if quote.instrument == SWAPTION
            and is_multiple(quote.expiry, spacing)
            and quote.expiry <= plan.times[-1] + 1e-9
        ]
        quotes = [
            quote for quote in quotes if quote.coupons_per_year == quotes[0].coupons_per_year
        ]  # one book
        with contextlib.suppress(InputError):  # where the model has no price for these bonds
            if quotes:
                book = Book.of_quotes(quotes)
                expiries = np.array(book.expiries)
                discounts = discounts_at(core, plan.run.state[None], expiries, book.years)
                intercepts, loadings = log_prices(core, book.years, ahead=expiries)
                bonds = Affine(np.broadcast_to(intercepts, (len(quotes), len(book.years))), loadings)  # type: ignore[arg-type]
                return cls(
                    quotes,
                    Swaps.of(book, discounts, strikes_of(quotes)),
                    np.round(expiries / spacing).astype(int),
                    bonds,
                )
        return None

    def payoffs(self, plan: Plan, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of straddles, which have less noise than either side. They are deflated, with the paths last."""
        amounts, payoffs = self.swaps.amounts[0], np.empty((len(self.quotes), len(columns["deflator"])))
        for date in np.unique(self.dates):
            due = np.flatnonzero(self.dates == date)
            states = np.column_stack([columns[name][:, date] for name in plan.factors])
            prices = np.exp(self.bonds.intercepts[due[0]] + states @ self.bonds.loadings.T)
            payoffs[due] = np.abs(1 - amounts[due] @ prices.T) * columns["deflator"][:, date]
        return payoffs

    def table(self, plan: Plan, straddles: Average) -> pd.DataFrame:
        """Normal volatilities in basis points. The model's own is left out where it would take the slow transform."""
        swaps, model = self.swaps, plan.model
        assert model is not None

        def volatilities(straddles: np.ndarray) -> np.ndarray:
            time_values = (straddles - swaps.annuities * np.abs(swaps.forwards - swaps.strikes)) / 2
            return np.asarray(swaps.volatilities(time_values, time_values))[0]

        simulated = volatilities(straddles.mean)
        own = np.nan
        if model.is_gaussian:
            own = np.asarray(swaps.volatilities(*swaps.receivers_and_payers(model, plan.run.state[None])))[0]
        terms = [(label(quote.expiry), label(quote.tenor)) for quote in self.quotes]
        columns = {
            "strike": PERCENT * swaps.strikes[0],
            "market": [quote.volatility for quote in self.quotes],
            "model": own,
            "simulated": simulated,
            "standard_error": volatilities(straddles.mean + straddles.standard_error) - simulated,
        }
        return pd.DataFrame(columns, pd.MultiIndex.from_tuples(terms, names=["expiry", "tenor"]))


def about_swaptions(table: pd.DataFrame) -> str:
    """How near the paths' volatilities are to the model's and the market's, where those are known."""
    parts = []
    if (scores := ((table["simulated"] - table["model"]) / table["standard_error"]).dropna()).size:
        parts.append(f"within {scores.abs().max():.1f} standard errors of the model's")
    if (gaps := (table["simulated"] - table["market"]).dropna()).size:
        parts.append(f"{(gaps**2).mean() ** 0.5:.1f} bp from the market's, in root mean square")
    return f"From the paths, {len(table)} swaptions have volatilities {' and '.join(parts)}." if parts else ""
