"""The loop of `optimize` and `fmin2`."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import cma
from cma.optimization_tools import EvalParallel2

from pymoo_cmaes_con.core.records.failure_codes import FailureCodes
from pymoo_cmaes_con.core.values import Array, as_count
from pymoo_cmaes_con.workers import Catching, check_executor

from .evaluation import Job
from .limits import Callbacks, as_functions

if TYPE_CHECKING:
    from .evolution_strategy import CMAEvolutionStrategy

_ONE_BY_ONE = (
    "The batches have one point each, so nothing runs in parallel. Set the option batch_size to "
    "the number of workers, or popsize for the population strategy."
)


class Loop:
    """Runs `es` until it stops, or for `maxfun` more evaluations or `iterations` more batches."""

    def __init__(
        self,
        es: "CMAEvolutionStrategy",
        callback: Callbacks,
        verb_disp: int | None = None,
        maxfun: float = math.inf,
        iterations: float = math.inf,
        min_iterations: int = 0,
    ) -> None:
        self.es, self.evaluation = es, es._evaluation
        self.callbacks, self.verb_disp = as_functions(callback), verb_disp
        self.last_call = es.countevals + maxfun
        self.least, self.most = es.countiter + min_iterations, es.countiter + iterations

    def run(self, objective: Any, args: tuple[Any, ...], n_jobs: int | None, executor: Any) -> None:
        """Evaluate `objective` here, in `n_jobs` processes, or on an executor."""
        penalised = objective if isinstance(objective, cma.ConstrainedFitnessAL) else None
        if penalised is not None:
            objective = self._unwrap(penalised)
        if executor is not None:
            if n_jobs != 0:
                raise ValueError("Give either n_jobs or executor.")
            self._on_executor(objective, args, executor)
        elif n_jobs == 0:
            self._repeat(lambda: self._batch(lambda X: [objective(X[0], *args)], singly=True))
        else:
            processes = None if n_jobs in (-1, None) else as_count(n_jobs, "n_jobs", 1)
            with EvalParallel2(Catching(objective), processes) as pool:
                self.run_batches(lambda X: pool(X, args=args))
        best = self.es.best
        if penalised is not None and best.x is not None:
            penalised.best_feas.update(best.f, best.g, None, best.x, info=best.info)

    def run_batches(self, evaluate: Callable[[list[Array]], Any]) -> None:
        """Have `evaluate` take whole batches."""
        if self.es.popsize == 1:
            self.es._session.adviser.say(_ONE_BY_ONE)
        self._repeat(lambda: self._batch(evaluate, singly=False))

    def _unwrap(self, penalised: Any) -> Any:
        """A penalty that changes would mislead an elitist strategy, so use f and g directly."""
        es = self.es
        if es.constraints is not penalised.constraints:
            if es.constraints is not None or es.countevals:
                raise ValueError(
                    "A ConstrainedFitnessAL brings its own constraints, so it needs a new "
                    "CMAEvolutionStrategy without constraints=."
                )
            es.constraints = penalised.constraints
        self.callbacks = [
            f for f in self.callbacks if getattr(f, "__self__", None) is not penalised
        ]
        return penalised.fun

    def _on_executor(self, objective: Any, args: tuple[Any, ...], executor: Any) -> None:
        es, evaluation = self.es, self.evaluation
        if warning := check_executor(executor, es._search):
            es._session.adviser.say(warning)
        job = Job(objective, args, evaluation.rules, FailureCodes(es._search.ledger.codes.declared))

        def batch() -> list[Any] | None:
            began = es._search.ledger.n_points
            while (
                es._search.ledger.n_points - began < es.popsize and es.countevals < self.last_call
            ):
                if es._search.ledger.n_points > began and es._limits.reasons(()):
                    break
                points = es._search.ledger.n_points
                evaluation.step_on_workers(executor, job, self.last_call - es.countevals)
                if es._search.ledger.n_points == points:
                    return None
            return []

        self._repeat(batch)

    def _batch(self, evaluate: Callable[[list[Array]], Any], singly: bool) -> list[Any] | None:
        search, size = self.es._search, self.last_call - self.es.countevals
        if search.half_told and search.waiting:  # A crash has cut the last batch short.
            size = min(size, len(search.waiting))
        trials = self.evaluation.feasible(size)
        self.evaluation.handout.arrays = {}
        for part in [[trial] for trial in trials] if singly else [trials] * bool(trials):
            self.evaluation.call(part, evaluate)
        return [trial.f for trial in trials] or None

    def _repeat(self, batch: Callable[[], list[Any] | None]) -> None:
        """`batch` evaluates one and returns its values, or None if nothing could be evaluated."""
        es, evaluation, paused = self.es, self.evaluation, False
        with es._session.guard():
            try:
                while not es.stop() or es.countiter < self.least:
                    if paused := es.countevals >= self.last_call or es.countiter >= self.most:
                        break
                    if (values := batch()) is None:
                        break
                    es._end_iteration(values)
                    for function in self.callbacks:
                        function(es)
                    if es.opts["verb_log"] and es.countiter % es.opts["verb_log"] == 0:
                        es.logger.add()
                    es.disp(self.verb_disp)
                evaluation.workers.finish(evaluation.take)
            finally:
                evaluation.workers.abandon(evaluation.take)
        if paused:
            es._session.save()
            return
        es._wind_up()
        if es.opts["verb_disp"] and self.verb_disp != 0:
            es.result_pretty()
