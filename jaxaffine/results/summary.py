"""The fit as text."""

import math
import textwrap

import pandas as pd

from jaxaffine.analysis import tables
from jaxaffine.analysis.fitted import Fitted, Provenance
from jaxaffine.analysis.hypotheses import j_test
from jaxaffine.analysis.sharpe import typical_sharpe_ratio
from jaxaffine.conventions.maturities import Maturities, label
from jaxaffine.conventions.notebooks import as_html
from jaxaffine.data.panel import Panel
from jaxaffine.models.premia import DEFINITIONS
from jaxaffine.results import about_search
from jaxaffine.results.about_posterior import headline
from jaxaffine.results.cautions import about_uncertainty
from jaxaffine.uncertainty.covariance import COVARIANCES
from jaxaffine.uncertainty.persistent_errors import persistent_blocks

_WIDTH = 88


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    html: str

    def __new__(cls, text: str, html: str = "") -> "Summary":
        summary = super().__new__(cls, text)
        summary.html = html
        return summary

    def _repr_html_(self) -> str:
        return self.html

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def facts(fitted: Fitted) -> dict[str, str]:
    """The headline facts, which the report shows too."""
    provenance, period, test = fitted.provenance, fitted.system.main.period, j_test(fitted)
    sizes = f"{len(fitted.parameters.x)} parameters, {provenance.nobs} dates"
    sharpe = typical_sharpe_ratio(fitted)
    lines = {
        "Data": str(fitted.panel),
        "Source": fitted.panel.source,
        "Time": f"discrete, period {label(period)}" if period else "continuous, parameters per year",
        "Method": _method(provenance),
        "Converged": _verdict(provenance),
        "Search": about_search.headline(fitted),
        "J test": test and f"{test.statistic:.2f} on {test.df} degrees of freedom, p-value {test.pvalue:.3f}",
        "Log-likelihood": f"{provenance.llf:.4f}" + (", without the penalty" if provenance.has_prior else ""),
        "AIC, BIC": f"{fitted.aic:.2f}, {fitted.bic:.2f} ({sizes})",
        "Standard errors": _standard_errors(fitted),
        "Posterior": fitted.posterior and headline(fitted.posterior),
        "States": fitted.states
        + ("; each day's factors come from its own yields" if fitted.filter_results.rows.days else ""),
        "Sharpe ratio": "" if math.isnan(sharpe) else f"{sharpe:.2f} a year, root mean square",
    }
    return {name: text for name, text in lines.items() if text}


def _method(provenance: Provenance) -> str:
    text = provenance.method
    if provenance.bias_refits:
        text += f", then bias-corrected on {provenance.bias_refits} refits"
    if provenance.carried:
        text += "; not estimated again on the latest dates"
    return text


def _verdict(provenance: Provenance) -> str:
    if not provenance.converged:
        return "NO"
    has_searched = provenance.iterations or provenance.is_maximum_likelihood
    return f"yes, after {provenance.iterations} iterations" if has_searched else "yes"


def _standard_errors(fitted: Fitted) -> str:
    provenance = fitted.provenance
    if not provenance.converged:
        return "none"
    text = COVARIANCES[provenance.covariance] + (f" ({provenance.lags})" if provenance.lags else "")
    return f"{text}; widened for surveys' errors that persist" if persistent_blocks(fitted.system) else text


def digits(value: float, significant: int) -> str:
    """Format a number for a table; an undefined one is a dash."""
    return "-" if math.isnan(value) else f"{value:#.{significant}g}"


def shown_maturities(panel: Panel, most: int = 12) -> list[str]:
    """The fitted maturities; where they are many, those nearest to the customary ones."""
    labels, years = list(panel.yields.columns), panel.maturities
    if len(labels) <= most:
        return labels
    customary = (years[0], 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30, years[-1])
    nearest = {min(range(len(years)), key=lambda i: abs(years[i] - target)) for target in customary}
    return [labels[i] for i in sorted(nearest)]


def summarise(fitted: Fitted, warnings: list[str], asked: Maturities | None) -> Summary:
    title = fitted.labels.title + ("" if fitted.provenance.converged else " (NOT CONVERGED)")
    headline_facts, parameters = facts(fitted), tables.parameters(fitted)
    errors = tables.fit_errors(fitted)["rmse_bp"]
    curve = _last_curve(fitted, asked, errors)
    caption = f"Percent on {fitted.panel.dates[-1]:%Y-%m-%d}; root mean square error over the sample"
    passages = [passage for component in fitted.components for passage in component.summary(fitted, asked)]
    paragraphs = [passage.text for passage in passages if passage.text]
    paragraphs += [DEFINITIONS[fitted.labels.premium], *about_uncertainty(fitted)]
    paragraphs += [f"Warning: {message}" for message in warnings]

    lines = [title, "=" * _WIDTH]
    lines += [_wrapped(f"{name:<17}{text}", indent=17) for name, text in headline_facts.items()]
    lines += ["", *_parameter_lines(parameters), "", caption, *_curve_lines(curve)]
    shown = {"Parameters": parameters, caption: curve.round(3)}
    for passage in passages:
        if passage.table is not None:
            lines += ["", passage.heading, *_curve_lines(passage.table)]
            shown[passage.heading] = passage.table.round(3)
    for paragraph in paragraphs:
        lines += ["", _wrapped(paragraph)]
    html = as_html(title, headline_facts, shown, paragraphs)
    return Summary("\n".join(lines), html)


def posterior_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    """Of the parameter table, as text; none without a posterior."""
    if "r_hat" not in table:
        return {}
    return {
        "posterior mean": [digits(mean, 5) for mean in table["posterior_mean"]],
        "sd": [digits(size, 3) for size in table["posterior_sd"]],
        "R-hat": ["-" if math.isnan(r_hat) else f"{r_hat:.3f}" for r_hat in table["r_hat"]],
        "effective": ["-" if math.isnan(count) else f"{count:,.0f}" for count in table["effective_draws"]],
    }


def _parameter_lines(table: pd.DataFrame) -> list[str]:
    width = max(len(name) for name in [*table.index, "parameter"])
    rows = [f"{'parameter':<{width}}{'estimate':>14}{'std err':>12}"]
    for name, estimate, error in table[["estimate", "standard_error"]].itertuples():
        rows.append(f"{name:<{width}}{digits(estimate, 6):>14}{digits(error, 3):>12}")
    for heading, cells in posterior_columns(table).items():
        size = 2 + max(map(len, [heading, *cells]))
        rows = [row + cell.rjust(size) for row, cell in zip(rows, [heading, *cells], strict=True)]
    noted = [f"{row}  {note}".rstrip() for row, note in zip(rows[1:], table["note"], strict=True)]
    return [rows[0], "-" * len(rows[0]), *noted]


def _last_curve(fitted: Fitted, asked: Maturities | None, errors: pd.Series) -> pd.DataFrame:
    maturities = (
        shown_maturities(fitted.panel) if asked is None else [span.label for span in fitted.spans(asked)]
    )
    names = {"fitted": "fitted", "expected": "average_expected_short_rate", "premium": "term_premium"}
    curve = pd.DataFrame(
        {heading: tables.dated(fitted, name, maturities).iloc[-1] for heading, name in names.items()}
    )
    return curve.assign(error_bp=errors).rename_axis("maturity")


def _curve_lines(curve: pd.DataFrame) -> list[str]:
    """A table of rates, with any errors in the column error_bp."""
    rows = [f"{name:<10}" for name in [curve.index.name or "", *curve.index]]
    for name, column in curve.items():
        heading, decimals, width = ("error, bp", 1, 14) if name == "error_bp" else (str(name), 3, 9)
        cells = ["-" if math.isnan(value) else f"{value:z.{decimals}f}" for value in column]
        width = max(len(heading) + 2, width)
        rows = [row + cell.rjust(width) for row, cell in zip(rows, [heading, *cells], strict=True)]
    return [rows[0], "-" * len(rows[0]), *rows[1:]]


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
