"""Monte Carlo prices and scenario sets: making, writing and checking them."""
