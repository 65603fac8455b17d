"""Carries trials from the core to a pymoo problem, and their values back."""

import math
import time
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.meta import Meta
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation

from ..core.handout import Handout, Told
from ..core.records.ledger import Ledger
from ..core.search import Search
from ..core.trial import Answer, Trial
from ..core.values import Array
from ..workers import Workers
from .individuals import Generation, Row, population, stamp
from .internals import Output, evaluate_directly, is_stock, output_of
from .salvage import Salvage
from .split_problem import SplitProblem
from .variables import Variables

# Checks of the constraints that take longer than this go singly, so that limits and saves get in.
_SLOW_CHECK = 1e-3


def is_split(problem: Any) -> bool:
    """Whether constraints and objective can be called apart. A wrapper may mix them."""
    return isinstance(problem, SplitProblem) and not isinstance(problem, Meta)


class Evaluation:
    """Has trials evaluated, by the algorithm's problem or by the user, and gathers them."""

    def __init__(self, search: Search, variables: Variables) -> None:
        self.search = search
        self.variables = variables
        self.given: list[tuple[Any, Array]] = []
        self.handout = Handout(search)
        self.workers = Workers()
        self.generation = Generation(variables)
        self.slow_checks = True

    def ask(self, algorithm: Any, number: int | None, limit: float) -> Population:
        """Return points for the user to evaluate."""
        trials = self._repaired(algorithm, self.handout.ask(number, limit))
        X: list[Any] = self.handout.give(trials, number is not None)
        if not self.variables.plain:
            pairs, out = [(self.variables.decode(x), x) for x in X], self.handout.arrays.values()
            self.given = [pair for pair in self.given if any(pair[1] is x for x in out)] + pairs
            X = [shown for shown, _ in pairs]
        return population([Individual(X=x) for x in X])

    def tell(self, algorithm: Any, infills: Any) -> None:
        """Take back points of `ask`, evaluated, in any order."""
        if infills is None:
            raise ValueError("tell needs the evaluated points: call tell(infills=pop).")
        pop = [infills] if isinstance(infills, Individual) else list(infills)
        paid = not is_split(algorithm.problem)
        rows = [Told(Answer(None, _values(p.G), _values(p.H), p.F, None, paid), p) for p in pop]
        if pop:
            self.handout.tell([self._as_array(point.X) for point in pop], rows, self._deliver)

    def step(self, algorithm: Any, limit: float) -> None:
        """Make one call of the problem, with up to `limit` new points."""
        search, problem, limit = self.search, algorithm.problem, max(limit, 1)
        if algorithm.executor is not None:
            self._step_on_workers(algorithm, limit)
            return
        split, stock = is_split(problem), is_stock(algorithm.evaluator)
        looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        # Where a batch would only be looped over, single points lose less in a crash.
        serial = stock and looped and (split or problem.elementwise)
        same_points = search.settings.population and not problem.n_eq_constr
        if split and (search.ready or (search.half_told and search.waiting)):
            self.settle(algorithm)
        elif split and search.phase.context.width > 1 and not (serial and same_points):
            # The workers get a whole batch of feasible points.
            began = time.monotonic()
            trials = search.ask(1 if self.slow_checks and stock else limit)
            self._evaluate(algorithm, self._repaired(algorithm, trials), ["G", "H"])
            self.slow_checks = time.monotonic() - began > _SLOW_CHECK * len(trials)
        else:
            trials = self._repaired(algorithm, search.ask(1 if serial else limit))
            self._evaluate(algorithm, trials, algorithm.evaluator.evaluate_values_of)

    def settle(self, algorithm: Any) -> None:
        """See through what has been begun: points with the workers, or checked ones without f."""
        self.workers.finish(partial(self._take_one, algorithm))
        trials = self.search.waiting if is_split(algorithm.problem) else []
        looped = type(algorithm.problem.elementwise_runner) is LoopedElementwiseEvaluation
        for batch in [[t] for t in trials] if looped else [trials] * bool(trials):
            self._evaluate(algorithm, batch, ["F"])

    def wind_up(self) -> None:
        """Take the answers of the user's own loop that have been held back."""
        self.handout.wind_up(self._deliver)

    def abandon(self, algorithm: Any) -> None:
        """After an exception, keep what the workers have finished."""
        self.workers.abandon(partial(self._take_one, algorithm))

    def _as_array(self, told: Any) -> Any:
        """A change in the user's dict must show as a change in the array that stands for it."""
        for shown, x in self.given:
            if told is shown:
                x[:] = self.variables.encode(told)
                return x
        return self.variables.encode(told)

    def _step_on_workers(self, algorithm: Any, limit: float) -> None:
        ledger, names = self.search.ledger, algorithm.evaluator.evaluate_values_of
        rules = Ledger(None, None, ledger.codes.declared, ledger.tolerance)
        more = {"ledger": rules} if is_split(algorithm.problem) else {}
        job = partial(evaluate_directly, algorithm.problem, names=names, **more)

        def prepare(trial: Trial) -> Any:
            return self.variables.decode_all([self._repaired(algorithm, [trial])[0].x])

        take = partial(self._take_one, algorithm)
        self.workers.step(algorithm.executor, job, self.search, limit, take, prepare)

    def _repaired(self, algorithm: Any, trials: list[Trial]) -> list[Trial]:
        if algorithm.repair is None:
            return trials
        search, space, variables = self.search, self.search.space, self.variables
        if fresh := [t for t in trials if not (t.candidate.changed or t.number)]:
            pop = Population.new(X=variables.decode_all([t.x for t in fresh]))
            pop = algorithm.repair(algorithm.problem, pop, random_state=search.rng)
            for trial, x in zip(fresh, map(variables.encode, pop.get("X")), strict=True):
                inside = np.clip(x, space.lower, space.upper)
                search.move(trial, space.point(inside, "A repaired point"))
        return trials

    def _evaluate(self, algorithm: Any, trials: list[Trial], names: list[str]) -> None:
        """Call the problem. If one evaluation on a runner raises, the others are still taken."""
        if len(trials) == 1 or names == ["G", "H"]:
            self._call(algorithm, trials, names)
            return
        with Salvage(algorithm.problem) as salvage:
            try:
                self._call(algorithm, trials, names)
            except Exception:
                if finished := salvage.replay(trials):
                    self._call(algorithm, finished, names)
                raise

    def _call(self, algorithm: Any, trials: list[Trial], names: list[str]) -> None:
        evaluator, problem, checked = algorithm.evaluator, algorithm.problem, names == ["F"]
        more: dict[str, Any] = {"algorithm": algorithm}
        if is_split(problem):
            more |= {"ledger": self.search.ledger, "checked": checked}
        pop = None
        if is_stock(evaluator):
            X = self.variables.decode_all([t.x for t in trials])
            out = evaluate_directly(problem, X, names, **more)
        else:
            decode, stamps = self.variables.decode, stamp(algorithm.n_iter)
            pop = population([Individual(X=decode(t.x), **stamps) for t in trials])
            evaluator.eval(problem, pop, evaluate_values_of=names, count_evals=not checked, **more)
            out = output_of(pop)
            if self.variables.names and "X" not in pop[0].evaluated:
                del out["X"]  # The problem had these very dicts, and may have scribbled on them.
        if checked and is_split(problem):
            self.search.tell_objective(trials, out["F"])
            self.generation.complete(trials)
        else:
            self._take(algorithm, trials, out, pop, staged="F" not in names)

    def _take_one(self, algorithm: Any, trial: Trial, out: Output) -> None:
        self._take(algorithm, [trial], out, None, staged=False)

    def _take(
        self, algorithm: Any, trials: list[Trial], out: Output, pop: Population | None, staged: bool
    ) -> None:
        problem, count = algorithm.problem, len(trials)
        G = out["G"] if problem.n_ieq_constr else [()] * count
        H = out["H"] if problem.n_eq_constr else [()] * count
        F = [math.inf] * count if staged else out["F"]
        F = F[:, 0].tolist() if isinstance(F, np.ndarray) else F
        X = list(map(self.variables.encode, out["X"])) if "X" in out else [None] * count
        paid = not is_split(problem)
        answers = [Answer(*row, paid) for row in zip(trials, G, H, F, X, strict=True)]
        if staged:
            self.search.tell_constraints(answers)
        else:
            self.search.tell(answers)
        for i, trial in enumerate(trials):
            self.generation.add(trial, Row(out, i, algorithm.n_iter) if pop is None else pop[i])
        if self.handout.arrays:  # The user has asked, and then left the evaluation to us.
            self.handout = Handout(self.search)

    def _deliver(self, due: list[Told]) -> None:
        trials = self.search.tell([told.answer for told in due])
        for trial, told in zip(trials, due, strict=True):
            self.generation.add(trial, told.note)


def _values(row: Any) -> Any:
    return () if row is None else row
