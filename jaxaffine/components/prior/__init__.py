"""Priors on the Sharpe ratio and on parameters."""
