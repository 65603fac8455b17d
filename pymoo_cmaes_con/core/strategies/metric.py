"""The factor A of the covariance matrix C = AAᵀ, kept together with its inverse."""

from functools import lru_cache

import numpy as np
from scipy.linalg import inv, rq, solve_triangular, svd
from scipy.linalg.blas import ddot, dgemm, dgemv, dger
from scipy.linalg.lapack import dgesv

from ..values import Array

# Beyond this condition, rounding in the long axes of A swamps its short ones.
MAX_CONDITION = 1e14
# A capped axis is made this many times longer than it must be, so that the cap does not act again
# at once.
_ROOM_BELOW_THE_CAP = 10
# A⁻¹ is computed anew if A⁻¹Av misses v by more than this, plus the rounding to be expected.
_MAX_RESIDUAL = 1e-10
# That rounding is this number times the condition.
_ROUNDING = 1e-14
# A length, or its square, below this counts as zero. Adding it makes a division safe.
TINY = 1e-200

# The arguments offx, incx, offy, incy and trans of dgemv, for a product with the transpose.
_TRANSPOSED = (0, 1, 0, 1, 1)
_identity = lru_cache(maxsize=16)(np.eye)


def squares(W: Array) -> Array:
    """Return the squared length of each row."""
    return np.einsum("ij,ij->i", W, W)


class Metric:
    """A and A⁻¹, each of shape (n, n), updated in place in O(kn²) for a change of rank k.

    A maps *z-space*, in which the distribution is the standard normal one, to steps d = Az.

    Every product goes through SciPy's BLAS: it updates in place, and alternating with NumPy's
    copy of the library would make two thread pools fight for the cores. Flags such as
    "transpose" and "overwrite" go by position, since keywords cost as much as a small product.
    """

    def __init__(self, diagonal: Array) -> None:
        self.A = np.asfortranarray(np.diag(diagonal))
        self.A_inv = np.asfortranarray(np.diag(1 / diagonal))

    def replace(self, triangle: Array) -> None:
        """Set A to an upper triangular matrix."""
        self.A_inv = np.asfortranarray(solve_triangular(triangle, np.eye(len(triangle))))
        self.A = np.asfortranarray(triangle)

    def assume(self, factor: Array, least: Array) -> None:
        """Set C to factor·factorᵀ + diag(least)², for a factor of any shape (n, r)."""
        if not len(factor):
            return
        least = np.maximum(least, np.sqrt(squares(factor)) / MAX_CONDITION)
        triangle, _ = rq(np.hstack([factor, np.diag(least)]), mode="economic")
        self.replace(triangle)

    def apply(self, z: Array) -> Array:
        """Return Az."""
        return dgemv(1.0, self.A, z)

    def solve(self, d: Array) -> Array:
        """Return A⁻¹d."""
        return dgemv(1.0, self.A_inv, d)

    def solve_rows(self, D: Array) -> Array:
        """Return A⁻¹d for each row d of D, shape (k, n)."""
        return dgemm(1.0, self.A_inv, D.T).T

    def row_norms(self) -> Array:
        """Return the square roots of the diagonal of C."""
        return np.sqrt(squares(self.A))

    def scale(self, factor: float) -> None:
        """A ← factor·A."""
        self.A *= factor
        self.A_inv /= factor

    def stretch(self, w: Array, factor: float) -> None:
        """Multiply the length of A along w, a direction in z-space, by `factor`."""
        square = ddot(w, w)
        if square < TINY:
            return
        column = dgemv(1.0, self.A, w)  # Aw
        row = dgemv(1.0, self.A_inv, w, 0.0, None, *_TRANSPOSED)  # wᵀA⁻¹
        # dger(α, u, v, ..., M, ...) adds αuvᵀ to M in place.
        self.A = dger((factor - 1) / square, column, w, 1, 1, self.A, 1, 1, 1)
        self.A_inv = dger((1 / factor - 1) / square, w, row, 1, 1, self.A_inv, 1, 1, 1)

    def deform(self, W: Array, c: Array) -> None:
        """A ← A(I + Wᵀ diag(c) W), for W of shape (k, n) and c of shape (k,).

        The change is written as I + LRᵀ. Woodbury's identity gives its inverse, which is
        I − L(I + RᵀL)⁻¹Rᵀ.
        """
        k, n = W.shape
        L = W.T * c
        R = W.T
        if k > n:
            # With L and R of shape (n, n), the system below is smaller.
            L = dgemm(1.0, L, W)
            R = np.eye(n)
        inner = dgemm(1.0, R, L, 1.0, _identity(min(k, n)), 1)  # I + RᵀL
        projected = dgemm(1.0, R, self.A_inv, 0.0, None, 1)  # RᵀA⁻¹
        _, _, solved, _ = dgesv(inner, projected, 1, 1)
        AL = dgemm(1.0, self.A, L)
        self.A = dgemm(1.0, AL, R, 1.0, self.A, 0, 1, 1)  # A + ALRᵀ
        self.A_inv = dgemm(-1.0, L, solved, 1.0, self.A_inv, 0, 0, 1)  # A⁻¹ − L·solved

    def mend(self, norms: Array, wanted: Array) -> bool:
        """Take the rows from their `norms` to the `wanted` ones, and undo numerical decay.

        Return whether the condition had to be capped. It is measured with rows of unit length,
        because differing units of the variables do no numerical harm. The cost is O(n²) unless
        there is decay to undo.
        """
        if (norms != wanted).any():
            self.A *= (wanted / norms)[:, None]
            self.A_inv *= norms / wanted
        column_norms = np.sqrt(squares(self.A_inv.T))
        condition = float((column_norms * wanted).max())
        if condition > MAX_CONDITION:
            self._lengthen_short_axes(wanted)
            return True
        # Any vector without a pattern would do, and this one needs no random numbers.
        probe = np.cos(np.arange(norms.size, dtype=float))
        residual = np.abs(self.solve(self.apply(probe)) - probe).max()
        if residual > _MAX_RESIDUAL + _ROUNDING * condition:
            self.A_inv = np.asfortranarray(inv(self.A / wanted[:, None]) / wanted)
        return False

    def _lengthen_short_axes(self, norms: Array) -> None:
        """Cap the condition of A, whose rows have these norms."""
        U, lengths, Vt = svd(self.A / norms[:, None], lapack_driver="gesvd")
        lengths = np.maximum(lengths, _ROOM_BELOW_THE_CAP / MAX_CONDITION)
        self.A = np.asfortranarray(norms[:, None] * ((U * lengths) @ Vt))
        self.A_inv = np.asfortranarray((Vt.T / lengths) @ U.T / norms)
