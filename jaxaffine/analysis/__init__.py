"""What follows from a model and its states: premia, forecasts and responses."""
