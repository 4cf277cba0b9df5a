"""The conventions of government bond markets."""

from typing import NamedTuple

BOND_DAY_COUNTS = ("actual/actual", "30/360", "actual/365", "actual/360")


class Market(NamedTuple):
    coupons_per_year: int
    settlement_days: int  # business days, as are the next
    day_count: str = BOND_DAY_COUNTS[0]
    ex_dividend_days: int = 0
    calendar: str = ""  # its name in the library holidays; without one, only weekends are closed
    title: str = ""
    ids: str = "$^"  # how its bonds' identifiers start, as a regular expression


MARKETS = {
    "treasury": Market(2, 1, calendar="XSIF", title="US Treasuries", ids="(US)?912"),
    "gilt": Market(2, 1, ex_dividend_days=7, calendar="XLON", title="UK gilts", ids="GB00"),
    "bund": Market(1, 2, calendar="XECB", title="German federal bonds", ids="DE000"),
}
