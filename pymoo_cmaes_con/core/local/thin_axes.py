"""The test of the claim that a run has converged. It reads the distribution and costs no call.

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
    """Return the scale of each variable, also of one that has come to 0 from afar."""
    travelled = np.minimum(np.abs(strategy.x - monitor.origin), 1)
    return strategy.box.units(np.maximum(np.abs(strategy.x), travelled))


def hides_a_way(strategy: Strategy, monitor: Monitor, feasible_set: FeasibleSet) -> bool:
    """Whether the distribution has more thin axes than there are active constraints."""
    if not monitor.widest:
        return False
    size, unit = abs(monitor.best_f), units(strategy, monitor)
    delta = max(monitor.spread, ROUNDING * size) / min(monitor.widest, 30 * max(1, size))
    axes = svdvals(strategy.sigma * strategy.metric.A / unit[:, None])
    active = feasible_set.count_near(monitor.best_y, max(tuned.ACTIVE_WITHIN, 30 * axes[0]) * unit)
    return int((axes < min(delta, 1e-3) ** tuned.THIN).sum()) > active
