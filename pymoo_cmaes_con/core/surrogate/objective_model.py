"""A local quadratic model of the objective, from feasible points only."""

import math

import numpy as np
from numpy.random import Generator

from ..breakdown import Breakdown
from ..values import Array
from . import constants as tuned

# The place of ln f among the scales. That of f itself is 0.
_LOG_SCALE = 1
# A predicted rise of ln f is capped at this, so that the rise of f does not overflow.
_MOST_LOG_RISE = 50
# This keeps the logarithm of a perfect prediction's miss finite.
_LEAST_MISS = 1e-300
# This keeps the unit of a fit positive if points coincide.
_LEAST_SQUARE = 1e-60
# This keeps a fit solvable if the points do not span all directions.
_RIDGE = 1e-12


class ObjectiveModel:
    """f(centre + ξ) ≈ f(centre) + gᵀξ + ξᵀHξ, where the centre is the best point.

    As in Powell's NEWUOA, a fit changes H as little as the data allow, so it needs only n + 2
    points and gathers curvature over time. Distant points count as less exact.

    Several fits compete. While f is positive, each has a twin that models ln f instead, which
    suits costs that are products or ratios of the variables. So there are one or two *scales*.

    Attributes:
        points: The latest points, shape (k, n).
        values: f at these points, shape (k,).
        f: The value at the centre.
        gradients: g, shape (fits, scales, n).
        curvatures: H, shape (fits, scales, n, n).
        regret: The logarithm of the factor by which each fit has lately missed f more than the
            best one has, shape (fits, scales).
    """

    def __init__(self, point: Array, f: float) -> None:
        n = point.size
        fits = len(tuned.FITS)
        scales = 2 if f > 0 else 1
        self.points = point[None].copy()
        self.values = np.array([f])
        self.centre = point
        self.f = f
        self.gradients = np.zeros((fits, scales, n))
        self.curvatures = np.zeros((fits, scales, n, n))
        self.regret = np.zeros((fits, scales))

    @property
    def determined(self) -> bool:
        """Whether there are enough points for a gradient."""
        return self.values.size >= self.centre.size + 2

    def coefficients(self, rng: Generator) -> tuple[Array, Array]:
        """Return g and H of the fit that has predicted best of late, on its own scale."""
        best = self._best()
        if self.determined:
            return self.gradients[best], self.curvatures[best]
        return self._guess_gradient(rng), self.curvatures[best]

    def rise(self, point: Array) -> float:
        """Return how much higher than at the centre f is expected to be."""
        return float(self._rises(point)[self._best()])

    def gain_in_f(self, gain: float) -> float:
        """Translate a gain on the scale of the `coefficients` into the units of f."""
        if not self.determined:
            return gain
        _, scale = self._best()
        if scale != _LOG_SCALE:
            return gain
        try:
            return -self.f * math.expm1(-gain)
        except OverflowError as error:
            raise Breakdown("The predicted change of f overflows.") from error

    def learn(self, point: Array, f: float) -> None:
        """Take in one value. The best point becomes the centre."""
        if f <= 0:
            self._give_up_logarithms()
        if self.determined:
            log_misses = self._log_misses(point, f)
            self.regret += tuned.REGRET_RATE * (log_misses - self.regret)

        n = point.size
        coefficients = (n + 1) * (n + 2) // 2
        kept = int(tuned.VALUES_PER_COEFFICIENT * coefficients) + tuned.SPARE_VALUES
        kept = min(kept, tuned.MOST_VALUES)
        self.points = np.vstack([self.points[-kept:], point])
        self.values = np.append(self.values[-kept:], f)
        if f < self.f:
            self.centre = point
            self.f = f
        if self.determined:
            self._fit()

    def _best(self) -> tuple[int, int]:
        """Return the fit and the scale with the least regret."""
        return divmod(int(self.regret.argmin()), self.regret.shape[1])

    def _guess_gradient(self, rng: Generator) -> Array:
        """Return a gradient that fits the few points, and is random in the other directions.

        A step along it leads to one of the points that are still missing.
        """
        steps = self.points - self.centre
        inverse = np.linalg.pinv(steps)
        known = inverse @ (self.values - self.f)
        guess = rng.standard_normal(known.size)
        guess -= inverse @ (steps @ guess)
        size = np.linalg.norm(known)
        if size == 0:
            return known + guess
        return known + size * guess

    def _give_up_logarithms(self) -> None:
        self.gradients = self.gradients[:, :_LOG_SCALE]
        self.curvatures = self.curvatures[:, :_LOG_SCALE]
        self.regret = self.regret[:, :_LOG_SCALE]

    def _rises(self, point: Array) -> Array:
        """Return the rise of f that each fit expects, in the units of f, shape (fits, scales)."""
        step = point - self.centre
        rises = (self.gradients + self.curvatures @ step) @ step
        log_rises = np.minimum(rises[:, _LOG_SCALE:], _MOST_LOG_RISE)
        rises[:, _LOG_SCALE:] = self.f * np.expm1(log_rises)
        return np.asarray(rises)

    def _log_misses(self, point: Array, f: float) -> Array:
        """Return the logarithm of each fit's miss over the least miss, shape (fits, scales)."""
        misses = np.abs(self.f - f + self._rises(point)) + _LEAST_MISS
        return np.asarray(np.log(misses) - np.log(misses.min()))

    def _fit(self) -> None:
        """Update g and H of all fits, on all scales."""
        steps = self.points - self.centre
        rises = (self.values - self.f)[None]
        if self.regret.shape[1] > _LOG_SCALE:
            rises = np.vstack([rises, np.log1p(rises / self.f)])
        equations = _LeastChange(steps)
        for i, (tolerance, memory) in enumerate(tuned.FITS):
            H = memory * self.curvatures[i]
            unexplained = rises - ((steps @ H) * steps).sum(axis=2)
            self.gradients[i], changes = equations.solve(unexplained, tolerance)
            for scale, change in enumerate(changes):
                self.curvatures[i, scale] = H[scale] + change


class _LeastChange:
    """The linear equations for a constant, a gradient, and the least H that explain k values.

    That H is a sum of three parts: any matrix, a diagonal one, and a multiple of I. Each part is
    a sum over the points with one weight for each point, so the unknowns are k weights and the
    n + 1 linear coefficients. The equations depend only on the points, and serve all fits.

    Attributes:
        unit: The distance within which n + 2 points lie. The equations measure steps in it.
        sizes: The divisor of each point's equation, shape (k,). It is about the squared distance,
            which gives all equations the same size.
        directions: The steps over the roots of their `sizes`, shape (k, n).
        diagonal: The features of the diagonal part and of the multiple of I, shape (k, n + 1).
        triangle: R of the QR factorisation of the linear features, shape (n + 1, n + 1).
        kernel: The inner products of the points' quadratic features, shape (k, k).
        system: The kernel, bordered by the linear features, shape (k + n + 1, k + n + 1).
    """

    def __init__(self, steps: Array) -> None:
        count, n = steps.shape
        squares = (steps * steps).sum(axis=1)
        self.unit = math.sqrt(np.sort(squares)[n + 1] + _LEAST_SQUARE)
        scaled = steps / self.unit
        self.sizes = tuned.NEAR_THE_CENTRE + squares / self.unit**2
        self.directions = scaled / np.sqrt(self.sizes)[:, None]

        linear = np.hstack([np.ones((count, 1)), scaled]) / self.sizes[:, None]
        Q, self.triangle = np.linalg.qr(np.vstack([linear, _RIDGE * np.eye(n + 1)]))

        squared = self.directions**2
        lengths = squared.sum(axis=1, keepdims=True)
        self.diagonal = np.hstack([tuned.DIAGONAL * squared, tuned.UNIFORM * lengths])
        self.kernel = (self.directions @ self.directions.T) ** 2 + self.diagonal @ self.diagonal.T

        self.system = np.zeros((count + n + 1, count + n + 1))
        self.system[:count, :count] = self.kernel
        self.system[:count, count:] = Q[:count]
        self.system[count:, :count] = Q[:count].T
        self._system_diagonal = np.full(len(self.system), -_RIDGE)

    def solve(self, values: Array, tolerance: float) -> tuple[Array, list[Array]]:
        """Return the gradients, shape (scales, n), and for each scale the least H, shape (n, n).

        Args:
            values: What is to be explained at the points, shape (scales, k).
            tolerance: How much of the values is taken for error, and not interpolated.
        """
        count = self.sizes.size
        self._system_diagonal[:count] = self.kernel.diagonal() + tolerance * self.sizes
        np.fill_diagonal(self.system, self._system_diagonal)
        right = np.zeros((len(values), len(self.system)))
        right[:, :count] = values / self.sizes
        solution = np.linalg.solve(self.system, right.T)
        curvatures = [self._curvature(weights) for weights in solution[:count].T]
        linear = np.linalg.solve(self.triangle, solution[count:])
        return linear[1:].T / self.unit, curvatures

    def _curvature(self, weights: Array) -> Array:
        """Return the H that the `weights` of the points, shape (k,), stand for."""
        full = (self.directions.T * weights) @ self.directions
        parts = weights @ self.diagonal
        diagonal = tuned.DIAGONAL * parts[:-1] + tuned.UNIFORM * parts[-1]
        return (full + np.diag(diagonal)) / self.unit**2
