"""Dated panels and the readers that make them. Nothing here imports JAX."""
