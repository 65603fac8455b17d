"""Safeguard: keep σ and A within floating point, however long the run goes on."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .strategy import Strategy


def maintain(strategy: "Strategy") -> None:
    """Renormalise σ and A, refresh A⁻¹ if it has drifted, and cap the condition of A."""
    metric, step = strategy.metric, strategy.box.step
    norms = metric.row_norms()
    # σ and the scale of A drift apart. A power of two moves it without any rounding.
    exponent = math.frexp(float((norms / step).max()))[1]
    if abs(exponent) > 8:
        factor = math.ldexp(1.0, -exponent)
        metric.scale(factor)
        strategy.sigma /= factor
        norms *= factor
        strategy.epoch += 1
        for steps in strategy.past_steps():
            steps *= factor
            # Those that are never renewed would outgrow A for ever.
            steps[(np.abs(steps) > 1e30 * step).any(axis=1)] = 0
    strategy.sigma = min(max(strategy.sigma, 1e-60), 1e40)
    strategy.degenerate = metric.mend(norms, np.maximum(norms, 1e-40 * step))
