"""Rates that jump on known dates: in a model's own calendar, and in the policy path of any fit with meetings."""
