"""One run of one algorithm, with its calls counted at the problem."""

import copy
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.optimize import minimize

from ..core.values import Bits
from ..plugin.insides.internals import equality_tolerance
from ..plugin.problem.split_problem import SplitProblem
from ..plugin.search_algorithm import SearchAlgorithm


@dataclass
class Run:
    """What one algorithm did on one problem with one seed.

    Attributes:
        problem: The problem's name.
        algorithm: The algorithm's name.
        seed: The seed.
        n_obj_eval: The objective calls in all.
        n_constr_eval: The constraint calls in all.
        trace: (objective calls, constraint calls, f) at each new best feasible point.
        error: The exception that ended the run, as text; None if there was none.
    """

    problem: str
    algorithm: str
    seed: int
    n_obj_eval: int = 0
    n_constr_eval: int = 0
    trace: list[tuple[int, int, float]] = field(default_factory=list)
    error: str | None = None

    @property
    def best_f(self) -> float:
        """The best feasible f; inf if no point was feasible."""
        return self.trace[-1][2] if self.trace else math.inf

    def calls_to(self, target: float) -> tuple[float, float]:
        """Return the objective and constraint calls it took to reach `target`, or inf."""
        for objective_calls, constraint_calls, f in self.trace:
            if f <= target:
                return objective_calls, constraint_calls
        return math.inf, math.inf


class _Finished(BaseException):
    """Ends a run from inside the problem, past any `except Exception` of the algorithm."""


class _Meter:
    """Stands in for `Problem.do`, so it sees every point whatever the algorithm counts."""

    def __init__(self, problem: Any, run: Run, budget: int, target: float) -> None:
        self.problem = problem
        self.run = run
        self.budget = budget
        self.target = target

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Meter":
        return self  # Algorithms that copy their problem must still be counted.

    def __call__(self, X: Any, wanted: list[str], *args: Any, **kwargs: Any) -> Any:
        is_split = isinstance(self.problem, SplitProblem)
        # A split problem may be asked for f alone, at points whose constraints are counted and met.
        is_checked = is_split and bool(kwargs.get("checked", False))
        count = len(X)
        if not is_checked:
            count = min(count, self.budget - self.run.n_constr_eval)
        if count == 0 and len(X):
            raise _Finished

        names = wanted if is_split else list(dict.fromkeys([*wanted, "F", "G", "H"]))
        out = self.problem.do(X[:count], names, *args, **kwargs)
        feasible = np.ones(count, dtype=bool) if is_checked else _feasible(out, self.problem, count)
        values = [None] * count
        if "F" in out:
            # Given NaN, pymoo's CMAES would loop for ever without another call.
            F = np.asarray(out["F"], dtype=float)
            out["F"] = np.where(np.isnan(F), math.inf, F)
            values = out["F"][:, 0].tolist()
        self._count(feasible.tolist(), values, is_split=is_split, is_checked=is_checked)

        if count < len(X) or self.run.best_f <= self.target:
            raise _Finished
        return out

    def _count(
        self,
        feasible: list[bool],
        values: Sequence[float | None],
        *,
        is_split: bool,
        is_checked: bool,
    ) -> None:
        """Add points to the run. A value is None if f was not asked for."""
        run = self.run
        for is_feasible, f in zip(feasible, values, strict=True):
            if not is_checked:
                run.n_constr_eval += 1
            if f is None:
                continue
            # A split problem does not call its objective at an infeasible point.
            if is_feasible or not is_split:
                run.n_obj_eval += 1
            if is_feasible and f < run.best_f:
                run.trace.append((run.n_obj_eval, run.n_constr_eval, f))


def _feasible(out: dict[str, Any], problem: Any, count: int) -> Bits:
    """Judge the points here, so that no algorithm's own verdict counts, ours included."""
    feasible = np.ones(count, dtype=bool)
    if problem.n_ieq_constr:
        feasible &= (np.asarray(out["G"], dtype=float) <= 0).all(axis=1)
    if problem.n_eq_constr:
        feasible &= (np.abs(np.asarray(out["H"], dtype=float)) <= equality_tolerance()).all(axis=1)
    return feasible


def _prepared(algorithm: Any, seed: int) -> Any:
    """Return a copy of `algorithm` whose run depends on nothing but the problem and the seed."""
    algorithm = copy.copy(algorithm)
    if isinstance(algorithm, SearchAlgorithm):
        algorithm.__dict__.update(
            checkpoint=None, log=None, resume=False, executor=None, n_jobs=None, eval_timeout=None
        )
    elif isinstance(algorithm, SRES):  # pymoo does not seed its stochastic ranking.
        ranking = copy.copy(algorithm.survival)
        ranking.do = partial(ranking.do, random_state=np.random.default_rng([seed, 1]))
        algorithm.survival = ranking
    return algorithm


def measure(run: Run, problem: Any, algorithm: Any, budget: int, target: float) -> Run:
    """Fill in `run`. It ends at `target`, at `budget` points, or when the algorithm does."""
    metered = copy.copy(problem)
    metered.do = _Meter(problem, run, budget, target)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            minimize(metered, _prepared(algorithm, run.seed), ("n_eval", budget), seed=run.seed)
    except _Finished:
        pass
    except (Exception, SystemExit) as error:  # The problem and the algorithm are user code.
        run.error = f"{type(error).__name__}: {error}"
        tripped_on_a_dict = isinstance(error, TypeError) and "dict" in run.error
        if tripped_on_a_dict and getattr(problem, "vars", None):
            run.error += ". Of pymoo's algorithms, only MixedVariableGA takes named variables."
    return run
