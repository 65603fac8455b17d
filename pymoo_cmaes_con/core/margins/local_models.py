"""All models round one point: of values where those can be read, and of signs elsewhere."""

import numpy as np

from ..ledger.table import least
from ..surrogate.basis import basis
from ..surrogate.constraint_model import ConstraintModel
from ..values import Array, Bits, Indices
from . import constants as tuned
from .objective_forms import ObjectiveForms
from .quadratics import Quadratics, stacked
from .value_model import ValueModel, fit


class LocalModels:
    """Fits each of the outputs f, G and H to the nearest rows that have a value of it.

    The rows are the steps U from the centre, with the values V. In their units, the trust region is
    the unit ball.

    Attributes:
        fitted: The three `forms` of f, and then G and H. They are 0 where the centre has no value.
        fits: For each of those that has data, its model and its place in that model.
        tilts: What `aim_at` has added to their slopes.
        outputs: f in the form that is `in_use`, G and H, with those tilts.
        signs: The models of flags and failures.
        unit: The length of a step's unit in initial steps, which the models of signs measure in.
    """

    def __init__(
        self,
        U: Array,
        V: Array,
        centre: Array,
        forms: ObjectiveForms,
        signs: list[ConstraintModel],
        unit: Array,
        radius: float,
    ) -> None:
        self.forms, self.signs, self.unit = forms, signs, unit
        levels = np.r_[centre[[0, 0]], centre]
        changes = np.c_[forms.columns(U * unit, V[:, 0], centre[0]), V[:, 1:]] - levels
        self.fits = _fits(U, changes, radius, np.r_[0, 0, 0, np.abs(centre[1:]) / 2])
        self.tilts = np.zeros((levels.size, unit.size))
        self.fitted = Quadratics.linear(np.nan_to_num(levels), 0 * self.tilts)
        for j, (model, place) in self.fits.items():
            self.fitted.g[j], self.fitted.H[j] = model.quadratic(place)
        forms.complete(self.fitted.take(slice(3)), unit)
        self.in_use = np.r_[forms.choice, 3 : levels.size]
        self.outputs = self.fitted.take(self.in_use)

    @property
    def have_kinks(self) -> bool:
        """Whether the evidence points to a kink in f, or in an output that is within reach of 0."""
        fitted = self.fits.keys() & self.in_use[self.matter].tolist()
        return any(self.fits[j][0].has_a_kink for j in fitted)

    @property
    def matter(self) -> Bits:
        """Which of the `outputs` matter to the next step: f, and those within reach of 0."""
        return np.r_[True, (np.abs(self.outputs.c) < self.outputs.sizes)[1:]]

    @property
    def effects(self) -> Array:
        """For each variable, the largest share that it has in the change of one of those."""
        _, g, H = (outputs := self.outputs.take(self.matter)).times(1 / outputs.sizes)
        return np.asarray(np.hypot(g, np.linalg.norm(H, axis=2)).max(axis=0))

    def boundaries(self) -> Quadratics:
        """Return the means of the models of signs, which are positive beyond their boundaries."""
        unit, n = self.unit, self.unit.size
        W = np.reshape([model.w for model in self.signs], (-1, basis(n).size))
        H = np.reshape([basis(n).hessian(w) / 2 for w in W], (-1, n, n))
        return Quadratics(W[:, 0], W[:, 1 : n + 1] * unit, H * np.outer(unit, unit))

    def limits(self, columns: Indices, sides: Array, allowed: Array) -> Quadratics:
        """Return side·output − allowed for these outputs, and then the boundaries."""
        own = self.outputs.take(columns).times(sides)
        return stacked(own._replace(c=own.c - allowed), self.boundaries())

    def aim_at(self, u: Array) -> tuple[Array, Array]:
        """Tilt the `outputs` so that at this step they include their remainders.

        Returns the standard deviations there: of the outputs, and of the boundaries.
        """
        remainders, deviations = np.zeros((2, self.fitted.c.size))
        found = {model: model.remainder(u) for model in {each for each, _ in self.fits.values()}}
        for j, (model, place) in self.fits.items():
            remainders[j], deviations[j] = (part[place] for part in found[model])
        self.tilts = np.outer(remainders, u) / (u @ u + 1e-300)
        self.outputs = self.fitted._replace(g=self.fitted.g + self.tilts).take(self.in_use)
        features = basis(u.size).features((u * self.unit)[None])[0]
        of_signs = [np.linalg.norm(model.R @ features) for model in self.signs]
        return deviations[self.in_use], np.array(of_signs)

    def predict(self, u: Array) -> tuple[Array, Array]:
        """Return f, G and H at a step, and f as each of the forms predicts it."""
        values = self.fitted.at(u) + self.tilts @ u
        values[:3] = self.forms.predictions(values[:3], self.fitted.c[0])
        return values[self.in_use], values[:3]


def _fits(
    U: Array, changes: Array, radius: float, reach: Array
) -> dict[int, tuple[ValueModel, int]]:
    """Fit the columns of `changes`. Those that have values in the same rows share the work."""
    n, distances = U.shape[1], np.linalg.norm(U, axis=1)
    found: dict[int, tuple[ValueModel, int]] = {}
    usable = np.isfinite(changes) & (distances > 1e-7)[:, None]
    groups: dict[bytes, list[int]] = {}
    for j in np.flatnonzero(usable.any(axis=0)).tolist():
        groups.setdefault(usable[:, j].tobytes(), []).append(j)
    count = min((n + 1) * (n + 2) // 2 + n, tuned.ROWS_PER_VARIABLE * (n + 4), n + tuned.MOST_ROWS)
    for group in groups.values():
        rows = least(distances, np.flatnonzero(usable[:, group[0]]), count)
        fits = fit(U[rows], changes[rows][:, group], radius, reach[group])
        found.update(zip(group, fits, strict=True))
    return found


def coverage(U: Array) -> tuple[Array, Array]:
    """Return how well the steps U cover n directions, the worst first, and those as rows."""
    weighted = U / np.maximum((U * U).sum(axis=1, keepdims=True), 1)
    squares, axes = np.linalg.eigh(weighted.T @ weighted)
    return np.sqrt(np.maximum(squares, 0)), axes.T
