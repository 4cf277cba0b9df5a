"""Jumps on known dates, such as a central bank's meetings."""
