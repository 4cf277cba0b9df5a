"""Schemes: each moves one path over one step, under P or Q, and updates its deflator."""
