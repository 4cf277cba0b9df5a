"""Fit errors that follow an autoregression."""
