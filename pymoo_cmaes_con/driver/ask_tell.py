"""Ask and tell: the points that are in the hands of the user's own loop."""

import math
from collections.abc import Sequence
from typing import Any

from ..core.trial import Answer, Proposal, Stage, Trial
from ..core.values import Array, is_rounded
from .caller import Caller
from .calls import Calls
from .recorder import Recorder
from .user_loop.matching import match, wrong_count

# This many calls of ask without one of tell are an endless loop.
_MAX_UNTOLD = 1000
# A process that has told this many batches of its own, or has asked so often in vain, runs a loop
# and is no lab's script. The points that earlier ones have left out would otherwise never come
# back.
_LOOP = 20
# A population is filled up with this many checks of the constraints per member, at most.
_CHECKS_PER_MEMBER = 20


class AskTell:
    """Gives out copies of points, and has the recorder record what is told about them.

    Attributes:
        inherited: The trials that an earlier process has left out.
        resumed: Whether an earlier process has told any.
        resampled: Whether points were asked by number, so that untold ones have been rejected.
        told: The last of our own arrays that have been told, if a batch is told in parts.
        asks: The calls of `ask` since the last `tell`.
        rounds: The calls of `tell` with points that this process has asked for.
    """

    def __init__(self, recorder: Recorder, calls: Calls) -> None:
        self.recorder, self.search, self.calls = recorder, recorder.search, calls
        self.inherited = set(self.search.out)
        self.resumed, self.resampled = self.search.ledger.answers > 0, False
        self.asks = self.rounds = 0
        self.told: list[Array] = []

    @property
    def partial(self) -> bool:
        """Whether any subset may be told, and the rest stay out."""
        return self.search.settings.batch_size > 1

    def ask(self, number: int | None, caller: Caller, least: int = 0) -> list[Array]:
        """Return `number` new points, or else the untold ones, filled up to a batch or `least`.

        If the caller `checks`, only points that have met the constraints are returned.
        """
        recorder, given = self.recorder, self.recorder.given
        if self.asks > _MAX_UNTOLD + self.search.width and given:
            raise RuntimeError(
                "ask is called again and again, but the search learns nothing until tell is. "
                "Instead of resampling, tell NaN for a point that cannot be evaluated."
            )
        recorder.hold_files()
        recorder.has_asked = True
        trials = self._repeat(number, caller) or (
            self._feasible(number, caller) if caller.checks else self._unchecked(number, least)
        )
        if not trials and self.asks >= _LOOP:
            self._reclaim()
        self.asks += 1
        self.resampled |= number is not None
        for trial in caller.prepare(trials):
            given[trial] = trial.x.copy()
        recorder.record([])
        return [given[trial] for trial in trials]

    def tell(self, X: Sequence[Any], rows: Sequence[Answer], caller: Caller) -> None:
        """Match the points, in any order, and record their values in the order of asking."""
        recorder, search, given = self.recorder, self.search, self.recorder.given
        # What an earlier process has put out may be told without being asked again.
        arrays = {t: t.x for t in search.out if t in self.inherited} | given
        # Where points are told in parts, an extra one may have taken the place of the last.
        if not (arrays or (search.ledger.answers and (self.partial or self.resumed))):
            raise ValueError(
                "tell was called with no points outstanding. Call ask before each tell, or set "
                "batch_size to tell the points of one ask in parts."
            )
        own = [trial for trial in given if not trial.kept]
        if len(X) < len(own) and not (self.partial or self.resampled):
            raise wrong_count(len(own), len(X))
        if any(x is earlier for x in X for earlier in self.told):
            raise ValueError("A point is told twice. Call ask before each tell.")
        matches = match(search, X, arrays)
        answers = [row._replace(trial=m.trial, x=m.x) for row, m in zip(rows, matches, strict=True)]
        changed = [m.in_place for m in matches]
        search.check(
            [a._replace(x=None) if c else a for a, c in zip(answers, changed, strict=True)]
        )
        recorder.hold_files()
        recorder.has_asked = True
        if any(changed) or recorder.in_place.repeat is not None:
            answers = recorder.in_place.sift(answers, changed)
        order: dict[Trial | None, int] = {trial: i for i, trial in enumerate(arrays)}
        answers.sort(key=lambda answer: order.get(answer.trial, len(order)))
        told = [m.trial for m in matches]
        if caller.checks:
            answers = self._rechecked(answers, caller)
        for trial in told:
            given.pop(trial, None)  # type: ignore[arg-type]
        recorder.record(answers)
        recorder.in_place.ask_repeat()
        self.rounds += any(trial in own for trial in told)
        if self.rounds >= _LOOP:
            self._reclaim()
        if not self.partial and (dropped := [trial for trial in own if trial in given]):
            search.discard(dropped)
            recorder.given = {t: x for t, x in given.items() if t not in dropped}
        ours = [x for x in X if any(x is array for array in arrays.values())]
        self.told = [*self.told[-len(arrays) :], *ours] if self.partial else []
        self.resampled, self.asks = False, 0

    def _reclaim(self) -> None:
        """Let the points that earlier processes have left out go out again."""
        for trial in self.search.out:
            trial.kept = trial.kept and trial in self.recorder.given

    def _away(self, number: int | None) -> list[Trial]:
        """Return the trials that this call of `ask` must not return as new."""
        recorder = self.recorder
        held = [answer.trial for answer in recorder.in_place.held]
        return [
            trial
            for trial in self.search.out
            if trial in held or (trial.kept and number is not None) or trial in recorder.given
        ]

    def _repeat(self, number: int | None, caller: Caller) -> list[Trial]:
        """Return the point that tells a repair from a scribble, if it is due and affordable."""
        recorder, limits, repeat = (
            self.recorder,
            self.recorder.limits,
            self.recorder.in_place.repeat,
        )
        if repeat is None or (number is not None and repeat in recorder.given):
            return []
        if limits.objective_calls_left < 1 or (limits.points_left < 1 and not repeat.number):
            return []
        if caller.checks and not repeat.number:
            self.calls.call(caller, [repeat], Stage.CONSTRAINTS)
            if repeat not in self.search.out:  # No repair violates the constraints.
                recorder.record(recorder.in_place.release())
                return []
        return [repeat]

    def _unchecked(self, number: int | None, least: int) -> list[Trial]:
        search, limits, given = self.search, self.recorder.limits, list(self.recorder.given)
        if number is None and given and not self.partial:
            return given
        away = self._away(number)
        paid = len(self.recorder.in_place.held)
        room = min(limits.points_left, limits.objective_calls_left) - len(away) + paid
        if number is None:
            batch = len(search.ask()) if not given and room >= 1 else search.settings.batch_size
            wanted = max(least, batch) - len(given)
        count = int(max(min(wanted if number is None else number, room), 0))
        idle = sorted((t for t in search.out if t not in away), key=lambda t: t.number > 0)[:count]
        return given * (number is None) + idle + search.ask_new(count - len(idle))

    def _feasible(self, number: int | None, caller: Caller) -> list[Trial]:
        recorder, width, away = self.recorder, self.search.width, self._away(number)
        if number is not None:
            return self.calls.feasible(caller, number, away, exactly=True)
        if recorder.given and not self.partial:
            return list(recorder.given)
        away = [trial for trial in away if trial not in recorder.given]
        trials = self.calls.feasible(caller, math.inf, away)
        if self.search.settings.population and 0 < len(trials) < width:
            return self.calls.feasible(caller, width, away, True, _CHECKS_PER_MEMBER * width)
        return trials

    def _rechecked(self, answers: list[Answer], caller: Caller) -> list[Answer]:
        """Call the constraints where the point evaluated is not the one that has been checked."""
        left, complete = self.recorder.limits.points_left, []
        for answer in answers:
            trial = answer.trial
            x = trial.x if answer.x is None and trial is not None else answer.x
            checked = trial is not None and trial.number > 0
            if checked and answer.x is None:
                complete.append(answer)
            elif left >= 1:
                left -= 1
                (new,) = caller.call([Trial(x, Proposal(x))], Stage.CONSTRAINTS)
                complete.append(answer._replace(g=new.g, h=new.h, stage=Stage.BOTH))
            elif trial is not None and checked:  # No call is left to check it.
                f = answer.f if is_rounded(x, trial.x) else None
                complete.append(answer._replace(x=None, f=f))
        return complete
