"""A lower bound on the short rate, with the shadow rate and the time to lift-off."""
