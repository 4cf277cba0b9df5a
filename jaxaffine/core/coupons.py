"""Coupon bonds and par yields, from zero-coupon prices."""

import math
from typing import NamedTuple

import numpy as np
from jax import Array


class Coupons(NamedTuple):
    """The schedules of several bonds, each from its maturity backwards. All of it is static."""

    dates: np.ndarray  # (n_bonds, most_coupons), in years; spare entries repeat the maturity
    payments: np.ndarray  # the same shape: the years of interest that each date pays
    accrued: np.ndarray  # (n_bonds,): the years of interest accrued today

    @classmethod
    def of(cls, maturities: np.ndarray, per_year: int) -> "Coupons":
        dates = maturities[:, None] - np.arange(math.ceil(maturities.max() * per_year)) / per_year
        paid = dates > 1e-6
        accrued = paid.sum(1) / per_year - maturities
        return cls(np.where(paid, dates, maturities[:, None]), paid / per_year, accrued)

    def annuities(self, prices: Array) -> Array:
        """The value of a coupon of one a year, given zero-coupon prices on the `dates`."""
        return (prices * self.payments).sum(-1)

    def par_yields(self, prices: Array) -> Array:
        """In percent. A bill, which has no coupon date before it matures, earns simple interest."""
        is_bill, principals = np.count_nonzero(self.payments, axis=1) == 1, prices[..., 0]
        return (
            100
            * (1 - principals)
            / (self.annuities(prices) - self.accrued * (is_bill * principals + ~is_bill))
        )
