"""The one definition of feasibility: G ≤ 0, and |H| within its tolerance. NaN violates."""

import math

import numpy as np

from ..values import Array, Bits

# pymoo counts an equality as met within this, unless it is told otherwise.
EQUALITY_TOLERANCE = 1e-4


def excess(G: Array, H: Array, tolerance: float) -> Array:
    """Return values that must be ≤ 0: one per inequality and two per equality, on the last axis."""
    if not H.shape[-1]:
        return G
    return np.concatenate([G, H - tolerance, -H - tolerance], axis=-1)


def holds(G: Array, H: Array, tolerance: float) -> Bits:
    """Return whether a point, or each row of points, meets all constraints."""
    return np.asarray((excess(G, H, tolerance) <= 0).all(axis=-1))


def violations(g: Array, h: Array, tolerance: float) -> Bits | None:
    """Return the flags of one point, or None if it meets all constraints.

    There is a flag for each value of `excess`, and a last one for a failed evaluation. If all
    values are NaN, the evaluation has failed, and only that last flag is raised.
    """
    values = excess(g, h, tolerance).tolist()  # On a handful of numbers, Python beats NumPy.
    flags = [not value <= 0 for value in values]
    if True not in flags:
        return None
    if all(map(math.isnan, values)):
        return failure(len(flags) + 1)
    return np.array([*flags, False])


def failure(size: int) -> Bits:
    """Return the `size` flags of a failed evaluation, of which only the last is raised."""
    flags = np.zeros(size, dtype=bool)
    flags[-1:] = True
    return flags
