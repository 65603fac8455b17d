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
    """Return how well the steps U cover each of n directions, the worst first, and those as rows."""
    weighted = U / np.maximum((U * U).sum(axis=1, keepdims=True), 1)
    squares, axes = np.linalg.eigh(weighted.T @ weighted)
    return np.sqrt(np.maximum(squares, 0)), axes.T
