"""Bounds like ±1e20, which stand for "no bound". They are kept, but say nothing about scale."""

import numpy as np

from ..values import Array, Bits
from . import constants as tuned


def are_remote(bounds: Array, size: Array) -> Bits:
    """Return which bounds are huge, and far beyond the `size` that their variables have."""
    distance = np.abs(bounds)
    return (distance >= tuned.LEAST_REMOTE) & (distance / tuned.REMOTE_PER_SIZE > size)


def lack_a_range(lower: Array, upper: Array, start: Array | None) -> Bits:
    """Return which variables have a bound that is missing, or remote from their start.

    A start that is missing or 0 tells no size. The bound must then look like a stand-in by itself,
    since a range like 0 to 2e11 is probably meant as it is.
    """
    bounds = np.array([lower, upper])
    size = np.abs(np.clip(0, lower, upper) if start is None else start)
    tells_the_size = (size > 0) & (start is not None)
    distance = np.clip(np.abs(bounds), 1, tuned.SURELY_REMOTE)
    is_power_of_ten = np.isclose(distance, 10 ** np.rint(np.log10(distance)), rtol=tuned.NINES)
    is_lacking = are_remote(bounds, size) & (tells_the_size | is_power_of_ten)
    return np.asarray(is_lacking.any(axis=0))


def start_without_a_range(lower: Array, upper: Array) -> Array:
    """Return 0 or, for a variable with a bound in the way, a point a little inside that bound."""
    nearest = np.clip(0, lower, upper)
    inwards = (nearest == lower).astype(float) - (nearest == upper)
    room = upper / 2 - lower / 2  # The whole range may overflow.
    return np.asarray(nearest + inwards * np.minimum(np.maximum(np.abs(nearest), 1), room))
