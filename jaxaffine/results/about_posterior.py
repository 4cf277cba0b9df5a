"""A posterior as people read it: its verdict, its warnings, and its draws for ArviZ."""

from typing import Any

import numpy as np

from jaxaffine.analysis.fitted import Fitted
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import Caution, InputError
from jaxaffine.uncertainty.posterior import USUAL_DRAWS, Posterior, require_extra

# Vehtari and others (2021) ask for the first two.
_LARGEST_R_HAT = 1.01
_FEWEST_EFFECTIVE = 400
_MOST_DIVERGENT = 0.01


def headline(posterior: Posterior) -> str:
    return (
        f"{posterior.count:,} draws in {len(posterior.values)} chains; R-hat at most {_worst_r_hat(posterior):.3f}, "
        f"at least {np.nanmin(posterior.effective):,.0f} effective draws, {posterior.diverged.sum():,} divergent"
    )


def about_priors(fitted: Fitted) -> str:
    others = "each parameter without a stated prior" if fitted.provenance.has_prior else "each parameter"
    return (
        f"In the posterior, {others} has a normal prior so wide that the data decide. The estimates, their standard "
        "errors and the tables stay those of the maximum."
    )


def posterior_cautions(fitted: Fitted) -> list[str]:
    """Some may be empty."""
    if (posterior := fitted.posterior) is None:
        return []
    return [_poor_chains(posterior)]


def _poor_chains(posterior: Posterior) -> str:
    faults = []
    cure = f"Ask for more draws, as in {argument('posterior', max(USUAL_DRAWS, 4 * posterior.count))}."
    if not (r_hat := _worst_r_hat(posterior)) < _LARGEST_R_HAT:
        name = posterior.names[int(np.nan_to_num(posterior.r_hat).argmax())]
        faults.append(
            f"the chains disagree on {name} (R-hat {r_hat:.3f}, and it should be under {_LARGEST_R_HAT})"
        )
    if (effective := np.nanmin(posterior.effective)) < _FEWEST_EFFECTIVE:
        name = posterior.names[int(np.nanargmin(posterior.effective))]
        faults.append(f"{name} has only {effective:.0f} effective draws of the {_FEWEST_EFFECTIVE} needed")
    if (share := posterior.diverged.mean()) >= _MOST_DIVERGENT:
        faults.append(f"{share:.1%} of the draws diverged, so a part of the posterior may be missed")
        cure = (
            "More draws do not cure divergences, which come from parameters that the data barely pin down. Use more "
            f"data or a smaller model, or give those with the largest R-hat bounds or a {argument('prior')}."
        )
    return Caution(f"Do not rely on this posterior: {'; '.join(faults)}.", cure) if faults else ""


def _worst_r_hat(posterior: Posterior) -> float:
    judged = posterior.r_hat[~np.isnan(posterior.effective)]
    return float(np.where(np.isnan(judged), np.inf, judged).max())


def to_arviz(fitted: Fitted) -> Any:
    if (posterior := fitted.posterior) is None:
        raise InputError(
            f"This fit has no posterior. Estimate it with {argument('posterior', USUAL_DRAWS, of='fit')}."
        )
    require_extra("arviz", "to_arviz")
    import arviz

    groups: Any = {
        "posterior": {
            name: posterior.values[..., place].copy() for place, name in enumerate(posterior.names)
        },
        "sample_stats": {"diverging": posterior.diverged.copy(), "energy": posterior.energy.copy()},
    }
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)
