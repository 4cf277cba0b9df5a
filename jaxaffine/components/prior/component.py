"""The keywords and the cautions of priors. `families/priors.py` has their densities."""

from dataclasses import dataclass
from typing import Any, Self

from jaxaffine.analysis.component import Component
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.sharpe import typical_sharpe_ratio
from jaxaffine.components.advice import standard_or
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution
from jaxaffine.conventions.methods import FILTER
from jaxaffine.families.base import BaseFamily
from jaxaffine.families.priors import Prior

_PLAUSIBLE_SHARPE = 1.0


@dataclass(frozen=True)
class WithPrior(Component):
    prior: Prior

    name = "prior"
    keywords = ("sharpe", "prior")
    needs = ("likelihood", "no prior")
    keeps_regular = True

    @classmethod
    def from_keywords(cls, family: BaseFamily, earlier: Self | None, given: dict[str, Any]) -> Self | None:
        sharpe, normals = given["sharpe"], given["prior"]
        if sharpe is None and not normals:
            return None
        own = earlier.options() if earlier else {}
        normals = own.get("normals") if normals is None else normals
        return cls(Prior.of(own.get("sharpe") if sharpe is None else sharpe, normals or {}))

    @classmethod
    def by_default(cls, family: BaseFamily, method: str | None) -> Self | None:
        """Only the filter takes a prior."""
        return cls(Prior(family.usual_sharpe)) if family.usual_sharpe and method in (None, FILTER) else None

    def options(self) -> dict[str, Any]:
        return self.prior.options()

    @classmethod
    def from_options(cls, options: Any) -> Self:
        return cls(Prior.of(**options))

    def about_errors(self) -> str:
        return (
            "Under the prior, the estimates are the posterior's mode, and the standard errors count the prior as "
            "information. The log-likelihood is the data's alone at those estimates, so it is below its maximum; "
            "AIC and BIC count every parameter in full, and cannot judge the prior. The drawn band leaves out a prior "
            "on the Sharpe ratio, wherever the data allow, so that it does not take the shrinkage to be right."
        )

    def cautions(self, fitted: Fitted) -> list[str]:
        if not self.prior.sharpe:
            return self.advice(fitted)
        cure = (
            f"The data overrule the prior of {self.prior.sharpe:g}, as bills often do. "
            f"Lower {argument('sharpe')}, or leave out the shortest maturities."
        )
        return [_implausible_sharpe_ratio(fitted, cure)]

    @classmethod
    def advice(cls, fitted: Fitted) -> list[str]:
        if fitted.provenance.is_standard:
            return []
        cure = standard_or(fitted, argument("sharpe", 0.5))
        return [_implausible_sharpe_ratio(fitted, cure)]


def _implausible_sharpe_ratio(fitted: Fitted, cure: str) -> str:
    if not fitted.provenance.converged or not (ratio := typical_sharpe_ratio(fitted)) > _PLAUSIBLE_SHARPE:
        return ""
    return Caution(
        f"Sharpe ratio: the prices of risk imply one of {ratio:.1f} a year (root mean square), where stocks earn about "
        "0.4. They probably fit chance patterns of the sample, which makes term premia swing too widely.",
        cure,
    )
