"""Chooses the prior of each output by its evidence, which is the marginal likelihood.

The evidence sizes the curvature, the remainder and the error. So a linear output is exact after
n + 1 points, and a rough one gets a model that passes between its values.
"""

from typing import NamedTuple

import numpy as np

from ...breakdown import Breakdown
from ...values import Array, Bits, Indices
from .. import constants as tuned
from .errors import Belief
from .gaussian_process import GaussianProcess, Points, Prior


class Key(NamedTuple):
    """Names a prior: by its places among the remainders and the curvatures, and by its error."""

    remainder: int
    curvature: int
    error: float = 0.0


# The remainders: each of the `CUBICS`, and a kink. A large cubic fits most outputs fairly well.
_SLIGHT, _USUAL, _LARGE, _PER_RADIUS, _KINKED = range(5)
_CURVATURES = range(len(tuned.CURVATURES))
_FIRST = [Key(_LARGE, curvature) for curvature in _CURVATURES]
_OTHERS = [
    Key(remainder, curvature)
    for remainder in (_SLIGHT, _USUAL, _PER_RADIUS, _KINKED)
    for curvature in _CURVATURES
]


class PriorSearch:
    """Tries priors on the changes V, shape (r, k), of outputs that share their points.

    Without a `belief`, the outputs are taken for exact. Of each prior, only the evidence is kept,
    since a hundred factorisations would fill the memory of a large problem.
    """

    def __init__(
        self, points: Points, covariances: Array, V: Array, radius: float, belief: Belief | None
    ) -> None:
        self.points = points
        self.covariances = covariances
        self.V = np.asfortranarray(V)
        self.radius = radius
        self.belief = belief
        self.tried: dict[Key, tuple[Array, Array]] = {}

    def among(self, outputs: Indices) -> "PriorSearch":
        """Return the search for some of the outputs."""
        belief = None if self.belief is None else self.belief.take(outputs)
        return PriorSearch(self.points, self.covariances, self.V[:, outputs], self.radius, belief)

    def prior(self, key: Key) -> Prior:
        """Return the prior that a key names."""
        curvature, cost = self._per_radius(tuned.CURVATURES, key.curvature)
        if key.remainder == _KINKED:
            cubic, _ = self._per_radius(tuned.CUBICS, _USUAL)
            kink = tuned.KINK_SIZE
            cost += tuned.KINK_COST
        else:
            cubic, further_cost = self._per_radius(tuned.CUBICS, key.remainder)
            kink = 0.0
            cost += further_cost
        variances = np.array([1, curvature**2, (curvature * cubic) ** 2, kink**2])
        return Prior(variances, cost, key.error)

    def best(self, favourites: list[Key]) -> tuple[list[Key], Bits]:
        """Return each output's prior, and whether the data leave no doubt about its error.

        If there are `favourites`, only they are tried, provided that they fit at all.
        """
        shows_nothing = np.zeros(self.V.shape[1], dtype=bool)
        if self.belief is None:
            favourites = [key for key in favourites if not key.error]
        if favourites and self._all_fit(favourites):
            return self._best_of(favourites), shows_nothing
        exact = _FIRST + _OTHERS
        if self.belief is None:
            return self._best_of(exact), shows_nothing
        inexact = self._with_errors(exact)
        return self._best_of(exact + inexact), self._show_their_errors(exact, inexact)

    def _with_errors(self, exact: list[Key]) -> list[Key]:
        """Return the priors with errors that are worth a try. To try all would take too long."""
        # A few priors show which errors fit. A small error hides in a large remainder, so the
        # curvatures that fit are also tried without one.
        curvatures = {exact[i].curvature for i in self._evidence(exact).argmin(axis=0)}
        few = _FIRST + [Key(_SLIGHT, curvature) for curvature in sorted(curvatures)]
        inexact = [key._replace(error=error) for error in tuned.ERRORS for key in few]
        costs = self._costs(inexact)
        is_promising = costs.min(axis=0) < self._costs(exact).min(axis=0) + tuned.PROMISING
        errors = {inexact[i].error for i in costs.argmin(axis=0)[is_promising]}
        return inexact + [key._replace(error=error) for error in sorted(errors) for key in _OTHERS]

    def _show_their_errors(self, exact: list[Key], inexact: list[Key]) -> Bits:
        """Return for which outputs the data decide between no error and the one that fits.

        Points that are far apart fit any small error equally well, and must not change the belief.
        """
        as_exact = self._evidence(exact).min(axis=0)
        as_inexact = self._costs(inexact).min(axis=0)
        decides_for = as_inexact < as_exact
        decides_against = as_exact + tuned.EVIDENCE_FOR_AN_ERROR < as_inexact + tuned.PROMISING
        return np.asarray(decides_for | decides_against)

    def _all_fit(self, keys: list[Key]) -> bool:
        return bool((self._evidence(keys).min(axis=0) < np.inf).all())

    def _best_of(self, keys: list[Key]) -> list[Key]:
        costs = self._costs(keys)
        if not (costs.min(axis=0) < np.inf).all():
            raise Breakdown("no prior fits the values")
        return [keys[i] for i in costs.argmin(axis=0).tolist()]

    def _evidence(self, keys: list[Key]) -> Array:
        """Return the negative log evidence of each prior for each output, shape (priors, k)."""
        for key in keys:
            if key not in self.tried:
                process = GaussianProcess(self.points, self.V, self.prior(key), self.covariances)
                self.tried[key] = (process.costs, process.scales)
        return np.array([self.tried[key][0] for key in keys])

    def _costs(self, keys: list[Key]) -> Array:
        """Return the same, with what it costs to depart from the belief."""
        costs = self._evidence(keys)
        belief = self.belief
        if belief is None:
            return costs
        scales = np.array([self.tried[key][1] for key in keys])
        errors = np.nan_to_num(np.array([[key.error] for key in keys]) * scales)
        # A kink can mimic errors, so it needs more proof wherever those are likely.
        has_a_kink = np.array([[key.remainder == _KINKED] for key in keys])
        errors_are_likely = (errors > 0) | (belief.scepticism < tuned.EVIDENCE_FOR_AN_ERROR)
        of_kinks = np.where(has_a_kink & errors_are_likely, tuned.KINK_COST_BESIDE_AN_ERROR, 0)
        return np.asarray(costs + belief.costs(errors) + of_kinks)

    def _per_radius(
        self, choices: tuple[tuple[float, float], ...], place: int
    ) -> tuple[float, float]:
        """Return a size and its cost. All but the last size were given per initial step."""
        size, cost = choices[place]
        is_the_last = place == len(choices) - 1
        return (size if is_the_last else size * self.radius), cost


class Favourites:
    """The priors that the last full search has chosen. The next few fits try only those.

    Attributes:
        keys: Those priors; empty if a full search is due.
        were_used: Whether the last fit has made do with them.
    """

    def __init__(self) -> None:
        self.keys: list[Key] = []
        self.were_used = False
        self.uses = 0
        self.radius = 0.0

    def forget(self) -> None:
        """Have the next fit search all priors."""
        self.keys = []

    def for_a_fit(self, radius: float) -> list[Key]:
        """Return the priors that a fit at this radius is to try; empty for all."""
        is_alike = 1 / tuned.FAVOURITES_RANGE < self.radius / radius < tuned.FAVOURITES_RANGE
        self.were_used = bool(self.keys) and is_alike and self.uses < tuned.FAVOURITES_USES
        if self.were_used:
            self.uses += 1
            return self.keys
        self.uses = 0
        self.radius = radius
        return []

    def note(self, chosen: set[Key]) -> None:
        """Hear which priors that fit has chosen."""
        if not self.were_used:
            self.keys = sorted(chosen)
