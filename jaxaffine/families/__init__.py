"""Models to estimate: what a family is, how users write one, and those that are built in."""
