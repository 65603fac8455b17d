"""Three ways to keep the matrices H of k quadratic forms uᵀHu in n variables.

All have the methods that `Dense` describes.
"""

from typing import Any, NamedTuple

import numpy as np

from ...values import Array, Indices


class Dense(NamedTuple):
    """The matrices themselves, shape (k, n, n). That is fastest for few or small ones."""

    H: Array

    def at(self, U: Array) -> Array:
        """Return uᵀHu, shape (k,), or shape (s, k) for s rows of steps."""
        if U.ndim == 1:
            return np.asarray(self.H @ U @ U)
        return np.asarray(((U @ self.H) * U).sum(axis=2).T)

    def applied_to(self, U: Array) -> Array:
        """Return Hu for s rows of steps, shape (k, s, n)."""
        return np.asarray(U @ self.H)

    def combined(self, factors: Array) -> Array:
        """Return the sum of the matrices, each multiplied by its factor, shape (n, n)."""
        k, n, _ = self.H.shape
        return np.asarray(factors @ self.H.reshape(k, n * n)).reshape(n, n)

    def take(self, which: Any) -> "Dense":
        """Return some of the matrices."""
        return Dense(self.H[which])

    def times(self, factors: Array) -> "Dense":
        """Return each matrix multiplied by its factor."""
        return Dense(factors[:, None, None] * self.H)


class OnPoints(NamedTuple):
    """H = Pᵀ·diag(weights)·P + diag(diagonal).

    A model's curvature is a weighted sum over the points that it was fitted to, as in Powell's
    NEWUOA. The models share those points, so each needs only r + n numbers.

    Attributes:
        points: P, shape (r, n).
        weights: Shape (k, r).
        diagonal: Shape (k, n).
    """

    points: Array
    weights: Array
    diagonal: Array

    def at(self, U: Array) -> Array:
        products = U @ self.points.T
        return np.asarray(products**2 @ self.weights.T + U**2 @ self.diagonal.T)

    def applied_to(self, U: Array) -> Array:
        k, r = self.weights.shape
        products = U @ self.points.T
        if k > U.shape[1]:  # This order needs the smaller array in between.
            terms = products.T[:, :, None] * self.points[:, None, :]
            of_points = self.weights @ terms.reshape(r, -1)
        else:
            of_points = (self.weights[:, None, :] * products).reshape(-1, r) @ self.points
        of_points = of_points.reshape(k, *U.shape)
        return np.asarray(of_points + self.diagonal[:, None, :] * U)

    def combined(self, factors: Array) -> Array:
        of_points = (self.points.T * (factors @ self.weights)) @ self.points
        return np.asarray(of_points + np.diag(factors @ self.diagonal))

    def take(self, which: Any) -> "OnPoints":
        return OnPoints(self.points, self.weights[which], self.diagonal[which])

    def times(self, factors: Array) -> "OnPoints":
        column = factors[:, None]
        return OnPoints(self.points, column * self.weights, column * self.diagonal)


class OnFewVariables(NamedTuple):
    """Each form has mixed terms in only q variables, and squares in all.

    Attributes:
        axes: Turns a step into the changes of the variables, shape (n, n).
        variables: The q variables of each form, shape (k, q).
        blocks: Their mixed terms, shape (k, q, q).
        diagonal: Shape (k, n).
    """

    axes: Array
    variables: Indices
    blocks: Array
    diagonal: Array

    def at(self, U: Array) -> Array:
        Z = U @ self.axes.T
        few = Z[..., self.variables]
        of_blocks = ((few[..., None, :] @ self.blocks)[..., 0, :] * few).sum(axis=-1)
        return np.asarray(of_blocks + Z**2 @ self.diagonal.T)

    def applied_to(self, U: Array) -> Array:
        Z = U @ self.axes.T
        images = self.diagonal[:, None, :] * Z
        few = Z.T[self.variables]  # Shape (k, q, s).
        images[np.arange(len(few))[:, None], :, self.variables] += self.blocks @ few
        return np.asarray(images.reshape(-1, U.shape[1]) @ self.axes).reshape(images.shape)

    def combined(self, factors: Array) -> Array:
        n = len(self.axes)
        counted = np.flatnonzero(factors)
        variables = self.variables[counted]
        cells = variables[:, :, None] * n + variables[:, None, :]
        terms = factors[counted, None, None] * self.blocks[counted]
        mixed = np.bincount(cells.ravel(), terms.ravel(), n * n).reshape(n, n)
        return np.asarray(self.axes.T @ (mixed + np.diag(factors @ self.diagonal)) @ self.axes)

    def take(self, which: Any) -> "OnFewVariables":
        taken = (self.variables[which], self.blocks[which], self.diagonal[which])
        return OnFewVariables(self.axes, *taken)

    def times(self, factors: Array) -> "OnFewVariables":
        blocks = factors[:, None, None] * self.blocks
        return self._replace(blocks=blocks, diagonal=factors[:, None] * self.diagonal)


Curvatures = Dense | OnPoints | OnFewVariables
