"""The built-in example."""

from jaxaffine.data.panel import Panel
from jaxaffine.data.yields import read_yields


def example_yields() -> Panel:
    """Return month-end US Treasury zero-coupon yields, 1946 to 1991, at ten maturities.

    The data are from J. H. McCulloch and H.-C. Kwon (1993), "U.S. Term Structure Data, 1947-1991",
    Ohio State University working paper 93-6, which allows reproduction with a citation.
    """
    return read_yields("example")
