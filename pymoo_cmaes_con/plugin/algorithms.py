"""The two algorithms that users pass to pymoo's `minimize`."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Literal

from numpy.typing import ArrayLike
from pymoo.core.repair import Repair

from ..core.settings import Settings, Tolerances
from ..core.strategies.parameters import MAESParameters, OnePlusOneParameters, of_kind
from .search_algorithm import SearchAlgorithm


class ConstrainedOnePlusOneCMAES(SearchAlgorithm):
    """Arnold and Hansen's constrained (1+1)-CMA-ES: a local search with few evaluations.

    It reads only the sign of each constraint, and the objective only at feasible points.

    Args:
        x0: The start, evaluated first. If it is missing or infeasible, a feasible point is
            searched for.
        sigma: The initial step in the units of x: one number, or one per variable. Default: a
            tenth of each variable's range or, where it has none, of its value in x0.
        start: "violation" lets the search for a start use the size of G, not only its sign.
        restarts: Further local searches, which race for the calls; math.inf goes on until a limit.
        evals_per_gen: The evaluations in one pymoo generation. Default: 100.
        parameters: The strategy's constants.
        checkpoint: A file to keep the run in.
        resume: Continue from `checkpoint` and `log` if they exist.
        surrogate: Let local models choose the points, which saves most evaluations. With True or
            "signs" they read pass or fail only. With "values" they read the values of G, and f at
            infeasible points, which needs the fewest calls if the constraints give margins.
        batch_size: How many points may be out at once. Default: `n_jobs`, or 1.
        failure_values: One number or several that stand for "the evaluation failed", in f or in
            all of G.
        sampling: Points to begin with: a `Sampling`, an array, or a `Population`. Those that come
            with values are not evaluated again.
        repair: One of pymoo's `Repair` objects, applied to each point before it is evaluated.
        log: A CSV file that gets a row for each point evaluated.
        executor: A `concurrent.futures.Executor`; a new point goes out whenever one comes back.
        n_jobs: This many worker processes of our own, kept busy in the same way; -1 is one per
            core.
        eval_timeout: The seconds after which an evaluation counts as failed.
        noise: None finds out. True, or the standard deviation of f, handles noise from the start,
            and False ignores it.
        pass_rate: With noisy constraints, the least chance that the result meets them again.
        ftol_rel: End a search once less than this share of |f| is left to gain.
        ftol_abs: The same in the units of f. The larger of the two counts.
        log_scale: The indices, or names in `vars`, of variables to search by their logarithm.
        constraint_names: One name for each entry of G and then of H, for messages, logs, plots and
            reports.
        variable_names: Likewise for the variables of a problem without `vars`.
        **kwargs: The arguments of pymoo's `Algorithm`, such as termination and callback.
    """

    def __init__(
        self,
        x0: Any = None,
        sigma: ArrayLike | None = None,
        *,
        start: Literal["sign", "violation"] = "sign",
        restarts: float = 0,
        evals_per_gen: int | None = None,
        parameters: OnePlusOneParameters | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: bool = False,
        surrogate: bool | str = False,
        batch_size: int | None = None,
        failure_values: ArrayLike | None = None,
        sampling: Any = None,
        repair: Repair | None = None,
        log: str | os.PathLike[str] | None = None,
        executor: Executor | None = None,
        n_jobs: int | None = None,
        eval_timeout: float | None = None,
        noise: bool | float | None = None,
        pass_rate: float = 0.9,
        ftol_rel: float = 0.0,
        ftol_abs: float = 0.0,
        log_scale: Any = None,
        constraint_names: Sequence[str] | None = None,
        variable_names: Sequence[str] | None = None,
        **kwargs: Any,
    ) -> None:
        parameters = of_kind(parameters, OnePlusOneParameters)
        super().__init__(dict(locals()))

    def _settings(self) -> Settings:
        parameters = of_kind(self.parameters, OnePlusOneParameters)
        batch_size = self.batch_size
        if batch_size is None:
            batch_size = self._own_workers() or 1
        return Settings(
            parameters,
            start=self.start,
            restarts=self.restarts,
            surrogate=self.surrogate,
            noise=self.noise,
            pass_rate=self.pass_rate,
            tolerances=Tolerances(ftol_rel=self.ftol_rel, ftol_abs=self.ftol_abs),
            batch_size=batch_size,
        )


class ConstrainedMAES(SearchAlgorithm):
    """A population strategy for parallel evaluation and rugged problems.

    It takes the arguments of `ConstrainedOnePlusOneCMAES`, except `surrogate` and `batch_size`,
    and this one:

    Args:
        pop_size: Feasible offspring per selection; each restart doubles it. Default: 4 + 3 ln n.
    """

    def __init__(
        self,
        x0: Any = None,
        sigma: ArrayLike | None = None,
        *,
        start: Literal["sign", "violation"] = "sign",
        restarts: float = 0,
        evals_per_gen: int | None = None,
        parameters: MAESParameters | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: bool = False,
        pop_size: int | None = None,
        failure_values: ArrayLike | None = None,
        sampling: Any = None,
        repair: Repair | None = None,
        log: str | os.PathLike[str] | None = None,
        executor: Executor | None = None,
        n_jobs: int | None = None,
        eval_timeout: float | None = None,
        noise: bool | float | None = None,
        pass_rate: float = 0.9,
        ftol_rel: float = 0.0,
        ftol_abs: float = 0.0,
        log_scale: Any = None,
        constraint_names: Sequence[str] | None = None,
        variable_names: Sequence[str] | None = None,
        **kwargs: Any,
    ) -> None:
        parameters = of_kind(parameters, MAESParameters)
        super().__init__(dict(locals()))

    def _settings(self) -> Settings:
        parameters = of_kind(self.parameters, MAESParameters)
        return Settings(
            parameters,
            start=self.start,
            restarts=self.restarts,
            pop_size=self.pop_size,
            noise=self.noise,
            pass_rate=self.pass_rate,
            tolerances=Tolerances(ftol_rel=self.ftol_rel, ftol_abs=self.ftol_abs),
        )
