"""Runs a method that is written as one loop, which yields points and is sent their values."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.util.display.single import SingleObjectiveOutput

from ..core.space.space import Space
from ..core.values import Array, Bits, Indices
from ..plugin.algorithms import ConstrainedOnePlusOneCMAES
from ..plugin.insides.internals import equality_tolerance
from ..plugin.problem.variables import Variables
from ..plugin.refusals import arguments_of, check_problem, refuse_unknown
from . import constants as tuned

T = TypeVar("T")


class Values(NamedTuple):
    """The values of k points.

    Attributes:
        f: The objective, shape (k,); inf where there is no value.
        excess: By how much each of m constraints is violated, shape (k, m); 0 where it is met.
    """

    f: Array
    excess: Array

    @property
    def violation(self) -> Array:
        """The sum of `excess` over the constraints, shape (k,)."""
        return self.excess.sum(axis=1)

    def keys(self) -> Array:
        """Return the keys for ranking, shape (2, k): the violation, then f if it is 0."""
        violation = self.violation
        return np.array([violation, np.where(violation > 0, 0, self.f)])

    def score(self, i: int = 0) -> tuple[float, ...]:
        """Return the keys of one point. The smaller score is the better."""
        return tuple(self.keys()[:, i].tolist())

    def ranking(self) -> Indices:
        """Return the order by the feasibility rules: feasible points by f, others by violation."""
        return np.lexsort(self.keys()[::-1])


# A part of a method. It yields points of shape (k, n), is sent their values, and returns a T.
Steps = Generator[Array, Values, T]


class Baseline(Algorithm):
    """Each batch that `steps` yields is a pymoo generation.

    Args:
        x0: The start. Default: the problem's attribute x0, else a random point of the box.
        sigma: The initial step. Default: ‖xu − xl‖/(3√n) in a box, else a tenth of |x0|.
        **kwargs: The arguments of pymoo's `Algorithm`. The termination is 100,000 evaluations.
    """

    opt: Any
    _score: tuple[float, ...]  # The score of `opt`.

    def __init__(self, x0: Any = None, sigma: Any = None, **kwargs: Any) -> None:
        refuse_unknown(type(self), kwargs, arguments_of(Algorithm))
        kwargs.setdefault("termination", ("n_eval", tuned.DEFAULT_BUDGET))
        kwargs.setdefault("output", SingleObjectiveOutput())
        super().__init__(**kwargs)
        self.x0 = x0
        self.sigma = sigma
        self._steps: Steps[None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A generator cannot be copied. So a copy, such as one in the history, cannot go on.
        return {**vars(self), "_steps": None}

    def setup(self, problem: Any, **kwargs: Any) -> "Baseline":
        """Refuse the arguments of the main algorithms, which pymoo would take in silence."""
        own = [*arguments_of(Baseline), *arguments_of(Algorithm)]
        main = arguments_of(ConstrainedOnePlusOneCMAES)
        refuse_unknown(type(self), [name for name in kwargs if name in main], own)
        super().setup(problem, **kwargs)
        return self

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        """Search from the point x with these steps, for ever."""
        raise NotImplementedError

    def reflect(self, X: Array) -> Array:
        """Mirror points of shape (k, n) at the bounds until they are inside."""
        X = np.clip(X, -tuned.LARGEST_COORDINATE, tuned.LARGEST_COORDINATE)
        outside = ((X < self.box.lower) | (X > self.box.upper)).any(axis=1)
        for i in np.flatnonzero(outside):
            X[i] = self.box.fold(X[i])
        return X

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        check_problem(problem)
        if Variables(problem).lattice.indices.size or getattr(problem, "vars", None):
            raise ValueError("The baselines take an array of real variables only.")
        x0 = getattr(problem, "x0", None) if self.x0 is None else self.x0
        self._space = Space(problem.n_var, problem.xl, problem.xu, x0, self.sigma)
        self.box = self._space.box
        if not self.box.size:
            raise ValueError("All variables are fixed by their bounds, so there is no search.")
        self.rng = np.random.default_rng(self.random_state)
        self._steps = self.steps(self._start(), self._initial_steps())
        self._due = next(self._steps)

    def _start(self) -> Array:
        if self._space.x0 is None:
            return self.rng.uniform(self.box.lower, self.box.upper)
        return self._space.x0

    def _initial_steps(self) -> Array:
        box = self.box
        if self.sigma is None and box.closed.all():
            diagonal = np.linalg.norm(box.upper - box.lower)
            return np.full(box.size, diagonal / (3 * math.sqrt(box.size)))
        return box.step

    def _infill(self) -> Population:
        return Population.new(X=np.array([self._space.embed(y) for y in self._due]))

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if self._steps is None:
            raise ValueError("A copy of a baseline cannot go on. Begin a new run.")
        values, failed = _values_of(infills)
        for i in np.flatnonzero(failed):
            infills[i].CV = np.array([math.inf])  # pymoo must not take it for feasible.
        self.pop = infills
        best = values.ranking()[0]
        score = values.score(best)
        if self.opt is None or score < self._score:
            self.opt = infills[[best]]
            self._score = score
        self._due = self._steps.send(values)

    # pymoo has hooks of its own for the first generation, which here is like any other.
    _initialize_infill = _infill
    _initialize_advance = _advance

    def _set_optimum(self) -> None:
        """Leave `opt` alone. pymoo would take the best of `pop`, and not the best of the run."""


def _values_of(population: Any) -> tuple[Values, Bits]:
    """Return the values of pymoo's individuals, and which of their evaluations have failed.

    A failure counts as the violation of one more constraint, which has the last column.
    """
    f = np.array([each.F for each in population], dtype=float)[:, 0]
    G = np.array([each.G for each in population], dtype=float)
    H = np.array([each.H for each in population], dtype=float)
    excess = np.maximum(np.c_[G, np.abs(H) - equality_tolerance(), np.zeros(f.size)], 0)
    f = np.where(np.isnan(f), math.inf, f)
    lacks_a_constraint = np.isnan(excess).any(axis=1)
    feasible_without_f = (f == math.inf) & ~excess.any(axis=1)
    failed = lacks_a_constraint | feasible_without_f
    excess[failed] = 0
    excess[failed, -1] = tuned.LARGEST_VIOLATION
    return Values(f, excess), failed
