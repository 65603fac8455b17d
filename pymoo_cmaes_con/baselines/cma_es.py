"""pycma's CMA-ES: plain, and with Kramer's (2010) death penalty, feasibility check and repair."""

import math
from typing import Any, ClassVar

import cma
import numpy as np

from ..core.values import Array
from .metamodel import Plane, bisect, estimate_plane
from .stepwise import Baseline, Steps, Values

# After so many rounds without a full population, the infeasible points are ranked last.
_MAX_ROUNDS = 100


class CMAES(Baseline):
    """CMA-ES with reflection at the bounds, and feasibility rules for the constraints."""

    options: ClassVar[dict[str, Any]] = {}

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        self.planes: dict[int, Plane] = {}
        self.scale = sigma
        self.inside = None if (yield x[None]).excess.any() else x
        options = {"verbose": -9, "seed": math.nan, "CMA_mirrors": 0, **self.options}
        options["randn"] = lambda *shape: self.rng.standard_normal(shape)
        pad = max(2 - x.size, 0)  # pycma needs two variables.
        while True:
            es = cma.CMAEvolutionStrategy(np.r_[x / sigma, np.zeros(pad)], 1, options)
            while 1e-30 < es.sigma < 1e30 and es.condition_number < 1e13:
                U, values = yield from self.population(es)
                order = values.ranking()
                x = self.points(U)[order[0]]
                self.inside = self.inside if values.excess[order[0]].any() else x
                es.tell(list(U), np.argsort(order).tolist())

    def points(self, U: Array) -> Array:
        """Return the points to evaluate for pycma's samples."""
        return self.reflect(U[:, : self.scale.size] * self.scale)

    def population(self, es: Any) -> Steps[tuple[Array, Values]]:
        """Return a population of samples, and their values."""
        U = np.array(es.ask())
        return U, (yield self.points(U))


class DeathPenaltyCMAES(CMAES):
    """Infeasible samples are drawn again, as soon as one point has been feasible."""

    # The population of Kramer's other methods, and no negative update, which he does not mention.
    options: ClassVar[dict[str, Any]] = {"popsize": 100, "CMA_mu": 15, "CMA_active": False}

    def population(self, es: Any) -> Steps[tuple[Array, Values]]:
        U = self.draw(es, es.popsize)
        f, excess = yield self.points(U)
        for _ in range(0 if self.inside is None else _MAX_ROUNDS):
            if not (dead := excess.any(axis=1)).any():
                break
            yield from self.mourn(es, self.points(U[dead]), excess[dead])
            U[dead] = self.draw(es, int(dead.sum()))
            f[dead], excess[dead] = yield self.points(U[dead])
        return U, Values(f, excess)

    def draw(self, es: Any, count: int) -> Array:
        """Return samples that are worth a call."""
        return np.array(es.ask(count))

    def mourn(self, es: Any, X: Array, excess: Array) -> Steps[None]:
        """Learn from infeasible points."""
        yield from ()


class _ModellingCMAES(DeathPenaltyCMAES):
    """Keeps a plane for each constraint that has been violated."""

    def population(self, es: Any) -> Steps[tuple[Array, Values]]:
        if self.inside is not None and es.countiter % 10 == 0:
            X = self.points(np.array(es.ask()))
            for j, plane in self.planes.items():  # Its error grows with the way from its support.
                if (beyond := plane.beyond(X)).max() > 0:
                    (support,) = yield from bisect(self.inside, X[[beyond.argmax()]], j)
                    self.planes[j] = plane._replace(support=support)
        return (yield from super().population(es))

    def mourn(self, es: Any, X: Array, excess: Array) -> Steps[None]:
        assert self.inside is not None
        for j in np.flatnonzero(excess.any(axis=0)).tolist():
            if j not in self.planes:
                outside = X[excess[:, j].argmax()]
                self.planes[j] = yield from estimate_plane(self, self.inside, outside, j)


class CheckingCMAES(_ModellingCMAES):
    """Samples that the planes take for infeasible are drawn again without a call."""

    def draw(self, es: Any, count: int) -> Array:
        U, doomed = np.empty((count, es.N)), np.ones(count, dtype=bool)
        centre = self.points(es.mean[None])[0]
        for _ in range(_MAX_ROUNDS):
            U[doomed] = es.ask(int(doomed.sum()))
            X, doomed = self.points(U), np.zeros(count, dtype=bool)
            for plane in self.planes.values():
                # As a margin, the plane is moved out by its distance from the centre.
                doomed |= plane.beyond(X) > abs(plane.beyond(centre))
            if not doomed.any():
                break
        return U


class RepairingCMAES(_ModellingCMAES):
    """Samples beyond a plane are projected onto it, and a little further for its error."""

    def draw(self, es: Any, count: int) -> Array:
        U = np.array(es.ask(count))
        X = self.points(U)
        for plane in self.planes.values():
            excess = plane.beyond(X)
            error = 1e-8 * np.linalg.norm(X - plane.support, axis=1)
            moved = excess > 0
            X[moved] -= np.outer((excess + error)[moved], plane.normal)
            U[moved, : X.shape[1]] = X[moved] / self.scale
        return U
