"""Numerical tools that the models and the planner share."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx

from ..breakdown import Breakdown
from ..values import Array

# LAPACK's workspace for each column of a QR factorisation. It allows the blocked algorithm.
_WORKSPACE = 64


def squared(value: Any) -> Any:
    """Return the square of a float or an array that the user's data can make arbitrarily large.

    Raises:
        Breakdown: If a Python float overflows. NumPy's numbers become inf instead.
    """
    try:
        return value**2
    except OverflowError as error:
        raise Breakdown("A number is too large to be squared.") from error


def quotient(numerator: float, denominator: float) -> float:
    """Divide by a number that the user's data can make vanish.

    Raises:
        Breakdown: If a Python float is divided by zero. NumPy's numbers become inf or NaN instead.
    """
    try:
        return numerator / denominator
    except ZeroDivisionError as error:
        raise Breakdown("A divisor has vanished in rounding.") from error


def hazard(z: Array) -> Array:
    """Return φ(z)/Φ(z) of the normal distribution, without underflow in either tail."""
    return math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))


def inverse_factor(rows: Array) -> Array:
    """Return the upper triangular C, shape (n, n), with CCᵀ = (AᵀA)⁻¹ for A = `rows`, shape (k, n).

    C comes from a QR factorisation of A, since forming AᵀA would square the condition number.
    """
    n = rows.shape[1]
    triangle = lapack.dgeqrf(rows, lwork=_WORKSPACE * n)[0][:n]
    inverse: Array = lapack.dtrtri(triangle)[0]
    # LAPACK leaves its Householder vectors below the diagonal.
    return inverse * _upper_ones(len(triangle))


@cache
def _upper_ones(n: int) -> Array:
    return np.triu(np.ones((n, n)))
