"""Runs a method that is written as one loop, which yields points and is sent their values."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.util.display.single import SingleObjectiveOutput

from ..core.space.space import Space
from ..core.values import Array, Indices
from ..plugin.algorithms import ConstrainedOnePlusOneCMAES
from ..plugin.insides.internals import equality_tolerance
from ..plugin.problem.variables import Variables
from ..plugin.refusals import arguments_of, check_problem, refuse_unknown

T = TypeVar("T")


class Values(NamedTuple):
    """For k points: f, shape (k,), and by how much each constraint is violated, shape (k, m)."""

    f: Array
    excess: Array

    @property
    def violation(self) -> Array:
        """The sum over the constraints."""
        return self.excess.sum(axis=1)

    def keys(self) -> Array:
        """The feasibility rules, as two keys: the violation, and f if that is 0. Shape (2, k)."""
        violation = self.violation
        return np.array([violation, np.where(violation > 0, 0, self.f)])

    def score(self, i: int = 0) -> tuple[float, ...]:
        """The keys of one point. The smaller score is the better."""
        return tuple(self.keys()[:, i].tolist())

    def ranking(self) -> Indices:
        """Feasible points by f, then infeasible ones by their violation."""
        return np.lexsort(self.keys()[::-1])


Steps = Generator[Array, Values, T]


class Baseline(Algorithm):
    """Each batch that `steps` yields is a pymoo generation.

    Args:
        x0: The start. Default: the problem's attribute x0, else a random point of the box.
        sigma: The initial step. Default: ‖xu − xl‖/(3√n) in a box, else a tenth of |x0|.
        **kwargs: The arguments of pymoo's `Algorithm`. The termination is 100,000 evaluations.
    """

    def __init__(self, x0: Any = None, sigma: Any = None, **kwargs: Any) -> None:
        refuse_unknown(type(self), kwargs, arguments_of(Algorithm))
        defaults = {"termination": ("n_eval", 100_000), "output": SingleObjectiveOutput()}
        super().__init__(**defaults | kwargs)
        self.x0, self.sigma = x0, sigma
        self._steps: Steps[None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_steps": None}  # A copy, as in the history, cannot go on.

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
        """Mirror points at the bounds until they are inside."""
        X, box = np.clip(X, -1e150, 1e150), self.box
        for i in np.flatnonzero(((X < box.lower) | (X > box.upper)).any(axis=1)):
            X[i] = box.fold(X[i])
        return X

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        check_problem(problem)
        if Variables(problem).lattice.indices.size or getattr(problem, "vars", None):
            raise ValueError("The baselines take an array of real variables only.")
        x0 = getattr(problem, "x0", None) if self.x0 is None else self.x0
        self._space = space = Space(problem.n_var, problem.xl, problem.xu, x0, self.sigma)
        if not space.box.size:
            raise ValueError("All variables are fixed by their bounds, so there is no search.")
        self.box, self.rng = space.box, np.random.default_rng(self.random_state)
        box, sigma = self.box, self.box.step
        if self.sigma is None and box.closed.all():
            sigma = np.full(
                box.size, np.linalg.norm(box.upper - box.lower) / (3 * math.sqrt(box.size))
            )
        x = self.rng.uniform(box.lower, box.upper) if space.x0 is None else space.x0
        self._steps = self.steps(x, sigma)
        self._due = next(self._steps)

    def _infill(self) -> Population:
        return Population.new(X=np.array([self._space.embed(y) for y in self._due]))

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if self._steps is None:
            raise ValueError("A copy of a baseline cannot go on. Begin a new run.")
        F, G, H = (np.array([getattr(p, name) for p in infills], dtype=float) for name in "FGH")
        excess = np.maximum(np.c_[G, np.abs(H) - equality_tolerance(), np.zeros(len(F))], 0)
        failed = np.isnan(excess).any(axis=1) | (~(F[:, 0] < math.inf) & ~excess.any(axis=1))
        excess[failed] = np.eye(excess.shape[1])[-1] * 1e100  # A failure is one more constraint.
        values = Values(np.where(np.isnan(F[:, 0]), math.inf, F[:, 0]), excess)
        for i in np.flatnonzero(failed):
            infills[i].CV = np.array([math.inf])
        self.pop, best = infills, values.ranking()[0]
        score = values.score(best)
        if self.opt is None or score < self._score:
            self.opt, self._score = infills[[best]], score
        self._due = self._steps.send(values)

    _initialize_infill, _initialize_advance = _infill, _advance
    opt: Any
    _score: tuple[float, ...]

    def _set_optimum(self) -> None:
        """It is the best of all points, and `_advance` has kept it."""
