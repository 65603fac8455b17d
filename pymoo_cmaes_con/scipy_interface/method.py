"""The function that `scipy.optimize.minimize` takes as its `method`."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from scipy.optimize import OptimizeResult

from ..core.reasons import CRITERIA, Reasons
from ..core.search import summary
from ..core.settings import Settings
from ..plugin.algorithms import ConstrainedOnePlusOneCMAES
from ..plugin.insides.termination import TargetTermination
from .options import Options
from .problem import ScipyProblem

# The values of `status`. They are COBYQA's, but for SciPy's usual one for a callback.
_CONVERGED = 0
_AT_THE_TARGET = 1
_OUT_OF_CALLS = 5
_INFEASIBLE = -1
_IN_DOUBT = -3
_CALLED_OFF = 99
# The run's own ends that are a success.
_GOOD_ENDS = CRITERIA | {"neighbours", "fixed"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise with `surrogate="values"`. Pass it as `method=` to `scipy.optimize.minimize`.

    It takes the options of COBYLA and of COBYQA, `seed`, and the arguments of
    `ConstrainedOnePlusOneCMAES`. No point outside the bounds is evaluated, and a successful result
    meets every inequality exactly.
    """
    for name, derivative in {"jac": jac, "hess": hess, "hessp": hessp}.items():
        if derivative is not None and derivative is not False:
            warnings.warn(f"scipy_method does not use {name}.", RuntimeWarning, stacklevel=3)
    chosen = Options.of(options, np.size(x0))
    algorithm = _Algorithm(chosen, callback)
    problem = ScipyProblem(fun, x0, args, bounds, constraints)
    limits = [MaximumFunctionCallTermination(chosen.budget), TargetTermination(chosen.target)]
    algorithm.setup(
        problem, x0=problem.start, termination=TerminationCollection(*limits), seed=chosen.seed
    )
    algorithm.run()
    result = algorithm.final_result()
    if chosen.is_verbose:
        print(f"{result.message}\nfun = {result.fun:.10g} after {result.nfev} evaluations")
    return result


class _Algorithm(ConstrainedOnePlusOneCMAES):
    """Makes each call a generation, after which SciPy's callback and tolerance have their say.

    Attributes:
        outside_end: Why one of those has ended the run; empty until then.
    """

    def __init__(self, options: Options, callback: Callable[..., Any] | None) -> None:
        self.options = options
        self.listener = callback
        self.outside_end: Reasons = {}
        evaluator = Evaluator()
        evaluator.config = Individual.default_config()
        evaluator.config["cv_eq"]["eps"] = options.tolerance
        super().__init__(evals_per_gen=1, evaluator=evaluator, **options.arguments)

    def _settings(self) -> Settings:
        settings = super()._settings()
        settings.tolerances = replace(settings.tolerances, tolx=self.options.tolx)
        return settings

    def _end_generation(self) -> bool:
        is_over = super()._end_generation()
        try:
            self._call_back()
        except StopIteration:
            self.outside_end = {"callback": 1}
        if not (is_over or self.outside_end) and self._steps_are_within_tol():
            self.outside_end = {"tolx": self.options.tolx or 0}
        if self.outside_end:
            self.termination.terminate()
        return is_over

    def _call_back(self) -> None:
        if self.listener is None:
            return
        result = self._present_result()
        try:
            parameters = set(inspect.signature(self.listener).parameters)
        except ValueError:  # A built-in function may have no signature.
            parameters = set()
        if parameters == {"intermediate_result"}:
            self.listener(intermediate_result=result)
        else:
            self.listener(result.x)

    def _steps_are_within_tol(self) -> bool:
        """Whether the trust region has shrunk to `tol` round the result, which ends COBYLA too.

        With restarts or noise, the run has more to do. Its descents then heed `tol` by themselves.
        """
        search = self._search
        tol = self.options.tolx
        if not tol or search.best is None or search.run.race.is_contested or search.noise.found:
            return False
        latest = search.ledger.table.oldest_first().Y[-1]
        is_nearby = bool((np.abs(search.space.embed(latest) - search.best.x) <= tol).all())
        return is_nearby and bool((self.stds <= tol).all())

    def _present_result(self) -> OptimizeResult:
        """Return the best point so far or, if none is feasible, the one that comes closest."""
        search = self._search
        ledger = search.ledger
        point = search.nearest
        counts = {"nfev": ledger.n_points, "nit": ledger.n_points}
        if point is None:
            return OptimizeResult(x=self.x0.copy(), fun=math.nan, maxcv=math.nan, **counts)
        return OptimizeResult(
            x=point.x.copy(),
            fun=point.f if point is search.best else point.told,
            maxcv=float(np.r_[point.g, np.abs(point.h)].max(initial=0)),
            **counts,
        )

    def final_result(self) -> OptimizeResult:
        """Return the result, and why the run has ended."""
        search = self._search
        stop = (self.outside_end | search.doubts) if self.outside_end else self.data["stop"]
        message = summary.message(search, stop)
        own_reasons = stop.keys() - {"maxfevals"}
        if "callback" in stop:
            status = _CALLED_OFF
            message = "`callback` raised `StopIteration`."
        elif search.best is None:
            status = _INFEASIBLE
            message = f"Did not find a point that meets the constraints: {message}."
        elif "ftarget" in stop:
            status = _AT_THE_TARGET
            message = "The target value of the objective has been reached."
        elif own_reasons and own_reasons <= _GOOD_ENDS:
            status = _CONVERGED
        elif "maxfevals" in stop:
            status = _OUT_OF_CALLS
            message = "The maximum number of function evaluations has been reached."
        else:
            status = _IN_DOUBT
        result = self._present_result()
        result.update(
            status=status, success=status in (_CONVERGED, _AT_THE_TARGET), message=message
        )
        return result
