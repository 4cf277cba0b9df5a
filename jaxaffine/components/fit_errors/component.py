"""The keyword and the parameter. `core/autoregressive_errors.py` has the likelihood."""

from dataclasses import dataclass, replace
from typing import Any, Self

from jaxaffine.analysis.component import Component
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice
from jaxaffine.core.system import System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import BaseFamily, Context, Params
from jaxaffine.families.parameters import Parameter

_INDEPENDENT, _AUTOREGRESSIVE = "independent", "autoregressive"
_USUAL_PERSISTENCE = 0.7  # over a month


@dataclass(frozen=True)
class FitErrors(Component):
    """Each yield's error keeps the share `error_persistence` of its last one. `noise` is still its whole size."""

    name = "fit_errors"
    keywords = ("fit_errors",)
    needs = ("likelihood", "filter")
    keeps_regular = True

    @classmethod
    def from_keywords(cls, family: BaseFamily, earlier: Self | None, given: dict[str, Any]) -> Self | None:
        require_choice(argument("fit_errors"), given["fit_errors"], (_INDEPENDENT, _AUTOREGRESSIVE))
        return cls() if given["fit_errors"] == _AUTOREGRESSIVE else None

    @property
    def title(self) -> str:
        return "autoregressive errors"

    def options(self) -> str:
        return _AUTOREGRESSIVE

    @classmethod
    def from_options(cls, options: Any) -> Self:
        return cls()

    def parameters(self, family: BaseFamily, panel: Panel) -> dict[str, Parameter]:
        return {"error_persistence": Parameter(_USUAL_PERSISTENCE ** (12 * panel.step), lower=-1, upper=1)}

    def applied_to(self, system: System, params: Params, context: Context) -> System:
        if any(block.noise_loadings is not None for block in system.blocks):
            raise InputError(
                f"{argument('fit_errors')} needs errors of a constant size, and the model has noise_loadings. "
                "Leave one of them out."
            )
        return replace(system, error_persistence=params["error_persistence"])
