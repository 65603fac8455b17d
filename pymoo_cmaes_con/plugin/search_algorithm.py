"""The pymoo `Algorithm` that drives a core search, whichever its strategy."""

import math
from typing import Any

from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.core.termination import NoTermination

from ..core.search import summary
from ..core.settings import Settings
from ..core.trial import Answer
from ..core.values import Array, as_count
from ..driver.parallel.workers import count_workers, make_pool
from ..history import History
from . import refusals
from .evaluation.caller import ProblemCaller, is_split
from .evaluation.orientation import Orientation
from .insides import termination
from .insides.internals import GenerationalAlgorithm, further_outputs_of, shadowed
from .output import StrategyOutput
from .problem.individuals import Generation, from_record, population, stamp
from .problem.variables import Variables
from .setting_up import open_driver

# About pymoo's default population, which its tolerance criteria are made for.
_EVALS_PER_GEN = 100


class SearchAlgorithm(GenerationalAlgorithm):
    """A generation is `evals_per_gen` points; `ask` and `tell` go through it batch by batch.

    The arguments of the constructor become attributes, which `minimize` may override.
    """

    problem: Any
    evals_per_gen: int | None
    n_jobs: int | None
    eval_timeout: float | None

    def __init__(self, arguments: dict[str, Any]) -> None:
        kwargs = arguments["kwargs"]
        refusals.refuse_unknown(type(self), kwargs, refusals.arguments_of(Algorithm))
        super().__init__(**{"output": StrategyOutput(), **kwargs})
        self.__dict__.update(
            {k: v for k, v in arguments.items() if k not in ("self", "kwargs", "__class__")}
        )
        self._own_workers()
        self._settings()

    @property
    def has_workers(self) -> bool:
        """Whether the algorithm has its points evaluated elsewhere."""
        return self.executor is not None or self._own_workers() is not None

    @property
    def pop(self) -> Population | None:
        """The points evaluated in the last generation or, during the first, so far."""
        if isinstance(self._pop, Generation):
            return self._pop.population()
        begun = self._pop is not None and not len(self._pop)
        return self._generation.population() if begun else self._pop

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
        return summary.stds(self._search)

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
        caller = self._caller()
        with self._driver.guard(caller, self.has_workers):
            # A crash may have cut the last batch short.
            if not self.has_next() and self._search.waiting:
                self._engage_workers(caller)
                self._driver.settle(caller)
                self._account()
                self._finalize()
            return super().run()

    def next(self) -> None:
        """Run one generation."""
        self._number_generation()
        driver, caller = self._driver, self._caller()
        with driver.guard(caller, self.has_workers):
            self._engage_workers(caller)
            self._set_limits(1)
            watched = self._must_watch(caller)
            while not self._step(caller, watched):
                self._set_limits(1)
            if self.data["stop"] and self._search.out:  # A limit has cut a batch short.
                driver.settle(caller)
                self._account()
            batch = None if self.archive is None else self._generation.population()
            self.advance(batch, accounted=True)

    def ask(self, number: int | None = None) -> Population:
        """Return the points that are due, the same until they are told, or `number` new ones."""
        if number is None:
            return self.infill()
        pop = self._hand_out(as_count(number, "number", 1))
        pop.apply(lambda point: point.data.update(stamp(self.n_iter)))
        return pop

    def result(self) -> Result:
        """Return the best feasible point evaluated so far."""
        self._set_optimum()
        self._publish()
        self.data["failures"] = dict(self._search.ledger.failures)
        self.data["optima"] = [
            each | {"X": self._variables.as_plain(each["X"])}
            for each in summary.optima(self._search)
        ]
        if self.opt is not None and (names := shadowed(self.opt[0].data)):
            self._driver.adviser.say(
                f"pymoo has attributes of its own that are named like the outputs {names}, and "
                f"get returns those. Read the outputs as in res.opt[0].data[{names[0]!r}]."
            )
        result = super().result()
        result.algorithm = self
        result.success = self._search.ledger.best is not None
        result.message = summary.message(self._search, self.data["stop"])
        return result

    def _settings(self) -> Settings:
        raise NotImplementedError

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        size = _EVALS_PER_GEN if self.evals_per_gen is None else self.evals_per_gen
        self._generation_size = as_count(size, "evals_per_gen", 1)
        self.termination = termination.with_exact_targets(self.termination)
        self._variables, self._orientation = Variables(problem), Orientation()
        self._driver = driver = open_driver(self, self._settings(), self._variables)
        self._search, self._limits = search, limits = driver.search, driver.limits
        driver.recorder.recorded, limits.other_points = [], self.evaluator.n_eval
        driver.adviser.verbose = bool(getattr(self.display, "verbose", False))
        self._generation, self._history = Generation(self._variables), History(60)
        self._shown: list[tuple[Any, Array]] = []
        self._optimum: Any = None

        done = search.ledger.n_points
        if self._budget_left() + done + self.evaluator.n_eval < 1:
            raise ValueError("The budget n_eval must allow at least 1 evaluation.")
        # The adapter counts batches, and a log nothing.
        if (
            search.notes.iterations > done // self._generation_size
            or not search.notes.iteration_points
        ):
            search.notes.iterations, search.notes.iteration_points = (
                done // self._generation_size,
                done,
            )
        self.evaluator.n_eval += done
        self._begin()
        self._set_optimum()
        if not self.has_next():
            self.finalize()

    def _own_workers(self) -> int | None:
        return count_workers(self.n_jobs, self.executor, self.eval_timeout)

    def _caller(self) -> ProblemCaller:
        return ProblemCaller(self, self._search, self._variables)

    def _engage_workers(self, caller: ProblemCaller) -> None:
        if self._driver.dispatcher is None and (
            pool := make_pool(self.n_jobs, self.executor, self.eval_timeout)
        ):
            self._driver.use(pool, caller)

    def _set_limits(self, least: int) -> None:
        self._limits.points = self._limits.points_used + max(self._budget_left(), least)
        points, seconds = termination.limits_of(self.termination)
        generations = termination.generations_of(self.termination) * self._generation_size
        self._limits.pace(points - self._limits.other_points, math.inf, seconds, generations)

    def _must_watch(self, caller: ProblemCaller) -> bool:
        """Whether anything but the search and the budget could end the run, or looks at it."""
        looks = self.problem.requires_kwargs and not caller.separate
        bar = getattr(self.display, "progress", None)
        simple = caller.stock and not (looks or bar or self.has_workers or self.problem.callback)
        return not (simple and termination.is_a_count(self.termination))

    def _step(self, caller: ProblemCaller, watched: bool) -> bool:
        """Evaluate until something may have happened; return whether the generation is over."""
        search, ledger, size = self._search, self._search.ledger, self._generation_size
        last = min(self._limits.points, (search.notes.iteration_points // size + 1) * size)
        self._driver.step(caller)
        while not (watched or search.stop or ledger.n_points >= last):
            self._history.add(search)
            self._driver.step(caller)
        return self._account()

    def _infill(self) -> Population:
        return self._hand_out(None)

    def _hand_out(self, number: int | None) -> Population:
        if self.has_workers:
            raise ValueError(
                "With n_jobs, eval_timeout or executor, the algorithm evaluates: call next(), "
                "not ask()."
            )
        self._number_generation()
        self._set_limits(number is None)
        X: list[Any] = self._driver.ask_tell.ask(number, self._caller())
        if not self._variables.plain:
            given = set(map(id, self._driver.recorder.given.values()))
            pairs = [(self._variables.decode(x), x) for x in X]
            self._shown = [pair for pair in self._shown if id(pair[1]) in given] + pairs
            X = [shown for shown, _ in pairs]
        return population([Individual(X=x) for x in X])

    def _as_array(self, told: Any) -> Any:
        """A change in the user's dict must show as a change in the array that stands for it."""
        for shown, x in self._shown:
            if told is shown:
                x[:] = self._variables.encode(told)
                return x
        return self._variables.encode(told)

    def _advance(self, infills: Any = None, accounted: bool = False, **kwargs: Any) -> bool:
        if accounted:
            return True
        if infills is None:
            raise ValueError("tell needs the evaluated points: call tell(infills=pop).")
        pop, paid = (
            [infills] if isinstance(infills, Individual) else list(infills),
            not is_split(self.problem),
        )
        rows = [
            Answer(
                None,
                _or_empty(p.G),
                _or_empty(p.H),
                p.F,
                paid=paid,
                note=p,
                outputs=further_outputs_of(p),
            )
            for p in pop
        ]
        if pop:
            self._driver.ask_tell.tell([self._as_array(p.X) for p in pop], rows, self._caller())
        over = self._account()
        self._set_optimum()
        return over

    def _account(self) -> bool:
        """Note that a batch was evaluated, and return whether the generation is over."""
        search, limits, evaluator = self._search, self._limits, self.evaluator
        size, points = self._generation_size, limits.points_used
        recorder = self._driver.recorder
        for trial, answer in recorder.recorded or ():
            self._generation.add(trial, answer)
        recorder.recorded = []
        # Points can be evaluated without this algorithm's evaluator, but count all the same.
        untold = len(recorder.given)
        limits.other_points = max(limits.other_points, evaluator.n_eval - points - untold)
        evaluator.n_eval = max(evaluator.n_eval, limits.other_points + points)
        full = points // size > search.notes.iteration_points // size
        # A generation waits for its batch, so that its length does not depend on the workers.
        if full := full and (search.between_batches or bool(untold or self._driver.dispatcher)):
            search.notes.iterations, search.notes.iteration_points = (
                search.notes.iterations + 1,
                points,
            )
        self._history.add(search)
        if (bar := getattr(self.display, "progress", None)) is not None:
            bar.set(min(termination.progress(self.termination, limits), 1))
        return self._publish() or full

    def _end_generation(self) -> bool:
        self._set_optimum()
        self._pop = self._generation
        self._generation = Generation(self._variables)
        if self._search.ledger.best is None:
            termination.hold_tolerances(self.termination)
        return bool(self.data["stop"])

    def _set_optimum(self) -> None:
        ledger = self._search.ledger
        record = self._search.best or ledger.closest
        if record is not None and (record, id(record.outputs)) != self._optimum:
            seen = (
                None
                if self._search.noise.found
                else self._generation.individual(record.point_number)
            )
            x, data = self._variables.decode(record.x), seen.data if seen else {}
            self.opt = population([from_record(record, x, data, ledger.tolerance)])
            self._optimum = record, id(record.outputs)

    def _finalize(self) -> None:
        if self._driver.running:
            with self._driver.guard(caller := self._caller(), workers=True):
                self._driver.settle(caller)
            self._account()
        self._driver.wind_up()

    def _publish(self) -> bool:
        """Bring `data` up to date, and return whether the run is over."""
        search, data, problem = self._search, self.data, self.problem
        unchecked = is_split(problem) and not problem.rules.calls_user_code
        data["n_obj_eval"] = self._limits.objective_calls_used
        data["n_constr_eval"] = 0 if unchecked else self._limits.points_used
        data["n_restarts"], data["failures"] = search.restarts, search.ledger.failures
        noise = search.noise
        data["noise"], data["f_error"], data["pass_rate"] = (
            noise.std,
            noise.f_error,
            noise.pass_rate,
        )
        met = termination.reasons_met(self.termination, self._limits)
        if search.stop:
            met.pop("termination", None)
        data["stop"] = {**search.stop, **met, **search.doubts} if search.stop or met else {}
        return bool(data["stop"])

    def _budget_left(self) -> float:
        return termination.evaluations_left(self.termination, self._limits)

    def _number_generation(self) -> None:
        # A copy made in a callback has missed pymoo's own increment.
        self.n_iter = self._search.notes.iterations + 1


def _or_empty(row: Any) -> Any:
    return () if row is None else row
