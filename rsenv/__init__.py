"""Ranking and selection for stochastic simulations, with stated guarantees.

The public names are those in `__all__`, and those of `rsenv.models`.
"""

from rsenv import models
from rsenv.analysis.goal import Constraint
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.measures import Quantile, Ratio
from rsenv.answers.loading import load
from rsenv.answers.result import Result
from rsenv.answers.study import Study
from rsenv.engine.environment import Environment
from rsenv.engine.machine import Machine
from rsenv.engine.procedure import Procedure
from rsenv.engine.stage import Stage
from rsenv.errors import Error, InputError, RunError
from rsenv.procedures.budget.bold import BOLD
from rsenv.procedures.budget.ocba import OCBA
from rsenv.procedures.budget.plugin import PlugIn
from rsenv.procedures.budget.static import Static
from rsenv.procedures.budget.toptwo import TopTwo
from rsenv.procedures.chain import Chain
from rsenv.procedures.constrained.agk import AGK
from rsenv.procedures.constrained.akplus import AKPlus
from rsenv.procedures.constrained.feasibility import Feasibility
from rsenv.procedures.constrained.pareto import Pareto
from rsenv.procedures.estimation.estimate import Estimate
from rsenv.procedures.screening.bipass import BiPASS
from rsenv.procedures.screening.divide import DivideAndConquer
from rsenv.procedures.screening.dsttb import DSTTB
from rsenv.procedures.screening.sttb import STTB
from rsenv.procedures.search.search import Search
from rsenv.procedures.selection.champion import Champion
from rsenv.procedures.selection.kn import KN
from rsenv.procedures.selection.nsgs import NSGS
from rsenv.procedures.selection.rinott import Rinott
from rsenv.procedures.selection.topm import TopM
from rsenv.scenario import Scenario
from rsenv.store.export import export_store
from rsenv.systems.command import command
from rsenv.systems.grid import grid
from rsenv.systems.model import System
from rsenv.systems.normal import normal
from rsenv.systems.observed import observed
from rsenv.systems.recorded import recorded
from rsenv.systems.table import table
from rsenv.systems.timed import timed
from rsenv.theory.allocation import evaluate_allocation, optimal_allocation
from rsenv.theory.constants import rinott_constant
from rsenv.version import VERSION as __version__

__all__ = [
    "AGK",
    "BOLD",
    "DSTTB",
    "KN",
    "NSGS",
    "OCBA",
    "STTB",
    "AKPlus",
    "BiPASS",
    "Chain",
    "Champion",
    "Constraint",
    "DivideAndConquer",
    "Environment",
    "Error",
    "Estimate",
    "Feasibility",
    "Guarantee",
    "InputError",
    "Machine",
    "Pareto",
    "PlugIn",
    "Procedure",
    "Quantile",
    "Ratio",
    "Result",
    "Rinott",
    "RunError",
    "Scenario",
    "Search",
    "Stage",
    "Static",
    "Study",
    "System",
    "TopM",
    "TopTwo",
    "__version__",
    "command",
    "evaluate_allocation",
    "export_store",
    "grid",
    "load",
    "models",
    "normal",
    "observed",
    "optimal_allocation",
    "recorded",
    "rinott_constant",
    "table",
    "timed",
]
