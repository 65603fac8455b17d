"""Carries trials to the user's functions, or to the user's own loop, and their values back."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.handout import Handout, Told
from pymoo_cmaes_con.core.records.failure_codes import FailureCodes
from pymoo_cmaes_con.core.records.ledger import EQUALITY_TOLERANCE
from pymoo_cmaes_con.core.session import Session
from pymoo_cmaes_con.core.trial import Answer, Trial
from pymoo_cmaes_con.core.values import Array, as_constraints, as_objective, listed
from pymoo_cmaes_con.workers import Catching, Raised, Workers

from .limits import OptionLimits

# A caller who asks on after the search has stopped gets this many tries.
_CHECKS_PAST_STOP = 1000


@dataclass(frozen=True)
class Job:
    """What a worker of an executor does: the constraints and, if they hold, the objective."""

    objective: Callable[..., Any]
    args: tuple[Any, ...]
    rules: Constraints
    codes: FailureCodes

    def __call__(self, x: Array) -> tuple[Any, Any, Any]:
        g, h = (as_constraints(values, None) for values in self.rules(x, self.codes))
        holds = (g <= 0).all() and (np.abs(h) <= EQUALITY_TOLERANCE).all()
        return g, h, self.objective(x, *self.args) if holds else None


class Evaluation:
    """Calls `rules`, if the user has given any, so that only feasible points are handed out."""

    def __init__(self, session: Session, rules: Constraints, limits: OptionLimits) -> None:
        self.session, self.search = session, session.search
        self.rules = rules
        self.limits = limits
        self.handout = Handout(self.search)
        self.workers = Workers()

    def ask(self, number: int | None) -> list[Array]:
        """Return points for the user's own loop: `number` new ones, or the batch that is due."""
        handout, limits, search = self.handout, self.limits, self.search
        if not self.rules.given:
            left = min(limits.objective_calls_left, limits.constraint_calls_left)
            # Without constraints, a pycma loop may count on a whole population.
            least = 0 if limits.constrained else search.phase.context.width
            return handout.give(
                handout.ask(number, left, least) if left >= 1 else [], number is not None
            )
        with self.session.guard():
            probe = handout.probe
            if (
                probe is not None
                and not probe.number
                and limits.constraint_calls_left >= 1
                and not self._check(probe)
            ):
                handout.give_up_probe(self._deliver)
            if handout.probe is not None:
                trials = [handout.probe] * (
                    bool(handout.probe.number) and limits.objective_calls_left >= 1
                )
            elif number is not None:
                trials = self.feasible(number, handout.arrays, exactly=True)
            elif handout.arrays and not handout.partial:
                trials = list(handout.arrays)
            else:
                trials, width = self.feasible(math.inf), search.phase.context.width
                if search.settings.population and 0 < len(trials) < width:
                    trials = self.feasible(width, exactly=True, tries=20 * width)
        return handout.give(trials, number is not None)

    def tell(self, X: list[Any], F: list[Any], G: Any, H: Any) -> None:
        """Take the values of points that `ask` has returned."""
        if self.rules.given and not (G is None and H is None):
            raise ValueError(
                "constraints= or equalities= was given, so ask has checked the points. "
                "Leave out either those, or constraints_values and equality_values."
            )
        G = [()] * len(X) if G is None else listed(G, "constraints_values", len(X))
        H = [()] * len(X) if H is None else listed(H, "equality_values", len(X))
        rows = [
            Told(Answer(None, g, h, f, None, f is not None))
            for g, h, f in zip(G, H, F, strict=True)
        ]
        self.handout.tell(X, rows, self._deliver, checked=self.rules.given)

    def wind_up(self) -> None:
        """End the run."""
        self.handout.wind_up(self._deliver)
        self.session.wind_up()

    def feasible(
        self,
        size: float,
        besides: Collection[Trial] = (),
        exactly: bool = False,
        tries: float = math.inf,
    ) -> list[Trial]:
        """Check points until a batch, or `size` of them, is feasible, or until something runs out.

        With `exactly`, a full batch is no reason to stop. `tries` limits the checks.
        """
        search, limits = self.search, self.limits
        size = min(size, limits.objective_calls_left - len(besides))
        most = search.ledger.n_points + min(limits.constraint_calls_left, tries) - 1
        last = search.ledger.n_points + _CHECKS_PAST_STOP if search.stop else 0
        found = [trial for trial in search.out if trial.number and trial not in besides]
        timed = limits.opts["timeout"] not in (None, math.inf)
        while len(found) + 1 <= size and (exactly or not search.ready):
            points = search.ledger.n_points
            if points > most or (timed and limits.timed_out) or (search.stop and points >= last):
                break
            trials = search.ask_new(1) if exactly and search.ready else search.ask(1)
            if not trials or trials[0].number:
                break
            found += trials * self._check(trials[0])
        return found[: int(max(0, min(size, len(found))))]

    def call(self, trials: list[Trial], evaluate: Callable[[list[Array]], Any]) -> None:
        """Evaluate the objective at feasible trials. An exception loses no other value."""
        F = listed(evaluate([trial.x.copy() for trial in trials]), "The values", len(trials))
        F = [f if isinstance(f, Raised | float) else Catching(as_objective)(f) for f in F]
        good = [i for i, f in enumerate(F) if not isinstance(f, Raised)]
        self.search.tell_objective([trials[i] for i in good], [F[i] for i in good])
        self.session.update()
        if len(good) < len(F):
            raise next(f.error for f in F if isinstance(f, Raised))

    def step_on_workers(self, executor: Any, job: Job, size: float) -> None:
        """Keep the executor busy until one point comes back. Any point may cost either call."""
        limit = min(size, self.limits.objective_calls_left, self.limits.constraint_calls_left)
        self.workers.step(
            executor, job, self.search, limit, self.take, lambda trial: trial.x.copy()
        )

    def take(self, trial: Trial, values: tuple[Any, Any, Any]) -> None:
        """Take what a `Job` has returned."""
        self.search.tell([Answer(trial, *values)])
        self.session.update()

    def _check(self, trial: Trial) -> bool:
        search = self.search
        (feasible,) = search.tell_constraints(
            [Answer(trial, *self.rules(trial.x, search.ledger.codes))]
        )
        self.session.update()
        return feasible

    def _deliver(self, due: list[Told]) -> None:
        search = self.search
        if not self.rules.given:
            search.tell([told.answer for told in due])
            return
        for answer, _ in due:
            if answer.x is None and answer.trial is not None:
                search.tell_objective([answer.trial], [answer.f])
                continue
            # The point that was evaluated is not the one that has been checked.
            affordable = self.limits.constraint_calls_left >= 1
            g, h = self.rules(answer.x, search.ledger.codes) if affordable else (None, None)
            search.tell([answer._replace(g=g, h=h)])
            search.ledger.n_points -= not affordable
