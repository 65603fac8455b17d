"""pycma's ask-and-tell interface on the core search."""

import math
import numbers
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from cma.interfaces import OOOptimizer
from numpy.typing import ArrayLike

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.ledger.ledger import Ledger
from pymoo_cmaes_con.core.names import as_names, in_order
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.search.earlier_data import Data, feed
from pymoo_cmaes_con.core.search.search import Search
from pymoo_cmaes_con.core.settings import Tolerances
from pymoo_cmaes_con.core.trial import Answer, Stage
from pymoo_cmaes_con.core.values import (
    Array,
    as_constraints,
    as_count,
    as_floats,
    as_objective,
    listed,
)
from pymoo_cmaes_con.driver.driver import Driver
from pymoo_cmaes_con.report.evidence import of_a_search
from pymoo_cmaes_con.report.report import Report

from . import display
from .attributes import Attributes
from .caller import FunctionCaller
from .limits import Callbacks, OptionLimits
from .logger import Logger
from .loop import Loop
from .options import make_generator, make_settings, make_space, multipliers, read_options
from .result import Result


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
        x0 = x0() if callable(x0) else x0
        self.x0 = as_floats(x0, "x0")
        if self.x0.squeeze().ndim > 1:
            raise ValueError(
                f"x0 has shape {self.x0.shape}, but must be flat. Pass x0.ravel(), and reshape x "
                "inside your functions."
            )
        self.sigma0, self.N = sigma0, self.x0.size
        self.opts = opts = read_options(options if inopts is None else inopts, self.N)
        titles = as_names(opts["variable_names"], "variable_names", self.N, ())
        self.x0, sigma0 = as_floats(in_order(x0, titles), "x0"), in_order(sigma0, titles)
        self._multipliers = multipliers(opts, self.N)
        self._given, rules = constraints, Constraints(constraints, equalities, self.N)
        space = make_space(self.x0, sigma0, self._multipliers, opts, rules.linear)
        settings = make_settings(opts)
        if rules.least_sizes[1] == rules.linear.b_eq.size:  # Else only a call shows how many.
            settings.check_size(space.box.size - space.lattice.unordered.size)
        ledger = Ledger(None, None, opts["failure_values"])
        space.titles, names = titles, opts["constraint_names"]
        ledger.given_names = as_names(names, "constraint_names", None, titles or ())
        fresh = Search(space, settings, ledger, make_generator(opts))
        self._driver = Driver(fresh, opts["checkpoint"], opts["log"], opts["resume"])
        self._search, self._rules = self._driver.search, rules
        self._limits = OptionLimits(opts, self._driver.limits, rules.calls_user_code)
        self._resumed_at = self.countiter
        self._ended_at, self._lines = -1, 0
        self._last_values: list[Any] = []
        self.logger = Logger(self._search, self._multipliers)
        if opts["maxiter"] < math.inf and opts["popsize"] is None and self.popsize == 1:
            self._driver.adviser.say(
                "maxiter counts batches, and here a batch is one point, so this run gets about a "
                "tenth of the calls that it would in pycma. Set maxfevals instead, or popsize."
            )

    @property
    def constraints(self) -> Any:
        """The constraints as they were given."""
        return self._given

    @constraints.setter
    def constraints(self, value: Any) -> None:
        rules = Constraints(value, self._rules.equalities, self.N)
        self._given, self._rules = value, rules
        self._limits.checks_inside = rules.calls_user_code

    @property
    def result(self) -> Result:
        """The result so far."""
        best, noise = self.best, self._search.noise
        return Result(
            xbest=best.x,
            fbest=best.f,
            evals_best=best.evals,
            best_feasible=self.best,
            evaluations=self.countevals,
            iterations=self.countiter,
            xfavorite=self.best.x,
            stds=self.stds,
            stop=self._reasons(True, ()),
            runs=self._search.restarts + 1,
            constraint_evaluations=self._limits.constraint_calls,
            failures=dict(self._search.ledger.failures),
            noise=noise.std,
            f_error=noise.f_error,
            pass_rate=noise.pass_rate,
            optima=summary.optima(self._search),
        )

    def ask(
        self,
        number: int | None = None,
        xmean: Any = None,
        sigma_fac: float = 1,
        gradf: Any = None,
        args: Any = (),
    ) -> list[Array]:
        """Return the batch to evaluate next, the same one until it is told, or `number` new points.

        The list is short or empty if a budget or the search ran out; `stop` then says which.
        """
        if xmean is not None or sigma_fac != 1 or gradf is not None:
            raise ValueError(
                "ask takes no xmean, sigma_fac or gradf here. Use inject to have a point tried."
            )
        self._follow_options()
        if self.opts["eval_timeout"] is not None:
            raise ValueError(
                "eval_timeout cannot stop an evaluation in your own loop. Use optimize or fmin2, "
                "or leave the option out and tell NaN where a call takes too long."
            )
        self._limits.apply()
        number = None if number is None else as_count(number, "number", 0)
        caller, ask_tell = self._caller(), self._driver.ask_tell
        if caller.checks:
            with self._driver.guard(caller):
                return ask_tell.ask(number, caller)
        # Without constraints, a pycma loop may count on a whole population.
        return ask_tell.ask(number, caller, 0 if self._limits.constrained else self._search.width)

    def tell(
        self,
        solutions: Sequence[ArrayLike],
        function_values: Sequence[Any],
        check_points: Any = None,
        copy: bool = False,
        constraints_values: Sequence[Any] | None = None,
        *,
        equality_values: Sequence[Any] | None = None,
        outputs: Sequence[Mapping[str, Any] | None] | None = None,
    ) -> None:
        """Take the values of the points asked, in any order, or of repaired ones in their place.

        A function value may be None where a constraint is violated. `check_points` and `copy`
        are pycma's; points are always checked and never changed. `outputs` has a dict of further
        values for each point, which are logged and are kept with the best one.
        """
        X = listed(in_order(solutions, self._search.space.titles), "solutions", None)
        F = listed(function_values, "function_values", len(X))
        if isinstance(check_points, Iterable) and not _are_indices(list(check_points), len(X)):
            raise TypeError(
                "The third argument of tell is check_points. Pass the values of the constraints "
                "as constraints_values=G, or call tell2(X, F, G)."
            )
        if not X and (self._driver.ask_tell.partial or not self._driver.recorder.given):
            return
        caller, G, H = self._caller(), constraints_values, equality_values
        if caller.checks and not (G is None and H is None):
            raise ValueError(
                "constraints= or equalities= was given, so ask has checked the points. "
                "Leave out either those, or constraints_values and equality_values."
            )
        G = [()] * len(X) if G is None else listed(G, "constraints_values", len(X))
        H = [()] * len(X) if H is None else listed(H, "equality_values", len(X))
        more = [None] * len(X) if outputs is None else outputs
        if isinstance(more, Mapping) or not all(isinstance(each, Mapping | None) for each in more):
            raise ValueError(f"outputs must be a list with one dict for each point, got {more!r}.")
        stage = Stage.OBJECTIVE if caller.checks else Stage.BOTH
        rows = [
            Answer(None, g, h, f, paid=caller.checks or f is not None, stage=stage, outputs=each)
            for g, h, f, each in zip(G, H, F, listed(more, "outputs", len(X)), strict=True)
        ]
        self._limits.apply()
        self._driver.ask_tell.tell(X, rows, caller)
        self._end_iteration(F)

    def tell2(
        self,
        solutions: Sequence[ArrayLike],
        function_values: Sequence[Any],
        constraints_values: Sequence[Any] | None = None,
        check_points: Any = None,
        copy: bool = False,
        **kwargs: Any,
    ) -> None:
        """`tell`, with the values of the constraints as its third argument."""
        self.tell(solutions, function_values, check_points, copy, constraints_values, **kwargs)

    def ask_and_eval(
        self,
        func: Callable[..., Any],
        args: Iterable[Any] = (),
        gradf: Any = None,
        number: int | None = None,
        xmean: Any = None,
        sigma_fac: float = 1,
        evaluations: int = 1,
        aggregation: Callable[..., Any] = np.median,
        kappa: float = 1,
        parallel_mode: bool = False,
    ) -> tuple[list[Array], list[Any]]:
        """Return the points of `ask` and their values, each from `evaluations` calls."""
        if kappa != 1:
            raise ValueError("ask_and_eval takes no kappa here. Use evaluations against noise.")
        X, args = self.ask(number, xmean, sigma_fac, gradf), tuple(args)
        rounds = [
            func([x.copy() for x in X], *args)
            if parallel_mode
            else [func(x.copy(), *args) for x in X]
            for _ in range(as_count(evaluations, "evaluations", 1))
        ]
        return X, [
            v[0] if len(v) == 1 else aggregation(list(map(as_objective, v)))
            for v in zip(*rounds, strict=True)
        ]

    def feed_for_resume(
        self,
        X: Sequence[ArrayLike],
        function_values: Sequence[Any],
        constraints_values: Sequence[Any] | None = None,
        check_points: Any = False,
        *,
        equality_values: Sequence[Any] | None = None,
    ) -> None:
        """Take points that were evaluated earlier, at no call. The run goes on from the best.

        If the values of `constraints=` are not given, those functions are called, and count.
        """
        points = listed(in_order(X, self._search.space.titles), "X", None)
        F = _column(
            listed(function_values, "function_values", len(points)), "function_values", len(points)
        )
        if not points:
            return
        table, rules = as_floats(points, "X").reshape(len(points), -1), self._rules
        G, H = constraints_values, equality_values
        calls = 0
        if rules.given and G is None and H is None and table.shape[1] == self.N:
            inside = [self._search.space.contains(x) for x in table]
            calls = sum(inside) * rules.calls_user_code
            self._limits.apply()
            if calls > self._driver.limits.points_left:
                raise ValueError(
                    f"Checking the {calls} points would exceed maxcevals. Pass constraints_values."
                )
            codes, pairs = self._search.ledger.codes, zip(table, inside, strict=True)
            G, H = zip(*(rules(x, codes) if ok else (None, None) for x, ok in pairs), strict=True)
        tables = (
            _column(v, name, len(points))
            for v, name in ((G, "constraints_values"), (H, "equality_values"))
        )
        if F.shape[1] != 1:
            raise ValueError(f"function_values must have one number per point, got {F.shape[1]}.")
        feed(self._search, Data(table, F[:, 0], *tables), None, from_x0=False)
        self._search.ledger.count_unseen(calls)
        self._driver.recorder.hold_files()
        self._driver.recorder.record([])

    def inject(self, solutions: Iterable[ArrayLike | None], force: Any = None) -> None:
        """Have these points tried after those already asked, unaltered like pycma's force=True."""
        space = self._search.space
        self._search.injections.add(
            [space.point(x, "An injected point") for x in solutions if x is not None]
        )

    def stop(
        self,
        check: bool = True,
        ignore_list: Iterable[str] = (),
        check_in_same_iteration: bool = False,
        get_value: Any = None,
    ) -> dict[str, Any]:
        """Return the reasons to stop, as {name: value}; empty while the run should go on.

        A limit in `ignore_list` is lifted until the next call.
        """
        if get_value is not None:
            raise ValueError("stop takes no get_value here. Read es.stds or es.logger.data.")
        self._limits.ignored = (
            [ignore_list] if isinstance(ignore_list, str) else list(ignore_list or ())
        )
        return self._reasons(check, self._limits.ignored)

    def optimize(
        self,
        objective_fct: Callable[..., Any],
        maxfun: int | None = None,
        iterations: int | None = None,
        min_iterations: int = 1,
        args: Iterable[Any] = (),
        verb_disp: int | None = None,
        callback: Callbacks = None,
        n_jobs: int | None = 0,
        *,
        executor: Any = None,
    ) -> "CMAEvolutionStrategy":
        """Run until `stop`, or for `maxfun` more evaluations or `iterations` more batches.

        `n_jobs` processes of our own evaluate; -1 or None is one per core. With them or with an
        `executor`, a new point goes out whenever one comes back.
        """
        if self.countiter == self._resumed_at > 0:  # Resuming a finished run must not extend it.
            min_iterations = 0
        loop = Loop(
            self, callback, verb_disp, maxfun or math.inf, iterations or math.inf, min_iterations
        )
        loop.run(objective_fct, tuple(args), n_jobs, executor)
        return self

    def disp(self, modulo: int | None = None, overwrite: Any = None) -> "CMAEvolutionStrategy":
        """Print a line in the first iterations, in every `modulo`-th, and at the end."""
        modulo = self.opts["verb_disp"] if modulo is None else modulo
        count = self.countiter
        if (
            modulo
            and count
            and (count < 4 or count % modulo == 0 or self._reasons(False, self._limits.ignored))
        ):
            if self._lines % 20 == 0:
                self.disp_annotation()
            self._lines += 1
            print(display.progress_line(self.result, self.sigma, self._driver.limits.elapsed))
        return self

    def disp_annotation(self) -> None:
        """Print the header of the lines of `disp`."""
        print(display.HEADER)

    def result_pretty(
        self, number_of_restarts: int = 0, time_str: Any = None, fbestever: Any = None
    ) -> Result:
        """Print the result and return it."""
        result = self.result
        print(
            display.summary(
                result,
                summary.message(self._search, result.stop),
                number_of_restarts,
                time_str,
                fbestever,
            )
        )
        return result

    def explain(self) -> Report:
        """Return a report on which constraints and bounds limit the result, and what each costs."""
        return Report.of(of_a_search(self._search, self._limits.reasons(())))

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

    def _caller(
        self, objective: Any = None, args: tuple[Any, ...] = (), singly: bool = True
    ) -> FunctionCaller:
        return FunctionCaller(self._rules, self._search.ledger.codes, objective, args, singly)

    def _reasons(self, check: bool, ignored: Iterable[str]) -> dict[str, Any]:
        self._follow_options()
        if check:
            self._limits.consult(self)
        reasons = self._limits.reasons(ignored)
        if reasons and self._driver.dispatcher is None and not self._driver.recorder.guarded:
            self._wind_up()
        return reasons

    def _follow_options(self) -> None:
        opts, settings = self.opts, self._search.settings
        now = settings.restarts, settings.tolerances.tolfun, settings.tolerances.tolx
        if (
            now != (opts["restarts"], opts["tolfun"], opts["tolx"])
            and not self._driver.recorder.given
        ):
            self._search.adjust(opts["restarts"], Tolerances(opts["tolfun"], opts["tolx"]))
        settings.restart_budget = opts.restart_budget

    def _end_iteration(self, F: list[Any]) -> None:
        self._last_values = F
        self._search.notes.iterations += 1

    def _wind_up(self) -> None:
        """Save and, if something is wrong, say so; once for each end of the run."""
        if self._ended_at != self._search.ledger.answers:
            self._ended_at = self._search.ledger.answers
            self._driver.wind_up()
        else:
            self._driver.pause()


def _are_indices(values: list[Any], count: int) -> bool:
    whole = all(isinstance(v, numbers.Integral) and not isinstance(v, bool) for v in values)
    return whole and len(values) < count and all(0 <= v < count for v in values)


def _column(values: Any, name: str, count: int) -> Array:
    """Return a row for each point. None stands for a failed evaluation, or for no values at all."""
    if values is None:
        return np.zeros((count, 0))
    if isinstance(values, np.ndarray) and values.dtype.kind in "fib" and len(values) == count:
        return values.astype(float).reshape(count, values.size // count)
    rows = listed(values, name, count)
    width = next((np.size(row) for row in rows if row is not None and np.size(row) != 1), 1)
    return np.array([as_constraints(row, width) for row in rows]).reshape(count, width)
