"""pycma's ask-and-tell interface on the core search."""

import math
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from cma.interfaces import OOOptimizer
from numpy.typing import ArrayLike

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.names import as_names, in_order, points_in_order, unlabelled
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.search.earlier_data import Data, feed
from pymoo_cmaes_con.core.values import Array, as_count, as_floats, as_objective, listed
from pymoo_cmaes_con.driver.driver import Driver
from pymoo_cmaes_con.report.report import Report
from pymoo_cmaes_con.report.sources.search import of_a_search

from . import display
from .attributes import Attributes
from .caller import FunctionCaller
from .limits import Callbacks, OptionLimits
from .logger import Logger
from .loop import Loop
from .options import read_options
from .result import Result
from .setting_up import make_search, multipliers
from .told_values import as_answers, as_table, by_name, refuse_constraints_as_check_points

# `disp` prints each of this many first iterations, so that the user sees the run begin.
_FIRST_ITERATIONS = 3
# `disp` repeats its header after this many lines, so that one stays in sight.
_LINES_PER_HEADER = 20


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
        if inopts is None:
            inopts = options
        if x0 is None:
            raise ValueError("x0 is missing. Give a start; it need not be feasible.")
        if callable(x0):
            x0 = x0()
        self.N = _number_of_variables(x0)
        opts = read_options(inopts, self.N)
        self.opts = opts
        titles = as_names(opts["variable_names"], "variable_names", self.N, ())
        self.x0 = as_floats(in_order(x0, titles, "x0"), "x0")
        self.sigma0 = sigma0
        self._multipliers = multipliers(opts, self.N, titles)
        self._given = constraints
        self._rules = Constraints(constraints, equalities, self.N)

        steps = in_order(sigma0, titles, "sigma0")
        fresh = make_search(self.x0, steps, self._multipliers, opts, self._rules, titles)
        self._driver = Driver(fresh, opts["checkpoint"], opts["log"], opts["resume"])
        self._search = self._driver.search  # On a resume, this is not the fresh one.
        self._limits = OptionLimits(opts, self._driver.limits, self._rules.calls_user_code)
        self._resumed_at = self.countiter
        self._ended_at = -1  # The number of answers at the last `_wind_up`.
        self._lines = 0  # The lines that `disp` has printed.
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
        self._rules = Constraints(value, self._rules.equalities, self.N)
        self._given = value
        self._limits.checks_inside = self._rules.calls_user_code

    @property
    def result(self) -> Result:
        """The result so far."""
        best = self.best  # Each access makes new arrays, so no two fields below share one.
        noise = self._search.noise
        return Result(
            xbest=best.x,
            fbest=best.f,
            evals_best=best.evals,
            best_feasible=self.best,
            evaluations=self.countevals,
            iterations=self.countiter,
            xfavorite=self.best.x,
            stds=self.stds,
            stop=self._reasons(check=True, ignored=()),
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
        if number is not None:
            number = as_count(number, "number", 0)
        caller = self._caller()
        ask_tell = self._driver.ask_tell
        if caller.checks:
            with self._driver.guard(caller):
                return ask_tell.ask(number, caller)
        if self._limits.constrained:
            return ask_tell.ask(number, caller)
        # Without constraints, a pycma loop may count on a whole population.
        return ask_tell.ask(number, caller, least=self._search.width)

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
        X = points_in_order(solutions, self._search.space.titles, "solutions")
        F = listed(function_values, "function_values", len(X))
        refuse_constraints_as_check_points(check_points, len(X))
        ask_tell = self._driver.ask_tell
        if not X and (ask_tell.partial or not self._driver.recorder.given):
            return  # No values are due, so an empty list is no mistake.
        caller = self._caller()
        G, H = by_name(constraints_values, equality_values, caller.constraint_names, len(X))
        answers = as_answers(F, G, H, outputs, caller.checks)
        self._limits.apply()
        ask_tell.tell(X, answers, caller)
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
        X = self.ask(number, xmean, sigma_fac, gradf)
        args = tuple(args)
        rounds = []
        for _ in range(as_count(evaluations, "evaluations", 1)):
            if parallel_mode:
                rounds.append(func([x.copy() for x in X], *args))
            else:
                rounds.append([func(x.copy(), *args) for x in X])
        F = []
        for values in zip(*rounds, strict=True):
            if len(values) == 1:
                F.append(values[0])
            else:
                F.append(aggregation([as_objective(value) for value in values]))
        return X, F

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
        points = points_in_order(X, self._search.space.titles, "X")
        count = len(points)
        F = as_table(listed(function_values, "function_values", count), "function_values", count)
        if not points:
            return
        table = as_floats(points, "X").reshape(count, -1)
        G, H = by_name(constraints_values, equality_values, self._search.ledger.given_names, count)
        calls = 0
        must_check = self._rules.given and G is None and H is None
        if must_check and table.shape[1] == self.N:  # `feed` refuses any other width.
            G, H, calls = self._check_earlier_points(table)
        if F.shape[1] != 1:
            raise ValueError(f"function_values must have one number per point, got {F.shape[1]}.")
        data = Data(
            table,
            F[:, 0],
            as_table(G, "constraints_values", count),
            as_table(H, "equality_values", count),
        )
        with self._driver.recorder.computing():
            feed(self._search, data, untried=None, from_x0=False)
        self._search.ledger.count_unseen(calls)
        # This brings the log and the checkpoint up to date.
        self._driver.recorder.hold_files()
        self._driver.recorder.record([])

    def inject(self, solutions: Iterable[ArrayLike | None], force: Any = None) -> None:
        """Have these points tried after those already asked, unaltered like pycma's force=True."""
        space = self._search.space
        given = points_in_order(solutions, space.titles, "solutions")
        points = [space.point(x, "An injected point") for x in given if x is not None]
        self._search.injections.add(points)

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
        if isinstance(ignore_list, str):
            ignore_list = [ignore_list]
        self._limits.ignored = list(ignore_list or ())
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
        just_resumed = self._resumed_at > 0 and self.countiter == self._resumed_at
        if just_resumed:
            min_iterations = 0  # Resuming a finished run must not extend it.
        loop = Loop(
            self,
            callback,
            verb_disp,
            maxfun=maxfun or math.inf,
            iterations=iterations or math.inf,
            min_iterations=min_iterations,
        )
        loop.run(objective_fct, tuple(args), n_jobs, executor)
        return self

    def disp(self, modulo: int | None = None, overwrite: Any = None) -> "CMAEvolutionStrategy":
        """Print a line in the first iterations, in every `modulo`-th, and at the end."""
        if modulo is None:
            modulo = self.opts["verb_disp"]
        count = self.countiter
        if not modulo or not count:
            return self
        is_due = count <= _FIRST_ITERATIONS or count % modulo == 0
        if is_due or self._reasons(check=False, ignored=self._limits.ignored):
            if self._lines % _LINES_PER_HEADER == 0:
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
        message = summary.message(self._search, result.stop)
        print(display.summary(result, message, number_of_restarts, time_str, fbestever))
        return result

    def explain(self) -> Report:
        """Return a report on which constraints and bounds limit the result, and what each costs."""
        with self._driver.recorder.computing():
            return Report.of(of_a_search(self._search, self._limits.reasons(ignored=())))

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
        ledger = self._search.ledger
        return FunctionCaller(
            self._rules, ledger.codes, objective, args, singly, ledger.given_names
        )

    def _check_earlier_points(self, X: Array) -> tuple[list[Any], list[Any], int]:
        """Return G, H and the calls that they cost, for X with shape (points, N).

        The constraints are not called at a point outside the search space, whose entries are None.
        """
        inside = [self._search.space.contains(x) for x in X]
        calls = sum(inside) if self._rules.calls_user_code else 0
        self._limits.apply()
        if calls > self._driver.limits.points_left:
            raise ValueError(
                f"Checking the {calls} points would exceed maxcevals. Pass constraints_values."
            )
        ledger = self._search.ledger
        G: list[Any] = [None] * len(X)
        H: list[Any] = [None] * len(X)
        for i, x in enumerate(X):
            if inside[i]:
                G[i], H[i] = self._rules(x, ledger.codes, ledger.given_names)
        return G, H, calls

    def _reasons(self, check: bool, ignored: Iterable[str]) -> dict[str, Any]:
        """Return the reasons to stop. With `check`, termination_callback is consulted first."""
        self._follow_options()
        if check:
            self._limits.consult(self)
        reasons = self._limits.reasons(ignored)
        # `Loop` winds up by itself. In the user's own loop, this is the only sign of the end.
        if reasons and self._driver.dispatcher is None and not self._driver.recorder.guarded:
            self._wind_up()
        return reasons

    def _follow_options(self) -> None:
        """Pass changed options on to the search. Most wait until the user has no points out."""
        opts = self.opts
        settings = self._search.settings
        in_force = (settings.restarts, settings.tolerances)
        wanted = (opts["restarts"], opts.tolerances)
        if in_force != wanted and not self._driver.recorder.given:
            self._search.adjust(opts["restarts"], opts.tolerances)
        settings.restart_budget = opts.restart_budget

    def _end_iteration(self, F: list[Any]) -> None:
        """Count a batch, and keep its values for the attribute `fit`."""
        self._last_values = F
        self._search.notes.iterations += 1

    def _wind_up(self) -> None:
        """Save and, if something is wrong, say so; once for each end of the run."""
        if self._ended_at != self._search.ledger.answers:
            self._ended_at = self._search.ledger.answers
            self._driver.wind_up()
        else:
            self._driver.pause()


def _number_of_variables(x0: Any) -> int:
    """Return the size of x0, which must be flat apart from axes of length 1."""
    start = as_floats(unlabelled(x0), "x0")
    if start.squeeze().ndim > 1:
        raise ValueError(
            f"x0 has shape {start.shape}, but must be flat. Pass x0.ravel(), and reshape x "
            "inside your functions."
        )
    return start.size
