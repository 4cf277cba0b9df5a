"""The macro-finance models of the literature, each a short definition."""
