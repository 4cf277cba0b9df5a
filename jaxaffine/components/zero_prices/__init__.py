"""Prices of risk that are held at zero."""
