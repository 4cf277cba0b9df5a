"""The fitted model as people read it: labelled numbers and dated tables."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxaffine.analysis import (
    bands,
    forecasts,
    hypotheses,
    moves,
    policy,
    sharpe,
    shocks,
    tables,
)
from jaxaffine.analysis.bands import Band
from jaxaffine.analysis.fitted import Fitted
from jaxaffine.analysis.hypotheses import ModelFunction, Test
from jaxaffine.analysis.intervals import Since
from jaxaffine.analysis.note import Note, require_rate
from jaxaffine.components.calendar.meetings import USUAL_STEP
from jaxaffine.components.calendar.meetings import meetings as by_meeting
from jaxaffine.components.coupon_bonds.component import bond_table
from jaxaffine.components.indexed_bonds.tables import decomposition
from jaxaffine.components.lower_bound.liftoff import liftoff, liftoff_probability
from jaxaffine.components.lower_bound.shadow_rate import shadow_rate
from jaxaffine.components.registry import require_table
from jaxaffine.components.trend.long_run_rate import long_run_rate
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError, finding_of, listing, warn
from jaxaffine.conventions.maturities import Maturities, Maturity
from jaxaffine.data.calendar import Date
from jaxaffine.data.curve import READING, CurveInput
from jaxaffine.data.events import Dates, Events, read_events
from jaxaffine.data.panel import Panel
from jaxaffine.data.swaps import read_swaps
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.folders import PathLike
from jaxaffine.models import premia
from jaxaffine.models.affine import AffineModel, Inherited, replaced
from jaxaffine.results import about_posterior, about_search, cautions, storage
from jaxaffine.results.policy_path import has_coming_meetings
from jaxaffine.results.revisions import listed_revisions, real_time
from jaxaffine.results.summary import Summary, summarise
from jaxaffine.uncertainty.margins import multiplier


@on_cpu
class Fit:
    """An estimated model. Rates are in percent per year, continuously compounded.

    Tables have one row per date. Their `maturities` default to the fitted ones, and may be any that
    the model can price, forwards such as "5Y5Y" included. Their `states` default to the fit's.

    `core` holds the plain numbers for the package's own use, and may change between releases.
    """

    def __init__(self, core: Fitted) -> None:
        self.core = core

    @property
    def panel(self) -> Panel:
        """The data."""
        return self.core.panel

    @property
    def model(self) -> AffineModel:
        """The estimated model. Its scenario sets carry this fit's warnings."""
        found = tuple(f"From the fit: {finding_of(text)}" for text in self.warnings)
        urgent = len(self.core.alerts) + (not self.converged)  # they come first
        return replaced(self.core.model, inherited=Inherited(found[:urgent], found[urgent:]))

    @property
    def curves(self) -> dict[str, AffineModel]:
        """The model of each curve, by name; the tables are those of the first."""
        return self.core.curves

    @property
    def converged(self) -> bool:
        """Whether a Newton step would gain almost nothing and the Hessian is that of a maximum."""
        return self.core.provenance.converged

    @property
    def maxima(self) -> pd.DataFrame:
        """The distinct maxima that the search found, this fit's first. A row serves as `initial`, to fit that one.

        `gap` is how far each is below the first, and `starts` how many led to it. `mean_premium` is that of the
        maturity nearest to ten years, and `premium_distance` its root mean square distance from the first's.
        The free parameters follow.
        """
        return about_search.maxima_table(self.core)

    @property
    def llf(self) -> float:
        """The log-likelihood of the yields in percent, with all constants, and without any prior's penalty."""
        return self.core.provenance.llf

    @property
    def step_llf(self) -> list[float]:
        """For estimation in steps, each one's log-likelihood of its own columns. The last is `llf`."""
        return list(self.core.provenance.step_llf)

    @property
    def nobs(self) -> int:
        """The number of dates with data in the estimation."""
        return self.core.provenance.nobs

    @property
    def definition(self) -> str:
        """What the term premium means in this fit."""
        return premia.DEFINITIONS[self.core.labels.premium]

    @property
    def df_model(self) -> int:
        """The number of estimated parameters."""
        return len(self.core.parameters.x)

    @property
    def aic(self) -> float:
        return self.core.aic

    @property
    def bic(self) -> float:
        return self.core.bic

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self.parameters["estimate"]

    @property
    def bse(self) -> pd.Series:
        """Their standard errors; where one is NaN, the note in `parameters` says why."""
        return self.parameters["standard_error"]

    @property
    def parameters(self) -> pd.DataFrame:
        """Estimates, standard errors and notes; with a posterior, also its means, deviations and diagnostics."""
        return tables.parameters(self.core)

    @property
    def x(self) -> np.ndarray:
        """The estimates as one unconstrained vector, which `likelihood` takes for the same model and data."""
        if self.core.provenance.carried and self.core.provenance.context:
            warn(
                "This fit was carried over new rows, and x belongs to the likelihood of the rows that it was estimated "
                "on. On the whole panel the same vector is another model; update with refit=True for that one's."
            )
        return self.core.parameters.x.copy()

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`."""
        return tables.parameter_covariance(self.core)

    @property
    def noise(self) -> pd.Series:
        """The standard deviation of each column's measurement error."""
        return tables.noise(self.core)

    @cached_property
    def warnings(self) -> list[str]:
        """Every reason found to distrust this fit, in plain words."""
        return cautions.about_fit(self.core)

    def summary(self, maturities: Maturities | None = None) -> Summary:
        """The fit on one screen."""
        return summarise(self.core, self.warnings, maturities)

    def factors(self, states: str | None = None, *, step: int | None = None) -> pd.DataFrame:
        """The estimated factors.

        After estimation in steps, `step` gives them from the columns of one step, counted from one. The other
        tables rest on the last step's, which are also the default unless the model names an earlier step.
        """
        return tables.factors(self.core, states, step)

    def fitted(self, maturities: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """The model's yields and forward rates."""
        return tables.dated(self.core, "fitted", maturities, states)

    def term_premium(self, maturities: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """The fitted yield minus the average expected short rate."""
        return tables.dated(self.core, "term_premium", maturities, states)

    def average_expected_short_rate(
        self, maturities: Maturities | None = None, states: str | None = None
    ) -> pd.DataFrame:
        """The short rate expected under P, averaged over each bond's life."""
        return tables.dated(self.core, "average_expected_short_rate", maturities, states)

    def convexity(self, maturities: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """The part of the term premium that is due to convexity."""
        return tables.dated(self.core, "convexity", maturities, states)

    def forward_rates(self, horizons: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """The forward short rate at each horizon: for one period, or instantaneous."""
        return tables.dated(self.core, "forward_rates", horizons, states)

    def expected_short_rate(
        self, horizons: Maturities | None = None, states: str | None = None
    ) -> pd.DataFrame:
        """The short rate expected under P at each horizon."""
        return tables.dated(self.core, "expected_short_rate", horizons, states)

    def shadow_rate(self, states: str | None = None, *, confidence: float | None = None) -> pd.DataFrame:
        """For a fit with a lower bound: the `shadow_rate`, its band's `lower` and `upper` limits, and the `bound`."""
        return shadow_rate(self.core, states, self._checked_confidence(confidence))

    def liftoff(
        self, states: str | None = None, *, confidence: float | None = None, liftoff_rate: float | None = None
    ) -> pd.DataFrame:
        """The years until the short rate stays above a rate for half a year: the `median`, `lower` and `upper` under P.

        That rate is by default the fit's own, or else the bound plus 0.25. NaN means more than 30 years.
        """
        return liftoff(self.core, states, self._checked_confidence(confidence), liftoff_rate)

    def liftoff_probability(self, *, liftoff_rate: float | None = None) -> pd.DataFrame:
        """By later month, the real-world `probability` that the short rate has lifted off, as in `liftoff`."""
        return liftoff_probability(self.core, liftoff_rate)

    def bonds(self, states: str | None = None) -> pd.DataFrame:
        """For a fit to bond prices: each one's `yield` to maturity, its `fitted_yield` and the `error_bp` between."""
        return bond_table(self.core, states)

    def long_run_rate(self, states: str | None = None) -> pd.DataFrame:
        """Where the short rate is expected to settle; with a lower bound, where its median does."""
        return long_run_rate(self.core, states)

    def sharpe_ratio(self, states: str | None = None) -> pd.Series:
        """The best Sharpe ratio a year that the model's prices of risk offer."""
        return sharpe.sharpe_ratio(self.core, states)

    def real_fitted(self, maturities: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """The model's yields and forward rates of indexed bonds. This and the next four need a fit with `real`."""
        return self._of_component("real_fitted", maturities, states)

    def breakeven(self, maturities: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """The fitted nominal less the real yield: expected inflation and its premium, less the liquidity premium."""
        return self._of_component("breakeven", maturities, states)

    def expected_inflation(
        self, maturities: Maturities | None = None, states: str | None = None
    ) -> pd.DataFrame:
        """The inflation expected under P, averaged over each bond's life."""
        return self._of_component("expected_inflation", maturities, states)

    def inflation_premium(
        self, maturities: Maturities | None = None, states: str | None = None
    ) -> pd.DataFrame:
        """What nominal bonds earn for the risk of inflation, with convexity."""
        return self._of_component("inflation_premium", maturities, states)

    def liquidity_premium(
        self, maturities: Maturities | None = None, states: str | None = None
    ) -> pd.DataFrame:
        """What indexed bonds yield beyond real bonds as liquid as the nominal ones."""
        return self._of_component("liquidity_premium", maturities, states)

    def inflation(self, maturities: Maturities | None = None, states: str | None = None) -> pd.DataFrame:
        """Columns by part, then maturity: `breakeven`, nominal less real yields, is `expected` plus `premium`.

        It needs curves named "nominal" and "real", and one named "inflation" whose short rate is expected inflation.
        A fit with `real` has those, and also a part `liquidity`, which is taken off the other two.
        """
        return decomposition(self.core, maturities, states)

    def loadings(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """Each yield's intercept, and its response to one unit of each factor; with a lower bound, on the last date."""
        return tables.loadings(self.core, maturities)

    @property
    def resid(self) -> pd.DataFrame:
        """The observed columns minus their fitted values."""
        return tables.residuals(self.core)

    def fit_errors(self) -> pd.DataFrame:
        """By maturity: the errors' mean, root mean square and largest size in basis points, and autocorrelation.

        Where a period has several rows, all but the largest size count its last one alone.
        """
        return tables.fit_errors(self.core)

    def band(
        self,
        table: str = "term_premium",
        maturities: Maturities | None = None,
        states: str | None = None,
        *,
        confidence: float | None = None,
        kind: str | None = None,
        horizon: Maturity = "5Y",
    ) -> Band:
        """The `lower` and `upper` limits around a table, for errors in both the parameters and the state.

        `table` is "term_premium", "average_expected_short_rate", "expected_short_rate", "fitted", a table of
        inflation such as "expected_inflation", or "impulse_responses" up to `horizon`. `kind` is "drawn" or
        "delta", or "bootstrap" or "posterior" if the fit has one; by default the fit's own.
        For responses, "drawn" stands in for "bootstrap".
        """
        confidence = self._checked_confidence(confidence)
        if table == "impulse_responses":
            return shocks.response_band(self.core, maturities, horizon, confidence, kind)
        require_table(self.core, table)
        return bands.band(self.core, table, maturities, states, confidence, kind)

    def forecast(
        self,
        horizon: Maturity = "2Y",
        maturities: Maturities | None = None,
        *,
        assume: forecasts.Assumed | None = None,
        confidence: float | None = None,
        band: str | None = None,
    ) -> pd.DataFrame:
        """The short rate, yields and observed series on each later date, each with `_lower` and `_upper` limits.

        The limits cover future shocks, today's state and the parameters; if `band`, by default the fit's own, is
        "delta", they take the parameters as known. `assume` gives paths that some of the columns follow
        exactly: a dated DataFrame, or lists by name from the next period.
        """
        self._repeat_alerts()
        return forecasts.forecast(
            self.core, horizon, maturities, assume, self._checked_confidence(confidence), band
        )

    def moves(
        self,
        since: Since | None = None,
        maturities: Maturities | None = None,
        *,
        events: Dates | None = None,
        totals: bool = False,
        confidence: float | None = None,
        band: str | None = None,
        date_order: str | None = None,
        sheet: str | int | None = None,
    ) -> pd.DataFrame:
        """Changes in yields in basis points: `yield` is `expectations` plus `premium` plus `residual`.

        `premium_lower` and `premium_upper` allow for errors in the parameters. A fit with `real` also has the
        changes in the `breakeven`, in its three parts and in `breakeven_residual`.

        Args:
            since: Lengths such as "1W" or "YTD", dates, or "2013-05-01..2013-09-30". By default those that the fit
                remembers, or else the last row and week.
            events: A file or a list of dates. Each gets the move from the row before it.
            totals: Return the totals on the events, on the other days between them, and on all.
            date_order, sheet: For the file of events, as in `read_yields`.
        """
        if totals and (events is None or since is not None):
            raise InputError(
                f"{argument('totals', True)} adds up the moves on and off some events. "
                f"Give {argument('events')}, and leave {argument('since')} out."
            )
        read = None if events is None else read_events(events, date_order, sheet)
        self._repeat_alerts()
        each, sums = moves.moves(
            self.core,
            self.core.note.since or None if since is None and events is None else since,
            read.dates if read else None,
            maturities,
            self._checked_confidence(confidence),
            band,
        )
        return _noted(sums if totals and sums is not None else each, read)

    def policy(
        self,
        meetings: Dates | None = None,
        *,
        horizon: Maturity | Date | None = None,
        below: float | None = None,
        policy_rate: float | None = None,
        curve: CurveInput | None = None,
        step: float = USUAL_STEP,
        confidence: float | None = None,
        band: str | None = None,
        date_order: str | None = None,
        sheet: str | int | None = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """The `forward` and the `expected` short rate on later dates, with the rate's `lower` and `upper` limits.

        With meetings, the rate steps only when their decisions take effect. Each then has the change `priced_bp`,
        and the odds of a `cut`, a `hold` and a `hike`; `expected_bp` and `expected_cut` and so on lack the premium.

        Args:
            meetings: A file or a list of dates. By default those that the fit remembers, or else each month.
            horizon: A length or a date. By default two years, or the last meeting.
            below: A rate in percent. `probability_p` and `probability_q` are those of a short rate below it.
            policy_rate: As last decided, in percent. By default the market's short rate stands for it.
            curve: Today's overnight swaps, which then fix what is priced. `reading` says how they are quoted.
            step: The usual size of a move, in basis points.
            date_order, sheet: For the file of meetings, as in `read_yields`.
        """
        require_rate("below", below)
        core, confidence = self.core, self._checked_confidence(confidence)
        if unknown := reading.keys() - (READING if curve is not None else ()):
            raise InputError(
                f"{listing(map(argument, unknown))} can only describe the file of {argument('curve')}."
            )
        events = None if meetings is None else read_events(meetings, date_order, sheet)
        swaps = None if curve is None else read_swaps(curve, self.panel.dates[-1], **reading)
        own = core.note if has_coming_meetings(core) else Note()
        note = own.with_meetings(events, policy_rate, swaps)
        self._repeat_alerts()
        if note.meetings is None:
            return policy.monthly_path(core, horizon, below, confidence, band)
        found = by_meeting(core, note, horizon, below, step, confidence, band)
        for caution in found.cautions:
            warn(caution)
        notes = [each.note for each in (events, swaps) if each]
        found.table.attrs["note"] = " ".join([*notes, f"Today's rate is {found.today:z.3f}%.", found.source])
        return found.table

    def real_time(self) -> pd.DataFrame:
        """Each date's term premium as first published: by the fit, or by the first update that had that date."""
        return real_time(self.core)

    def revisions(self) -> pd.DataFrame:
        """Every number that the update which made this fit changed: `before`, `after` and their difference."""
        return listed_revisions(self.core)

    def _repeat_alerts(self) -> None:
        """These tables rest on the newest rows, and whoever asks may not have seen the update."""
        for message in self.core.alerts:
            warn(message)

    def conf_int(self, alpha: float | None = None, *, confidence: float | None = None) -> pd.DataFrame:
        """Intervals for `params`, by default at the fit's confidence. As in statsmodels, `alpha` is one minus that.

        Where the bands are a posterior's, these are its percentiles.
        """
        if alpha is not None and (confidence is not None or alpha > 0.5):
            raise InputError(
                "alpha is the share that an interval leaves out, such as 0.05. Give it, or confidence=0.95."
            )
        level = confidence if alpha is None else 1.0 - alpha
        return tables.intervals(self.core, self._checked_confidence(level))

    def delta_method(self, function: ModelFunction) -> pd.DataFrame:
        """The `estimate` and `standard_error` of each entry of any JAX function of the model."""
        values, jacobian = hypotheses.linearised(self.core, function)
        errors = self.core.covariance.standard_errors(jacobian)
        return pd.DataFrame({"estimate": values, "standard_error": errors})

    def wald_test(self, restrictions: Mapping[str, float] | ModelFunction) -> Test:
        """Test that parameters have these values, or that a JAX function of the model is zero."""
        return hypotheses.wald_test(self.core, restrictions)

    def compare_lr_test(self, restricted: "Fit") -> Test:
        """Test a fit of a restricted model to the same data against this one, by the likelihood ratio."""
        return hypotheses.likelihood_ratio_test(self.core, restricted.core)

    def j_test(self) -> Test:
        """Hansen's test that all the conditions of a fit by GMM hold."""
        if test := hypotheses.j_test(self.core):
            return test
        raise InputError(
            f"The J test needs a converged fit by {argument('method', 'gmm')}, with more conditions than parameters."
        )

    def diagnostics(self, lags: int = 12) -> pd.DataFrame:
        """Moments and tests of each column's standardised prediction errors, which should be independent normal."""
        return hypotheses.diagnostics(self.core, lags)

    def impulse_responses(
        self, maturities: Maturities | None = None, *, horizon: Maturity = "5Y"
    ) -> pd.DataFrame:
        """How yields and the other observed series respond to a shock of one standard deviation.

        Each shock is a column of `sigma`. In the Gaussian models that is a Cholesky factor, so a shock moves
        its own factor and the later ones.
        """
        return shocks.impulse_responses(self.core, maturities, horizon)

    def variance_decomposition(
        self, maturities: Maturities | None = None, *, horizon: Maturity = "5Y"
    ) -> pd.DataFrame:
        """Each shock's share of the variance of their forecast errors, without measurement errors."""
        return shocks.variance_decomposition(self.core, maturities, horizon)

    def to_arviz(self) -> Any:
        """The posterior's draws of each parameter, as ArviZ's `InferenceData`, or from its version 1 a `DataTree`."""
        return about_posterior.to_arviz(self.core)

    def save(self, out: PathLike, maturities: Maturities | None = None) -> None:
        """Write `fit.json` and the tables, at these maturities. An earlier result goes all at once."""
        storage.save(self.core, self.warnings, out, maturities)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        return f"<Fit: {self.core.labels.title}, log-likelihood {self.llf:.4f}, {verdict}>"

    def _repr_html_(self) -> str:
        return self.summary().html

    def _of_component(self, table: str, maturities: Maturities | None, states: str | None) -> pd.DataFrame:
        require_table(self.core, table)
        return tables.dated(self.core, table, maturities, states)

    def _checked_confidence(self, confidence: float | None) -> float:
        confidence = self.core.confidence if confidence is None else confidence
        multiplier(confidence)
        return confidence


def _noted(table: pd.DataFrame, events: Events | None) -> pd.DataFrame:
    """With what the command prints of how the file was read."""
    if events:
        table.attrs["note"] = events.note
    return table


@on_cpu
def load(source: PathLike) -> Fit:
    """Restore a saved fit from its folder. It needs neither the original data nor the model's code."""
    result = Fit(storage.read_fitted(source))
    if not result.converged:
        warn(about_search.not_converged(result.core))
    return result
