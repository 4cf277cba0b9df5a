"""Surveys on the command line."""

from typing import Any

import click

INPUTS = [
    click.option(
        "--surveys",
        multiple=True,
        metavar="FILE",
        help="Forecasts of rates or inflation to fit as well. Repeatable.",
    ),
    click.option("--survey-noise", type=float, help="Their error in percent.  [default: estimated]"),
]


def as_inputs(settings: dict[str, Any]) -> dict[str, Any]:
    """The files take the flags that say how dates and numbers are written."""
    from jaxaffine.data.reader.options import FileWithOptions, Options

    shared = Options(**{name: settings[name] for name in ("unit", "sheet", "date_order", "decimal")})
    files = [FileWithOptions(file, shared) for file in settings.pop("surveys")]
    return {"surveys": files, "survey_noise": settings.pop("survey_noise")}
