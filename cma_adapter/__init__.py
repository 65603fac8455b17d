"""The constrained strategies in pycma's style: `import cma_adapter as cma`."""

from typing import Any

import cma as _pycma
from cma import ff, interfaces, optimization_tools

from .evolution_strategy import CMAEvolutionStrategy
from .functions import disp, fmin, fmin2, fmin_con, fmin_con2, plot
from .options import CMAOptions

CMA = CMAEvolutionStrategy

__all__ = [
    "CMA",
    "CMAEvolutionStrategy",
    "CMAOptions",
    "disp",
    "ff",
    "fmin",
    "fmin2",
    "fmin_con",
    "fmin_con2",
    "interfaces",
    "optimization_tools",
    "plot",
]

# What would run pycma's own optimiser, or read its state, and what to use instead.
_INSTEAD = {
    "fmin_lq_surr": "fmin2 with the option surrogate",
    "fmin_lq_surr2": "fmin2 with the option surrogate",
    "purecma": "fmin2 or CMAEvolutionStrategy",
    "more_algorithms": "fmin2 or CMAEvolutionStrategy",
    "CMADataLogger": "es.logger, or the option log",
    "plot_zip": "es.plot(), or the option log",
}


def __getattr__(name: str) -> Any:
    """pycma's helpers, such as `s` and `ScaleCoordinates`, are passed through."""
    if name in _INSTEAD:
        raise AttributeError(f"cma_adapter has no {name}. Use {_INSTEAD[name]}, or pycma itself.")
    if name.startswith("_") or not hasattr(_pycma, name):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_pycma, name)
