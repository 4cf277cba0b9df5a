"""The report on a fit."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from jaxaffine.analysis.morning import latest_moves
from jaxaffine.analysis.passages import date_in_words, formatted
from jaxaffine.analysis.periods import by_period
from jaxaffine.conventions.errors import finding_of
from jaxaffine.conventions.maturities import Maturities, labels_of, to_spans
from jaxaffine.execution.devices import on_cpu
from jaxaffine.execution.folders import PathLike, write_files
from jaxaffine.execution.waiting import waiting
from jaxaffine.families.built_in.components import WEIGHTS
from jaxaffine.report import wording
from jaxaffine.report.charts import section_of
from jaxaffine.report.figures import observed_label, plot
from jaxaffine.report.html import Section, render
from jaxaffine.results.cautions import about_uncertainty
from jaxaffine.results.fit import Fit
from jaxaffine.results.summary import digits, facts, posterior_columns, shown_maturities

_ABOUT_ERRORS = "Observed minus fitted yields, in basis points."
_HEADINGS = {"posterior mean": "Posterior mean", "sd": "Its deviation", "effective": "Effective draws"}


@on_cpu
def write_report(fit: Fit, out: PathLike, maturities: Maturities | None = None) -> None:
    """Write the fit's self-contained HTML report, with term premia at these maturities."""
    write_files(Path(out).parent, {Path(out).name: fit_page(fit, maturities)})


@waiting("Writing the report")
def fit_page(fit: Fit, maturities: Maturities | None = None) -> str:
    core, asked, drawn = fit.core, labels_of(maturities), wording.drawn_maturities(fit, maturities)
    headline, day = wording.headline_of(fit, drawn), date_in_words(fit.panel.dates[-1])
    listed = [span.label for span in sorted(set(to_spans([*shown_maturities(fit.panel), *drawn, *asked])))]
    latest = formatted(_latest(fit, listed))
    if core.has_news:
        latest_moves(core, listed)  # at once, with the band's programs; the page and the files pick theirs
    figures = report_figures(fit, drawn)
    *of_errors, of_band = map(finding_of, about_uncertainty(core) or [""])

    passages = [each for component in core.components for each in component.sections(core, listed, drawn)]
    news, others = (
        [section_of(each, figures) for each in passages if each.is_news == is_news] for is_news in (1, 0)
    )
    curve = Section(f"The curve on {day}", fit.definition, figures["curve"], latest)
    average = by_period(fit.term_premium(headline), fit.panel.frequency)[headline].mean()
    history = Section(
        f"The {headline} term premium over time",
        f"The premium averaged {average:z.2f}%. {of_band}",
        figures["recent" if core.has_news else "term_premium"],
    )
    if core.has_news:
        sections = [
            Section("What moved", wording.ABOUT_MOVES, figures["moves"], wording.moves_table(fit, drawn)),
            Section(
                "The policy rate", wording.about_policy(fit), figures["policy"], wording.policy_table(fit)
            ),
            *news,
            history,
            curve,
            *others,
            Section("Fit", _ABOUT_ERRORS, table=_errors(fit)),
        ]
    else:
        when = "" if core.system.main.is_affine else f", on {day}"
        sections = [
            history,
            curve,
            Section(f"The {headline} rate and its parts", figure=figures["decomposition"]),
            *([Section("Premia by maturity", figure=figures["premia"])] if "premia" in figures else []),
            *others,
            Section("Fit", _ABOUT_ERRORS, figures["fit"], _errors(fit)),
            Section("Loadings", f"How yields respond to one unit of each factor{when}.", figures["loadings"]),
            Section("Factors", "Dotted lines mark the sample means.", figures["factors"]),
            *(_shocks(fit, drawn, figures["responses"]) if "responses" in figures else []),
        ]
    sections += [
        Section("Parameters", " ".join(of_errors), table=_parameters(fit)),
        Section(
            "Data and method",
            facts={"Model": core.labels.title} | facts(core) | {"Reading": " ".join(fit.panel.notes)},
        ),
    ]

    cautions = wording.cautions(fit)
    if far_out := core.far_out(to_spans(asked or drawn)):
        cautions.append(far_out)
    lead = " ".join([*wording.lead(fit, drawn), core.note.largest_revision]).strip()
    return render(wording.title(fit), wording.subtitle(fit), lead, cautions, sections, core.alerts)


def report_figures(fit: Fit, maturities: list[str], with_all: bool = False) -> dict[str, Figure]:
    """In the report's order. A morning note leaves out those that describe the estimate, unless `with_all`."""
    core = fit.core
    names = ["moves", "policy", "recent"] if core.has_news else []
    names += ["term_premium", "curve", "decomposition"] if with_all or not core.has_news else ["curve"]
    names += [name for component in core.components for name in component.figures]
    if with_all or not core.has_news:
        names += ["premia"] * (len(maturities) > 1) + ["fit", "loadings", "factors"]
        # Shocks to principal components have no meaning of their own, so only named factors get responses.
        is_named = WEIGHTS not in core.provenance.context or any(
            each.names_shocks for each in core.components
        )
        names += ["responses"] * (is_named and not core.system.is_dated)
    headline = [wording.headline_of(fit, maturities)]
    special = {
        "recent": ("recent", headline),
        "term_premium": ("term_premium", headline),
        "premia": ("term_premium", maturities),
    }
    return {name: plot(fit, *special.get(name, (name, maturities))) for name in names}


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
