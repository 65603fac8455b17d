"""Tests the claim that a descent has converged, from the shape of its distribution alone.

Along an axis of length ℓ on which f varies by δ, the slope is at most δ/ℓ. At a smooth optimum
the axes are about √δ long, which rules out a slope, except that each active constraint or bound
holds one axis to about δ. An axis that is as thin without a constraint to explain it may hide a
way down: along a kink, between two boundaries behind one flag, or out of a corner.
"""

import numpy as np
from scipy.linalg import svdvals

from ..space.feasible_set import FeasibleSet
from ..strategies.strategy import Strategy
from ..values import Array
from . import constants as tuned
from .monitor import ROUNDING, Monitor


def units(strategy: Strategy, monitor: Monitor) -> Array:
    """Return the scale of each variable, shape (n,).

    The size of a variable that has come to 0 from afar says nothing, so the way that it has
    travelled counts too.
    """
    travelled = np.minimum(np.abs(strategy.x - monitor.origin), 1)
    return strategy.box.units(np.maximum(np.abs(strategy.x), travelled))


def hides_a_way(strategy: Strategy, monitor: Monitor, feasible_set: FeasibleSet) -> bool:
    """Whether the distribution has more thin axes than there are active constraints."""
    if monitor.blocks.widest == 0:
        return False
    unit = units(strategy, monitor)
    axes = svdvals(strategy.sigma * strategy.metric.A / unit[:, None])  # The longest comes first.
    n_thin = int((axes < _delta(monitor) ** tuned.THIN).sum())
    radius = max(tuned.ACTIVE_WITHIN, tuned.ACTIVE_WITHIN_AXES * axes[0])
    n_active = feasible_set.count_near(monitor.best_y, radius * unit)
    return n_thin > n_active


def _delta(monitor: Monitor) -> float:
    """Return δ: how much f varies now, as a share of how much it has varied at most."""
    size = abs(monitor.best_f)
    spread = max(monitor.blocks.spread, ROUNDING * size)
    widest = min(monitor.blocks.widest, tuned.WIDEST_IN_SIZES * max(1, size))
    return min(spread / widest, tuned.LARGEST_DELTA)
