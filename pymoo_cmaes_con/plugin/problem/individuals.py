"""Translate between pymoo's individuals and the core's arrays."""

import math
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ...core.ledger.ledger import Record
from ...core.trial import Answer, Stage, Trial
from ...core.values import Array
from ..insides.internals import Output, store
from .variables import Variables


def population(individuals: list[Individual]) -> Population:
    """Return the individuals as a population."""
    pop = np.empty(len(individuals), dtype=object)
    pop[:] = individuals
    return pop.view(Population)


def stamp(n_gen: int) -> dict[str, int]:
    """Return what `Algorithm.infill` notes on a point, for points that do not go through it."""
    return {"n_gen": n_gen, "n_iter": n_gen}


class Row(NamedTuple):
    """Row `row` of a problem's output."""

    out: Output
    row: int
    n_gen: int

    def individual(self) -> Individual:
        """Return the individual that an evaluator would have made."""
        individual = Individual(F=np.array([math.inf]), **stamp(self.n_gen))
        individual.evaluated = {"F", "G", "H", *self.out}
        for name, values in self.out.items():
            store(individual, name, values[self.row])
        return individual


class Generation:
    """The points of one generation, by number. They become individuals, slowly, only on demand."""

    def __init__(self, variables: Variables) -> None:
        self.decode = variables.decode
        self.points: dict[int, tuple[Array, bool, Row] | Individual] = {}
        self.built: Population | None = None

    def add(self, trial: Trial, answer: Answer) -> None:
        """Add a point as the problem returned it, or complete one that had no objective value."""
        source, usable = answer.note, trial.violated is None and trial.f != math.inf
        if answer.stage is Stage.OBJECTIVE and trial.number in self.points:
            source = self.individual(trial.number)
            source.F = np.array([trial.f])
            source.evaluated |= {"F"}
        elif source is None or answer.stage is Stage.OBJECTIVE:
            F = np.array([[trial.f if usable and trial.f is not None else math.inf]])
            source = Row({"F": F, "G": [trial.g], "H": [trial.h]}, 0, 0)
        lazy = isinstance(source, Row)
        self.points[trial.number] = (
            (trial.x, usable, source) if lazy else _finished(source, self.decode(trial.x), usable)
        )

    def individual(self, number: int) -> Any:
        """Return one point, if it belongs to this generation."""
        point = self.points.get(number)
        if isinstance(point, tuple):
            x, usable, row = point
            point = self.points[number] = _finished(row.individual(), self.decode(x), usable)
        return point

    def population(self) -> Population:
        """Return all points, in order."""
        if self.built is None or len(self.built) != len(self.points):
            self.built = population([self.individual(number) for number in self.points])
        return self.built


def _finished(individual: Individual, x: Any, usable: bool) -> Individual:
    """Make pymoo see that an unusable point is infeasible, even if f failed or G is NaN."""
    individual.X = x
    if usable:
        return individual
    if not np.size(individual.F):
        individual.F = np.array([math.inf])
    g = np.asarray(individual.G, dtype=float).ravel().tolist()
    # Computing CV is slow, so it is left to pymoo wherever G alone gives a proper one.
    if math.isnan(sum(g)) or not (
        (g and max(g) > 0 and not len(individual.H)) or individual.CV[0] > 0
    ):
        individual.CV = np.array([math.inf])
    return individual


def from_record(record: Record, x: Any, data: dict[str, Any], tolerance: float) -> Individual:
    """Return an evaluated individual for a point that the core has kept."""
    individual = Individual(F=np.array([record.f]), G=record.g.copy(), H=record.h.copy())
    individual.config["cv_eq"]["eps"] = tolerance
    individual.evaluated, individual.data = {"F", "G", "H"}, record.outputs | data
    return _finished(individual, x, record.f < math.inf)
