"""All models round one point: of values where those can be read, and of signs elsewhere."""

from typing import NamedTuple

import numpy as np

from ...ledger.table import least
from ...surrogate.basis import basis
from ...surrogate.constraint_model import ConstraintModel
from ...values import Array, Bits, Indices
from .. import constants as tuned
from .curvatures import Dense
from .errors import Belief, Errors
from .fitting import Axes, Fits, groups_of
from .objective_forms import FORMS, ObjectiveForms
from .pieces import as_rises, largest_rise
from .priors import Favourites, Key
from .quadratics import Part, Quadratics, probes, stacked
from .screening import rough_sizes


class Data(NamedTuple):
    """The k known points, as seen from the centre.

    Attributes:
        U: The steps to them, shape (k, n).
        V: Their values of f, G and H, shape (k, 1 + m + p); NaN where there is none.
        centre: The same at the centre.
        n_ieq: m, the number of inequalities.
        radius: That of the trust region, in initial steps.
        spans: Turns a step into initial steps, shape (n, n).
        inverse: The inverse of that matrix.
        n_pieces: How many further columns of V, and entries of `centre`, hold pieces of f.
    """

    U: Array
    V: Array
    centre: Array
    n_ieq: int
    radius: float
    spans: Array
    inverse: Array
    n_pieces: int = 0

    @property
    def axes(self) -> Axes:
        """How the steps are related to the variables."""
        reaches = np.linalg.norm(self.spans, axis=1)
        return Axes(self.spans / reaches[:, None], self.inverse * reaches)


class LocalModels:
    """Fits each output that can matter to the nearest rows that have a value of it.

    The planner needs quadratics, but a model also has a remainder that no quadratic can express.
    So `aim_at` tilts the quadratics until they agree with the whole models at one step.

    Attributes:
        modelled: The places among f, G and H of the outputs that have models; f comes first. The
            others are inequalities that no step can reach.
        rises: The places among the `outputs` of the rises of the pieces of f.
        outputs: The quadratics of those, with their tilts. One is 0 if the centre has no value.
        levels: All of f, G and H at the centre, as the models have them.
        fitted: The quadratic parts of the three `forms` of f, and then of the other models.
        in_use: The places in `fitted` of f in its chosen form, and of the other models.
        groups: The fits, each with the places of its outputs in `fitted`.
        signs: The models of flags and failures.
    """

    def __init__(
        self,
        data: Data,
        forms: ObjectiveForms,
        signs: list[ConstraintModel],
        favourites: Favourites,
        errors: Errors | None = None,
    ) -> None:
        """With `errors`, the fits allow for those and update them. Else they are exact."""
        self.forms = forms
        self.signs = signs
        self.spans = data.spans
        self.f_at_centre = data.centre[0]
        whole_values = data.centre
        if data.n_pieces:
            V, centre = as_rises(data.V, data.centre, data.n_pieces)
            data = data._replace(V=V, centre=centre)
        distances = np.linalg.norm(data.U, axis=1)
        self.modelled, self._rough_sizes = _screened(data, distances)
        self.rises = np.flatnonzero(self.modelled >= data.centre.size - data.n_pieces)

        columns = np.concatenate([np.zeros(FORMS - 1, dtype=int), self.modelled])
        levels = data.centre[columns]
        changes = data.V[:, columns]
        changes[:, :FORMS] = forms.columns(data.U @ data.spans.T, data.V[:, 0], data.centre[0])
        changes -= levels
        # f always matters. A constraint matters if it can change by half of its margin.
        matters_from = np.abs(levels) / 2
        matters_from[:FORMS] = 0
        belief = None if errors is None else errors.belief(whole_values).take(columns)
        keys = favourites.for_a_fit(data.radius)
        self.groups = _fits(data, distances, changes, matters_from, belief, keys)
        favourites.note({key for _, fits in self.groups for key in fits.keys})

        self._join_the_fits(data, np.nan_to_num(levels))
        self.in_use = np.concatenate([[forms.choice], np.arange(FORMS, levels.size)])
        self.outputs = self.fitted.take(self.in_use)
        self._slopes = self.outputs.g
        self._tilts = np.zeros_like(self.fitted.g)
        self.levels = np.nan_to_num(data.centre)
        self.levels[self.modelled] = self.outputs.c
        self._add_the_rise(self.levels)
        if errors is not None and belief is not None:
            self._update(errors, belief.negligible)

    def _join_the_fits(self, data: Data, levels: Array) -> None:
        """Make one set of quadratics, and add the curvature that f has gathered."""
        k = levels.size
        n = len(data.spans)
        g = np.zeros((k, n))
        self._images = np.zeros((k, *probes(n).shape))
        parts: list[Part] = []
        for group, fits in self.groups:
            levels[group] += fits.quadratics.c
            g[group] = fits.quadratics.g
            self._images[group] = fits.images
            parts += [(group[places], curvatures) for places, curvatures in fits.quadratics.parts]

        found = Quadratics(levels, g, np.zeros(k), tuple(parts))
        place, old = self.forms.complete(found.take(slice(FORMS)), data.spans, data.inverse)
        self._images[place] += old.applied_to(probes(n))
        parts.append((place, old))
        if n <= tuned.MOST_DENSE:
            parts = [(np.arange(k), Dense(self._images))]
        bends = np.sqrt(np.einsum("ksn,ksn->k", self._images, self._images))
        self.fitted = Quadratics(levels, g, bends, tuple(parts))

    def _update(self, errors: Errors, negligible: Array) -> None:
        """Keep the errors that these fits show."""
        shown = np.full(negligible.size, np.nan)
        for group, fits in self.groups:
            if fits.show_their_errors.any():
                shown[group] = np.where(fits.show_their_errors, fits.errors, np.nan)
        shown = np.minimum(shown[self.in_use], errors.ceilings[self.modelled])
        is_shown = ~np.isnan(shown)
        shown[shown <= negligible[self.in_use]] = 0
        errors.learned[self.modelled[is_shown]] = shown[is_shown]

    @property
    def sizes(self) -> Array:
        """By about how much each of f, G and H changes within the trust region."""
        sizes = self._rough_sizes.copy()
        sizes[self.modelled] = self.outputs.sizes
        return sizes

    @property
    def matter(self) -> Bits:
        """Which of the `outputs` matter to the next step: f, and those within reach of 0."""
        within_reach = np.abs(self.outputs.c) < self.outputs.sizes
        within_reach[0] = True
        return within_reach

    @property
    def have_kinks(self) -> bool:
        """Whether the evidence points to a kink in an output that matters."""
        have_kinks = np.zeros(self.fitted.c.size, dtype=bool)
        for group, fits in self.groups:
            have_kinks[group] = fits.have_kinks
        return bool(have_kinks[self.in_use[self.matter]].any())

    @property
    def are_at_a_flag(self) -> bool:
        """Whether a model of signs may hold the next step back."""
        if not self.signs:
            return False
        means = self._means_of_signs()
        deviations = self._deviations_of_signs(np.zeros(len(self.spans)))
        return bool((means.c + means.sizes + deviations > 0).any())

    def typical_slopes(self, which: Bits) -> Array:
        """Return rows that show along which directions some `outputs` change, each in its size."""
        slopes = self.outputs.g[which][:, None, :]
        rows = np.concatenate([slopes, self._images[self.in_use[which]]], axis=1)
        return np.asarray(rows / self.outputs.sizes[which, None, None]).reshape(-1, rows.shape[2])

    def slope_of(self, j: int) -> Array:
        """Return the slope of output j of f, G and H; 0 if it has no model."""
        return np.asarray(self.outputs.g[self.modelled == j].sum(axis=0))

    def objective(self) -> Quadratics:
        """Return f, or else one of its pieces and then the rises of the others."""
        return self.outputs.take([0, *self.rises.tolist()])

    def limits(self, columns: Indices, sides: Array, allowed: Array) -> Quadratics:
        """Return side·output − allowed for these modelled outputs, and then the models of signs."""
        places = np.searchsorted(self.modelled, columns)
        of_values = self.outputs.take(places).times(sides).plus(-allowed)
        return stacked(of_values, self._means_of_signs()) if self.signs else of_values

    def aim_at(self, u: Array) -> tuple[Array, Array]:
        """Tilt the `outputs` so that at this step they include their remainders.

        Returns the standard deviations there: of f, G and H, and of the models of signs.
        """
        remainders = np.zeros(self.fitted.c.size)
        deviations = np.zeros(self.fitted.c.size)
        for group, fits in self.groups:
            remainders[group], deviations[group] = fits.remainders(u)
        self._tilts = remainders[:, None] * (u / (u @ u + 1e-300))
        self.outputs = self.outputs._replace(g=self._slopes + self._tilts[self.in_use])
        of_outputs = np.zeros(self.levels.size)
        of_outputs[self.modelled] = deviations[self.in_use]
        return of_outputs, self._deviations_of_signs(u)

    def at(self, U: Array) -> Array:
        """Return f, G and H on the `outputs`, at one step or at rows of steps."""
        values = np.tile(self.levels, (*U.shape[:-1], 1))
        values[..., self.modelled] = self.outputs.at(U)
        self._add_the_rise(values)
        return values

    def predict(self, u: Array) -> tuple[Array, Array]:
        """Return f, G and H at a step, and f as each of the forms predicts it."""
        fitted = self.fitted.at(u) + self._tilts @ u
        fitted[:FORMS] = self.forms.predictions(fitted[:FORMS], self.f_at_centre)
        values = self.levels.copy()
        values[self.modelled] = fitted[self.in_use]
        rise = self._add_the_rise(values)
        return values, fitted[:FORMS] + rise

    def _add_the_rise(self, values: Array) -> Array:
        """Turn the modelled piece into f, in one row of values or several. Return the change."""
        rise = largest_rise(values[..., self.modelled[self.rises]])
        values[..., 0] += rise
        return rise

    def _means_of_signs(self) -> Quadratics:
        """Return the models of signs as functions that are positive beyond their boundaries."""
        spans = self.spans
        n = len(spans)
        W = np.array([model.w for model in self.signs])
        H = np.array([basis(n).hessian(w) / 2 for w in W])
        return Quadratics.dense(W[:, 0], W[:, 1 : n + 1] @ spans, spans.T @ H @ spans)

    def _deviations_of_signs(self, u: Array) -> Array:
        if not self.signs:
            return np.zeros(0)
        features = basis(u.size).features((self.spans @ u)[None])[0]
        return np.array([np.linalg.norm(model.R @ features) for model in self.signs])


def rows_of_a_fit(n: int) -> int:
    """Return how many of the nearest rows a fit takes."""
    for_a_quadratic = (n + 1) * (n + 2) // 2
    affordable = max(tuned.MANY_ROWS, n + tuned.SPARE_ROWS)
    return min(for_a_quadratic + n, tuned.ROWS_PER_VARIABLE * (n + 4), affordable)


def nearest_rows(distances: Array, usable: Indices, count: int) -> Indices:
    """Return the nearest `count` rows for a fit with errors.

    Points that crowd round the centre show its level, but no slope. They get only some places.
    """
    is_crowding = distances[usable] < tuned.CROWDING
    crowd = least(distances, usable[is_crowding], int(tuned.CROWD_SHARE * count))
    others = least(distances, usable[~is_crowding], count - crowd.size)
    return np.r_[crowd, others]


def _screened(data: Data, distances: Array) -> tuple[Indices, Array]:
    """Return the outputs that need a model, and a guess at the size of each output."""
    inequalities = slice(1, 1 + data.n_ieq)
    has_margins = ~np.isnan(data.V[:, inequalities]).all(axis=1)
    usable = np.flatnonzero(has_margins & (distances > tuned.LEAST_DISTANCE))
    rows = nearest_rows(distances, usable, rows_of_a_fit(data.U.shape[1]))
    sizes = rough_sizes(data.U[rows], data.V[rows] - data.centre)
    is_far = data.centre + tuned.IDLE_BEYOND * sizes < 0
    rises = slice(sizes.size - data.n_pieces, None)
    is_idle = np.zeros(sizes.size, dtype=bool)
    is_idle[inequalities] = is_far[inequalities]
    is_idle[rises] = is_far[rises] | np.isnan(data.centre[rises])
    return np.flatnonzero(~is_idle), sizes


def _fits(
    data: Data,
    distances: Array,
    changes: Array,
    matters_from: Array,
    belief: Belief | None,
    favourites: list[Key],
) -> list[tuple[Indices, Fits]]:
    """Fit the columns of `changes`. Those that have values in the same rows share the work."""
    n = data.U.shape[1]
    is_apart = distances > tuned.LEAST_DISTANCE
    if belief is not None:
        # A twin of the centre tells nothing about a slope, but one that differs shows an error.
        twins = np.flatnonzero(~is_apart)
        is_apart[twins] = (np.abs(changes[twins]) > belief.negligible).any(axis=1)
    is_usable = np.isfinite(changes) & is_apart[:, None]

    axes = data.axes
    found = []
    for group in groups_of(is_usable, least_rows=1):
        usable = np.flatnonzero(is_usable[:, group[0]])
        own_belief = None if belief is None else belief.take(group)
        if own_belief is not None and own_belief.expected.any():
            rows = nearest_rows(distances, usable, max(rows_of_a_fit(n), tuned.ROWS_WITH_ERRORS))
        elif own_belief is not None:
            rows = least(distances, usable, rows_of_a_fit(n) + tuned.ROWS_TO_SEE_AN_ERROR)
        else:
            rows = least(distances, usable, rows_of_a_fit(n))
        V = changes[rows][:, group]
        fits = Fits(data.U[rows], V, data.radius, matters_from[group], own_belief, axes, favourites)
        found.append((group, fits))
    return found
