"""All models round one point: of values where those can be read, and of signs elsewhere."""

import numpy as np

from ..ledger.table import least
from ..values import Array, Indices
from . import constants as tuned
from .basis import basis
from .constraint_model import ConstraintModel
from .value_model import Quadratics, ValueModel, stacked


class LocalModels:
    """Fits each output to the nearest rows that have a value of it.

    Steps are measured from the centre, in units in which the trust region is the unit ball.

    Attributes:
        outputs: The fitted outputs, with their values at the centre; 0 where that has none.
        fits: For each set of rows, the outputs that share it, and their model.
        signs: The models of flags and failures.
        sign_unit: The length of a step's unit in their coordinates.
    """

    def __init__(
        self,
        U: Array,
        V: Array,
        centre: Array,
        radius: float,
        signs: list[ConstraintModel],
        sign_unit: Array,
    ) -> None:
        n, distances, changes = U.shape[1], np.linalg.norm(U, axis=1), V - centre
        self.signs, self.sign_unit = signs, sign_unit
        self.outputs = Quadratics.linear(np.nan_to_num(centre), np.zeros((centre.size, n)))
        self.fits: list[tuple[Indices, ValueModel]] = []
        usable = np.isfinite(changes) & (distances > 1e-7)[:, None]
        groups: dict[bytes, list[int]] = {}
        for j in np.flatnonzero(np.isfinite(centre)).tolist():
            groups.setdefault(usable[:, j].tobytes(), []).append(j)
        count = min((n + 1) * (n + 2) // 2 + n, tuned.ROWS_PER_VARIABLE * (n + 4))
        for group in map(np.array, groups.values()):
            rows = least(distances, np.flatnonzero(usable[:, group[0]]), count)
            model = ValueModel(U[rows], changes[np.ix_(rows, group)], radius)
            self.outputs.g[group], self.outputs.H[group] = model.mean[1:]
            self.fits.append((group, model))

    @property
    def have_kinks(self) -> bool:
        """Whether the evidence points to a kink in f, or in an output that is within reach of 0."""
        matters = np.abs(self.outputs.c) < self.outputs.sizes
        matters[0] = True
        return any(model.priors[model.picks[matters[at]], 2].any() for at, model in self.fits)

    def boundaries(self) -> Quadratics:
        """Return the means of the models of signs, which are positive beyond their boundaries."""
        unit, n = self.sign_unit, self.sign_unit.size
        W = np.reshape([model.w for model in self.signs], (-1, basis(n).size))
        H = np.reshape([basis(n).hessian(w) / 2 for w in W], (-1, n, n))
        return Quadratics(W[:, 0], W[:, 1 : n + 1] * unit, H * np.outer(unit, unit))

    def limits(self, columns: Indices, sides: Array, allowed: Array) -> Quadratics:
        """Return side·output − allowed for these outputs, and then the boundaries."""
        own = self.outputs.take(columns).times(sides)
        return stacked(own._replace(c=own.c - allowed), self.boundaries())

    def deviations(self, u: Array) -> tuple[Array, Array]:
        """Return the standard deviations at a step: of the outputs, and of the boundaries."""
        found = np.zeros(self.outputs.c.size)
        for group, model in self.fits:
            found[group] = model.deviations(u)
        features = basis(u.size).features((u * self.sign_unit)[None])[0]
        return found, np.array([np.linalg.norm(model.R @ features) for model in self.signs])


def coverage(U: Array) -> tuple[Array, Array]:
    """Return how well the steps U cover n directions, the worst first, and those as rows."""
    weighted = U / np.maximum((U * U).sum(axis=1, keepdims=True), 1)
    squares, axes = np.linalg.eigh(weighted.T @ weighted)
    return np.sqrt(np.maximum(squares, 0)), axes.T


class ObjectiveForms:
    """Three ways to fit f compete: as it is, from the curvature of its last fit, and in logarithms.

    The second gathers curvature over time, as in Powell's NEWUOA. The third suits a positive f that
    changes by factors.

    Attributes:
        curvature: That of the last fit, per squared initial step.
        regret: By how much each form has of late predicted worse than the best one, in logarithms.
        choice: The form in use.
    """

    def __init__(self, n: int) -> None:
        self.curvature, self.regret, self.choice = np.zeros((n, n)), np.array([0.1, 0.1, 0]), 0

    def columns(self, steps: Array, f: Array, centre: float) -> Array:
        """Return the values that each form is to be fitted to. All have f's slope at the centre."""
        self.is_positive = bool(centre > 0 and not (f <= 0).any())
        logarithms = centre * (1 + np.log(f / centre)) if self.is_positive else f
        return np.c_[f, f - ((steps @ self.curvature) * steps).sum(axis=1), logarithms]

    def choose(self, fits: Quadratics, scale: Array) -> Quadratics:
        """Complete the fits of the `columns` in place, and return the one to plan with."""
        squares = np.outer(scale, scale)
        fits.H[1] += self.curvature * squares
        self.curvature = fits.H[int(self.regret[1] < self.regret[0] + 0.5)] / squares
        self.choice = int(self.regret.argmin())
        return fits.take([self.choice])

    def predictions(self, fitted: Array, centre: float) -> Array:
        """Return f as each form predicts it, given the values of their fits."""
        return np.r_[
            fitted[:2], centre * np.exp(fitted[2] / centre - 1) if self.is_positive else fitted[2]
        ]

    def judge(self, predictions: Array, f: float) -> None:
        """Hear how a prediction has come out."""
        misses = np.log(np.abs(predictions - f) + 1e-15 * abs(f) + 1e-300)
        if np.isfinite(misses).all():
            self.regret += 0.2 * (misses - misses.min() - self.regret)
