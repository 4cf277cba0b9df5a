"""Prices of coupon bonds: from a file to a panel."""
