"""The factor A of the covariance matrix C = AAᵀ, kept together with its inverse."""

from functools import lru_cache

import numpy as np
from scipy.linalg import inv, rq, solve_triangular, svd
from scipy.linalg.blas import ddot, dgemm, dgemv, dger
from scipy.linalg.lapack import dgesv

from ..values import Array

# Beyond this condition, rounding in the long axes of A swamps its short ones.
MAX_CONDITION = 1e14
_MAX_RESIDUAL = 1e-10
_TRANSPOSED = (0, 1, 0, 1, 1)  # dgemv's offx, incx, offy, incy and trans.
_identity = lru_cache(maxsize=16)(np.eye)


def squares(W: Array) -> Array:
    """Return the squared length of each row."""
    return np.einsum("ij,ij->i", W, W)


class Metric:
    """A and A⁻¹, updated in place in O(kn²) for a change of rank k.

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
        if len(factor):
            least = np.maximum(least, np.sqrt(squares(factor)) / MAX_CONDITION)
            self.replace(rq(np.hstack([factor, np.diag(least)]), mode="economic")[0])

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
        if square < 1e-200:
            return
        column, row = dgemv(1.0, self.A, w), dgemv(1.0, self.A_inv, w, 0.0, None, *_TRANSPOSED)
        self.A = dger((factor - 1) / square, column, w, 1, 1, self.A, 1, 1, 1)
        self.A_inv = dger((1 / factor - 1) / square, w, row, 1, 1, self.A_inv, 1, 1, 1)

    def deform(self, W: Array, c: Array) -> None:
        """A ← A(I + Wᵀ diag(c) W), for W of shape (k, n)."""
        k, n = W.shape
        left, right = W.T * c, W.T
        if k > n:
            left, right = dgemm(1.0, left, W), np.eye(n)
        # Woodbury: (I + LRᵀ)⁻¹ = I − L(I + RᵀL)⁻¹Rᵀ.
        inner = dgemm(1.0, right, left, 1.0, _identity(min(k, n)), 1)
        solved = dgesv(inner, dgemm(1.0, right, self.A_inv, 0.0, None, 1), 1, 1)[2]
        self.A = dgemm(1.0, dgemm(1.0, self.A, left), right, 1.0, self.A, 0, 1, 1)
        self.A_inv = dgemm(-1.0, left, solved, 1.0, self.A_inv, 0, 0, 1)

    def mend(self, norms: Array, wanted: Array) -> bool:
        """Give the rows the `wanted` norms and undo numerical decay; O(n²) unless it has to act.

        Returns whether the condition had to be capped. It is measured with rows of unit
        length, because differing units of the variables do no numerical harm.
        """
        if (norms != wanted).any():
            self.A *= (wanted / norms)[:, None]
            self.A_inv *= norms / wanted
        columns = np.sqrt(squares(self.A_inv.T))
        condition = float((columns * wanted).max())
        if condition > MAX_CONDITION:
            U, lengths, Vt = svd(self.A / wanted[:, None], lapack_driver="gesvd")
            lengths = np.maximum(lengths, 10 / MAX_CONDITION)
            self.A = np.asfortranarray(wanted[:, None] * ((U * lengths) @ Vt))
            self.A_inv = np.asfortranarray((Vt.T / lengths) @ U.T / wanted)
            return True
        vector = np.cos(np.arange(norms.size, dtype=float))
        if (
            np.abs(self.solve(self.apply(vector)) - vector).max()
            > _MAX_RESIDUAL + 1e-14 * condition
        ):
            self.A_inv = np.asfortranarray(inv(self.A / wanted[:, None]) / wanted)
        return False
