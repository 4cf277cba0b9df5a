"""Results by bond, for a fit to the prices of coupon bonds."""
