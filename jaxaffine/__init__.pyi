# The public interface. Editors and type checkers read this file, and so does `__init__.py`.
from . import core as core
from .components.assembly import read_family as read_family
from .conventions.errors import InputError as InputError
from .conventions.errors import JaxaffineWarning as JaxaffineWarning
from .data.bond_prices import read_bonds as read_bonds
from .data.example import example_yields as example_yields
from .data.panel import Panel as Panel
from .data.yields import read_yields as read_yields
from .families.built_in.gaussian import Gaussian as Gaussian
from .families.built_in.standard import Standard as Standard
from .families.custom import Family as Family
from .models.affine import AffineModel as AffineModel
from .models.textbook import cox_ingersoll_ross as cox_ingersoll_ross
from .models.textbook import vasicek as vasicek
from .report.calibrations import calibrate as calibrate
from .report.exports.export import export as export
from .report.figures import plot as plot
from .report.page import write_report as write_report
from .report.scenario_sets import write_scenarios as write_scenarios
from .results.calibration import Calibration as Calibration
from .results.fit import Fit as Fit
from .results.fit import load as load
from .scenarios.forwards import simulate_forwards as simulate_forwards
from .scenarios.memory import Scenarios as Scenarios
from .scenarios.memory import simulate as simulate
from .scenarios.monte_carlo import simulated_yields as simulated_yields
from .scenarios.panels import simulate_panel as simulate_panel
from .workflows.backtesting import backtest as backtest
from .workflows.comparison import compare as compare
from .workflows.description import describe as describe
from .workflows.fitting import fit as fit
from .workflows.likelihood import likelihood as likelihood
from .workflows.reading import read_model as read_model
from .workflows.study import study as study
from .workflows.updating import update as update

__version__: str
