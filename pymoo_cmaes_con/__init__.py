"""Constrained evolution strategies for pymoo that need only pass or fail from each constraint."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison.compare import compare
    from .core.strategies.parameters import MAESParameters, OnePlusOneParameters
    from .plugin.algorithms import ConstrainedMAES, ConstrainedOnePlusOneCMAES
    from .plugin.insides.termination import TargetTermination
    from .plugin.logs import explain, plot_run, read_log
    from .plugin.problem.spec_problem import SpecProblem
    from .plugin.problem.split_problem import SplitProblem
    from .report.report import Report
    from .scipy_interface.method import scipy_method
    from .specs.limits import AtLeast, AtMost, Between
    from .tradeoffs.front import Front
    from .tradeoffs.tradeoff import tradeoff

__version__ = "0.1.0"

__all__ = [
    "AtLeast",
    "AtMost",
    "Between",
    "ConstrainedMAES",
    "ConstrainedOnePlusOneCMAES",
    "Front",
    "MAESParameters",
    "OnePlusOneParameters",
    "Report",
    "SpecProblem",
    "SplitProblem",
    "TargetTermination",
    "compare",
    "explain",
    "plot_run",
    "read_log",
    "scipy_method",
    "tradeoff",
]

# Loaded on first use, so that the core and cma_adapter can be imported without pymoo.
_HOMES = {
    "AtLeast": "specs.limits",
    "AtMost": "specs.limits",
    "Between": "specs.limits",
    "ConstrainedMAES": "plugin.algorithms",
    "ConstrainedOnePlusOneCMAES": "plugin.algorithms",
    "Front": "tradeoffs.front",
    "MAESParameters": "core.strategies.parameters",
    "OnePlusOneParameters": "core.strategies.parameters",
    "Report": "report.report",
    "SpecProblem": "plugin.problem.spec_problem",
    "SplitProblem": "plugin.problem.split_problem",
    "TargetTermination": "plugin.insides.termination",
    "compare": "comparison.compare",
    "explain": "plugin.logs",
    "plot_run": "plugin.logs",
    "read_log": "plugin.logs",
    "scipy_method": "scipy_interface.method",
    "tradeoff": "tradeoffs.tradeoff",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
