"""The figures of each kind of saved result, drawn again."""

from collections.abc import Callable

from matplotlib.figure import Figure

from jaxaffine.conventions import documents
from jaxaffine.conventions.arguments import argument
from jaxaffine.conventions.errors import InputError
from jaxaffine.report import scenario_figures
from jaxaffine.report.calibration_page import calibration_figures
from jaxaffine.report.comparison_page import comparison_figures
from jaxaffine.report.facts_page import facts_figures
from jaxaffine.report.page import report_figures
from jaxaffine.report.style import styled
from jaxaffine.report.wording import drawn_maturities
from jaxaffine.results.calibration import load_calibrated
from jaxaffine.results.fit import Fit
from jaxaffine.results.storage import read_fitted
from jaxaffine.results.stored import Stored

_Figures = dict[str, Figure | None]
_MOST_RATES = 6


def figures_of(stored: Stored) -> dict[str, Figure]:
    try:
        with styled():
            drawn = _DRAWERS[stored.kind](stored) if stored.kind in _DRAWERS else {}
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The files in {stored.folder} are not as jaxaffine wrote them, so their figures cannot be drawn. "
            "Restore them, or make the result again."
        ) from error
    if not (figures := {name: figure for name, figure in drawn.items() if figure is not None}):
        raise InputError(
            f"The result in {stored.folder} has tables and no figures. Use {argument('format', 'xlsx')} or latex."
        )
    return figures


def _of_fit(stored: Stored) -> _Figures:
    fit = Fit(read_fitted(stored.folder))
    return {**report_figures(fit, drawn_maturities(fit, stored.document["report_maturities"]), with_all=True)}


def _of_calibration(stored: Stored) -> _Figures:
    return calibration_figures(stored.tables["quotes"], load_calibrated(stored.folder))


def _of_scenarios(stored: Stored) -> _Figures:
    """A set from the first release has no percentiles and no correlations."""
    tables, shares = stored.tables, stored.tables["negative_rates"].set_index("time")
    indices = {
        index["name"]: index["kind"] == "equity" for index in stored.document["model"].get("indices", [])
    }
    figures: _Figures = {}
    if "percentiles" in tables:
        figures["percentiles"] = scenario_figures.fans(
            tables["percentiles"].set_index(["variable", "time"]), indices
        )
    rates = tables["correlations"].columns if "correlations" in tables else shares.columns[:_MOST_RATES]
    figures["negative_rates"] = scenario_figures.negative_rates(shares, list(rates))
    if len(test := tables["martingale"]):
        figures["martingale"] = scenario_figures.martingale(test.set_index(["time", "asset"]), indices)
    if "swaptions" in tables:
        figures["swaptions"] = scenario_figures.swaptions(tables["swaptions"].set_index(["expiry", "tenor"]))
    return figures


def _of_tables(stored: Stored) -> _Figures:
    tables = {name: table.set_index(table.columns[0]) for name, table in stored.tables.items()}
    if stored.document.get("command") == "compare":
        maturity = str(stored.document.get("maturity", ""))
        return {**comparison_figures(tables["term_premia"], tables.get("suite"), maturity)}
    return {**facts_figures(tables)}


_DRAWERS: dict[str, Callable[[Stored], _Figures]] = {
    documents.FIT_DOCUMENT: _of_fit,
    documents.CALIBRATION_DOCUMENT: _of_calibration,
    documents.SCENARIOS_DOCUMENT: _of_scenarios,
    documents.TABLES_DOCUMENT: _of_tables,
}
