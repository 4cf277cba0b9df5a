"""A long-run rate that moves."""
