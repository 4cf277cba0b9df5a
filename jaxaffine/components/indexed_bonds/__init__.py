"""Indexed bonds and a price index, which split breakeven inflation."""
