"""The loop of `optimize` and `fmin2`."""

import math
from typing import Any

import cma

from pymoo_cmaes_con.core.trial import Answer, Stage, Trial
from pymoo_cmaes_con.driver.driver import Driver
from pymoo_cmaes_con.driver.parallel.workers import count_workers, make_pool

from .caller import FunctionCaller
from .limits import Callbacks, as_functions

# If this many batches in a row have the same lowest value, the objective is taken to return values
# that are relative to their batch, such as ranks. With fewer, chance would raise more false alarms.
_RELATIVE_BATCHES = 5
# A script may call `optimize` again and again, for a few evaluations each time. The search must not
# pace itself by such a slice, so a limit counts as the run's budget only from this many calls on,
_LEAST_BUDGET = 30
# and only if it adds at least this share to the calls so far.
_LEAST_BUDGET_SHARE = 0.25


class Loop:
    """Runs `es` until it stops, or for `maxfun` more evaluations or `iterations` more batches.

    Attributes:
        last_call: The count of objective calls at which the loop pauses.
        last_iteration: The count of iterations at which it pauses.
        least_iterations: The count of iterations up to which it ignores the reasons to stop.
        budget: The objective calls by which the run is to pace itself.
        lowest: The lowest value of each batch, for as long as it is always the same one. It is None
            while the loop does not watch for relative values.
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
        self.es = es
        self.search = es._search
        self.driver: Driver = es._driver
        self.callbacks = as_functions(callback)
        self.verb_disp = verb_disp
        self.last_call = es.countevals + maxfun
        self.last_iteration = es.countiter + iterations
        self.least_iterations = es.countiter + min_iterations
        self.lowest: list[float] | None = None
        more_calls = min(maxfun, iterations * self.search.width)
        if more_calls >= max(_LEAST_BUDGET, _LEAST_BUDGET_SHARE * es.countevals):
            self.budget = es.countevals + more_calls
        else:
            self.budget = math.inf

    def run(self, objective: Any, args: tuple[Any, ...], n_jobs: int | None, executor: Any) -> None:
        """Evaluate `objective` here, in `n_jobs` processes, or on an executor."""
        es = self.es
        settings = self.search.settings
        penalised = None
        if isinstance(objective, cma.ConstrainedFitnessAL):
            penalised = objective
            objective = self._unwrap(penalised)

        n_jobs = _from_pycma(n_jobs)
        timeout = es.opts["eval_timeout"]
        workers = count_workers(n_jobs, executor, timeout)
        in_rounds = bool(workers) and settings.population and timeout is None
        own_batch_size = settings.batch_size
        if workers and not es.opts.has_batch_size and not settings.population:
            settings.batch_size = workers  # This keeps all workers busy, for this loop only.
        try:
            caller = es._caller(objective, args)
            self._repeat(caller, make_pool(n_jobs, executor, timeout), in_rounds)
        finally:
            settings.batch_size = own_batch_size

        # pycma's scripts read the result from the ConstrainedFitnessAL.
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
        caller = self.es._caller(objective, args, singly=False)
        self._repeat(caller, pool=None, in_rounds=True)

    def _unwrap(self, penalised: Any) -> Any:
        """Take over the constraints of a ConstrainedFitnessAL, and return its plain objective.

        Its penalty changes as the run goes on, which would mislead an elitist strategy.
        """
        es = self.es
        if es.constraints is not penalised.constraints:
            if es.constraints is not None or es.countevals:
                raise ValueError(
                    "A ConstrainedFitnessAL brings its own constraints, so it needs a new "
                    "CMAEvolutionStrategy without constraints=."
                )
            es.constraints = penalised.constraints
        # Its own callback would only update the penalty.
        self.callbacks = [
            callback
            for callback in self.callbacks
            if getattr(callback, "__self__", None) is not penalised
        ]
        return penalised.fun

    def _repeat(self, caller: FunctionCaller, pool: Any, in_rounds: bool) -> None:
        """Run until the run ends or the loop pauses.

        With `in_rounds`, the workers of a pool finish each batch before they get the next.
        """
        es = self.es
        driver = self.driver
        driver.adviser.verbose = bool(es.opts["verb_disp"]) and self.verb_disp != 0
        with driver.guard(caller, workers=pool is not None):
            if pool is not None:
                driver.use(pool, caller)
            paused = self._iterate(caller, whole_batches=in_rounds or pool is None)
            es._limits.apply(self.last_call, self.budget)
            # At the end, points that have met the constraints may still lack their objective value.
            may_be_waiting = not paused and caller.rules.calls_user_code
            if driver.running or may_be_waiting:
                driver.settle(caller)
        if paused:
            driver.pause()
            return
        es._wind_up()
        if driver.adviser.verbose:
            es.result_pretty()

    def _iterate(self, caller: FunctionCaller, whole_batches: bool) -> bool:
        """Evaluate batch after batch, and return whether this loop's own limits have ended that."""
        es = self.es
        while not es.stop() or es.countiter < self.least_iterations:
            if es.countevals >= self.last_call or es.countiter >= self.last_iteration:
                return True
            es._limits.apply(self.last_call, self.budget)
            trials = self.driver.batch(caller) if whole_batches else self._gather(caller)
            if not trials:
                break
            es._end_iteration(_feasible_values(trials))
            if self.lowest is not None:
                self._watch_for_ranks(trials)
            for callback in self.callbacks:
                callback(es)
            if es.opts["verb_log"] and es.countiter % es.opts["verb_log"] == 0:
                es.logger.add()
            es.disp(self.verb_disp)
        return False

    def _gather(self, caller: FunctionCaller) -> list[Trial]:
        """Return the trials that the workers finish next, about as many as make a batch."""
        recorded: list[tuple[Trial, Answer]] = []
        self.driver.recorder.recorded = recorded
        while True:
            before = len(recorded)
            self.driver.step(caller)
            nothing_came = len(recorded) == before
            if nothing_came or len(recorded) >= self.search.width:
                break
            if self.es._limits.reasons(ignored=()):
                break
        self.driver.recorder.recorded = None
        return [trial for trial, answer in recorded if answer.stage is not Stage.CONSTRAINTS]

    def _watch_for_ranks(self, trials: list[Trial]) -> None:
        """Make the diagnosis "relative" if batch after batch has the same single lowest value."""
        values = sorted(_feasible_values(trials))
        # A test for noise repeats points, and so may repeat the lowest value.
        repeats = any(self.search.run.noise.has_proposed(trial.proposal) for trial in trials)
        if self.lowest is None or len(values) < 2 or repeats:
            return
        lowest = values[0]
        self.lowest.append(lowest)
        is_tied = lowest == values[1]  # A plateau would explain that.
        if lowest != self.lowest[0] or is_tied:
            self.lowest = None
        elif len(self.lowest) >= _RELATIVE_BATCHES:
            self.search.notes.diagnoses["relative"] = lowest
            self.lowest = None


def _from_pycma(n_jobs: int | None) -> int | None:
    """Return `n_jobs` as the driver takes it. In pycma, 0 is no process and None one per core."""
    if n_jobs is None:
        return -1
    if not n_jobs:
        return None
    return n_jobs


def _feasible_values(trials: list[Trial]) -> list[float]:
    return [trial.f for trial in trials if trial.violated is None and trial.f is not None]
