"""Fitting, the labelled result, and its files."""
