"""Forecasts of rates and inflation, as further observations."""
