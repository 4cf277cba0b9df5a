"""The public model: the core's arrays with names, units and checked input."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, require_choice, require_count, warn
from jaxaffine.conventions.maturities import (
    Maturities,
    Maturity,
    Span,
    label,
    require_multiples,
    to_spans,
    to_spot_years,
    to_years,
)
from jaxaffine.conventions.units import PERCENT, UNITS
from jaxaffine.core.coupons import Coupons
from jaxaffine.core.model import Measure, Model, undiscounted
from jaxaffine.core.quantity import Quantity, tangent
from jaxaffine.core.state_space import Normal
from jaxaffine.core.transition import shock_covariance, stationary_moments, transition
from jaxaffine.execution.compilation import Program, is_traced
from jaxaffine.models import options, premia, responses, transforms
from jaxaffine.models.arrays import Numbers, State, as_array, as_states
from jaxaffine.models.definition import core_model, definition_of
from jaxaffine.models.feller import FellerCheck, check_feller
from jaxaffine.models.jumps import Date, has_dates, valuation_time
from jaxaffine.models.prices import rates


class Origin(NamedTuple):
    """What an estimated model remembers of its data. Both are leaves, so that no new state compiles anew."""

    last_state: np.ndarray  # (n_factors,)
    longest_maturity: np.ndarray  # (), in years


def _stationary(measure: Measure, core: Model) -> Normal:
    return Normal(*stationary_moments(transition(core, measure, core.period or 1.0)))


_STATIONARY = Program(_stationary, static=1)


@jax.tree_util.register_pytree_node_class
class AffineModel:
    """An affine term structure model: an immutable pytree, differentiable in all its numbers.

    The arguments are the keys of the model file. Parameters and states are in `unit`; rates that
    come out are in percent per year, continuously compounded. A state is one number per factor, or
    an array with the factors on its last axis; it defaults to a fit's last state, else to the mean under P.
    That last state is a leaf too, so it passes through `jit`, `vmap` and `grad` with the parameters.

    Args:
        factors: The factors' names.
        period: The step of a discrete-time model, such as "1M"; None for continuous time.
        unit: "percent" or "decimal".
        rate_intercept, rate_loadings: The short rate per year. The loadings default to ones.
        mean, drift_intercept: The state's long-run mean under P, or else its drift's constant.
        transition, reversion: The dynamics under P: the first in discrete, the second in continuous time.
        sigma, alpha, beta: Shocks enter by `sigma` with variances ``alpha + beta @ x``.
        lambda0, lambda1: The drift under Q is lower by ``sigma @ (variances * lambda0 + lambda1 @ x)``.
        lambda_root: Duarte's price of risk: adds ``sigma @ (lambda_root * √variances)`` to the drift under P alone.
        jumps: One dictionary per kind of jump, with `intensity` or `dates`, `size` and `risk`.
        today: The valuation date, for jumps on calendar dates; by default the computer's.
        pricing: In place of `lambda0` and `lambda1`, the drift under Q: `mean` or `intercept`, and `transition`
            or `reversion`.
        lower_bound: The short rate is the larger of this and the rate above, which is then a shadow rate.
        bound_order: How yields allow for it: 1 is Wu and Xia's approximation, and 2 a far closer one.
    """

    core: Model
    factors: tuple[str, ...]
    _origin: Origin | None = None

    def __init__(
        self,
        factors: Sequence[str],
        *,
        sigma: Numbers,
        period: Maturity | None = None,
        unit: str = "percent",
        rate_intercept: Numbers = 0.0,
        rate_loadings: Numbers | None = None,
        mean: Numbers | None = None,
        drift_intercept: Numbers | None = None,
        transition: Numbers | None = None,
        reversion: Numbers | None = None,
        alpha: Numbers | None = None,
        beta: Numbers | None = None,
        lambda0: Numbers | None = None,
        lambda1: Numbers | None = None,
        lambda_root: Numbers | None = None,
        jumps: Sequence[Mapping[str, Any]] = (),
        today: Date | None = None,
        pricing: Mapping[str, Numbers] | None = None,
        lower_bound: Numbers | None = None,
        bound_order: int = 1,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        vars(self).update(core=core_model(arguments), factors=tuple(factors))

    @classmethod
    def from_core(cls, core: Model, factors: Sequence[str], origin: Origin | None = None) -> "AffineModel":
        """Name the factors of a `jaxaffine.core.Model`."""
        model = object.__new__(cls)
        vars(model).update(core=core, factors=tuple(factors), _origin=origin)
        return model

    @property
    def period(self) -> float | None:
        """The step in years, or None in continuous time."""
        return self.core.period

    @property
    def unit(self) -> str:
        return next(name for name, size in UNITS.items() if size == self.core.unit)

    @property
    def origin(self) -> Origin | None:
        """What an estimated model remembers of its data, as `from_core` takes it."""
        return self._origin

    def to_dict(self) -> dict[str, Any]:
        """The model with the keys of the model file, as plain numbers and lists."""
        return definition_of(self.core, self.factors, self.unit)

    def on(self, today: Date) -> "AffineModel":
        """The same model valued on another date, which matters to jumps on calendar dates."""
        if not has_dates(self.core):
            raise InputError(
                "today matters only to jumps on calendar dates, and this model has none. Leave it out."
            )
        return self.from_core(replace(self.core, time=valuation_time(today)), self.factors, self._origin)

    def prices(self, maturities: Maturities, state: State | None = None) -> Array:
        """Zero-coupon bonds that pay one; for a forward such as 5Y5Y, the forward price."""
        lengths = np.array([span.end - span.start for span in to_spans(maturities)])
        return jnp.exp(-self.yields(maturities, state) * lengths / PERCENT)

    def yields(self, maturities: Maturities, state: State | None = None) -> Array:
        """Zero-coupon yields, and forward rates such as 5Y5Y."""
        return self._at(rates(self.core, self._spans(maturities)), state)

    def forward_rates(self, horizons: Maturities, state: State | None = None) -> Array:
        """The forward short rate at each horizon: for one period, or instantaneous."""
        spans = premia.short_spans(self.core, to_spot_years(horizons))
        return self._at(rates(self.core, spans), state)

    def average_expected_short_rate(self, maturities: Maturities, state: State | None = None) -> Array:
        """The short rate expected under P, averaged over each bond's life."""
        self._require_measure("P")
        return self._at(premia.average_expected_short_rate(self.core, to_spans(maturities)), state)

    def term_premium(self, maturities: Maturities, state: State | None = None) -> Array:
        """The yield minus the average expected short rate. It includes convexity."""
        self._require_measure("P")
        return self._at(premia.term_premium(self.core, self._spans(maturities)), state)

    def expected_excess_returns(
        self, maturities: Maturities, state: State | None = None, *, horizon: Maturity | None = None
    ) -> Array:
        """What each bond is expected to earn above the riskless rate: over a period or an instant, or to `horizon`."""
        years, state = to_spot_years(maturities), self._state(state)
        if horizon is None:
            return jnp.asarray(premia.expected_excess_returns(self.core, years, state))
        self._require_measure("P")
        return transforms.holding_returns(self.core, to_years(horizon), years, state)

    def bond_prices(
        self,
        maturities: Maturities,
        state: State | None = None,
        *,
        coupon: Numbers,
        coupons_per_year: int = 2,
    ) -> Array:
        """Coupon bonds per unit of face value, accrued interest included. `coupon` is in percent per year."""
        coupons, prices = self._coupons(maturities, state, coupons_per_year)
        return as_array("coupon", coupon) / PERCENT * coupons.annuities(prices) + prices[..., 0]

    def par_yields(
        self, maturities: Maturities, state: State | None = None, *, coupons_per_year: int = 2
    ) -> Array:
        """The coupon, in percent per year, at which each bond's price without accrued interest is one.

        A bill, which has no coupon date before it matures, earns simple interest.
        """
        return Coupons.par_yields(*self._coupons(maturities, state, coupons_per_year))

    def bond_option(
        self,
        expiry: Maturity,
        maturity: Maturity,
        strike: Numbers,
        state: State | None = None,
        *,
        kind: str = "call",
    ) -> Array:
        """A European "call" or "put" on the bond that pays one at `maturity`, counted from today."""
        return options.bond_option(
            self.core, to_years(expiry), to_years(maturity), strike, self._state(state), kind
        )

    def cap(
        self, maturity: Maturity, strike: Numbers, state: State | None = None, *, coupons_per_year: int = 4
    ) -> Array:
        """Per unit of notional, on each period's simple rate but the first. `strike` is in percent."""
        return options.cap(self.core, to_years(maturity), strike, self._state(state), coupons_per_year, False)

    def floor(
        self, maturity: Maturity, strike: Numbers, state: State | None = None, *, coupons_per_year: int = 4
    ) -> Array:
        """As `cap`, paying where the rate is below the strike."""
        return options.cap(self.core, to_years(maturity), strike, self._state(state), coupons_per_year, True)

    def swaption(
        self,
        expiry: Maturity,
        tenor: Maturity,
        strike: Numbers,
        state: State | None = None,
        *,
        kind: str = "payer",
        coupons_per_year: int = 2,
    ) -> Array:
        """A European "payer" or "receiver" swaption per unit of notional. `strike` is in percent."""
        return options.swaption(
            self.core, to_years(expiry), to_years(tenor), strike, self._state(state), kind, coupons_per_year
        )

    def transform(self, horizon: Maturity, u: Numbers, state: State | None = None) -> Array:
        """Today's price of ``exp(u·x)`` paid at the horizon. `u` may be complex, and has the factors last."""
        return transforms.transforms(self.core, to_years(horizon), u, self._state(state))

    def characteristic_function(
        self, horizon: Maturity, u: Numbers, state: State | None = None, *, measure: Measure = "P"
    ) -> Array:
        """The mean of ``exp(i u·x)`` at the horizon."""
        model = undiscounted(self.core, self._require_measure(measure))
        return transforms.transforms(model, to_years(horizon), 1j * as_array("u", u), self._state(state))

    def moment(
        self, horizon: Maturity, powers: Numbers, state: State | None = None, *, measure: Measure = "P"
    ) -> Array:
        """The mean at the horizon of the factors' product, each to its power."""
        model = undiscounted(self.core, self._require_measure(measure))
        return transforms.moment(model, to_years(horizon), powers, self._state(state))

    def yield_volatility(self, maturities: Maturities, state: State | None = None) -> Array:
        """The volatility curve: the standard deviation of each yield's next change, per root year.

        It counts Poisson jumps, and holds between any dates of jumps.
        """
        state = self._state(state)
        loadings = tangent(rates(self.core, to_spans(maturities)), state).loadings
        variances = ((loadings @ shock_covariance(self.core, state)) * loadings).sum(-1)
        return jnp.sqrt(variances / (self.period or 1))

    def conditional_moments(
        self, horizon: Maturity, state: State | None = None, *, measure: Measure = "P"
    ) -> Normal:
        """The state's `mean` and `covariance` at the horizon."""
        require_multiples([Span(0, years := to_years(horizon))], self.period)
        return Normal(
            *transition(self.core, self._require_measure(measure), years).moments_from(self._state(state))
        )

    def stationary_moments(self, *, measure: Measure = "P") -> Normal:
        """The state's long-run `mean` and `covariance`."""
        moments = _STATIONARY(self._require_measure(measure), self.core)
        if not is_traced(moments) and not np.isfinite(moments.mean).all():
            raise InputError(
                f"The model does not revert to a mean under {measure}, so it has no long-run moments and no default "
                f"state. Give the {argument('state')}, or make every root revert."
            )
        return moments

    def impulse_responses(
        self, maturities: Maturities, state: State | None = None, *, horizon: Maturity = "5Y"
    ) -> pd.DataFrame:
        """How yields respond to a shock of one standard deviation over a period, or a month, at this state."""
        state = self._state(state)
        return responses.impulse_responses(self, horizon, self._loadings(maturities, state), state)

    def variance_decomposition(
        self, maturities: Maturities, state: State | None = None, *, horizon: Maturity = "5Y"
    ) -> pd.DataFrame:
        """Each shock's share of the variance of yields' forecast errors, with variances held as at this state."""
        state = self._state(state)
        return responses.variance_decomposition(self, horizon, self._loadings(maturities, state), state)

    def feller_conditions(self, tolerance: float = 0.01) -> FellerCheck:
        """Check that no variance can reach zero. The result is true if so, and else names what fails.

        `tolerance` is relative to the terms that should cancel; the default forgives three-digit rounding.
        """
        return check_feller(self.core, tolerance)

    def _loadings(self, maturities: Maturities, state: Array) -> dict[str, Array]:
        spans = to_spans(maturities)
        loadings = tangent(rates(self.core, spans), state).loadings
        return {span.label: row for span, row in zip(spans, loadings, strict=True)}

    def _at(self, coefficients: Quantity, state: State | None) -> Array:
        return jnp.asarray(coefficients.at(self._state(state)))

    def _spans(self, maturities: Maturities) -> list[Span]:
        spans = to_spans(maturities)
        if message := far_out(self, max(span.end for span in spans)):
            warn(message)
        return spans

    def _require_measure(self, measure: Measure) -> Measure:
        require_choice("measure", measure, ("P", "Q"))
        if measure == "P" and self.core.lambda_root is not None:
            warn(premia.NOT_AFFINE)
        return measure

    def _coupons(self, maturities: Maturities, state: State | None, per_year: int) -> tuple[Coupons, Array]:
        require_count("coupons_per_year", per_year, 1, 12)
        coupons = Coupons.of(np.array(to_spot_years(maturities)), per_year)
        prices = self.prices(coupons.dates.ravel(), state)
        return coupons, prices.reshape(*prices.shape[:-1], *coupons.dates.shape)

    def _state(self, state: State | None) -> Array:
        state = state_or_default(self, state)
        if not (self.period or is_traced((self, state))) and self.core.variances(state).min() < 0:
            warn(
                "A variance is negative at this state, which is outside the model's domain. Check it and its unit."
            )
        return state

    def tree_flatten(self) -> tuple[tuple[Model, Origin | None], tuple[str, ...]]:
        return (self.core, self._origin), self.factors

    @classmethod
    def tree_unflatten(cls, factors: tuple[str, ...], children: tuple[Model, Origin | None]) -> "AffineModel":
        core, origin = children
        return cls.from_core(core, factors, origin)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An AffineModel is immutable; make a new one.")

    def __repr__(self) -> str:
        kind = "Gaussian" if self.core.beta is None else "state-dependent volatility"
        if self.core.jumps:
            kind += " with jumps"
        if self.core.lower_bound is not None:
            kind += " with a lower bound"
        time = f"period {label(self.period)}" if self.period else "continuous time"
        return f"<AffineModel of {', '.join(self.factors)}: {kind}, {time}, {self.unit}>"


def state_or_default(model: AffineModel, state: State | None) -> Array:
    """The state, checked; by default a fit's last one, else the mean under P."""
    if state is None:
        state = model.origin.last_state if model.origin else model.stationary_moments().mean
    return as_states(state, model.factors)


def far_out(model: AffineModel, years: float) -> str:
    """The warning, if any, on an estimated model's rates this far ahead."""
    if model.origin is None or is_traced(model):
        return ""
    longest = float(model.origin.longest_maturity)
    return premia.about_extrapolation(model.core, model.origin.last_state, longest, years)
