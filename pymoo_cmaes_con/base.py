"""The pymoo `Algorithm` that drives a core search, whichever its strategy."""

import copy
import os
import warnings
from typing import Any

from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.core.termination import NoTermination

from . import checks, termination
from .core.keeper import Keeper
from .core.ledger import Ledger
from .core.matching import NOTHING_ASKED
from .core.search import Search
from .core.settings import Settings
from .core.space import Space
from .core.stopping import explain
from .core.values import Array, as_count
from .courier import Courier
from .individuals import Generation, from_record, population
from .output import StrategyOutput

# About pymoo's default population, which its tolerance criteria are made for.
_EVALS_PER_GEN = 100


class SearchAlgorithm(Algorithm):
    """A generation is `evals_per_gen` points; `ask` and `tell` go through it batch by batch."""

    problem: Any
    termination: Any
    is_initialized: bool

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
        checks.refuse_unknown(type(self), kwargs, checks.arguments_of(Algorithm))
        super().__init__(**{"output": StrategyOutput(), **kwargs})
        self.x0 = x0
        self.sigma = sigma
        self.start = start
        self.restarts = restarts
        self.evals_per_gen = evals_per_gen
        self.checkpoint = checkpoint
        self.resume = resume
        self._settings()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if getattr(self.display, "progress", None) is not None:  # A bar cannot be copied.
            state["display"] = copy.copy(self.display)
            state["display"].progress = None
        return state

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
        known = [*checks.arguments_of(type(self)), *checks.arguments_of(Algorithm), "progress"]
        checks.refuse_misspelt(kwargs, known)
        checks.check_problem(problem)
        if kwargs.setdefault("termination", self.termination) is None:
            kwargs["termination"] = NoTermination()
        super().setup(problem, verbose=verbose or self.verbose, progress=progress, **kwargs)
        return self

    def run(self) -> Result:
        """Run to the end."""
        with self._keeper.guard(self._search):
            return super().run()

    def next(self) -> None:
        """Run one generation."""
        if not self.is_initialized:
            self._initialize()
            self.is_initialized = True
        self._number_generation()
        evaluate = self._courier.way(self.evaluator)
        with self._keeper.guard(self._search):
            evaluate(self, self._budget_left())
            while not self._account():
                evaluate(self, self._budget_left())
            if self._search.passed:  # A limit has cut a batch short.
                self._courier.settle(self)
                self._account()
            batch = None if self.archive is None else self._courier.generation.population()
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
        if termination.evaluations_left(self.termination, 0) < 1:
            raise ValueError("The budget n_eval must allow at least 1 evaluation.")
        space = Space(problem.n_var, problem.xl, problem.xu, self.x0, self.sigma)
        ledger = Ledger(problem.n_ieq_constr, problem.n_eq_constr)
        assert self.random_state is not None
        self._keeper = Keeper(self.checkpoint, self.resume)
        self._search = self._keeper.open(Search(space, self._settings(), ledger, self.random_state))

        self._courier = Courier(self._search, problem)
        self._optimum_number = 0

        done = self._search.ledger.n_points
        if self._search.iterations > done // self._generation_size:  # The adapter counts batches.
            self._search.iterations = done // self._generation_size
            self._search.iteration_points = done
        self._earlier_evals = self.evaluator.n_eval
        self.evaluator.n_eval += done
        self._initialize()
        self._publish()
        if done:
            self.is_initialized = True
            self._set_optimum()
            if self.data["stop"] and not (self._courier.split and self._search.n_waiting):
                self.termination.perc = 1.0
                self.finalize()

    def _initialize_infill(self) -> Population:
        self.is_initialized = True  # Else pymoo would end the first generation after one point.
        return self._infill()

    def _infill(self) -> Population:
        self._number_generation()
        return self._courier.ask(self._budget_left())

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        raise ValueError(NOTHING_ASKED)

    def _advance(self, infills: Any = None, accounted: bool = False, **kwargs: Any) -> bool:
        if not accounted:
            self._courier.tell(infills)
            self._set_optimum()
        return accounted or self._account()

    def _account(self) -> bool:
        """Note that a batch was evaluated, and return whether the generation is over."""
        search = self._search
        # Points can be evaluated without this algorithm's evaluator, but count all the same.
        counted = self._earlier_evals + search.ledger.n_points
        self.evaluator.n_eval = max(self.evaluator.n_eval, counted)
        # A generation waits for its batch, so that its length does not depend on the workers.
        size, points = self._generation_size, search.ledger.n_points
        due = points // size > search.iteration_points // size
        full = due and search.between_batches
        if full:
            search.iterations += 1
            search.iteration_points = points
        self._keeper.update(search)
        over = self._publish()
        if over:
            self.termination.terminate()
        return full or over

    def _post_advance(self) -> None:
        self._set_optimum()
        self._pop, self._courier.generation = self._courier.generation, Generation()
        if self._search.ledger.best is None:
            termination.hold_tolerances(self.termination)
        super()._post_advance()
        if self.termination.force_termination:  # A callback may have asked for it just now.
            self.termination.update(self)

    def _set_optimum(self) -> None:
        ledger = self._search.ledger
        record = ledger.best or ledger.closest
        if record is None or record.point_number == self._optimum_number:
            return
        self._optimum_number = record.point_number
        best = from_record(record, self.problem.n_ieq_constr)
        best.data = self._courier.generation.data_at(record.x)
        self.opt = population([best])

    def _finalize(self) -> None:
        self._keeper.save(self._search)
        if self._search.ledger.best is None:
            warnings.warn(self._search.advice(), stacklevel=2)

    def _publish(self) -> bool:
        """Bring `data` up to date, and return whether the run is over."""
        search, data = self._search, self.data
        unchecked = self._courier.split and self.problem.constraints is None
        data["n_obj_eval"] = search.ledger.n_objective
        data["n_constr_eval"] = 0 if unchecked else search.ledger.n_points
        data["n_restarts"] = search.run
        met = termination.reasons_met(self.termination, self, search)
        if search.stop:
            met.pop("termination", None)
        data["stop"] = {**search.stop, **met}
        return bool(data["stop"])

    def _budget_left(self) -> float:
        return termination.evaluations_left(self.termination, self.evaluator.n_eval)

    def _number_generation(self) -> None:
        # A copy made in a callback has missed pymoo's own increment.
        self.n_iter = self._search.iterations + 1
