"""Carries points from the core to a pymoo problem, and their values back."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.meta import Meta
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from .core.matching import match
from .core.search import Search
from .core.values import Array
from .individuals import Generation, constraint_values, mark_failure, population, stamp
from .split_problem import SplitProblem

_SLOW_CHECK = 1e-3


class Courier:
    """Has batches evaluated, and gathers them in `generation`."""

    def __init__(self, search: Search, problem: Any) -> None:
        self.search = search
        self.problem = problem
        self.split = isinstance(problem, SplitProblem) and not isinstance(problem, Meta)
        self.asked: list[Array] = []
        self.handed: list[Array] = []
        self.pending: list[Individual] = []
        self.slow_checks = True
        self.generation = Generation()

    def ask(self, limit: float) -> Population:
        """Return up to `limit` points, but at least one, for someone else to evaluate."""
        self.asked = self.search.ask(max(limit, 1))
        self.handed = [x.copy() for x in self.asked]
        return population([Individual(X=x) for x in self.handed])

    def tell(self, infills: Any) -> None:
        """Take back the points of `ask`, evaluated, in any order."""
        if infills is None:
            raise ValueError("tell needs the evaluated points: call tell(infills=pop).")
        told = [infills] if isinstance(infills, Individual) else list(infills)
        batch = [told[i] for i in match([point.X for point in told], self.handed, self.asked)]
        G = [constraint_values(point.G, point.H, self.problem) for point in batch]
        usable = self.search.tell(G, [point.F for point in batch], [not self.split] * len(batch))
        for point, x, ok in zip(batch, self.asked, usable, strict=True):
            point.X = x
            if not ok:
                mark_failure(point)
        self._keep(batch)

    def way(self, evaluator: Any) -> Callable[[Any, float], None]:
        """Return the method that suits the problem and the evaluator."""
        problem, search, stock = self.problem, self.search, _is_stock(evaluator)
        looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        # Where a batch would only be looped over, single points lose less in a crash.
        serial = stock and looped and (self.split or problem.elementwise)
        batches = search.settings.batch_size(problem.n_var, 0) > 1
        if self.split and (search.n_waiting or (batches and not serial)):
            return self._in_stages
        if serial:
            return lambda algorithm, limit: self._directly(algorithm, 1)
        return self._directly if stock else self._by_evaluator

    def _keep(self, batch: list[Individual]) -> None:
        self.generation.add(batch)
        self.asked = self.handed = []

    def _directly(self, algorithm: Any, limit: float) -> None:
        """Do without the stock evaluator, which takes longer than a step of the strategy."""
        problem, names = self.problem, algorithm.evaluator.evaluate_values_of
        # None asks for the same as these three, less the empty arrays that pymoo would make.
        usual = names == ["F", "G", "H"] and type(problem).do is Problem.do
        wanted = None if usual else names
        X = self.search.ask(max(limit, 1))
        out = problem.evaluate(
            np.array(X), return_values_of=wanted, return_as_dictionary=True, algorithm=algorithm
        )
        G = (
            constraint_values(out.get("G"), out.get("H"), problem)
            if problem.n_constr
            else [()] * len(X)
        )
        F = out["F"][:, 0].tolist()
        usable = self.search.tell(G, F, [not self.split] * len(X))
        self.generation.add_output(X, out, usable, algorithm.n_iter)
        self.asked = self.handed = []

    def _by_evaluator(self, algorithm: Any, limit: float) -> None:
        batch = algorithm.infill()
        algorithm.evaluator.eval(self.problem, batch, algorithm=algorithm)
        self.tell(batch)

    def _in_stages(self, algorithm: Any, limit: float) -> None:
        """Check constraints until a batch is feasible, then give it to the workers whole."""
        search, evaluator = self.search, algorithm.evaluator
        if not search.ready and limit >= 1:
            # The checks are made in turn anyway. Slow ones go singly, so limits and saves get in.
            batch = self.ask(1 if self.slow_checks and _is_stock(evaluator) else limit)
            began = time.monotonic()
            evaluator.eval(self.problem, batch, evaluate_values_of=["G"], algorithm=algorithm)
            self.slow_checks = time.monotonic() - began > _SLOW_CHECK * len(batch)
            feasible = search.tell_constraints([point.G for point in batch])
            for point, ok in zip(batch, feasible, strict=True):
                point.F = np.array([math.inf])
                point.data = {**point.data, **stamp(algorithm.n_iter)}
                if ok:
                    self.pending.append(point)
                else:
                    point.evaluated |= {"F", "H"}
                    mark_failure(point)
            self._keep(list(batch))
        if search.ready:
            self.settle(algorithm)

    def settle(self, algorithm: Any) -> None:
        """Evaluate the objective at the points that have only had their constraints checked."""
        waiting = self.search.waiting() if self.split else []
        if not waiting:
            return
        checked = {point.X.tobytes(): point for point in self.pending}
        batch = population([checked.pop(x.tobytes(), None) or Individual(X=x) for x in waiting])
        options = {"evaluate_values_of": ["F"], "count_evals": False, "checked": True}
        algorithm.evaluator.eval(self.problem, batch, algorithm=algorithm, **options)
        self.search.tell_objective([point.F for point in batch])
        self.pending = []
        for point in batch:
            point.evaluated |= {"H"}
            if point.F[0] == math.inf:
                mark_failure(point)


def _is_stock(evaluator: Any) -> bool:
    return type(evaluator) is Evaluator and evaluator.callback is None
