"""Translates trials into calls of the user's functions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.ledger.failure_codes import FailureCodes
from pymoo_cmaes_con.core.ledger.feasibility import EQUALITY_TOLERANCE, holds
from pymoo_cmaes_con.core.trial import Answer, Stage, Trial
from pymoo_cmaes_con.core.values import Array, as_constraints, listed
from pymoo_cmaes_con.driver.caller import Caller
from pymoo_cmaes_con.driver.parallel import progress


@dataclass
class FunctionCaller(Caller):
    """Calls `rules`, and `objective(x, *args)` or, unless `singly`, `objective(X, *args)`."""

    rules: Constraints
    codes: FailureCodes
    objective: Any = None
    args: tuple[Any, ...] = ()
    singly: bool = True
    constraint_names: list[str] | None = None

    def __post_init__(self) -> None:
        self.separate = True
        self.staged = True
        self.checks = self.rules.given

    def call(self, trials: list[Trial], stage: Stage) -> Iterator[Answer]:
        if stage is Stage.CONSTRAINTS:
            for trial in trials:
                g, h = self.rules(trial.x, self.codes, self.constraint_names)
                yield Answer(trial, g, h, stage=stage)
            return
        X = [trial.x.copy() for trial in trials]
        if self.singly:
            # A generator lets each answer be yielded before the next call, which may raise.
            F: Any = (self.objective(x, *self.args) for x in X)
        else:
            F = listed(self.objective(X, *self.args), "The values", len(X))
        for trial, f in zip(trials, F, strict=True):
            yield Answer(trial, f=f, stage=stage)

    def job(self, shares_memory: bool) -> Callable[[Any], Any]:
        # The workers get only the declared codes, not what the run has learnt.
        codes = FailureCodes(self.codes.declared)
        return replace(self, codes=codes).on_worker

    def on_worker(self, task: tuple[Array, Stage]) -> tuple[Any, Any, Any]:
        """Return G, H and, where they hold, f."""
        x, stage = task
        if stage is Stage.BOTH:
            g, h = self.rules(x, self.codes, self.constraint_names)
            g = as_constraints(g, None)
            h = as_constraints(h, None)
        else:  # The point has met the constraints before.
            g = np.zeros(0)
            h = np.zeros(0)
        if not holds(g, h, EQUALITY_TOLERANCE):
            return g, h, None
        progress.note_passed(g, h)
        return g, h, self.objective(x, *self.args)

    def task(self, trial: Trial, stage: Stage, shares_memory: bool) -> Any:
        return trial.x.copy(), stage

    def answer(self, trial: Trial, stage: Stage, result: Any) -> Answer:
        g, h, f = result
        return Answer(trial, g, h, f, stage=stage)
