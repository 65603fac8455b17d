"""The pymoo `Algorithm` that drives a core search, whichever its strategy."""

from typing import Any

from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.core.termination import NoTermination

from ..core.limits import Limits
from ..core.reasons import explain
from ..core.records.course import Course
from ..core.settings import Settings
from ..core.values import Array, as_count
from . import refusals, termination
from .evaluation import Evaluation, is_split
from .individuals import Generation, from_record, population, stamp
from .internals import GenerationalAlgorithm
from .output import StrategyOutput
from .setting_up import open_session
from .variables import Variables

# About pymoo's default population, which its tolerance criteria are made for.
_EVALS_PER_GEN = 100


class SearchAlgorithm(GenerationalAlgorithm):
    """A generation is `evals_per_gen` points; `ask` and `tell` go through it batch by batch.

    The arguments of the constructor become attributes, which `minimize` may override.
    """

    problem: Any
    evals_per_gen: int | None

    def __init__(self, arguments: dict[str, Any]) -> None:
        kwargs = arguments["kwargs"]
        refusals.refuse_unknown(type(self), kwargs, refusals.arguments_of(Algorithm))
        super().__init__(**{"output": StrategyOutput(), **kwargs})
        self.__dict__.update(
            {k: v for k, v in arguments.items() if k not in ("self", "kwargs", "__class__")}
        )
        self._settings()

    @property
    def pop(self) -> Population | None:
        """The points evaluated in the last generation or, during the first, so far."""
        if isinstance(self._pop, Generation):
            return self._pop.population()
        begun = self._pop is not None and not len(self._pop)
        return self._evaluation.generation.population() if begun else self._pop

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
        if isinstance(self, AdaptiveConstraintHandling):
            raise TypeError(
                "pymoo's adaptive constraint handling ranks infeasible points by the size of their "
                "violation, which this algorithm never reads. Leave the wrapper out."
            )
        known = [*refusals.arguments_of(type(self)), *refusals.arguments_of(Algorithm), *vars(self)]
        refusals.refuse_misspelt(kwargs, [*known, "progress"])
        refusals.check_problem(problem)
        if kwargs.setdefault("termination", self.termination) is None:
            kwargs["termination"] = NoTermination()
        super().setup(problem, verbose=verbose or self.verbose, progress=progress, **kwargs)
        return self

    def has_next(self) -> bool:
        """Whether the run goes on, as a finished one does once its termination allows more."""
        self.termination = termination.with_exact_targets(self.termination)
        self._reopen()
        if self._publish():
            self._close()
        return not self.termination.has_terminated()

    def run(self) -> Result:
        """Run to the end."""
        with self._session.guard():
            # A crash may have cut the last batch short.
            if not self.has_next() and self._search.waiting:
                self._evaluation.settle(self)
                self._account()
                self._finalize()
            return super().run()

    def next(self) -> None:
        """Run one generation."""
        self._number_generation()
        evaluation = self._evaluation
        with self._session.guard():
            try:
                evaluation.step(self, self._budget_left())
                while not self._account():
                    evaluation.step(self, self._budget_left())
                if self.data["stop"] and self._search.out:  # A limit has cut a batch short.
                    evaluation.settle(self)
                    self._account()
                batch = None if self.archive is None else evaluation.generation.population()
                self.advance(batch, accounted=True)
            except BaseException:
                evaluation.abandon(self)
                raise

    def ask(self, number: int | None = None) -> Population:
        """Return the points that are due, the same until they are told, or `number` new ones."""
        if number is None:
            return self.infill()
        self._number_generation()
        pop = self._evaluation.ask(self, as_count(number, "number", 1), self._budget_left())
        pop.apply(lambda point: point.data.update(stamp(self.n_iter)))
        return pop

    def result(self) -> Result:
        """Return the best feasible point evaluated so far."""
        self._set_optimum()
        self._publish()
        result = super().result()
        result.algorithm = self
        result.success = self._search.ledger.best is not None
        result.message = explain(self.data["stop"])
        return result

    def _settings(self) -> Settings:
        raise NotImplementedError

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        size = _EVALS_PER_GEN if self.evals_per_gen is None else self.evals_per_gen
        self._generation_size = as_count(size, "evals_per_gen", 1)
        self.termination = termination.with_exact_targets(self.termination)
        self._variables = Variables(problem)
        self._session = open_session(self, self._settings(), self._variables)
        self._search = search = self._session.search
        self._evaluation, self._course = Evaluation(search, self._variables), Course(60)
        self._limits = Limits(search, self.evaluator.n_eval)
        self._optimum: Any = None

        done = search.ledger.n_points
        if self._budget_left() + done + self.evaluator.n_eval < 1:
            raise ValueError("The budget n_eval must allow at least 1 evaluation.")
        if search.iterations > done // self._generation_size:  # The adapter counts batches.
            search.iterations, search.iteration_points = done // self._generation_size, done
        self.evaluator.n_eval += done
        self._begin()
        self._set_optimum()
        if not self.has_next():
            self.finalize()

    def _infill(self) -> Population:
        self._number_generation()
        if self.executor is not None:
            raise ValueError("With executor=, the algorithm evaluates: call next(), not ask().")
        return self._evaluation.ask(self, None, max(self._budget_left(), 1))

    def _advance(self, infills: Any = None, accounted: bool = False, **kwargs: Any) -> bool:
        if not accounted:
            self._evaluation.tell(self, infills)
            self._set_optimum()
        return accounted or self._account()

    def _account(self) -> bool:
        """Note that a batch was evaluated, and return whether the generation is over."""
        search, limits, evaluator = self._search, self._limits, self.evaluator
        size, points = self._generation_size, search.ledger.n_points
        # Points can be evaluated without this algorithm's evaluator, but count all the same.
        untold = len(self._evaluation.handout.arrays)
        limits.other_points = max(limits.other_points, evaluator.n_eval - points - untold)
        evaluator.n_eval = max(evaluator.n_eval, limits.other_points + points)
        full = points // size > search.iteration_points // size
        # A generation waits for its batch, so that its length does not depend on the workers.
        if full := full and (search.between_batches or self._is_asynchronous()):
            search.iterations, search.iteration_points = search.iterations + 1, points
        self._session.update()
        self._course.add(search)
        return self._publish() or full

    def _is_asynchronous(self) -> bool:
        return self.executor is not None or bool(self._evaluation.handout.arrays)

    def _end_generation(self) -> bool:
        self._set_optimum()
        self._pop = self._evaluation.generation
        self._evaluation.generation = Generation(self._variables)
        if self._search.ledger.best is None:
            termination.hold_tolerances(self.termination)
        return bool(self.data["stop"])

    def _set_optimum(self) -> None:
        ledger = self._search.ledger
        record = ledger.best or ledger.closest
        if record is not None and record is not self._optimum:
            seen = self._evaluation.generation.individual(record.point_number)
            x, data = self._variables.decode(record.x), seen.data if seen else {}
            self.opt = population([from_record(record, x, data, ledger.tolerance)])
            self._optimum = record

    def _finalize(self) -> None:
        if self._evaluation.workers.running:
            self._evaluation.settle(self)
            self.evaluator.n_eval = self._limits.other_points + self._search.ledger.n_points
        self._evaluation.wind_up()
        self._session.wind_up()

    def _publish(self) -> bool:
        """Bring `data` up to date, and return whether the run is over."""
        search, data, problem = self._search, self.data, self.problem
        unchecked = is_split(problem) and not problem.rules.calls_user_code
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
