"""The report on a fit."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.analysis.morning import latest_moves
from jaxaffine.analysis.passages import band_in_words, date_in_words
from jaxaffine.analysis.periods import by_period
from jaxaffine.conventions.errors import finding_of
from jaxaffine.conventions.maturities import Maturities, distinct_spans, to_spans
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.folders import PathLike, write_files
from jaxaffine.execution.waiting import waiting
from jaxaffine.families.built_in.components import WEIGHTS
from jaxaffine.report import morning
from jaxaffine.report.charts import section_of
from jaxaffine.report.figures import headline_maturities, headline_of, observed_label, plot
from jaxaffine.report.html import Section, formatted, render
from jaxaffine.results.cautions import about_uncertainty
from jaxaffine.results.fit import Fit
from jaxaffine.results.summary import digits, facts, posterior_columns, shown_maturities

_MOST_LINES = 6
_HEADINGS = {"posterior mean": "Posterior mean", "sd": "Its deviation", "effective": "Effective draws"}


@on_cpu
def write_report(fit: Fit, out: PathLike, maturities: Maturities | None = None) -> None:
    """Write the fit's self-contained HTML report, with term premia at these maturities."""
    write_files(Path(out).parent, {Path(out).name: fit_page(fit, maturities)})


@waiting("Writing the report")
def fit_page(fit: Fit, maturities: Maturities | None = None) -> str:
    asked, drawn = _labels(maturities), drawn_maturities(fit, maturities)
    headline, day = headline_of(fit, drawn), date_in_words(fit.panel.dates[-1])
    listed = [span.label for span in sorted(set(to_spans([*shown_maturities(fit.panel), *drawn, *asked])))]
    latest = _latest(fit, listed)
    if fit.core.is_update:
        # At once, with the band's programs; the page and the files pick theirs.
        latest_moves(fit.core, listed)
    figures = {name: plot(fit, name, drawn) for name in figure_names(fit)}
    *of_errors, of_band = map(finding_of, about_uncertainty(fit.core) or [""])

    passages = [
        each for component in fit.core.components for each in component.sections(fit.core, listed, drawn)
    ]
    lead = _lead(fit, headline, latest)
    curve = Section(f"The curve on {day}", fit.definition, figures["curve"], formatted(latest))
    if fit.core.is_update:
        lead = f"{morning.lead(fit, drawn, headline)} {lead}"
        opening = [
            morning.moves_section(fit, drawn, figures["moves"]),
            *(section_of(passage, figures) for passage in passages if passage.is_news),
            morning.policy_section(fit, figures["policy"]),
            Section("Term premia over time", of_band, figures["recent"]),
            curve,
        ]
    else:
        opening = [curve, Section("Term premia over time", of_band, figures["term_premium"])]
    when = "" if fit.core.system.main.is_affine else f", on {day}"
    sections = [
        *opening,
        Section(f"The {headline} rate and its parts", figure=figures["decomposition"]),
        *(section_of(passage, figures) for passage in passages if not passage.is_news),
        Section("Fit", "Observed minus fitted yields, in basis points.", figures["fit"], _errors(fit)),
        Section("Loadings", f"How yields respond to one unit of each factor{when}.", figures["loadings"]),
        Section("Factors", "Dotted lines mark the sample means.", figures["factors"]),
        *(_shocks(fit, drawn, figures["responses"]) if "responses" in figures else []),
        Section("Parameters", " ".join(of_errors), table=_parameters(fit)),
        Section("Data and method", facts=facts(fit.core) | {"Reading": " ".join(fit.panel.notes)}),
    ]

    alerts = fit.core.alerts
    cautions = [message for message in fit.warnings if message not in alerts]
    if far_out := fit.core.far_out(to_spans(asked or drawn)):
        cautions.append(far_out)
    title = "Yield curve and term premia" + ("" if fit.converged else ": NOT CONVERGED")
    return render(title, f"{fit.core.labels.title}, on {fit.panel}", lead, cautions, sections, alerts)


def figure_names(fit: Fit) -> list[str]:
    """Those of the report, in its order."""
    core = fit.core
    names = ["moves", "policy", "recent", "curve"] if core.is_update else ["curve", "term_premium"]
    names.append("decomposition")
    names += [name for component in core.components for name in component.figures]
    names += ["fit", "loadings", "factors"]
    # Shocks to principal components have no meaning of their own, so only named factors get responses.
    has_named_factors = WEIGHTS not in core.provenance.context or any(
        each.names_shocks for each in core.components
    )
    if has_named_factors and not core.system.is_dated:
        names.append("responses")
    return names


def drawn_maturities(fit: Fit, maturities: Maturities | None) -> list[str]:
    asked = _labels(maturities)
    return asked if 0 < len(asked) <= _MOST_LINES else headline_maturities(fit)


def _labels(maturities: Maturities | None) -> list[str]:
    return [] if maturities is None else [span.label for span in distinct_spans(maturities)]


def _lead(fit: Fit, headline: str, latest: pd.DataFrame) -> str:
    _, fitted, expected, premium, lower, upper, _ = latest.loc[headline].to_numpy()
    band = band_in_words(fit.core.confidence, lower, upper)
    average = by_period(fit.term_premium(headline), fit.panel.frequency)[headline].mean()
    return (
        f"On {date_in_words(fit.panel.dates[-1])} the fitted {headline} rate was {fitted:.2f}%: expected short "
        f"rates of {expected:.2f}% and a term premium of {premium:z.2f}%{band}. The premium averaged "
        f"{average:.2f}% over the sample."
    )


def _latest(fit: Fit, maturities: list[str]) -> pd.DataFrame:
    premia, (lower, upper) = fit.term_premium(maturities), fit.band("term_premium", maturities)
    year_before = premia.loc[: premia.index[-1] - pd.Timedelta(days=361)]
    columns = {
        observed_label(fit): fit.panel.yields.iloc[-1].reindex(maturities),
        "Fitted": fit.fitted(maturities).iloc[-1],
        "Expected short rate": fit.average_expected_short_rate(maturities).iloc[-1],
        "Term premium": premia.iloc[-1],
        "Band from": lower.iloc[-1],
        "to": upper.iloc[-1],
        "Premium a year earlier": year_before.iloc[-1] if len(year_before) else float("nan"),
    }
    return pd.DataFrame(columns).rename_axis("Maturity")


def _shocks(fit: Fit, maturities: list[str], responses: Figure) -> list[Section]:
    shares = fit.variance_decomposition(maturities=maturities).groupby("shock", sort=False).last()
    return [
        Section(
            "Impulse responses",
            f"To one standard deviation, in each series' own unit, with {fit.core.confidence:.0%} bands.",
            responses,
        ),
        Section(
            "Variance decomposition",
            "Percent of the five-year forecast error's variance.",
            table=formatted(100 * shares.rename_axis("Shock"), 0),
        ),
    ]


def _errors(fit: Fit) -> pd.DataFrame:
    left_out = fit.panel.yields.columns.difference(shown_maturities(fit.panel))
    errors = fit.fit_errors().drop(left_out).rename_axis("Maturity")
    sizes = formatted(errors.iloc[:, :3], 1).set_axis(["Mean", "Root mean square", "Largest"], axis=1)
    return sizes.assign(Autocorrelation=formatted(errors)["autocorrelation"])


def _parameters(fit: Fit) -> pd.DataFrame:
    table = fit.parameters
    errors = [
        note or digits(error, 3) for error, note in zip(table["standard_error"], table["note"], strict=True)
    ]
    columns = {"Estimate": [digits(value, 6) for value in table["estimate"]], "Standard error": errors}
    columns |= {_HEADINGS.get(name, name): cells for name, cells in posterior_columns(table).items()}
    return pd.DataFrame(columns, table.index.rename("Name"))
