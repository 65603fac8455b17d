"""Carries trials from the core to a pymoo problem, and their values back."""

import math
import time
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.meta import Meta
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation

from ..core.matching import Handout
from ..core.search import Search
from ..core.trial import Answer, Trial
from .individuals import Generation, population, stamp
from .internals import Output, evaluate_directly, is_stock, output_of
from .split_problem import SplitProblem

# Checks of the constraints that take longer than this go singly, so that limits and saves get in.
_SLOW_CHECK = 1e-3


def is_split(problem: Any) -> bool:
    """Whether constraints and objective can be called apart. A wrapper may mix them."""
    return isinstance(problem, SplitProblem) and not isinstance(problem, Meta)


class Evaluation:
    """Has trials evaluated, by the algorithm's problem or by the user, and gathers them."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.handout = Handout()
        self.generation = Generation()
        self.slow_checks = True

    def ask(self, limit: float) -> Population:
        """Return up to `limit` points, but at least one, for the user to evaluate."""
        X = self.handout.give(self.search.ask(max(limit, 1)))
        return population([Individual(X=x) for x in X])

    def tell(self, algorithm: Any, infills: Any) -> None:
        """Take back the points of `ask`, evaluated, in any order."""
        if infills is None:
            raise ValueError("tell needs the evaluated points: call tell(infills=pop).")
        told = [infills] if isinstance(infills, Individual) else list(infills)
        pop = population([told[i] for i in self.handout.match([point.X for point in told])])
        self._take(algorithm, self.handout.trials, output_of(pop), pop)

    def step(self, algorithm: Any, limit: float) -> None:
        """Make one call of the problem, with up to `limit` new points."""
        search, problem = self.search, algorithm.problem
        split, stock = is_split(problem), is_stock(algorithm.evaluator)
        looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        # Where a batch would only be looped over, single points lose less in a crash.
        serial = stock and looped and (split or problem.elementwise)
        if split and (search.ready or (limit < 1 and search.waiting)):
            self.settle(algorithm)
        elif split and not serial and search.phase.context.width > 1:
            # The workers get a whole batch of feasible points.
            began = time.monotonic()
            trials = search.ask(1 if self.slow_checks and stock else max(limit, 1))
            self._take(algorithm, trials, *self._call(algorithm, trials, ["G", "H"]), staged=True)
            self.slow_checks = time.monotonic() - began > _SLOW_CHECK * len(trials)
        else:
            trials = search.ask(1 if serial else max(limit, 1))
            names = algorithm.evaluator.evaluate_values_of
            self._take(algorithm, trials, *self._call(algorithm, trials, names))

    def settle(self, algorithm: Any) -> None:
        """Evaluate the objective at the points that have only had their constraints checked."""
        trials = self.search.waiting
        if trials and is_split(algorithm.problem):
            out, _ = self._call(algorithm, trials, ["F"], checked=True)
            self.search.tell_objective(trials, out["F"])
            self.generation.complete(trials)

    def _call(
        self, algorithm: Any, trials: list[Trial], names: list[str], **kwargs: Any
    ) -> tuple[Output, Population | None]:
        """Return the problem's output, and the individuals if the evaluator needed any."""
        evaluator, problem = algorithm.evaluator, algorithm.problem
        if is_split(problem):
            kwargs["ledger"] = self.search.ledger
        if is_stock(evaluator):
            X = np.array([trial.x for trial in trials])
            return evaluate_directly(problem, X, names, algorithm=algorithm, **kwargs), None
        pop = population([Individual(X=t.x.copy(), **stamp(algorithm.n_iter)) for t in trials])
        counted = "checked" not in kwargs
        evaluator.eval(
            problem,
            pop,
            evaluate_values_of=names,
            count_evals=counted,
            algorithm=algorithm,
            **kwargs,
        )
        return output_of(pop), pop

    def _take(
        self,
        algorithm: Any,
        trials: list[Trial],
        out: Output,
        pop: Population | None,
        staged: bool = False,
    ) -> None:
        problem, count = algorithm.problem, len(trials)
        G = out["G"] if problem.n_ieq_constr else [()] * count
        H = out["H"] if problem.n_eq_constr else [()] * count
        F = [math.inf] * count if staged else out["F"]
        F = F[:, 0].tolist() if isinstance(F, np.ndarray) else F
        paid = not is_split(problem)
        answers = [Answer(*row, None, paid) for row in zip(trials, G, H, F, strict=True)]
        usable = self.search.tell_constraints(answers) if staged else self.search.tell(answers)
        self.generation.add(trials, out, pop, usable, algorithm.n_iter)
        self.handout.clear()
