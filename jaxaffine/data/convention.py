"""How a column of yields is quoted."""

from typing import NamedTuple

QUOTES = ("zero", "par", "discount", "price")
DAY_COUNTS = ("actual/365", "actual/360")
COUPONS_PER_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


class Convention(NamedTuple):
    quote: str = "zero"
    compounding: str = "continuous"  # for par yields, how often coupons are paid
    day_count: str = "actual/365"
    is_swap: bool = False  # whose first period is short, where a bond has accrued interest

    @property
    def is_money_market(self) -> bool:
        """Whether it is one of bills and deposits, which pay no coupon."""
        return self.quote != "par" and self.compounding in ("simple", "bond-equivalent")

    @property
    def phrases(self) -> dict[str, str]:
        """For each part that is worth a mention."""
        if self.quote == "price":
            return {"quote": "zero-coupon prices"}
        if self.quote == "discount":
            return {"quote": "discount rates", "day_count": self.day_count}
        return {
            "quote": "par swap rates" if self.is_swap else f"{self.quote} yields",
            "compounding": f"{self.compounding} compounding",
            **({"day_count": self.day_count} if self.is_swap or self.day_count != "actual/365" else {}),
        }

    def __str__(self) -> str:
        return ", ".join(self.phrases.values())


ZERO = Convention()
ZERO_ANNUAL = Convention("zero", "annual")
PAR_ANNUAL = Convention("par", "annual")
PAR_SEMIANNUAL = Convention("par", "semiannual")
PAR_CONTINUOUS = Convention("par", "continuous")
BANK_DISCOUNT = Convention("discount", "simple", "actual/360")
BOND_EQUIVALENT = Convention("zero", "bond-equivalent")  # simple up to half a year, then semiannual
SIMPLE_360 = Convention("zero", "simple", "actual/360")
SIMPLE_365 = Convention("zero", "simple")
PRICE = Convention("price")

# What is assumed of each kind of quote where nothing says more.
USUAL = {"zero": ZERO, "par": PAR_SEMIANNUAL, "discount": BANK_DISCOUNT, "price": PRICE}
