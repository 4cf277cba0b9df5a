"""The features that a model can have, one folder each. `registry.py` lists them."""
