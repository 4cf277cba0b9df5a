"""Likelihoods, the optimiser and standard errors."""
