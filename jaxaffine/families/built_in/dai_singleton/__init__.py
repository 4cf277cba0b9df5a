"""Dai and Singleton's A_m(N): the family, the coordinates of its search, and where that starts."""
