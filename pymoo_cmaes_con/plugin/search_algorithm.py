"""The pymoo `Algorithm` that drives a core search, whichever its strategy."""

import os
from typing import Any

from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.core.termination import NoTermination

from ..core.advice import Adviser
from ..core.limits import Limits
from ..core.reasons import explain
from ..core.records.autosave import Autosave
from ..core.records.ledger import Ledger
from ..core.search import Search
from ..core.settings import Settings
from ..core.space.linear import Linear
from ..core.space.space import Space
from ..core.values import Array, as_count
from . import refusals, termination
from .evaluation import Evaluation, is_split
from .individuals import Generation, from_record, population
from .internals import GenerationalAlgorithm, equality_tolerance
from .output import StrategyOutput

# About pymoo's default population, which its tolerance criteria are made for.
_EVALS_PER_GEN = 100


class SearchAlgorithm(GenerationalAlgorithm):
    """A generation is `evals_per_gen` points; `ask` and `tell` go through it batch by batch."""

    problem: Any
    failure_values: Any

    def __init__(
        self,
        x0: ArrayLike | None,
        sigma: ArrayLike | None,
        start: str,
        restarts: int,
        evals_per_gen: int | None,
        checkpoint: str | os.PathLike[str] | None,
        resume: bool,
        kwargs: dict[str, Any],
    ) -> None:
        refusals.refuse_unknown(type(self), kwargs, refusals.arguments_of(Algorithm))
        super().__init__(**{"output": StrategyOutput(), **kwargs})
        self.x0 = x0
        self.sigma = sigma
        self.start = start
        self.restarts = restarts
        self.evals_per_gen = evals_per_gen
        self.checkpoint = checkpoint
        self.resume = resume
        self._settings()

    @property
    def pop(self) -> Population | None:
        """The points evaluated in the last generation."""
        return self._pop.population() if isinstance(self._pop, Generation) else self._pop

    @pop.setter
    def pop(self, value: Population | None) -> None:
        self._pop: Population | Generation | None = value

    @property
    def off(self) -> Population | None:
        """The points last told, which under `minimize` are those of `pop`."""
        return self.pop if self._off is None else self._off

    @off.setter
    def off(self, value: Population | None) -> None:
        self._off = value

    @property
    def stds(self) -> Array:
        """The current standard deviation of each variable."""
        return self._search.stds

    def setup(
        self, problem: Any, verbose: bool = False, progress: bool = False, **kwargs: Any
    ) -> "SearchAlgorithm":
        """Prepare for `problem`. Without a termination, the run ends by itself."""
        known = [*refusals.arguments_of(type(self)), *refusals.arguments_of(Algorithm), "progress"]
        refusals.refuse_misspelt(kwargs, known)
        refusals.check_problem(problem)
        if kwargs.setdefault("termination", self.termination) is None:
            kwargs["termination"] = NoTermination()
        super().setup(problem, verbose=verbose or self.verbose, progress=progress, **kwargs)
        return self

    def run(self) -> Result:
        """Run to the end."""
        with self._autosave.guard(self._search):
            return super().run()

    def next(self) -> None:
        """Run one generation."""
        self._number_generation()
        evaluation = self._evaluation
        with self._autosave.guard(self._search):
            evaluation.step(self, self._budget_left())
            while not self._account():
                evaluation.step(self, self._budget_left())
            if self._search.waiting:  # A limit has cut a batch short.
                evaluation.settle(self)
                self._account()
            batch = None if self.archive is None else evaluation.generation.population()
            self.advance(batch, accounted=True)

    def result(self) -> Result:
        """Return the best feasible point evaluated so far."""
        self._set_optimum()
        self._publish()
        result = super().result()
        result.success = self._search.ledger.best is not None
        result.message = explain(self.data["stop"])
        return result

    def _settings(self) -> Settings:
        raise NotImplementedError

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        size = _EVALS_PER_GEN if self.evals_per_gen is None else self.evals_per_gen
        self._generation_size = as_count(size, "evals_per_gen", 1)
        self.termination = termination.with_exact_targets(self.termination)
        linear = problem.rules.linear if is_split(problem) else Linear.none(problem.n_var)
        space = Space(problem.n_var, problem.xl, problem.xu, self.x0, self.sigma, linear)
        ledger = Ledger(
            problem.n_ieq_constr,
            problem.n_eq_constr,
            self.failure_values,
            equality_tolerance(self.evaluator),
        )
        assert self.random_state is not None
        self._autosave = Autosave(self.checkpoint, self.resume)
        self._search = self._autosave.open(
            Search(space, self._settings(), ledger, self.random_state)
        )

        self._evaluation = Evaluation(self._search)
        self._limits = Limits(self._search, self.evaluator.n_eval)
        if self._budget_left() + self._search.ledger.n_points + self.evaluator.n_eval < 1:
            raise ValueError("The budget n_eval must allow at least 1 evaluation.")
        self._optimum_number = 0
        self._adviser = Adviser()

        done = self._search.ledger.n_points
        if self._search.iterations > done // self._generation_size:  # The adapter counts batches.
            self._search.iterations = done // self._generation_size
            self._search.iteration_points = done
        self.evaluator.n_eval += done
        self._begin()
        self._publish()
        if done:
            self._set_optimum()
            if self.data["stop"] and not (is_split(problem) and self._search.waiting):
                self._end_at_once()

    def _infill(self) -> Population:
        self._number_generation()
        return self._evaluation.ask(self._budget_left())

    def _advance(self, infills: Any = None, accounted: bool = False, **kwargs: Any) -> bool:
        if not accounted:
            self._evaluation.tell(self, infills)
            self._set_optimum()
        return accounted or self._account()

    def _account(self) -> bool:
        """Note that a batch was evaluated, and return whether the generation is over."""
        search = self._search
        # Points can be evaluated without this algorithm's evaluator, but count all the same.
        limits, evaluator = self._limits, self.evaluator
        limits.other_points = max(limits.other_points, evaluator.n_eval - search.ledger.n_points)
        evaluator.n_eval = limits.other_points + search.ledger.n_points
        # A generation waits for its batch, so that its length does not depend on the workers.
        size, points = self._generation_size, search.ledger.n_points
        due = points // size > search.iteration_points // size
        full = due and search.between_batches
        if full:
            search.iterations += 1
            search.iteration_points = points
        self._autosave.update(search)
        self._adviser.in_passing(search)
        over = self._publish()
        if over:
            self.termination.terminate()
        return full or over

    def _end_generation(self) -> None:
        self._set_optimum()
        self._pop, self._evaluation.generation = self._evaluation.generation, Generation()
        if self._search.ledger.best is None:
            termination.hold_tolerances(self.termination)

    def _set_optimum(self) -> None:
        ledger = self._search.ledger
        record = ledger.best or ledger.closest
        if record is None or record.point_number == self._optimum_number:
            return
        self._optimum_number = record.point_number
        seen = self._evaluation.generation.individual(record.point_number)
        self.opt = population(
            [from_record(record, {} if seen is None else seen.data, ledger.tolerance)]
        )

    def _finalize(self) -> None:
        self._autosave.save(self._search)
        self._adviser.at_the_end(self._search)

    def _publish(self) -> bool:
        """Bring `data` up to date, and return whether the run is over."""
        search, data = self._search, self.data
        unchecked = is_split(self.problem) and not self.problem.rules.calls_user_code
        data["n_obj_eval"] = search.ledger.n_objective
        data["n_constr_eval"] = 0 if unchecked else search.ledger.n_points
        data["n_restarts"] = search.run
        met = termination.reasons_met(self.termination, self._limits)
        if search.stop:
            met.pop("termination", None)
        data["stop"] = {**search.stop, **met, **search.doubts} if search.stop or met else {}
        return bool(data["stop"])

    def _budget_left(self) -> float:
        return termination.evaluations_left(self.termination, self._limits)

    def _number_generation(self) -> None:
        # A copy made in a callback has missed pymoo's own increment.
        self.n_iter = self._search.iterations + 1
