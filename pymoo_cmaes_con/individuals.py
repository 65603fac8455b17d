"""Translate between pymoo's individuals and the core's arrays."""

import math
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from .core.ledger import Record
from .core.values import Array


def population(individuals: list[Individual]) -> Population:
    """Return the individuals as a population."""
    pop = np.empty(len(individuals), dtype=object)
    pop[:] = individuals
    return pop.view(Population)


def stamp(n_gen: int) -> dict[str, int]:
    """Return what `Algorithm.infill` notes on a point, for points that do not go through it."""
    return {"n_gen": n_gen, "n_iter": n_gen}


class Generation:
    """The points of one generation. They become individuals, which is slow, only on demand."""

    def __init__(self) -> None:
        self.individuals: list[Individual] = []
        self.raw: list[tuple[list[Array], dict[str, Any], list[bool], int]] = []
        self.built: Population | None = None

    def add_output(
        self, X: list[Array], out: dict[str, Any], usable: list[bool], n_gen: int
    ) -> None:
        """Add a batch as the problem returned it."""
        self.raw.append((X, out, usable, n_gen))

    def add(self, batch: list[Individual]) -> None:
        """Add a batch of individuals."""
        self._convert()
        self.individuals += batch

    def population(self) -> Population:
        """Return all points, in order."""
        self._convert()
        if self.built is None or len(self.built) != len(self.individuals):
            self.built = population(self.individuals)
        return self.built

    def data_at(self, x: Array) -> dict[str, Any]:
        """Return what the problem reported at `x` besides F, G and H."""
        key = x.tobytes()
        for X, out, _, n_gen in reversed(self.raw):
            for row, point in enumerate(X):
                if point.tobytes() == key:
                    return _individual(point, out, row, n_gen).data
        return next((dict(p.data) for p in self.individuals if p.X.tobytes() == key), {})

    def _convert(self) -> None:
        for X, out, usable, n_gen in self.raw:
            for row, x in enumerate(X):
                self.individuals.append(_individual(x, out, row, n_gen))
                if not usable[row]:
                    mark_failure(self.individuals[-1])
        self.raw = []


def _individual(x: Array, out: dict[str, Any], row: int, n_gen: int) -> Individual:
    individual = Individual(X=x, **stamp(n_gen))
    individual.evaluated = {"F", "G", "H", *out}
    for name, values in out.items():
        individual.set(name, values[row])
    return individual


def constraint_values(G: Any, H: Any, problem: Any) -> Any:
    """Return G followed by H, for one point or for a row each."""
    if not problem.n_eq_constr:
        return G if problem.n_ieq_constr else ()
    return np.hstack([G, H]) if problem.n_ieq_constr else H


def mark_failure(individual: Individual) -> None:
    """Make pymoo see that an unusable point is infeasible, even if f failed or G is NaN."""
    g = np.asarray(individual.G, dtype=float).ravel().tolist()
    # Computing CV is slow, so it is left to pymoo wherever G alone gives a proper one.
    if math.isnan(sum(g)) or not (
        (g and max(g) > 0 and not len(individual.H)) or individual.CV[0] > 0
    ):
        individual.CV = np.array([math.inf])


def from_record(record: Record, n_ieq: int) -> Individual:
    """Return an evaluated individual for a point that the core has kept."""
    g = record.g.copy()
    individual = Individual(X=record.x.copy(), F=np.array([record.f]), G=g[:n_ieq], H=g[n_ieq:])
    individual.evaluated = {"F", "G", "H"}
    if record.f == math.inf:
        mark_failure(individual)
    return individual
