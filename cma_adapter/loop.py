"""The loop of `optimize` and `fmin2`."""

import math
from typing import Any

import cma

from pymoo_cmaes_con.core.trial import Answer, Stage, Trial
from pymoo_cmaes_con.driver.driver import Driver
from pymoo_cmaes_con.driver.parallel.workers import count_workers, make_pool

from .caller import FunctionCaller
from .limits import Callbacks, as_functions

# This many batches with one and the same lowest value show that the values are relative to them.
_RELATIVE = 5
# A limit of fewer calls than this, or than a quarter of those so far, is one slice of a longer run.
_SLICE = 30


class Loop:
    """Runs `es` until it stops, or for `maxfun` more evaluations or `iterations` more batches.

    Attributes:
        budget: The objective calls by which the run is to pace itself.
        lowest: The lowest value of each batch, for as long as it is always the same one.
    """

    def __init__(
        self,
        es: Any,
        callback: Callbacks,
        verb_disp: int | None = None,
        maxfun: float = math.inf,
        iterations: float = math.inf,
        min_iterations: int = 0,
    ) -> None:
        self.es, self.search = es, es._search
        self.driver: Driver = es._driver
        self.callbacks, self.verb_disp = as_functions(callback), verb_disp
        self.last_call = es.countevals + maxfun
        self.least, self.most = es.countiter + min_iterations, es.countiter + iterations
        self.lowest: list[float] | None = None
        more = min(maxfun, iterations * self.search.width)
        self.budget = es.countevals + more if more >= max(_SLICE, es.countevals / 4) else math.inf

    def run(self, objective: Any, args: tuple[Any, ...], n_jobs: int | None, executor: Any) -> None:
        """Evaluate `objective` here, in `n_jobs` processes, or on an executor."""
        es, settings = self.es, self.search.settings
        penalised = objective if isinstance(objective, cma.ConstrainedFitnessAL) else None
        if penalised is not None:
            objective = self._unwrap(penalised)
        # In pycma, 0 is no process and None is one per core.
        workers = (-1 if n_jobs is None else n_jobs or None), executor, es.opts["eval_timeout"]
        count, batch_size = count_workers(*workers), settings.batch_size
        if count and not es.opts.has_batch_size and not settings.population:
            settings.batch_size = count
        try:
            in_rounds = bool(count) and settings.population and es.opts["eval_timeout"] is None
            self._repeat(es._caller(objective, args), make_pool(*workers), in_rounds)
        finally:
            settings.batch_size = batch_size
        best = es.best
        if penalised is not None and best.x is not None:
            penalised.best_feas.update(best.f, best.g, None, best.x, info=best.info)

    def run_batches(self, objective: Any, args: tuple[Any, ...]) -> None:
        """Have `objective` take whole batches."""
        if self.es.popsize == 1:
            self.driver.adviser.say(
                "The batches have one point each, so nothing runs in parallel. Set the option "
                "batch_size to the number of workers, or popsize for the population strategy."
            )
        self.lowest = []
        self._repeat(self.es._caller(objective, args, singly=False), None, True)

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

    def _repeat(self, caller: FunctionCaller, pool: Any, in_rounds: bool) -> None:
        es, driver, paused = self.es, self.driver, False
        driver.adviser.verbose = bool(es.opts["verb_disp"]) and self.verb_disp != 0
        with driver.guard(caller, pool is not None):
            if pool is not None:
                driver.use(pool, caller)
            while not es.stop() or es.countiter < self.least:
                if paused := es.countevals >= self.last_call or es.countiter >= self.most:
                    break
                es._limits.apply(self.last_call, self.budget)
                trials = driver.batch(caller) if in_rounds or pool is None else self._gather(caller)
                if not trials:
                    break
                es._end_iteration(_feasible_values(trials))
                if self.lowest is not None:
                    self._watch_for_ranks(trials)
                for function in self.callbacks:
                    function(es)
                if es.opts["verb_log"] and es.countiter % es.opts["verb_log"] == 0:
                    es.logger.add()
                es.disp(self.verb_disp)
            es._limits.apply(self.last_call, self.budget)
            if driver.running or (not paused and caller.rules.calls_user_code):
                driver.settle(caller)
        if paused:
            driver.pause()
            return
        es._wind_up()
        if driver.adviser.verbose:
            es.result_pretty()

    def _gather(self, caller: FunctionCaller) -> list[Trial]:
        """Return the trials that the workers finish next, about as many as make a batch."""
        recorder, count = self.driver.recorder, -1
        recorded: list[tuple[Trial, Answer]] = []
        recorder.recorded = recorded
        while count < len(recorded) < self.search.width and not (
            count >= 0 and self.es._limits.reasons(())
        ):
            count = len(recorded)
            self.driver.step(caller)
        recorder.recorded = None
        return [trial for trial, answer in recorded if answer.stage is not Stage.CONSTRAINTS]

    def _watch_for_ranks(self, trials: list[Trial]) -> None:
        values = sorted(_feasible_values(trials))
        repeats = any(self.search.run.noise.has_proposed(trial.proposal) for trial in trials)
        if self.lowest is None or len(values) < 2 or repeats:
            return
        self.lowest.append(values[0])
        if values[0] != self.lowest[0] or values[0] == values[1]:
            self.lowest = None
        elif len(self.lowest) >= _RELATIVE:
            self.search.notes.diagnoses["relative"], self.lowest = values[0], None


def _feasible_values(trials: list[Trial]) -> list[float]:
    return [trial.f for trial in trials if trial.violated is None and trial.f is not None]
