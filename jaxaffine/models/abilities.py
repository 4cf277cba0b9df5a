"""The work that a model with jumps on dates or a lower bound cannot do. It is refused here, before it starts."""

from typing import Literal

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.core.model import Model

Work = Literal[
    "A forecast",
    "A backtest",
    "A response",
    "Drawing a panel",
    "A refit",
    "A long-run rate",
    "A calibration",
]


def require_no_calendar(has_calendar: bool, work: Work) -> None:
    """Each of these repeats one step from row to row, which a calendar does not have."""
    if not has_calendar:
        return
    cures: dict[Work, str] = {
        "A forecast": "Use expected_short_rate, or simulate the fitted model.",
        "A long-run rate": "Use expected_short_rate.",
        "A backtest": "Use another model.",
        "A calibration": "Use another model.",
        "A response": "Simulate from two states instead.",
        "Drawing a panel": "Use simulate, whose paths follow the calendar.",
        "A refit": f"Leave out {argument('bootstrap')} and {argument('bias_correct')}.",
    }
    raise InputError(
        f"{work} needs a model that is the same on every date, and this one has jumps on dates. {cures[work]}"
    )


_BY_SIMULATION = "Price it by simulation: the mean of its payoff times the deflator of simulate."
_WITHOUT_BOUND = {
    "An option's price": _BY_SIMULATION,
    "The affine transform": _BY_SIMULATION,
    "An expected excess return": "Use term_premium, or simulate the bonds' returns.",
    "The gap estimator": "Use antithetic paths.",
    "A floor": "Leave it out: the bound is one.",
    "Observing a yield's variance": "Leave that column out.",
    "This": "Use a model without one.",
}


def require_no_bound(model: Model, work: str = "This") -> None:
    """Never answer with the shadow model's number."""
    if model.lower_bound is not None:
        raise InputError(
            f"{work} needs a short rate that is affine in the state, and this model has a lower bound. "
            f"{_WITHOUT_BOUND[work]}"
        )


def require_can_have_bound(model: Model) -> None:
    if not model.is_gaussian or model.lambda_root is not None or model.steps:
        raise InputError(
            "A lower bound needs a Gaussian shadow rate, and this model has jumps, lambda_root or volatility that "
            "steps or depends on the state. Leave those out, or the bound."
        )


def require_steady(model: Model) -> None:
    if model.steps is not None:
        raise InputError(
            "The transform needs a volatility that is the same on every date, and this model's steps. "
            "The state is normal: use conditional_moments."
        )
