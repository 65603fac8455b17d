"""Translates trials into calls of a pymoo problem, and its output into answers."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.meta import Meta
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation

from ...core.ledger.ledger import Ledger
from ...core.search.search import Search
from ...core.trial import Answer, Stage, Trial
from ...driver.caller import Caller
from ..insides.internals import Output, evaluate_directly, further_outputs, is_stock, output_of
from ..insides.partial_batch import PartialBatch
from ..problem.individuals import Row, population, stamp
from ..problem.split_problem import SplitProblem
from ..problem.variables import Variables
from .by_reference import Parcel
from .on_worker import AlgorithmOnWorker, evaluate_task


def is_split(problem: Any) -> bool:
    """Whether constraints and objective can be called apart. A wrapper may mix them."""
    return isinstance(problem, SplitProblem) and not isinstance(problem, Meta)


class ProblemCaller(Caller):
    """Calls the algorithm's problem, through its evaluator unless that is pymoo's own."""

    def __init__(self, algorithm: Any, search: Search, variables: Variables) -> None:
        self.algorithm, self.search, self.variables = algorithm, search, variables
        self.problem = problem = algorithm.problem
        self.separate, self.stock = is_split(problem), is_stock(algorithm.evaluator)
        looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        elementwise = problem.elementwise or isinstance(problem, SplitProblem)
        self.singly = self.stock and looped and elementwise

    @property
    def staged(self) -> bool:  # type: ignore[override]
        """A population draws the same points either way, and single points cost less time."""
        same_points = self.search.settings.population and not self.problem.n_eq_constr
        return self.separate and self.search.width > 1 and not (self.singly and same_points)

    def prepare(self, trials: list[Trial]) -> list[Trial]:
        """Apply the user's `Repair`."""
        repair, search, variables = self.algorithm.repair, self.search, self.variables
        if repair is not None and (fresh := [t for t in trials if not (t.moved or t.number)]):
            pop = Population.new(X=variables.decode_all([t.x for t in fresh]))
            pop = repair(self.problem, pop, random_state=search.rng)
            for trial, x in zip(fresh, map(variables.encode, pop.get("X")), strict=True):
                inside = np.clip(x, search.space.lower, search.space.upper)
                search.move(trial, search.space.point(inside, "A repaired point"))
        return trials

    def call(self, trials: list[Trial], stage: Stage) -> Iterator[Answer]:
        orientation = self.algorithm._orientation
        if (
            len(trials) > 1
            and not self.separate
            and orientation.is_unknown(self.problem, len(trials))
        ):
            with orientation.watching(self.problem):
                answers = list(self.call(trials[:1], stage))
            yield from answers
            trials = trials[1:]
        X = self.variables.decode_all([trial.x for trial in trials])
        if len(trials) == 1 and not (self.separate and stage is Stage.BOTH):
            yield from self._evaluate(trials, X, stage)
            return
        failure = None
        with (
            PartialBatch(self.problem) as partial_batch,
            orientation.watching(None if self.separate else self.problem),
        ):
            try:
                answers = self._evaluate(trials, X, stage)
            except BaseException as error:
                failure, answers = error, []
                stages = [stage, Stage.CONSTRAINTS][: 1 + (self.separate and stage is Stage.BOTH)]
                for i, trial in enumerate(trials if partial_batch.begin_replay() else ()):
                    calls = (partial(self._evaluate, [trial], X[i : i + 1], s) for s in stages)
                    answers += next(filter(None, map(partial_batch.replay, calls)), [])
        yield from answers
        if failure is not None:
            raise failure

    def job(self, shares_memory: bool) -> Callable[[Any], Any]:
        problem = self.problem
        if problem.callback is not None or not shares_memory:
            problem = copy.copy(problem)
            problem.callback, problem.elementwise_runner = None, LoopedElementwiseEvaluation()
            if shares_memory:
                problem.do = self.problem.do
        ledger = self.search.ledger
        rules = Ledger(None, None, ledger.codes.declared, ledger.tolerance)
        fixed = {"ledger": rules} if self.separate else {}
        job = partial(evaluate_task, problem, self.variables, fixed)
        if shares_memory or not (objects := self.variables.objects):
            return job
        return Parcel(
            job, objects, [*type(problem).__mro__, *filter(callable, vars(problem).values())]
        )

    def task(self, trial: Trial, stage: Stage, shares_memory: bool) -> Any:
        more: dict[str, Any] = {"checked": stage is Stage.OBJECTIVE} if self.separate else {}
        if self.problem.requires_kwargs and not self.separate:
            algorithm = self.algorithm
            seen = AlgorithmOnWorker(algorithm.n_iter, algorithm.n_iter, dict(algorithm.data))
            more["algorithm"] = algorithm if shares_memory else seen
        return trial.x.copy(), self._names(stage), more

    def answer(self, trial: Trial, stage: Stage, result: Any) -> Answer:
        if self.problem.callback is not None:
            self.problem.callback(self.variables.decode_all([trial.x]), result)
        return self._answers([trial], result, None, stage)[0]

    def _names(self, stage: Stage) -> list[str]:
        if stage is Stage.BOTH:
            return self.algorithm.evaluator.evaluate_values_of  # type: ignore[no-any-return]
        return ["F"] if stage is Stage.OBJECTIVE else ["G", "H"]

    def _evaluate(self, trials: list[Trial], X: Any, stage: Stage) -> list[Answer]:
        algorithm, names, checked = self.algorithm, self._names(stage), stage is Stage.OBJECTIVE
        more: dict[str, Any] = {"algorithm": algorithm}
        if self.separate:
            more |= {"ledger": self.search.ledger, "checked": checked}
        if self.stock:
            return self._answers(
                trials, evaluate_directly(self.problem, X, names, **more), None, stage
            )
        pop = population([Individual(X=x, **stamp(algorithm.n_iter)) for x in X])
        algorithm.evaluator.eval(
            self.problem, pop, evaluate_values_of=names, count_evals=not checked, **more
        )
        out = output_of(pop)
        if self.variables.names and "X" not in pop[0].evaluated:
            del out["X"]  # The problem had these very dicts, and may have scribbled on them.
        return self._answers(trials, out, pop, stage)

    def _answers(
        self, trials: list[Trial], out: Output, pop: Population | None, stage: Stage
    ) -> list[Answer]:
        problem, answers, n_gen = self.problem, [], self.algorithm.n_iter
        F = [math.inf] * len(trials) if stage is Stage.CONSTRAINTS else out["F"]
        F = F[:, 0].tolist() if isinstance(F, np.ndarray) else F
        checks, paid = stage is not Stage.OBJECTIVE, not self.separate
        for i, trial in enumerate(trials):
            g = out["G"][i] if checks and problem.n_ieq_constr else ()
            h = out["H"][i] if checks and problem.n_eq_constr else ()
            x = self.variables.encode(out["X"][i]) if checks and "X" in out else None
            note = Row(out, i, n_gen) if pop is None else pop[i]
            answers.append(
                Answer(trial, g, h, F[i], x, paid, stage, "", note, further_outputs(out, i))
            )
        return answers
