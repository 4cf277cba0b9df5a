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
from jaxaffine.conventions.errors import InputError, require_choice, require_count, require_keys, warn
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
from jaxaffine.conventions.notebooks import as_html
from jaxaffine.conventions.units import PERCENT, UNITS
from jaxaffine.core.arrays import namespace
from jaxaffine.core.coupons import Coupons
from jaxaffine.core.indices import Index
from jaxaffine.core.model import Measure, Model, stretches, undiscounted
from jaxaffine.core.quantity import Quantity, tangent
from jaxaffine.core.state_space import Normal
from jaxaffine.core.transition import shock_covariance, stationary_moments, transition
from jaxaffine.data.curve import READING, CurveInput
from jaxaffine.data.volatilities import Quote
from jaxaffine.execution.compilation import Program
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.tracing import untraceable
from jaxaffine.models import options, premia, rate_options, responses, transforms
from jaxaffine.models.arrays import ByYears, Numbers, State, as_array, as_states
from jaxaffine.models.curves import todays_curve
from jaxaffine.models.definition import core_model, definition_of, is_for_pricing_only
from jaxaffine.models.display import model_tables
from jaxaffine.models.extrapolation import Rules
from jaxaffine.models.feller import FellerCheck, check_feller
from jaxaffine.models.indices import Indices, index_keys, indices_from
from jaxaffine.models.jumps import Date, has_dates, valuation_time
from jaxaffine.models.prices import rates
from jaxaffine.models.shift import curve_of, curve_rates, shifted, with_room_for
from jaxaffine.models.steps import steps_from
from jaxaffine.models.written import Written, completed, stripped
from jaxaffine.unofficial import RUNS_ONCE, is_traced


class Origin(NamedTuple):
    """What an estimated model remembers of its data. Both are leaves, so that no new state compiles anew."""

    last_state: np.ndarray  # (n_factors,)
    longest_maturity: np.ndarray  # (), in years


class Inherited(NamedTuple):
    """The warnings of the fit, the calibration or the curve that a model was made from, for its scenario sets."""

    alerts: tuple[str, ...] = ()  # the gravest
    cautions: tuple[str, ...] = ()


def _stationary(measure: Measure, core: Model) -> Normal:
    return Normal(*stationary_moments(transition(core, measure, core.period or 1.0)))


_STATIONARY = Program(_stationary, static=1, options=RUNS_ONCE)
_ARRAYS = ("_core", "_written", "_origin", "indices", "state")
_STATIC = ("factors", "is_for_pricing_only", "quotes", "curve_notes")


@jax.tree_util.register_pytree_node_class
@on_cpu
class AffineModel:
    """An affine term structure model: an immutable pytree, differentiable in all its numbers.

    The arguments are the keys of the model file. Parameters and states are in `unit`; rates that
    come out are in percent per year, continuously compounded. A state is one number per factor, or
    an array with the factors on its last axis; it defaults to the model's own `state`, a fit's last one, or the mean
    under P. That default is a leaf too, so it passes through `jit`, `vmap` and `grad` with the parameters.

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
            or `reversion`. With no dynamics under P beside it, the model is for pricing only.
        lower_bound: The short rate is the larger of this and the rate above, which is then a shadow rate.
        bound_order: How yields allow for it: 1 is Wu and Xia's approximation, and 2 a far closer one.
        indices: One dictionary per equity or price index, with the keys of `[[indices]]`.
        volatility_steps: For pricing only: dictionaries of a later `start` and the `sigma` that holds from then on.
        state: The default state.
    """

    _core: Model  # without its drifts, once the model has been through a transformation
    _written: Written | None = None  # None for an estimated model
    factors: tuple[str, ...]
    indices: tuple[Index, ...] = ()
    state: Array | None = None
    is_for_pricing_only: bool = False
    quotes: tuple[Quote, ...] | None = None  # those that it was calibrated to
    inherited = Inherited()  # no part of the pytree, or every fit would compile anew
    curve_notes: tuple[str, ...] = ()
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
        bound_order: int = 2,
        indices: Indices = (),
        volatility_steps: Sequence[Mapping[str, Any]] = (),
        state: State | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        core, written = core_model(arguments)
        vars(self).update(
            _core=core,
            _written=written,
            factors=tuple(factors),
            indices=indices_from(indices, core, factors),
            state=None if state is None else _one_state(as_states(state, factors)),
            is_for_pricing_only=is_for_pricing_only(arguments),
        )

    @classmethod
    def from_core(cls, core: Model, factors: Sequence[str], origin: Origin | None = None) -> "AffineModel":
        """Name the factors of a `jaxaffine.core.Model`."""
        model = object.__new__(cls)
        vars(model).update(_core=core, factors=tuple(factors), _origin=origin)
        return model

    @property
    def core(self) -> Model:
        """The plain arrays that `jaxaffine.core` takes."""
        return completed(self._core, self._written) if self._is_transformed and self._written else self._core

    @property
    def _is_transformed(self) -> bool:
        return self._core.drift_q is None

    @property
    def period(self) -> float | None:
        """The step in years, or None in continuous time."""
        return self._core.period

    @property
    def unit(self) -> str:
        return next(name for name, size in UNITS.items() if size == self._core.unit)

    @property
    def origin(self) -> Origin | None:
        """What an estimated model remembers of its data, as `from_core` takes it."""
        return self._origin

    @untraceable()
    def to_dict(self) -> dict[str, Any]:
        """The model with the keys of the model file, as plain numbers and lists.

        For a gradient with respect to a model that was written down, they are the derivatives in those numbers.
        """
        by_risk, written = (
            False if self.is_for_pricing_only else None,
            self._written if self._is_transformed else None,
        )
        keys = definition_of(self.core, self.factors, self.unit, by_risk, written)
        if self.is_for_pricing_only:
            del keys["dynamics"]
        if self.state is not None:
            keys["state"] = np.asarray(self.state).tolist()
        if self.core.shift is not None:
            curve = curve_of(self.core.shift)
            keys["curve"] = {"maturities": curve.maturities.tolist(), "yields": curve.yields.tolist()}
        return keys | index_keys(self.indices, self.core.unit)

    def with_curve(
        self,
        curve: CurveInput,
        state: State | None = None,
        *,
        ufr: float | None = None,
        last_liquid: Maturity | None = None,
        convergence: Maturity | None = None,
        extrapolation: str | None = None,
        convergence_speed: float | None = None,
        forward_weights: ByYears | None = None,
        credit_adjustment: float | None = None,
        volatility_adjustment: float | None = None,
        **reading: Any,
    ) -> "AffineModel":
        """The model that prices today's curve exactly at this state, by a deterministic shift of its short rate.

        Args:
            curve: A file, a panel, whose last row is taken, or zero yields by maturity in percent, continuously
                compounded. What the model gives is differentiable in such a dictionary.
            ufr: Extrapolate to this ultimate forward rate, in percent and annually compounded.
            extrapolation: "smith-wilson", the default, or "solvency-2027".
            last_liquid: Where that starts; by default at the first of any `forward_weights`, or the curve's end.
            convergence: For Smith-Wilson, how much later the forward rate is within 1 bp of `ufr`; by default as
                EIOPA's rule says.
            convergence_speed, forward_weights: For the method of 2027: its speed in percent, by default 11; and the
                weights of the last liquid forward rate by maturity, by default all on `last_liquid`.
            credit_adjustment, volatility_adjustment: In basis points. The first comes off each quoted rate, and
                the second is added to the liquid rates before they are extrapolated.
            reading: Options of `read_yields`, such as ``quote="par"`` for swap rates.
        """
        require_keys("with_curve", reading, READING)
        if (today := todays_curve(curve, Rules.among(locals()), **reading)) is None:
            raise InputError('with_curve needs a curve, such as {"1Y": 2.5, "10Y": 3.1}.')
        state = _one_state(state_or_default(self, state))
        core, lowered = with_room_for(self.core, state, today)
        cautions = (
            *self.inherited.cautions,
            *(f"From the curve: {text}" for text in today.warnings),
            *lowered,
        )
        return replaced(
            self,
            core=shifted(core, state, today),
            state=state,
            curve_notes=today.notes,
            inherited=self.inherited._replace(cautions=cautions),
        )

    def with_indices(self, indices: Indices) -> "AffineModel":
        """The model with these equity and price indices after any of its own: their keys, or a TOML file of them."""
        return replaced(self, indices=indices_from(indices, self.core, self.factors, self.indices))

    def on(self, today: Date) -> "AffineModel":
        """The same model valued on another date, which matters to jumps on calendar dates."""
        if not has_dates(self.core):
            raise InputError(
                "today matters only to jumps on calendar dates, and this model has none. Leave it out."
            )
        if self.core.shift is not None:
            raise InputError("Today's curve holds for one date. Set the date first, and then the curve.")
        return replaced(self, core=replace(self.core, time=valuation_time(today)))

    def prices(self, maturities: Maturities, state: State | None = None) -> Array:
        """Zero-coupon bonds that pay one; for a forward such as 5Y5Y, the forward price."""
        lengths = np.array([span.end - span.start for span in to_spans(maturities)])
        return jnp.exp(-self.yields(maturities, state) * lengths / PERCENT)

    def yields(self, maturities: Maturities, state: State | None = None) -> Array:
        """Zero-coupon yields, and forward rates such as 5Y5Y."""
        return self._rates(self._spans(maturities), state)

    def forward_rates(self, horizons: Maturities, state: State | None = None) -> Array:
        """The forward short rate at each horizon: for one period, or instantaneous."""
        spans = premia.short_spans(self.core, to_spot_years(horizons))
        return self._rates(spans, state)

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
        require_real_world(self)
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
        self,
        maturity: Maturities,
        strike: Numbers | None = None,
        state: State | None = None,
        *,
        coupons_per_year: int = 4,
        quote: str = "price",
    ) -> Array:
        """Caps on each period's simple rate but the first. A list of maturities adds an axis; see `swaption`."""
        return rate_options.cap(
            self.core, maturity, strike, self._state(state), coupons_per_year, False, quote
        )

    def floor(
        self,
        maturity: Maturities,
        strike: Numbers | None = None,
        state: State | None = None,
        *,
        coupons_per_year: int = 4,
        quote: str = "price",
    ) -> Array:
        """As `cap`, paying where the rate is below the strike."""
        return rate_options.cap(
            self.core, maturity, strike, self._state(state), coupons_per_year, True, quote
        )

    def swaption(
        self,
        expiry: Maturities,
        tenor: Maturities,
        strike: Numbers | None = None,
        state: State | None = None,
        *,
        kind: str = "payer",
        coupons_per_year: int = 2,
        quote: str = "price",
    ) -> Array:
        """European "payer" or "receiver" swaptions. Lists of expiries and of tenors each add a last axis.

        `strike` is in percent, and by default at the money; an array broadcasts with those axes.
        `quote` is "price", per unit of notional, or "normal_vol", in basis points a year.
        """
        return rate_options.swaption(
            self.core, expiry, tenor, strike, self._state(state), kind, coupons_per_year, quote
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
        moments = _STATIONARY(self._require_measure(measure), stretches(self.core)[-1][-1])
        if not is_traced(moments) and not np.isfinite(moments.mean).all():
            raise InputError(
                f"The model does not revert to a mean under {measure}, so it has no long-run moments and no default "
                f"state. Give the {argument('state')}, or make every root revert."
            )
        return moments

    @untraceable()
    def impulse_responses(
        self, maturities: Maturities, state: State | None = None, *, horizon: Maturity = "5Y"
    ) -> pd.DataFrame:
        """How yields respond to a shock of one standard deviation over a period, or a month, at this state."""
        state = self._state(state)
        return responses.impulse_responses(self, horizon, self._loadings(maturities, state), state)

    @untraceable()
    def variance_decomposition(
        self, maturities: Maturities, state: State | None = None, *, horizon: Maturity = "5Y"
    ) -> pd.DataFrame:
        """Each shock's share of the variance of yields' forecast errors, with variances held as at this state."""
        state = self._state(state)
        return responses.variance_decomposition(self, horizon, self._loadings(maturities, state), state)

    @untraceable()
    def feller_conditions(self, tolerance: float = 0.01) -> FellerCheck:
        """Check that no variance can reach zero. The result is true if so, and else names what fails.

        `tolerance` is relative to the terms that should cancel; the default forgives three-digit rounding.
        """
        return check_feller(self.core, tolerance)

    def _loadings(self, maturities: Maturities, state: Array) -> dict[str, Array]:
        spans = to_spans(maturities)
        loadings = tangent(rates(self.core, spans), state).loadings
        return {span.label: row for span, row in zip(spans, loadings, strict=True)}

    def _rates(self, spans: list[Span], state: State | None) -> Array:
        core, shift = self.core, self.core.shift
        if shift is not None and not core.is_affine and np.array_equal(self._state(state), shift.state):
            return jnp.asarray(curve_rates(curve_of(shift), spans))
        return self._at(rates(core, spans), state)

    def _at(self, coefficients: Quantity, state: State | None) -> Array:
        return jnp.asarray(coefficients.at(self._state(state)))

    def _spans(self, maturities: Maturities) -> list[Span]:
        spans = to_spans(maturities)
        if message := far_out(self, max(span.end for span in spans)):
            warn(message)
        return spans

    def _require_measure(self, measure: Measure) -> Measure:
        require_choice("measure", measure, ("P", "Q"))
        if measure == "P":
            require_real_world(self)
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

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        core = stripped(self._core) if self._written else self._core
        return (core, *(getattr(self, name) for name in _ARRAYS[1:])), tuple(
            getattr(self, name) for name in _STATIC
        )

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], arrays: tuple[Any, ...]) -> "AffineModel":
        model = object.__new__(cls)
        vars(model).update(zip(_ARRAYS + _STATIC, (*arrays, *static), strict=True))
        return model

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An AffineModel is immutable; make a new one.")

    def __repr__(self) -> str:
        kind = "Gaussian" if self._core.beta is None else "state-dependent volatility"
        if self._core.jumps:
            kind += " with jumps"
        if self._core.lower_bound is not None:
            kind += " with a lower bound"
        time = f"period {label(self.period)}" if self.period else "continuous time"
        if self.indices:
            kind += f", with the indices {', '.join(index.name for index in self.indices)}"
        if self._core.shift is not None:
            kind += ", on today's curve"
        return f"<AffineModel of {', '.join(self.factors)}: {kind}, {time}, {self.unit}>"

    def _repr_html_(self) -> str | None:
        if is_traced(self) or np.ndim(self._core.sigma) > 2:  # a batch of models is no table
            return None
        return as_html(repr(self)[1:-1], {}, model_tables(self.to_dict()))


def replaced(model: AffineModel, **attributes: Any) -> AffineModel:
    """A new `core` must keep the drifts."""
    copy = object.__new__(type(model))
    vars(copy).update(vars(model) | {"_core": attributes.pop("core", model.core)} | attributes)
    return copy


def with_steps(model: AffineModel, starts: Sequence[float], sigmas: Sequence[Array]) -> AffineModel:
    """It is then for pricing only."""
    tables = [{"start": start, "sigma": sigma} for start, sigma in zip(starts, sigmas, strict=True)]
    core = replace(model.core, steps=steps_from(tables, model.core, is_for_pricing_only=True))
    return replaced(model, core=core, is_for_pricing_only=True)


def state_or_default(model: AffineModel, state: State | None) -> Array:
    """The state, checked."""
    return as_states(_default_state(model) if state is None else state, model.factors)


def _default_state(model: AffineModel) -> State:
    if model.state is not None:
        return model.state
    if model.origin:
        return model.origin.last_state
    if not model.is_for_pricing_only:
        return model.stationary_moments().mean
    # Where the drift rests, even if nothing reverts to there.
    intercept, slope = model.core.drift_q
    reversion = np.eye(len(slope)) - slope if model.period else -slope
    return namespace(slope).linalg.pinv(reversion) @ intercept


def _one_state(state: Array) -> Array:
    if state.ndim != 1:
        raise InputError(f"This takes one state, not an array of shape {state.shape}. Take one row.")
    return state


def require_real_world(model: AffineModel) -> None:
    """Refuse to take `drift_p` for what the model expects."""
    if model.is_for_pricing_only or model.core.shift is not None:
        cause = "is for pricing only" if model.is_for_pricing_only else "is shifted to today's curve"
        raise InputError(
            f"This model {cause}, so its real-world expectations rest on the long run that you choose. "
            f"Take them from simulate, with {argument('long_run_rate')}, or use an estimated model without a curve."
        )


def far_out(model: AffineModel, years: float) -> str:
    """The warning, if any, on an estimated model's rates this far ahead."""
    if model.origin is None or model.core.shift is not None or is_traced(model):
        return ""
    longest = float(model.origin.longest_maturity)
    return premia.about_extrapolation(model.core, model.origin.last_state, longest, years)
