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
from ..problem.individuals import Row, order_constraints, population, stamp
from ..problem.split_problem import SplitProblem
from ..problem.variables import Variables
from .by_reference import Parcel
from .on_worker import AlgorithmOnWorker, evaluate_task
from .reader import Reader


def is_split(problem: Any) -> bool:
    """Whether constraints and objective can be called apart. A wrapper may mix them."""
    return isinstance(problem, SplitProblem) and not isinstance(problem, Meta)


class ProblemCaller(Caller):
    """Calls the algorithm's problem, through its evaluator unless that is pymoo's own.

    Attributes:
        view: What is called in place of the problem, so that `reader` gets its output.
        stock: Whether the evaluator is pymoo's own, so that it can be left out.
    """

    def __init__(self, algorithm: Any, search: Search, variables: Variables) -> None:
        problem = algorithm.problem
        self.algorithm = algorithm
        self.search = search
        self.variables = variables
        self.problem = problem
        self.reader = Reader(search.ledger.given_names, variables.titles, algorithm._orientation)
        self.view = self.reader.view(problem)
        self.separate = is_split(problem)
        self.stock = is_stock(algorithm.evaluator)
        looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        elementwise = problem.elementwise or isinstance(problem, SplitProblem)
        self.singly = self.stock and looped and elementwise

    @property
    def staged(self) -> bool:  # type: ignore[override]
        """Whether a batch is to pass the constraints before its objective is called."""
        if not self.separate or self.search.width <= 1:
            return False
        # A population draws the same points either way, and single points cost less time.
        same_points = self.search.settings.population and not self.problem.n_eq_constr
        return not (self.singly and same_points)

    def prepare(self, trials: list[Trial]) -> list[Trial]:
        """Apply the user's `Repair` to the points that were neither moved nor checked before."""
        repair = self.algorithm.repair
        if repair is None:
            return trials
        fresh = [trial for trial in trials if not (trial.moved or trial.number)]
        if not fresh:
            return trials
        space = self.search.space
        pop = Population.new(X=self.variables.decode_all([trial.x for trial in fresh]))
        repaired = repair(self.problem, pop, random_state=self.search.rng)
        for trial, x in zip(fresh, repaired.get("X"), strict=True):
            inside = np.clip(self.variables.encode(x), space.lower, space.upper)
            self.search.move(trial, space.point(inside, "A repaired point"))
        return trials

    def call(self, trials: list[Trial], stage: Stage) -> Iterator[Answer]:
        orientation = self.reader.orientation
        may_be_transposed = len(trials) > 1 and not self.separate
        if may_be_transposed and orientation.is_unknown(self.problem, len(trials)):
            # G or H would be square. One point alone shows which way round the problem has them.
            yield from self.call(trials[:1], stage)
            trials = trials[1:]

        X = self.variables.decode_all([trial.x for trial in trials])
        calls_both_functions = self.separate and stage is Stage.BOTH
        if len(trials) == 1 and not calls_both_functions:
            # With a single call of user code, an error leaves nothing that could be kept.
            yield from self._evaluate(trials, X, stage)
            return

        failure = None
        with PartialBatch(self.problem) as batch:
            try:
                answers = self._evaluate(trials, X, stage)
            except BaseException as error:  # It is raised again below, Ctrl-C included.
                failure = error
                answers = self._finished_answers(batch, trials, X, stage)
        yield from answers
        if failure is not None:
            raise failure

    def job(self, shares_memory: bool) -> Callable[[Any], Any]:
        # Threads must not write into the algorithm's orientation while that is copied.
        reader = Reader(self.reader.constraint_names, self.reader.variable_names)
        problem = self._problem_for_workers(reader, shares_memory)
        fixed = {}
        if self.separate:
            # The problem reads only the failure codes and the tolerance, so it gets no table.
            ledger = self.search.ledger
            fixed["ledger"] = Ledger(
                n_ieq=None,
                n_eq=None,
                failure_values=ledger.codes.declared,
                tolerance=ledger.tolerance,
            )
        job = partial(evaluate_task, problem, reader, self.variables, fixed)
        objects = self.variables.objects
        if shares_memory or not objects:
            return job
        owners = [*type(problem).__mro__, *filter(callable, vars(problem).values())]
        return Parcel(job, objects, owners)

    def task(self, trial: Trial, stage: Stage, shares_memory: bool) -> Any:
        algorithm = self.algorithm
        keywords: dict[str, Any] = {}
        if self.separate:
            keywords["checked"] = stage is Stage.OBJECTIVE
        elif self.problem.requires_kwargs and shares_memory:
            keywords["algorithm"] = algorithm
        elif self.problem.requires_kwargs:
            keywords["algorithm"] = AlgorithmOnWorker(
                n_gen=algorithm.n_iter, n_iter=algorithm.n_iter, data=dict(algorithm.data)
            )
        return trial.x.copy(), self._names(stage), keywords

    def answer(self, trial: Trial, stage: Stage, result: Any) -> Answer:
        if self.problem.callback is not None:
            self.problem.callback(self.variables.decode_all([trial.x]), result)
        return self._answers([trial], result, stage)[0]

    def _problem_for_workers(self, reader: Reader, shares_memory: bool) -> Any:
        """Return the problem without its callback, which `answer` calls in the main thread."""
        if shares_memory and self.problem.callback is None:
            return self.problem
        problem = copy.copy(self.problem)
        problem.callback = None
        problem.elementwise_runner = LoopedElementwiseEvaluation()
        if shares_memory:
            # What the user's code notes on its problem must reach the original.
            problem.do = reader.view(self.problem).do
        return problem

    def _finished_answers(
        self, batch: PartialBatch, trials: list[Trial], X: Any, stage: Stage
    ) -> list[Answer]:
        """Return the answers that were there when a batch raised, without a call of user code."""
        if not batch.begin_replay():
            return []
        stages = [stage]
        if self.separate and stage is Stage.BOTH:
            # The constraints of a point may be known although its objective is not.
            stages.append(Stage.CONSTRAINTS)
        answers = []
        for i, trial in enumerate(trials):
            for attempt in stages:
                replayed = batch.replay(partial(self._evaluate, [trial], X[i : i + 1], attempt))
                if replayed:
                    answers += replayed
                    break
        return answers

    def _names(self, stage: Stage) -> list[str]:
        """Return the outputs to ask the problem for."""
        if stage is Stage.BOTH:
            return self.algorithm.evaluator.evaluate_values_of  # type: ignore[no-any-return]
        if stage is Stage.OBJECTIVE:
            return ["F"]
        return ["G", "H"]

    def _evaluate(self, trials: list[Trial], X: Any, stage: Stage) -> list[Answer]:
        """Call the problem once, at X, which has the trials' points as user code expects them."""
        algorithm = self.algorithm
        names = self._names(stage)
        checked = stage is Stage.OBJECTIVE
        keywords: dict[str, Any] = {"algorithm": algorithm}
        if self.separate:
            keywords["ledger"] = self.search.ledger
            keywords["checked"] = checked
        if self.stock:
            out = evaluate_directly(self.view, X, names, **keywords)
            return self._answers(trials, out, stage)

        pop = population([Individual(X=x, **stamp(algorithm.n_iter)) for x in X])
        # A point that has been checked was counted then.
        algorithm.evaluator.eval(
            self.view, pop, evaluate_values_of=names, count_evals=not checked, **keywords
        )
        for point in pop:
            order_constraints(point, self.reader.names(self.problem))
        out = output_of(pop)
        if self.variables.names and "X" not in pop[0].evaluated:
            del out["X"]  # The problem had these very dicts, and may have scribbled on them.
        return self._answers(trials, out, stage, pop)

    def _answers(
        self, trials: list[Trial], out: Output, stage: Stage, pop: Population | None = None
    ) -> list[Answer]:
        """Return an answer for each row of `out`. `pop` has the evaluator's individuals, if any."""
        F = [math.inf] * len(trials) if stage is Stage.CONSTRAINTS else out["F"]
        if isinstance(F, np.ndarray):
            F = F[:, 0].tolist()
        problem = self.problem
        n_gen = self.algorithm.n_iter
        has_constraints = stage is not Stage.OBJECTIVE
        paid = not self.separate
        answers = []
        for i, trial in enumerate(trials):
            g = out["G"][i] if has_constraints and problem.n_ieq_constr else ()
            h = out["H"][i] if has_constraints and problem.n_eq_constr else ()
            # A problem that has repaired the point returns it as X.
            x = self.variables.encode(out["X"][i]) if has_constraints and "X" in out else None
            note = Row(out, i, n_gen) if pop is None else pop[i]
            outputs = further_outputs(out, i)
            answers.append(Answer(trial, g, h, F[i], x, paid, stage, note=note, outputs=outputs))
        return answers
