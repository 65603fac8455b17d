"""pycma's ask-and-tell interface on the core search."""

import math
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from cma.interfaces import OOOptimizer
from cma.optimization_tools import EvalParallel2
from numpy.typing import ArrayLike

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.advice import Adviser
from pymoo_cmaes_con.core.matching import Handout, listed
from pymoo_cmaes_con.core.records.autosave import Autosave
from pymoo_cmaes_con.core.records.ledger import Ledger
from pymoo_cmaes_con.core.search import Search
from pymoo_cmaes_con.core.settings import Tolerances
from pymoo_cmaes_con.core.trial import Answer, Trial
from pymoo_cmaes_con.core.values import Array, as_count, as_floats

from . import display
from .attributes import Attributes
from .feasible import feasible_batch
from .limits import Callbacks, OptionLimits, as_functions
from .logger import Logger
from .options import make_generator, make_settings, make_space, multipliers, read_options
from .result import Result

_REPEATED_ASKS = 1000


class CMAEvolutionStrategy(Attributes, OOOptimizer):
    """The constrained (1+1)-CMA-ES or, with a popsize above 1, the population strategy.

    Args:
        x0: The start, or a function that returns it. It need not be feasible.
        sigma0: The initial step size.
        inopts: Options, as a dict or `cma.CMAOptions`.
        constraints: Maps x to its constraint values, which are met where they are <= 0. With it,
            `ask` returns feasible points only. Without, pass `constraints_values` to `tell`.
            SciPy's constraint objects and dicts are taken too.
        equalities: Maps x to values that must be 0. Without, pass `equality_values` to `tell`.
        options: pycma's other name for `inopts`.
    """

    def __init__(
        self,
        x0: ArrayLike | Callable[[], ArrayLike],
        sigma0: ArrayLike | None,
        inopts: Mapping[str, Any] | None = None,
        *,
        constraints: Any = None,
        equalities: Callable[[Array], Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if inopts is not None and options is not None:
            raise TypeError("Give the options once, as inopts or as options.")
        if x0 is None:
            raise ValueError("x0 is missing. Give a start; it need not be feasible.")
        self.x0 = as_floats(x0() if callable(x0) else x0, "x0")
        self.sigma0 = sigma0
        self.N = self.x0.size
        self._rules = Constraints(constraints, equalities, self.N)
        self._given = constraints
        self.opts = read_options(options if inopts is None else inopts, self.N)
        self._multipliers = multipliers(self.opts, self.N)
        space = make_space(self.x0, sigma0, self._multipliers, self.opts, self._rules.linear)
        ledger = Ledger(None, None, self.opts["failure_values"])
        fresh = Search(space, make_settings(self.opts), ledger, make_generator(self.opts))
        fresh.settings.tolerances = Tolerances(self.opts["tolfun"], self.opts["tolx"])
        self._autosave = Autosave(self.opts["checkpoint"], self.opts["resume"])
        self._search = self._autosave.open(fresh)
        self._limits = OptionLimits(self.opts, self._search, self._rules.calls_user_code)
        self._adviser = Adviser()
        self._resumed_at = self.countiter
        self._handout = Handout()
        self._repeats = 0
        self._ended_at = -1
        self._lines = 0
        self.logger = Logger(self, self._search)

    @property
    def constraints(self) -> Any:
        """The constraints as they were given."""
        return self._given

    @constraints.setter
    def constraints(self, value: Any) -> None:
        self._given, self._rules = value, Constraints(value, self._rules.equalities, self.N)
        self._limits.checks_inside = self._rules.calls_user_code

    @property
    def result(self) -> Result:
        """The result so far."""
        best = self.best
        return Result(
            xbest=best.x,
            fbest=best.f,
            evals_best=best.evals,
            best_feasible=self.best,
            evaluations=self.countevals,
            iterations=self.countiter,
            xfavorite=self.best.x,
            stds=self.stds,
            stop=self.stop(),
            runs=self._search.run + 1,
            constraint_evaluations=self._limits.constraint_calls,
        )

    def ask(self, number: int | None = None) -> list[Array]:
        """Return the points to evaluate next, the same ones until they are told.

        The list is empty if a budget or the search ran out; `stop` then says which.
        """
        if number is not None and number != self.popsize:
            raise ValueError(
                f"ask({number}) is not possible with a population of {self.popsize}. "
                "Set the option popsize to the number of points you want, and call ask()."
            )
        self._repeats = self._repeats + 1 if self._handout.trials else 0
        if self._repeats > _REPEATED_ASKS:
            raise RuntimeError(
                "ask returns the same points until they are told. Instead of asking again to "
                "resample, tell NaN for a point that cannot be evaluated."
            )
        trials = self._handout.trials
        if self._checks_inside:
            with self._autosave.guard(self._search):
                trials = self._feasible_batch(math.inf)
        elif not trials:
            self._follow_options()
            left = min(self._limits.objective_calls_left, self._limits.constraint_calls_left)
            trials = self._search.ask(left) if left >= 1 else []
        return self._handout.give(trials)

    def tell(
        self,
        solutions: Sequence[ArrayLike],
        function_values: Sequence[Any],
        check_points: Any = None,
        copy: bool = False,
        constraints_values: Sequence[Any] | None = None,
        *,
        equality_values: Sequence[Any] | None = None,
    ) -> None:
        """Take the values of the points of the last `ask`, in any order.

        A function value may be None where a constraint is violated. `check_points` and `copy`
        are pycma's; points are always checked and never changed.
        """
        X = listed(solutions, "solutions", None)
        F = listed(function_values, "function_values", len(X))
        if not X and not self._handout.trials:
            return
        order, trials = self._handout.match(X), self._handout.trials
        F = [F[i] for i in order]
        if not self._checks_inside:
            G, H = (
                [()] * len(X) if v is None else listed(v, name, len(X))
                for v, name in (
                    (constraints_values, "constraints_values"),
                    (equality_values, "equality_values"),
                )
            )
            rows = zip(trials, order, F, strict=True)
            self._search.tell([Answer(t, G[i], H[i], f, paid=f is not None) for t, i, f in rows])
        elif constraints_values is None and equality_values is None:
            self._search.tell_objective(trials, F)
        else:
            raise ValueError(
                "constraints= or equalities= was given, so ask has checked the points. "
                "Leave out either those, or constraints_values and equality_values."
            )
        self._end_iteration()

    def inject(self, solutions: Iterable[ArrayLike | None], force: Any = None) -> None:
        """Have these points tried after those already asked, unaltered like pycma's force=True."""
        space = self._search.space
        points = [space.point(x, "An injected point") for x in solutions if x is not None]
        self._search.injected += points

    def stop(self, check: bool = True, ignore_list: Iterable[str] = ()) -> dict[str, Any]:
        """Return the reasons to stop, as {name: value}; empty while the run should go on."""
        self._follow_options()
        if check:
            self._limits.consult(self)
        reasons = self._limits.reasons(ignore_list)
        if reasons:
            self._wind_up()
        return reasons

    def optimize(
        self,
        objective_fct: Callable[..., Any],
        maxfun: int | None = None,
        iterations: int | None = None,
        min_iterations: int = 1,
        args: Iterable[Any] = (),
        verb_disp: int | None = None,
        callback: Callbacks = None,
        n_jobs: int = 0,
    ) -> "CMAEvolutionStrategy":
        """Run until `stop`, or for `maxfun` more evaluations or `iterations` more batches.

        `n_jobs` processes evaluate each batch; -1 is one per core.
        """
        args = tuple(args)
        if self.countiter == self._resumed_at > 0:  # Resuming a finished run must not extend it.
            min_iterations = 0
        limits = (maxfun or math.inf, iterations or math.inf, min_iterations)
        if n_jobs == 0:
            self._drive(lambda X: [objective_fct(X[0], *args)], 1, callback, verb_disp, *limits)
        else:
            processes = None if n_jobs == -1 else as_count(n_jobs, "n_jobs", 1)
            with EvalParallel2(objective_fct, processes) as pool:
                self._drive(lambda X: pool(X, args=args), None, callback, verb_disp, *limits)
        return self

    def disp(self, modulo: int | None = None) -> "CMAEvolutionStrategy":
        """Print a line in the first iterations, in every `modulo`-th, and at the end."""
        modulo = self.opts["verb_disp"] if modulo is None else modulo
        count = self.countiter
        if modulo and count and (count < 4 or count % modulo == 0 or self.stop(check=False)):
            if self._lines % 20 == 0:
                self.disp_annotation()
            self._lines += 1
            print(display.progress_line(self.result, self.sigma, self._limits.elapsed))
        return self

    def disp_annotation(self) -> None:
        """Print the header of the lines of `disp`."""
        print(display.HEADER)

    def result_pretty(self) -> Result:
        """Print the result and return it."""
        result = self.result
        print(display.summary(result))
        return result

    def plot(self, fig: Any = None) -> Any:
        """Plot what `logger.add` has logged, and return the matplotlib figure."""
        return self.logger.plot(fig)

    def pickle_dumps(self) -> bytes:
        """Return the whole state, for `pickle.loads`."""
        try:
            return pickle.dumps(self)
        except (pickle.PicklingError, AttributeError) as error:
            error.add_note(
                "constraints and termination_callback are pickled too. Define them at the top "
                "level of a module, or use the option checkpoint, which stores no functions."
            )
            raise

    @property
    def _checks_inside(self) -> bool:
        return self._given is not None or self._rules.equalities is not None

    def _follow_options(self) -> None:
        opts, search = self.opts, self._search
        tolerances = Tolerances(opts["tolfun"], opts["tolx"])
        now = (search.settings.restarts, search.settings.tolerances)
        if not self._handout.trials and now != (opts["restarts"], tolerances):
            search.adjust(as_count(opts["restarts"], "restarts", 0), tolerances)

    def _feasible_batch(self, limit: float) -> list[Trial]:
        self._follow_options()
        trials = feasible_batch(self._search, self._rules, limit, self._limits, self._autosave)
        self._adviser.in_passing(self._search)
        return trials

    def _drive(
        self,
        evaluate: Callable[[list[Array]], Any],
        chunk: int | None,
        callback: Callbacks,
        verb_disp: int | None = None,
        maxfun: float = math.inf,
        iterations: float = math.inf,
        min_iterations: int = 0,
    ) -> None:
        """Run the loop, with `chunk` points per call of `evaluate`, or whole batches."""
        callbacks = as_functions(callback)
        last_call, first = self.countevals + maxfun, self.countiter
        with self._autosave.guard(self._search):
            while not self.stop() or self.countiter < first + min_iterations:
                if self.countevals >= last_call or self.countiter >= first + iterations:
                    self._autosave.save(self._search)
                    return
                X = self._feasible_batch(last_call - self.countevals)
                if not X:
                    break
                for i in range(0, len(X), chunk or len(X)):
                    part = X[i : i + chunk] if chunk else X
                    F = evaluate([trial.x.copy() for trial in part])
                    self._search.tell_objective(part, listed(F, "The values", len(part)))
                    self._autosave.update(self._search)
                self._end_iteration()
                for function in callbacks:
                    function(self)
                if self.opts["verb_log"] and self.countiter % self.opts["verb_log"] == 0:
                    self.logger.add()
                self.disp(verb_disp)
        self._wind_up()
        if self.opts["verb_disp"] and verb_disp != 0:
            self.result_pretty()

    def _end_iteration(self) -> None:
        self._handout.clear()
        self._search.iterations += 1
        self._adviser.in_passing(self._search)
        self._autosave.update(self._search)

    def _wind_up(self) -> None:
        """Save and, if something is wrong, say so; once for each end of the run."""
        ledger = self._search.ledger
        if self._ended_at != ledger.answers:
            self._ended_at = ledger.answers
            self._autosave.save(self._search)
            self._adviser.at_the_end(self._search)
