"""A local quadratic model of the objective, from feasible points only."""

import math

import numpy as np
from numpy.random import Generator

from ..values import Array
from . import constants as tuned


class ObjectiveModel:
    """f(centre + ξ) ≈ f(centre) + gᵀξ + ξᵀHξ.

    As in Powell's NEWUOA, a fit changes H as little as the data allow, so it needs only n + 2
    points and gathers curvature over time. Distant points count as less exact.

    Several fits compete. While f is positive, each has a twin that models ln f instead, which
    suits costs that are products or ratios of the variables.

    Attributes:
        gradients: Shape (fits, scales, n), where the scales are f and perhaps ln f.
        curvatures: Shape (fits, scales, n, n).
        regret: By how much each has lately predicted worse than the best, as a logarithm.
    """

    def __init__(self, point: Array, f: float) -> None:
        n, shape = point.size, (len(tuned.FITS), 1 + (f > 0))
        self.points = point[None].copy()
        self.values = np.array([f])
        self.centre = point
        self.f = f
        self.gradients = np.zeros((*shape, n))
        self.curvatures = np.zeros((*shape, n, n))
        self.regret = np.zeros(shape)

    @property
    def determined(self) -> bool:
        """Whether there are enough points for a gradient."""
        return self.values.size >= self.centre.size + 2

    def coefficients(self, rng: Generator) -> tuple[Array, Array]:
        """Return g and H of the fit that has predicted best of late, on its own scale.

        Until g is determined, its unknown part is drawn at random, which leads to the points
        that are missing.
        """
        best = self._best()
        if self.determined:
            return self.gradients[best], self.curvatures[best]
        steps = self.points - self.centre
        inverse = np.linalg.pinv(steps)
        known = inverse @ (self.values - self.f)
        guess = rng.standard_normal(known.size)
        guess -= inverse @ (steps @ guess)
        return known + (np.linalg.norm(known) or 1) * guess, self.curvatures[best]

    def rise(self, point: Array) -> float:
        """Return how much higher than at the centre f is expected to be."""
        return float(self._rises(point)[self._best()])

    def gain_in_f(self, gain: float) -> float:
        """Translate a gain on the scale of the `coefficients`."""
        return -self.f * math.expm1(-gain) if self.determined and self._best()[1] else gain

    def learn(self, point: Array, f: float) -> None:
        """Take in one value. The best point becomes the centre."""
        n = point.size
        if f <= 0:
            self.gradients, self.curvatures, self.regret = (
                part[:, :1] for part in (self.gradients, self.curvatures, self.regret)
            )
        if self.determined:
            misses = np.abs(self.f - f + self._rises(point)) + 1e-300
            self.regret += 0.2 * (np.log(misses) - np.log(misses.min()) - self.regret)
        size = min(int(0.75 * (n + 1) * (n + 2)) + 5, tuned.MOST_VALUES)
        self.points = np.vstack([self.points[-size:], point])
        self.values = np.append(self.values[-size:], f)
        if f < self.f:
            self.centre, self.f = point, f
        if self.determined:
            self._fit()

    def _best(self) -> tuple[int, int]:
        return divmod(int(self.regret.argmin()), self.regret.shape[1])

    def _rises(self, point: Array) -> Array:
        """Return the rise of f that each fit expects."""
        step = point - self.centre
        rises = (self.gradients + self.curvatures @ step) @ step
        rises[:, 1:] = self.f * np.expm1(np.minimum(rises[:, 1:], 50))
        return np.asarray(rises)

    def _fit(self) -> None:
        steps = self.points - self.centre
        count, n = steps.shape
        squares = (steps * steps).sum(axis=1)
        unit = math.sqrt(np.sort(squares)[n + 1] + 1e-60)
        U = steps / unit
        # Each equation is divided by its squared distance, so that all have the same size.
        distance = 0.1 + squares / unit**2
        V = U / np.sqrt(distance)[:, None]
        linear = np.hstack([np.ones((count, 1)), U]) / distance[:, None]
        Q, R = np.linalg.qr(np.vstack([linear, 1e-12 * np.eye(n + 1)]))
        # The change of H is a sum of three: any matrix, a diagonal one, and a multiple of I.
        diagonal = np.hstack(
            [tuned.DIAGONAL * V**2, tuned.UNIFORM * (V**2).sum(axis=1, keepdims=True)]
        )
        kernel = (V @ V.T) ** 2 + diagonal @ diagonal.T
        system = np.zeros((count + n + 1, count + n + 1))
        system[:count, :count], system[:count, count:] = kernel, Q[:count]
        system[count:, :count] = Q[:count].T
        rises = (self.values - self.f)[None]
        if self.regret.shape[1] > 1:
            rises = np.vstack([rises, np.log1p(rises / self.f)])
        ridge, right = np.full(len(system), -1e-12), np.zeros((len(rises), len(system)))
        for i, (error, memory) in enumerate(tuned.FITS):
            H = memory * self.curvatures[i]
            right[:, :count] = (rises - ((steps @ H) * steps).sum(axis=2)) / distance
            ridge[:count] = kernel.diagonal() + error * distance
            np.fill_diagonal(system, ridge)
            solution = np.linalg.solve(system, right.T)
            for scale, weights in enumerate(solution[:count].T):
                parts = weights @ diagonal
                change = (V.T * weights) @ V + np.diag(
                    tuned.DIAGONAL * parts[:n] + tuned.UNIFORM * parts[n]
                )
                self.curvatures[i, scale] = H[scale] + change / unit**2
            self.gradients[i] = np.linalg.solve(R, solution[count:])[1:].T / unit
