"""pycma's CMA-ES: plain, and with Kramer's (2010) death penalty, feasibility check and repair."""

import math
from typing import Any, ClassVar

import cma
import numpy as np

from ..core.values import Array, Bits
from . import constants as tuned
from .metamodel import Plane, bisect, estimate_plane
from .stepwise import Baseline, Steps, Values


class CMAES(Baseline):
    """CMA-ES with reflection at the bounds, and feasibility rules for the constraints.

    pycma's samples are called U, and the points that are evaluated for them X.

    Attributes:
        options: The options for pycma in which a subclass differs.
        scale: The initial steps, shape (n,). pycma works in these units.
        inside: The latest feasible point that was the best of its generation, if there is one.
        planes: The models of the boundaries, by the number of the constraint.
    """

    options: ClassVar[dict[str, Any]] = {}

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        self.planes: dict[int, Plane] = {}
        self.scale = sigma
        values = yield x[None]
        self.inside = None if values.excess.any() else x
        while True:
            es = self._strategy_at(x)
            while _is_sound(es):
                U, values = yield from self.population(es)
                order = values.ranking()
                best = order[0]
                x = self.points(U)[best]
                if not values.excess[best].any():
                    self.inside = x
                ranks = np.argsort(order)
                es.tell(list(U), ranks.tolist())

    def _strategy_at(self, x: Array) -> Any:
        """Return a new strategy of pycma's that draws its random numbers from `rng`."""
        options = {
            "verbose": -9,
            "seed": math.nan,  # pycma must not seed NumPy's global generator.
            "randn": lambda *shape: self.rng.standard_normal(shape),
            "CMA_mirrors": 0,
            **self.options,
        }
        padding = np.zeros(max(2 - x.size, 0))  # pycma needs two variables.
        return cma.CMAEvolutionStrategy(np.r_[x / self.scale, padding], 1, options)

    def points(self, U: Array) -> Array:
        """Return the points to evaluate for pycma's samples."""
        return self.reflect(U[:, : self.scale.size] * self.scale)

    def population(self, es: Any) -> Steps[tuple[Array, Values]]:
        """Return a population of samples, and their values."""
        U = np.array(es.ask())
        values = yield self.points(U)
        return U, values


def _is_sound(es: Any) -> bool:
    """Return whether pycma's strategy can go on without a numerical breakdown."""
    if not tuned.LEAST_CMA_SIGMA < es.sigma < tuned.MOST_CMA_SIGMA:
        return False
    return bool(es.condition_number < tuned.MOST_CMA_CONDITION)


class DeathPenaltyCMAES(CMAES):
    """Infeasible samples are drawn again, as soon as one point has been feasible."""

    # The population of Kramer's other methods, and no negative update, which he does not mention.
    options: ClassVar[dict[str, Any]] = {"popsize": 100, "CMA_mu": 15, "CMA_active": False}

    def population(self, es: Any) -> Steps[tuple[Array, Values]]:
        U = self.draw(es, es.popsize)
        values = yield self.points(U)
        if self.inside is None:
            return U, values
        for _ in range(tuned.MOST_REDRAWS):
            dead = values.excess.any(axis=1)
            if not dead.any():
                break
            yield from self.learn_from_infeasible(self.points(U[dead]), values.excess[dead])
            U[dead] = self.draw(es, int(dead.sum()))
            replacements = yield self.points(U[dead])
            values.f[dead] = replacements.f
            values.excess[dead] = replacements.excess
        return U, values

    def draw(self, es: Any, count: int) -> Array:
        """Return samples that are worth a call."""
        return np.array(es.ask(count))

    def learn_from_infeasible(self, X: Array, excess: Array) -> Steps[None]:
        """Let a subclass look at the infeasible points before they are replaced."""
        yield from ()


class _ModellingCMAES(DeathPenaltyCMAES):
    """Keeps a plane for each constraint that has been violated."""

    def population(self, es: Any) -> Steps[tuple[Array, Values]]:
        if self.inside is not None and es.countiter % tuned.SUPPORT_PERIOD == 0:
            yield from self._renew_supports(self.inside, self.points(np.array(es.ask())))
        return (yield from super().population(es))

    def _renew_supports(self, inside: Array, X: Array) -> Steps[None]:
        """Give a new support point to each plane that cuts off one of the points X."""
        for j, plane in self.planes.items():
            beyond = plane.beyond(X)
            if beyond.max() > 0:
                farthest = X[[beyond.argmax()]]
                (support,) = yield from bisect(inside, farthest, j)
                self.planes[j] = plane._replace(support=support)

    def learn_from_infeasible(self, X: Array, excess: Array) -> Steps[None]:
        assert self.inside is not None
        for j in np.flatnonzero(excess.any(axis=0)).tolist():
            if j not in self.planes:
                outside = X[excess[:, j].argmax()]
                self.planes[j] = yield from estimate_plane(self, self.inside, outside, j)


class CheckingCMAES(_ModellingCMAES):
    """Samples that the planes take for infeasible are drawn again without a call."""

    def draw(self, es: Any, count: int) -> Array:
        centre = self.points(es.mean[None])[0]
        U = np.empty((count, es.N))
        rejected = np.ones(count, dtype=bool)
        for _ in range(tuned.MOST_REDRAWS):
            U[rejected] = es.ask(int(rejected.sum()))
            rejected = self._seem_infeasible(self.points(U), centre)
            if not rejected.any():
                break
        return U

    def _seem_infeasible(self, X: Array, centre: Array) -> Bits:
        """Return which points lie well beyond a plane: farther than the centre is from it."""
        infeasible = np.zeros(len(X), dtype=bool)
        for plane in self.planes.values():
            infeasible |= plane.beyond(X) > abs(plane.beyond(centre))
        return infeasible


class RepairingCMAES(_ModellingCMAES):
    """Samples beyond a plane are projected onto it, and a little further for its error."""

    def draw(self, es: Any, count: int) -> Array:
        U = np.array(es.ask(count))
        X = self.points(U)
        for plane in self.planes.values():
            beyond = plane.beyond(X)
            margin = tuned.REPAIR_MARGIN * np.linalg.norm(X - plane.support, axis=1)
            moved = beyond > 0
            X[moved] -= np.outer((beyond + margin)[moved], plane.normal)
            U[moved, : X.shape[1]] = X[moved] / self.scale
        return U
