"""Fits outputs that have values at the same points: together, and then each on its variables."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...values import Array, Bits, Indices
from .. import constants as tuned
from .curvatures import Dense, OnFewVariables
from .errors import Belief
from .gaussian_process import (
    CUBIC,
    CURVATURE,
    KINK,
    GaussianProcess,
    Points,
    covariances_of,
    covariances_with,
    curvatures_of,
)
from .priors import Key, PriorSearch
from .quadratics import Part, Quadratics


class Axes(NamedTuple):
    """How a step is related to the variables, where the trust region is not upright.

    Attributes:
        of_steps: Turns a step into the variables' changes, each as a share of its reach, (n, n).
        inverse: Its inverse, which turns slopes by the step into slopes by those changes.
    """

    of_steps: Array
    inverse: Array

    @classmethod
    def upright(cls, n: int) -> "Axes":
        """Return those of a region whose steps are the changes of the variables."""
        return cls(np.eye(n), np.eye(n))


class Fit(NamedTuple):
    """One process, and the outputs whose model it is.

    Attributes:
        outputs: Their places among all outputs.
        places: Their places among those that the process has fitted.
        relevance: The factor on each variable, shape (n,), which is small where it has little
            effect. It is None if the process takes the steps as they are.
    """

    process: GaussianProcess
    outputs: Indices
    places: Indices
    relevance: Array | None = None

    def without(self, is_taken: Bits) -> "Fit":
        """Return it without the outputs that another process has taken."""
        is_left = ~is_taken[self.outputs]
        return self._replace(outputs=self.outputs[is_left], places=self.places[is_left])


class Fits:
    """The models of the k columns of V, shape (r, k), after the steps U, shape (r, n).

    All outputs share the search for their priors. Without a `belief`, they are taken for exact.

    Most outputs depend on few of the variables. So each is then fitted once more, with the
    variables weighted by the effects that the first fit shows, unless its change within the unit
    ball is below `matters_from`.

    Attributes:
        keys: The prior of each output's first fit.
        show_their_errors: For each output, whether the data leave no doubt that it has the error
            of its model, or none.
        fits: The processes. Each output belongs to one.
        quadratics: The means, without their remainders.
        images: Those of the `quadratics`, shape (k, s, n).
    """

    def __init__(
        self,
        U: Array,
        V: Array,
        radius: float,
        matters_from: Array,
        belief: Belief | None = None,
        axes: Axes | None = None,
        favourites: list[Key] | None = None,
    ) -> None:
        self.count = V.shape[1]
        self.points = Points(U)
        self.axes = axes or Axes.upright(U.shape[1])
        self._fit_together(V, radius, matters_from, belief, favourites or [])
        self._find_the_quadratics()
        if self._refit(V, self._needy(radius, matters_from)):
            self._find_the_quadratics()

    @property
    def errors(self) -> Array:
        """The standard deviation of each output's error, shape (k,)."""
        return self._gathered([fit.process.measured_errors for fit in self.fits])

    @property
    def have_kinks(self) -> Bits:
        """For each output, whether the evidence points to a kink."""
        found = np.zeros(self.count, dtype=bool)
        for fit in self.fits:
            found[fit.outputs] = fit.process.prior.has_a_kink
        return found

    def slope_covariance(self, j: int) -> Array:
        """Return the covariance matrix of the slope of output j at the centre, shape (n, n)."""
        process, outputs, places, relevance = next(fit for fit in self.fits if j in fit.outputs)
        covariance = process.scales[places[outputs == j]] ** 2 * process.slope_covariance()
        if relevance is None:
            return np.asarray(covariance)
        mapping = relevance[:, None] * self.axes.of_steps
        return np.asarray(mapping.T @ covariance @ mapping)

    def remainders(self, u: Array) -> tuple[Array, Array]:
        """Return what the `quadratics` leave out at a step, and each mean's deviation there."""
        remainders = np.zeros(self.count)
        deviations = np.zeros(self.count)
        shared, own = self._shared_and_own()
        covariances, variances = covariances_with(u, self.points, np.ones((1, u.size)))
        for process, outputs, places, _ in shared:
            terms, stds = process.predict(covariances[:, 0], variances[:, 0])
            remainders[outputs] = (terms[CUBIC] + terms[KINK])[places]
            deviations[outputs] = stds[places]
        if not own:
            return remainders, deviations

        # The quadratics of these fits may lack some mixed terms, which then count as a remainder.
        relevances = np.array([fit.relevance for fit in own])
        covariances, variances = covariances_with(self.axes.of_steps @ u, self.changes, relevances)
        first_left_out = CURVATURE if u.size > tuned.MOST_DENSE else CUBIC
        for i, (process, outputs, places, _) in enumerate(own):
            terms, stds = process.predict(covariances[:, i], variances[:, i])
            remainders[outputs] = terms[first_left_out:].sum(axis=0)[places]
            deviations[outputs] = stds[places]
        if first_left_out == CURVATURE:
            places, kept = self.quadratics.parts[-1]
            remainders[places] -= kept.at(u)
        return remainders, deviations

    @cached_property
    def changes(self) -> Points:
        """The points as changes of the variables."""
        return Points(self.points.steps @ self.axes.of_steps.T)

    def _shared_and_own(self) -> tuple[list[Fit], list[Fit]]:
        """Return the fits that take the steps as they are, and those that weight the variables."""
        shared = [fit for fit in self.fits if fit.relevance is None]
        return shared, [fit for fit in self.fits if fit.relevance is not None]

    def _fit_together(
        self,
        V: Array,
        radius: float,
        matters_from: Array,
        belief: Belief | None,
        favourites: list[Key],
    ) -> None:
        covariances = covariances_of(self.points)
        search = PriorSearch(self.points, covariances, V, radius, belief)
        if favourites or self.count <= tuned.MOST_SEARCHED:
            self.keys, self.show_their_errors = search.best(favourites)
        else:
            sample = _sample_of(V, matters_from)
            keys, shows = search.among(sample).best([])
            self.keys, self.show_their_errors = search.best(sorted(set(keys)))
            self.show_their_errors[sample] = shows
        users: dict[Key, list[int]] = {}
        for j, key in enumerate(self.keys):
            users.setdefault(key, []).append(j)
        self.fits = []
        for key, outputs in users.items():
            process = GaussianProcess(self.points, V[:, outputs], search.prior(key), covariances)
            self.fits.append(Fit(process, np.array(outputs), np.arange(len(outputs))))

    def _needy(self, radius: float, matters_from: Array) -> Indices:
        """Return the outputs that matter and are not linear, the nearest to their limits first."""
        n = self.points.steps.shape[1]
        changes = self._gathered([fit.process.scales for fit in self.fits]) * math.sqrt(n)
        is_needy = changes > matters_from
        for fit in self.fits:
            is_needy[fit.outputs] &= fit.process.prior.nonlinearity > tuned.LINEAR * radius**2
        needy = np.flatnonzero(is_needy)
        return needy[np.argsort((matters_from / changes)[needy], kind="stable")]

    def _refit(self, V: Array, needy: Indices) -> bool:
        """Fit these outputs with weighted variables, and return whether any has gained evidence.

        Outputs with about the same weights, such as one stress in several load cases, share a fit.
        """
        if not needy.size:
            return False
        n = self.points.steps.shape[1]
        relevances = self._relevances(needy)
        changes = self.changes.steps
        costs = self._gathered([fit.process.costs for fit in self.fits])
        priors = {self.keys[fit.outputs[0]]: fit.process.prior for fit in self.fits}
        errors = np.array([self.keys[j].error for j in needy])
        is_waiting = np.ones(needy.size, dtype=bool)
        is_taken = np.zeros(self.count, dtype=bool)
        refits = []
        for _ in range(_most_refits(*changes.shape)):
            first = is_waiting.argmax()
            if not is_waiting[first]:
                break
            is_alike = relevances @ relevances[first] > tuned.ALIKE * n
            joins = is_waiting & is_alike & (errors == errors[first])
            joins[first] = True
            outputs = needy[joins]
            points = Points(changes * relevances[first])
            prior = priors[self.keys[needy[first]]]
            process = GaussianProcess(points, V[:, outputs], prior, covariances_of(points))
            gains = np.flatnonzero(process.costs < costs[outputs])
            if gains.size:
                refits.append(Fit(process, outputs[gains], gains, relevances[first]))
                is_taken[outputs[gains]] = True
            # An output that this prior does not suit may still get a fit with its own.
            is_done = is_taken[outputs] | [self.keys[j] == self.keys[needy[first]] for j in outputs]
            is_waiting[np.flatnonzero(joins)[is_done]] = False
        left = [fit.without(is_taken) for fit in self.fits]
        self.fits = [fit for fit in left if fit.outputs.size] + refits
        return bool(refits)

    def _relevances(self, outputs: Indices) -> Array:
        """Return a weight for each variable in each of these outputs, with a mean square of 1."""
        n = self.points.steps.shape[1]
        slopes = self.quadratics.g[outputs] @ self.axes.inverse
        bends = (self.images[outputs].reshape(-1, n) @ self.axes.inverse) ** 2
        bends = bends.reshape(outputs.size, -1, n).sum(axis=1)
        effects = np.sqrt(slopes**2 + np.median(self.points.squared_lengths) * bends)
        return _normalised(_normalised(effects) + tuned.LEAST_RELEVANCE)

    def _find_the_quadratics(self) -> None:
        n = self.points.steps.shape[1]
        g = np.zeros((self.count, n))
        for process, outputs, places, relevance in self.fits:
            slopes = process.weights[:, places].T @ process.points.steps
            g[outputs] = slopes if relevance is None else slopes * relevance @ self.axes.of_steps
        shared, own = self._shared_and_own()
        parts: list[Part] = []
        if shared:
            weights = np.vstack([_weights_of_the_curvature(fit) for fit in shared])
            parts.append((_outputs_of(shared), curvatures_of(self.points, weights)))
        if own:
            columns = zip(*map(_on_few_variables, own), strict=True)
            few = OnFewVariables(self.axes.of_steps, *map(np.concatenate, columns))
            parts.append((_outputs_of(own), few))

        c = self._gathered([fit.process.offsets for fit in self.fits])
        self.images = Quadratics(c, g, c, tuple(parts)).images()
        if n <= tuned.MOST_DENSE:
            parts = [(np.arange(self.count), Dense(self.images))]
        bends = np.sqrt(np.einsum("ksn,ksn->k", self.images, self.images))
        self.quadratics = Quadratics(c, g, bends, tuple(parts))

    def _gathered(self, of_each_process: list[Array]) -> Array:
        """Return one number for each output, given those of all that each process has fitted."""
        found = np.zeros(self.count)
        for fit, numbers in zip(self.fits, of_each_process, strict=True):
            found[fit.outputs] = numbers[fit.places]
        return found


def groups_of(is_usable: Bits, least_rows: int) -> list[Indices]:
    """Group the columns that are usable in the same rows, since they can share their `Fits`.

    Columns with fewer than `least_rows` usable rows are left out.
    """
    patterns = np.packbits(is_usable, axis=0).T
    groups: dict[bytes, list[int]] = {}
    for j in np.flatnonzero(is_usable.sum(axis=0) >= least_rows).tolist():
        groups.setdefault(patterns[j].tobytes(), []).append(j)
    return [np.array(group) for group in groups.values()]


def _most_refits(rows: int, n: int) -> int:
    """Return how many fits with weighted variables are made at most, which bounds the time."""
    affordable = int(tuned.REFIT_ENTRIES / rows**2)
    return max(tuned.FEWEST_REFITS, min(n, affordable))


def _sample_of(V: Array, matters_from: Array) -> Indices:
    """Return the outputs on which all priors are tried. The others choose among those they like.

    Half of them are the nearest to their limits, and the rest is spread evenly.
    """
    order = np.argsort(matters_from / (np.abs(V).max(axis=0) + 1e-300), kind="stable")
    half = tuned.MOST_SEARCHED // 2
    spread = np.geomspace(half, order.size - 1, half).round().astype(np.intp)
    return np.unique(np.concatenate([order[:half], order[spread]]))


def _outputs_of(fits: list[Fit]) -> Indices:
    return np.concatenate([fit.outputs for fit in fits])


def _weights_of_the_curvature(fit: Fit) -> Array:
    process = fit.process
    return np.asarray(process.prior.variances[CURVATURE] * process.weights[:, fit.places].T)


def _on_few_variables(fit: Fit) -> tuple[Indices, Array, Array]:
    """Return the `variables`, the `blocks` and the `diagonal` of a fit with weighted variables."""
    relevance = fit.relevance
    assert relevance is not None
    points = fit.process.points
    _, weights, diagonal = curvatures_of(points, _weights_of_the_curvature(fit))
    count = relevance.size if relevance.size <= tuned.MOST_DENSE else tuned.MOST_MIXED
    variables = np.argsort(-relevance)[:count]
    few = points.steps[:, variables] * relevance[variables]
    blocks = (few.T * weights[:, None, :]) @ few
    # The blocks hold these variables' share of the squares that come from the points.
    of_points = weights @ points.squares
    of_points[:, variables] = 0
    return np.tile(variables, (len(weights), 1)), blocks, (diagonal + of_points) * relevance**2


def _normalised(rows: Array) -> Array:
    """Return each row with a mean square of 1."""
    return np.asarray(rows / np.sqrt((rows * rows).mean(axis=1, keepdims=True) + 1e-300))
