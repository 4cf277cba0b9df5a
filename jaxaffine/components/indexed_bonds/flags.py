"""Indexed bonds on the command line."""

from typing import Any

import click

from jaxaffine.conventions.flags import one_file

INPUTS = [
    click.option(
        "--real", multiple=True, metavar="FILE", help="Yields of indexed bonds. Several are joined by date."
    ),
    one_file("--prices", "The level of their price index. --column prices=HEADING chooses among several."),
]


def as_inputs(settings: dict[str, Any]) -> dict[str, Any]:
    """With any --column that chooses the index."""
    from jaxaffine.components.indexed_bonds.price_index import PRICES
    from jaxaffine.data.reader.options import FileWithOptions, Options

    real, prices = settings.pop("real"), settings.pop("prices")
    of_prices = [pair for pair in settings["column"] if prices and pair.partition("=")[0].strip() == PRICES]
    settings["column"] = tuple(pair for pair in settings["column"] if pair not in of_prices)
    # The yields' unit and sheet need not be these files', but one user writes dates and decimals one way.
    shared = {name: settings[name] for name in ("date_order", "decimal")}
    return {
        "real": FileWithOptions(list(real), Options(**shared)) if real else None,
        "prices": prices and FileWithOptions(prices, Options(column=of_prices, **shared)),
    }
