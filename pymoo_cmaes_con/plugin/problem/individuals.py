"""Translate between pymoo's individuals and the core's arrays."""

import math
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ...core.ledger.ledger import Record
from ...core.names import in_order, labels_of
from ...core.trial import Answer, Stage, Trial
from ...core.values import Array, as_constraints
from ..insides.internals import Output, further_outputs_of, row_of, store
from .variables import Variables

# For "X", "G" and "H", the user's names of the entries; None or missing where there are none.
Names = dict[str, list[str] | None]


def population(individuals: list[Individual]) -> Population:
    """Return the individuals as a population."""
    pop = np.empty(len(individuals), dtype=object)
    pop[:] = individuals
    return pop.view(Population)


def stamp(n_gen: int) -> dict[str, int]:
    """Return what `Algorithm.infill` notes on a point, for points that do not go through it."""
    return {"n_gen": n_gen, "n_iter": n_gen}


class Row(NamedTuple):
    """One row of a problem's output, from the generation `n_gen`. It can become an individual."""

    out: Output
    row: int
    n_gen: int

    def individual(self) -> Individual:
        """Return the individual that an evaluator would have made."""
        individual = Individual(F=np.array([math.inf]), **stamp(self.n_gen))
        values = row_of(self.out, self.row)
        individual.evaluated = {"F", "G", "H", *values}
        for name, value in values.items():
            store(individual, name, value)
        return individual


class Generation:
    """The points of one generation. Individuals are slow to make, so they are made on demand.

    Attributes:
        points: The points by their numbers. Until its individual is needed, a point is a tuple of
            x, whether it is usable (feasible, and without a failure), and its row of the output.
        built: The population that was made last.
    """

    def __init__(self, variables: Variables) -> None:
        self.decode = variables.decode
        self.points: dict[int, tuple[Array, bool, Row] | Individual] = {}
        self.built: Population | None = None

    def add(self, trial: Trial, answer: Answer) -> None:
        """Add a point as the problem returned it, or complete one that had no objective value."""
        usable = trial.violated is None and trial.f != math.inf
        source = answer.note
        if answer.stage is Stage.OBJECTIVE and trial.number in self.points:
            source = self.individual(trial.number)
            source.F = np.array([trial.f])
            source.evaluated |= {"F"}
        elif source is None or answer.stage is Stage.OBJECTIVE:
            # No output of the problem has all the values, so they are taken from the trial.
            f = trial.f if usable and trial.f is not None else math.inf
            out = {"F": np.array([[f]]), "G": [trial.g], "H": [trial.h]}
            source = Row(out, row=0, n_gen=0)
        if isinstance(source, Row):
            self.points[trial.number] = (trial.x, usable, source)
        else:
            self.points[trial.number] = _finished(source, self.decode(trial.x), usable)

    def individual(self, number: int) -> Any:
        """Return the point with this number, or None if it is not in this generation."""
        point = self.points.get(number)
        if isinstance(point, tuple):
            x, usable, row = point
            point = _finished(row.individual(), self.decode(x), usable)
            self.points[number] = point
        return point

    def population(self) -> Population:
        """Return all points, in order."""
        if self.built is None or len(self.built) != len(self.points):
            self.built = population([self.individual(number) for number in self.points])
        return self.built


def from_record(record: Record, x: Any, data: dict[str, Any], tolerance: float) -> Individual:
    """Return an evaluated individual for a point that the core has kept."""
    individual = Individual(F=np.array([record.f]), G=record.g.copy(), H=record.h.copy())
    individual.config["cv_eq"]["eps"] = tolerance
    individual.evaluated = {"F", "G", "H"}
    individual.data = record.outputs | data
    return _finished(individual, x, usable=record.f < math.inf)


def order_constraints(point: Individual, names: Names) -> None:
    """Replace a labelled G or H of an individual by an array in the order of its `names`."""
    for key in "GH":
        values = getattr(point, key)
        if labels_of(values) is not None:
            setattr(point, key, as_constraints(in_order(values, names[key], key), None))


def answer_of(point: Individual, paid: bool) -> Answer:
    """Return the answer for an individual that the user has evaluated; see `Answer` for `paid`."""
    return Answer(
        trial=None,
        g=() if point.G is None else point.G,
        h=() if point.H is None else point.H,
        f=point.F,
        paid=paid,
        note=point,
        outputs=further_outputs_of(point),
    )


def _finished(individual: Individual, x: Any, usable: bool) -> Individual:
    """Set X, and make pymoo see an unusable point as infeasible, even if f failed or G is NaN."""
    individual.X = x
    if usable:
        return individual
    if not np.size(individual.F):
        individual.F = np.array([math.inf])
    if not _shows_violation(individual):
        individual.CV = np.array([math.inf])
    return individual


def _shows_violation(individual: Individual) -> bool:
    """Whether the constraint violation that pymoo computes for it is a number above 0."""
    g = np.asarray(individual.G, dtype=float).ravel().tolist()
    if math.isnan(sum(g)):
        return False
    # Computing CV is slow, so it is put off wherever G alone gives the answer.
    if g and max(g) > 0 and not len(individual.H):
        return True
    return bool(individual.CV[0] > 0)
