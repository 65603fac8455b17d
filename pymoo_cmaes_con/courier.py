"""Carries points from the core to a pymoo problem, and their values back."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation

from .core.matching import match
from .core.search import Search
from .core.values import Array
from .individuals import Generation, constraint_values, mark_failure, population
from .split_problem import SplitProblem


class Courier:
    """Has batches evaluated, and gathers them in `generation`."""

    def __init__(self, search: Search, problem: Any) -> None:
        self.search = search
        self.problem = problem
        self.split = isinstance(problem, SplitProblem)
        self.asked: list[Array] = []
        self.handed: list[Array] = []
        self.generation = Generation()

    def ask(self, limit: float) -> Population:
        """Return up to `limit` points for someone else to evaluate."""
        self.asked = self.search.ask(limit)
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
        stock = type(evaluator) is Evaluator and evaluator.callback is None
        problem = self.problem
        looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        if stock and looped and (self.split or problem.elementwise):
            # Where a batch would only be looped over, single points lose less in a crash.
            return lambda algorithm, limit: self._directly(algorithm, 1)
        if self.split and self.search.settings.batch_size(problem.n_var, 0) > 1:
            return self._in_stages
        return self._directly if stock else self._by_evaluator

    def _keep(self, batch: list[Individual]) -> None:
        self.generation.add(batch)
        self.asked = self.handed = []

    def _directly(self, algorithm: Any, limit: float) -> None:
        """Do without the stock evaluator, which takes longer than a step of the strategy."""
        problem, wanted = self.problem, algorithm.evaluator.evaluate_values_of
        X = self.search.ask(limit)
        names = None if len(wanted) == 3 else wanted
        out = problem.evaluate(
            np.array(X), return_values_of=names, return_as_dictionary=True, algorithm=algorithm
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
        search, evaluate = self.search, algorithm.evaluator.eval
        seen: list[Individual] = []
        pending = [Individual(X=x) for x in search.waiting()]
        while not search.ready and not ((seen or pending) and algorithm._publish()):
            batch = algorithm.infill()
            evaluate(self.problem, batch, evaluate_values_of=["G"], algorithm=algorithm)
            feasible = search.tell_constraints([point.G for point in batch])
            seen += list(batch)
            pending += list(batch[feasible])
            pending = pending[len(pending) - len(search.waiting()) :]  # A restart drops them.
            if not pending:
                break
        if pending:
            options = {"evaluate_values_of": ["F"], "count_evals": False, "checked": True}
            evaluate(self.problem, population(pending), algorithm=algorithm, **options)
            search.tell_objective([point.F for point in pending])
        for point in seen:
            point.evaluated |= {"F", "H"}
            if not point.F.size or point.F[0] == math.inf:
                point.F = np.array([math.inf])
                mark_failure(point)
        self._keep(seen)
