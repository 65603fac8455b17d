"""The initial step of each variable that moves: the user's sigma, or a default."""

from typing import Any

import numpy as np

from ..values import Array, Bits, Indices, as_floats, per_variable
from . import constants as tuned

# A bound beyond this, such as the largest float, means "none", since its range would overflow.
# For the same reason, a step beyond it counts as infinite.
HUGE = 1e100
# A start below this share of the largest one is zero up to rounding.
_ROUNDING = 1e-12


def default_steps(width: Array, x0: Array | None, logarithmic: Bits) -> Array:
    """Return a share of each variable's `width` or, where that is infinite, of its start.

    All arrays have one entry for each variable that moves.
    """
    size = np.ones(width.size)
    if x0 is not None:
        size = np.where(x0 == 0, 1.0, np.abs(x0))
        # A start that is zero up to rounding says nothing about the variable's scale.
        size = np.where(size < _ROUNDING * np.max(size, initial=0), 1.0, size)
    size = np.where(logarithmic, tuned.ASSUMED_DECADES, size)
    return tuned.STEP_PER_RANGE * np.where(np.isfinite(width), width, size)


def given_steps(sigma: Any, n: int, free: Indices, width: Array) -> Array:
    """Check a sigma for n variables, and return it for the `free` ones, cut to their `width`."""
    step = per_variable(as_floats(sigma, "sigma"), n, "sigma")[free]
    if not ((step > 0) & (step < HUGE)).all():
        raise ValueError(
            f"sigma must be positive and finite, got {sigma!r}. "
            "Give about a tenth of the distance that each variable may have to travel."
        )
    return np.minimum(step, width)
