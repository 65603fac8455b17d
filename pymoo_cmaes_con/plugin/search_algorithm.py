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
from ..core.values import Array, as_count
from ..driver.parallel.workers import count_workers, make_pool
from ..history import History
from . import refusals
from .evaluation.caller import ProblemCaller, is_split
from .evaluation.orientation import Orientation
from .evaluation.reader import Reader
from .insides import termination
from .insides.internals import GenerationalAlgorithm, shadowed
from .output import StrategyOutput
from .problem.individuals import (
    Generation,
    answer_of,
    from_record,
    order_constraints,
    population,
    stamp,
)
from .problem.spec_problem import sheet_of
from .problem.variables import Variables
from .setting_up import open_driver

# The default size of a generation. It is about that of pymoo's default population, which pymoo's
# tolerance criteria are made for.
_EVALS_PER_GEN = 100
# The most moments that are kept for `plot_run`. More would give a finer plot, but each copy of the
# algorithm carries them.
_PLOTTED_MOMENTS = 60
# These entries of a constructor's `locals()` are not among its named arguments.
_NOT_ARGUMENTS = ("self", "kwargs", "__class__")


class SearchAlgorithm(GenerationalAlgorithm):
    """Lets pymoo run a search, in generations of `evals_per_gen` points.

    `next` evaluates a whole generation, while `ask` and `tell` go through it batch by batch. The
    arguments of the constructor become attributes, which `minimize` may override.
    """

    problem: Any
    evals_per_gen: int | None
    n_jobs: int | None
    eval_timeout: float | None
    variable_names: Any

    def __init__(self, arguments: dict[str, Any]) -> None:
        """Take the `locals()` of a subclass's constructor, where "kwargs" are those for pymoo."""
        kwargs = arguments["kwargs"]
        refusals.refuse_unknown(type(self), kwargs, refusals.arguments_of(Algorithm))
        super().__init__(**{"output": StrategyOutput(), **kwargs})
        for name, value in arguments.items():
            if name not in _NOT_ARGUMENTS:
                self.__dict__[name] = value
        # These two calls check the arguments, so that a mistake shows where it was made.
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
        in_first_generation = self._pop is not None and not len(self._pop)
        if in_first_generation:
            return self._generation.population()
        return self._pop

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
        known = [
            *refusals.arguments_of(type(self)),
            *refusals.arguments_of(Algorithm),
            *vars(self),
            "progress",
        ]
        refusals.refuse_misspelt(kwargs, known)
        refusals.check_problem(problem)
        kwargs.setdefault("termination", self.termination)
        if kwargs["termination"] is None:
            kwargs["termination"] = NoTermination()
        super().setup(problem, verbose=verbose or self.verbose, progress=progress, **kwargs)
        return self

    def has_next(self) -> bool:
        """Whether the run goes on. A finished run does so again if its termination allows more."""
        self.termination = termination.with_exact_targets(self.termination)
        self._reopen()
        if self._publish():
            self._close()
        return not self.termination.has_terminated()

    def run(self) -> Result:
        """Run to the end."""
        caller = self._caller()
        with self._driver.guard(caller, self.has_workers):
            # A resumed run may be over, and yet have a last batch that a crash has cut short.
            if not self.has_next() and self._search.waiting:
                self._engage_workers(caller)
                self._driver.settle(caller)
                self._account()
                self._finalize()
            return super().run()

    def next(self) -> None:
        """Run one generation."""
        self._number_generation()
        caller = self._caller()
        with self._driver.guard(caller, self.has_workers):
            self._engage_workers(caller)
            self._set_limits(least_points=1)
            watched = self._must_watch(caller)
            while not self._step(caller, watched):
                self._set_limits(least_points=1)
            if self.data["stop"] and self._search.out:  # A limit has cut a batch short.
                self._driver.settle(caller)
                self._account()
            # Individuals are slow to make, and here only an archive needs them.
            batch = None if self.archive is None else self._generation.population()
            self.advance(batch, accounted=True)

    def ask(self, number: int | None = None) -> Population:
        """Return the points that are due, the same until they are told, or `number` new ones."""
        if number is None:
            return self.infill()
        pop = self._hand_out(as_count(number, "number", 1))
        for point in pop:
            point.data.update(stamp(self.n_iter))
        return pop

    def result(self) -> Result:
        """Return the best feasible point evaluated so far."""
        self._set_optimum()
        self._publish()
        self.data["failures"] = dict(self._search.ledger.failures)
        self.data["optima"] = [
            optimum | {"X": self._variables.as_plain(optimum["X"])}
            for optimum in summary.optima(self._search)
        ]
        names = [] if self.opt is None else shadowed(self.opt[0].data)
        if names and sheet_of(self.problem) is None:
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
        """Return the settings of the search, which also choose its strategy."""
        raise NotImplementedError

    # Setting up

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        size = _EVALS_PER_GEN if self.evals_per_gen is None else self.evals_per_gen
        self._generation_size = as_count(size, "evals_per_gen", 1)
        self.termination = termination.with_exact_targets(self.termination)
        self._variables = Variables(problem, self.variable_names)
        self._orientation = Orientation()
        self._driver = open_driver(self, self._settings(), self._variables)
        self._driver.recorder.recorded = []
        self._driver.adviser.verbose = bool(getattr(self.display, "verbose", False))
        self._search = self._driver.search
        Reader(self._search.ledger.given_names, self._variables.titles).attach_to(self.evaluator)
        self._limits = self._driver.limits
        self._limits.other_points = self.evaluator.n_eval
        self._generation = Generation(self._variables)
        self._history = History(_PLOTTED_MOMENTS)
        # Each point that `ask` has decoded for the user, with the driver's array for it.
        self._shown: list[tuple[Any, Array]] = []
        # Tells which record, with which outputs, `opt` was made from.
        self._optimum: Any = None

        self._count_earlier_points()
        self._begin()
        self._set_optimum()
        if not self.has_next():
            self.finalize()

    def _count_earlier_points(self) -> None:
        """Start pymoo's counts of points and generations where a resumed search has left off."""
        done = self._search.ledger.n_points
        budget = self._budget_left() + done + self.evaluator.n_eval
        if budget < 1:
            raise ValueError("The budget n_eval must allow at least 1 evaluation.")
        # A checkpoint of the adapter counts batches as its iterations, and a log counts none.
        notes = self._search.notes
        generations = done // self._generation_size
        if notes.iterations > generations or not notes.iteration_points:
            notes.iterations = generations
            notes.iteration_points = done
        self.evaluator.n_eval += done

    # Evaluating a generation, for `next`

    def _own_workers(self) -> int | None:
        return count_workers(self.n_jobs, self.executor, self.eval_timeout)

    def _caller(self) -> ProblemCaller:
        return ProblemCaller(self, self._search, self._variables)

    def _engage_workers(self, caller: ProblemCaller) -> None:
        """Give the driver the pool that the arguments ask for, unless it has one."""
        if self._driver.dispatcher is not None:
            return
        pool = make_pool(self.n_jobs, self.executor, self.eval_timeout)
        if pool is not None:
            self._driver.use(pool, caller)

    def _set_limits(self, least_points: int) -> None:
        """Pass the termination's limits to the driver, but allow `least_points` more points."""
        limits = self._limits
        limits.points = limits.points_used + max(self._budget_left(), least_points)
        points, seconds = termination.limits_of(self.termination)
        generation_points = termination.generations_of(self.termination) * self._generation_size
        limits.pace(points - limits.other_points, math.inf, seconds, generation_points)

    def _must_watch(self, caller: ProblemCaller) -> bool:
        """Whether pymoo's side must be brought up to date after each step of the driver.

        That is so if something looks at the algorithm within a generation, or if anything but the
        search and the budget could end the run.
        """
        problem_sees_algorithm = self.problem.requires_kwargs and not caller.separate
        has_bar = getattr(self.display, "progress", None)
        if not caller.stock or problem_sees_algorithm or has_bar:
            return True
        if self.has_workers or self.problem.callback:
            return True
        return not termination.is_a_count(self.termination)

    def _step(self, caller: ProblemCaller, watched: bool) -> bool:
        """Evaluate until something may have happened; return whether the generation is over."""
        search = self._search
        ledger = search.ledger
        size = self._generation_size
        end_of_generation = (search.notes.iteration_points // size + 1) * size
        last_point = min(self._limits.points, end_of_generation)
        self._driver.step(caller)
        while not (watched or search.stop or ledger.n_points >= last_point):
            self._history.add(search)
            self._driver.step(caller)
        return self._account()

    # The user's own loop, with `ask` and `tell`

    def _infill(self) -> Population:
        return self._hand_out(number=None)

    def _hand_out(self, number: int | None) -> Population:
        """Return `number` new points or, for None, those that are due."""
        if self.has_workers:
            raise ValueError(
                "With n_jobs, eval_timeout or executor, the algorithm evaluates: call next(), "
                "not ask()."
            )
        self._number_generation()
        self._set_limits(least_points=1 if number is None else 0)
        X: list[Any] = self._driver.ask_tell.ask(number, self._caller())
        if not self._variables.plain:
            X = self._show(X)
        return population([Individual(X=x) for x in X])

    def _show(self, X: list[Array]) -> list[Any]:
        """Return the points as user code expects them, and remember the array behind each."""
        untold = {id(x) for x in self._driver.recorder.given.values()}
        decoded = [self._variables.decode(x) for x in X]
        self._shown = [(shown, x) for shown, x in self._shown if id(x) in untold]
        self._shown.extend(zip(decoded, X, strict=True))
        return decoded

    def _as_array(self, told: Any) -> Any:
        """Return a told point as a vector.

        If the user has changed a point in place, the driver's array for it changes likewise.
        """
        for shown, x in self._shown:
            if told is shown:
                x[:] = self._variables.encode(told)
                return x
        return self._variables.encode(told)

    def _advance(self, infills: Any = None, accounted: bool = False, **kwargs: Any) -> bool:
        """Take the points of `tell`, and return whether the generation is over.

        `next` has recorded its whole generation already, and says so with `accounted`.
        """
        if accounted:
            return True
        if infills is None:
            raise ValueError("tell needs the evaluated points: call tell(infills=pop).")
        points = [infills] if isinstance(infills, Individual) else list(infills)
        if points:
            caller = self._caller()
            for point in points:
                order_constraints(point, caller.reader.names(self.problem))
            paid = not is_split(self.problem)
            answers = [answer_of(point, paid) for point in points]
            X = [self._as_array(point.X) for point in points]
            self._driver.ask_tell.tell(X, answers, caller)
        over = self._account()
        self._set_optimum()
        return over

    # Keeping pymoo's side up to date

    def _account(self) -> bool:
        """Note that a batch was evaluated, and return whether the generation is over."""
        recorder = self._driver.recorder
        for trial, answer in recorder.recorded or ():
            self._generation.add(trial, answer)
        recorder.recorded = []

        # The evaluator may count points that the search has not seen, and the other way round.
        # The budget applies to both kinds.
        limits = self._limits
        evaluator = self.evaluator
        points = limits.points_used
        untold = len(recorder.given)
        limits.other_points = max(limits.other_points, evaluator.n_eval - points - untold)
        evaluator.n_eval = max(evaluator.n_eval, limits.other_points + points)

        complete = self._generation_is_complete(points, untold)
        if complete:
            self._search.notes.iterations += 1
            self._search.notes.iteration_points = points
        self._history.add(self._search)
        bar = getattr(self.display, "progress", None)
        if bar is not None:
            bar.set(min(termination.progress(self.termination, limits), 1))
        run_is_over = self._publish()
        return run_is_over or complete

    def _generation_is_complete(self, points: int, untold: int) -> bool:
        """Whether it is, with `points` evaluated in all and `untold` ones in the user's loop."""
        size = self._generation_size
        if points // size <= self._search.notes.iteration_points // size:
            return False
        # A generation waits for the end of its batch. It does not wait for workers or for the
        # user's loop, since those may have points out at all times.
        return self._search.between_batches or untold > 0 or self._driver.dispatcher is not None

    def _end_generation(self) -> bool:
        self._set_optimum()
        self._pop = self._generation
        self._generation = Generation(self._variables)
        if self._search.ledger.best is None:
            termination.hold_tolerances(self.termination)
        return bool(self.data["stop"])

    def _set_optimum(self) -> None:
        """Make `opt` the best point or, if none is feasible, the one that comes closest."""
        ledger = self._search.ledger
        record = self._search.nearest
        if record is None:
            return
        source = (record, id(record.outputs))
        if source == self._optimum:
            return
        data = {}
        # Under noise, the record stands for many calls, so the data of one call do not apply.
        if not self._search.noise.found:
            individual = self._generation.individual(record.point_number)
            if individual is not None:
                data = individual.data
        x = self._variables.decode(record.x)
        self.opt = population([from_record(record, x, data, ledger.tolerance)])
        self._optimum = source

    def _finalize(self) -> None:
        if self._driver.running:
            caller = self._caller()
            with self._driver.guard(caller, workers=True):
                self._driver.settle(caller)
            self._account()
        self._driver.wind_up()

    def _publish(self) -> bool:
        """Bring `data` up to date, and return whether the run is over."""
        search = self._search
        data = self.data
        data["n_obj_eval"] = self._limits.objective_calls_used
        if is_split(self.problem) and not self.problem.rules.calls_user_code:
            data["n_constr_eval"] = 0
        else:
            data["n_constr_eval"] = self._limits.points_used
        data["n_restarts"] = search.restarts
        data["failures"] = search.ledger.failures
        noise = search.noise
        data["noise"] = noise.std
        data["f_error"] = noise.f_error
        data["pass_rate"] = noise.pass_rate

        met = termination.reasons_met(self.termination, self._limits)
        if search.stop:
            # The termination may only say so because `_close` has told it to.
            met.pop("termination", None)
        if search.stop or met:
            data["stop"] = {**search.stop, **met, **search.doubts}
        else:
            data["stop"] = {}
        return bool(data["stop"])

    def _budget_left(self) -> float:
        return termination.evaluations_left(self.termination, self._limits)

    def _number_generation(self) -> None:
        # A copy made in a callback has missed pymoo's own increment.
        self.n_iter = self._search.notes.iterations + 1
