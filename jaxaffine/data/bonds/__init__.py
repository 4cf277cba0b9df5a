"""Coupon bonds: their schedules, their cash flows, and what their prices say of the zero curve."""
