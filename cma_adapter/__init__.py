"""The constrained strategies in pycma's style: `import cma_adapter as cma`."""

from cma import CMAOptions, ff, interfaces, optimization_tools

from .evolution_strategy import CMAEvolutionStrategy
from .functions import fmin2, fmin_con2

CMA = CMAEvolutionStrategy

__all__ = [
    "CMA",
    "CMAEvolutionStrategy",
    "CMAOptions",
    "ff",
    "fmin2",
    "fmin_con2",
    "interfaces",
    "optimization_tools",
]
