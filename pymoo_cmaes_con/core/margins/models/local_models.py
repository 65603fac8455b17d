"""All models round one point: of values where those can be read, and of signs elsewhere."""

import numpy as np

from ...ledger.table import least
from ...surrogate.basis import basis
from ...surrogate.constraint_model import ConstraintModel
from ...values import Array, Bits, Indices
from .. import constants as tuned
from .errors import Errors
from .fitting import Belief, Fit, fit, groups_of
from .objective_forms import FORMS, ObjectiveForms
from .quadratics import Quadratics, stacked


class LocalModels:
    """Fits each of the outputs f, G and H to the nearest rows that have a value of it.

    The planner needs quadratics, but a model also has a remainder that no quadratic can express.
    So `aim_at` tilts the quadratics until they agree with the whole models at one step.

    Attributes:
        fitted: The quadratic parts of the three `forms` of f, and then of G and H. One is 0 where
            the centre has no value.
        fits: The fit of each of those that has data, by its place in `fitted`.
        tilts: What `aim_at` has added to their slopes.
        in_use: The places of f in its chosen form, and of G and H.
        outputs: Those 1 + m + p quadratics, with their tilts.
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
        errors: Errors | None = None,
    ) -> None:
        """Fit the values V, shape (k, 1 + m + p), after the steps U from the `centre`'s values.

        With `errors`, the fits allow for those, and bring them up to date. Without, they are exact.
        """
        self.forms = forms
        self.signs = signs
        self.unit = unit
        self.f_at_centre = centre[0]
        of_each_column = [0] * FORMS + list(range(1, centre.size))
        levels = centre[of_each_column]
        changes = np.c_[forms.columns(U * unit, V[:, 0], centre[0]), V[:, 1:]] - levels
        # f always matters. A constraint matters if it can change by half of its margin.
        matters_from = np.r_[np.zeros(FORMS), np.abs(centre[1:]) / 2]
        belief = None if errors is None else errors.belief(centre).take(of_each_column)
        self.fits = _fits(U, changes, radius, matters_from, belief)
        self.tilts = np.zeros((levels.size, unit.size))
        self.fitted = Quadratics.linear(np.nan_to_num(levels), np.zeros_like(self.tilts))
        for j, (process, place, _) in self.fits.items():
            self.fitted.c[j] += process.offset(place)
            self.fitted.g[j], self.fitted.H[j] = process.quadratic(place)
        forms.complete(self.fitted.take(slice(FORMS)), unit)
        self.in_use = np.r_[forms.choice, FORMS : levels.size]
        self.outputs = self.fitted.take(self.in_use)
        if errors is not None:
            self._update(errors, centre)

    def _update(self, errors: Errors, centre: Array) -> None:
        """Keep the errors that these fits show."""
        negligible = errors.belief(centre).negligible
        for output, j in enumerate(self.in_use.tolist()):
            if j in self.fits and self.fits[j].shows_its_error:
                error = min(self.fits[j].error, errors.ceilings[output])
                errors.learned[output] = error if error > negligible[output] else 0

    @property
    def matter(self) -> Bits:
        """Which of the `outputs` matter to the next step: f, and those within reach of 0."""
        within_reach = np.abs(self.outputs.c) < self.outputs.sizes
        return np.r_[True, within_reach[1:]]

    @property
    def have_kinks(self) -> bool:
        """Whether the evidence points to a kink in an output that matters."""
        places = self.in_use[self.matter].tolist()
        return any(self.fits[j].process.has_a_kink for j in places if j in self.fits)

    @property
    def are_at_a_flag(self) -> bool:
        """Whether a model of signs may hold the next step back."""
        means = self._means_of_signs()
        at_centre = basis(self.unit.size).features(np.zeros((1, self.unit.size)))[0]
        deviations = np.array([np.linalg.norm(model.R @ at_centre) for model in self.signs])
        return bool((means.c + means.sizes + deviations > 0).any())

    @property
    def effects(self) -> Array:
        """For each variable, its largest share in the change of an output that matters."""
        outputs = self.outputs.take(self.matter)
        shares = outputs.times(1 / outputs.sizes)
        return np.asarray(np.hypot(shares.g, np.linalg.norm(shares.H, axis=2)).max(axis=0))

    def limits(self, columns: Indices, sides: Array, allowed: Array) -> Quadratics:
        """Return side·output − allowed for these outputs, and then the models of signs."""
        of_values = self.outputs.take(columns).times(sides).plus(-allowed)
        return stacked(of_values, self._means_of_signs())

    def aim_at(self, u: Array) -> tuple[Array, Array]:
        """Tilt the `outputs` so that at this step they include their remainders.

        Returns the standard deviations there: of the outputs, and of the models of signs.
        """
        remainders = np.zeros(self.fitted.c.size)
        deviations = np.zeros(self.fitted.c.size)
        processes = {each.process for each in self.fits.values()}
        at_the_step = {process: process.remainder(u) for process in processes}
        for j, (process, place, _) in self.fits.items():
            means, stds = at_the_step[process]
            remainders[j] = means[place]
            deviations[j] = stds[place]
        self.tilts = np.outer(remainders, u) / (u @ u + 1e-300)
        tilted = self.fitted._replace(g=self.fitted.g + self.tilts)
        self.outputs = tilted.take(self.in_use)
        features = basis(u.size).features((u * self.unit)[None])[0]
        of_signs = [np.linalg.norm(model.R @ features) for model in self.signs]
        return deviations[self.in_use], np.array(of_signs)

    def predict(self, u: Array) -> tuple[Array, Array]:
        """Return f, G and H at a step, and f as each of the forms predicts it."""
        values = self.fitted.at(u) + self.tilts @ u
        values[:FORMS] = self.forms.predictions(values[:FORMS], self.f_at_centre)
        return values[self.in_use], values[:FORMS]

    def _means_of_signs(self) -> Quadratics:
        """Return the models of signs as functions that are positive beyond their boundaries."""
        unit = self.unit
        n = unit.size
        W = np.reshape([model.w for model in self.signs], (-1, basis(n).size))
        H = np.reshape([basis(n).hessian(w) / 2 for w in W], (-1, n, n))
        return Quadratics(W[:, 0], W[:, 1 : n + 1] * unit, H * np.outer(unit, unit))


def rows_of_a_fit(n: int) -> int:
    """Return how many of the nearest rows a fit takes."""
    for_a_quadratic = (n + 1) * (n + 2) // 2
    return min(for_a_quadratic + n, tuned.ROWS_PER_VARIABLE * (n + 4), n + tuned.MOST_ROWS)


def nearest_rows(distances: Array, usable: Indices, count: int) -> Indices:
    """Return the nearest `count` rows for a fit with errors.

    Points that crowd round the centre show its level, but no slope. They get only some places.
    """
    is_crowding = distances[usable] < tuned.CROWDING
    crowd = least(distances, usable[is_crowding], int(tuned.CROWD_SHARE * count))
    others = least(distances, usable[~is_crowding], count - crowd.size)
    return np.r_[crowd, others]


def _fits(
    U: Array, changes: Array, radius: float, matters_from: Array, belief: Belief | None
) -> dict[int, Fit]:
    """Fit the columns of `changes`. Those that have values in the same rows share the work."""
    n = U.shape[1]
    distances = np.linalg.norm(U, axis=1)
    is_apart = (distances > tuned.LEAST_DISTANCE)[:, None]
    if belief is not None:
        # A twin of the centre tells nothing about a slope, but one that differs shows an error.
        differs = np.abs(changes) > belief.negligible
        is_apart = is_apart | differs.any(axis=1, keepdims=True)
    is_usable = np.isfinite(changes) & is_apart

    found: dict[int, Fit] = {}
    for group in groups_of(is_usable, least_rows=1):
        usable = np.flatnonzero(is_usable[:, group[0]])
        own_belief = None if belief is None else belief.take(group)
        if own_belief is not None and own_belief.expected.any():
            rows = nearest_rows(distances, usable, max(rows_of_a_fit(n), tuned.ROWS_WITH_ERRORS))
        elif own_belief is not None:
            rows = least(distances, usable, rows_of_a_fit(n) + tuned.ROWS_TO_SEE_AN_ERROR)
        else:
            rows = least(distances, usable, rows_of_a_fit(n))
        fits = fit(U[rows], changes[rows][:, group], radius, matters_from[group], own_belief)
        found.update(zip(group, fits, strict=True))
    return found
