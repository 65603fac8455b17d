"""Ask and tell: the points that are in the hands of the user's own loop."""

import math
from collections.abc import Sequence
from typing import Any

from ..core.trial import Answer, Proposal, Stage, Trial
from ..core.values import Array, is_rounded
from .caller import Caller
from .calls import Calls
from .recorder import Recorder
from .user_loop.matching import Match, match, wrong_count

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
        self.recorder = recorder
        self.search = recorder.search
        self.calls = calls
        self.inherited = set(self.search.out)
        self.resumed = self.search.ledger.answers > 0
        self.resampled = False
        self.asks = 0
        self.rounds = 0
        self.told: list[Array] = []

    @property
    def partial(self) -> bool:
        """Whether any subset may be told, and the rest stay out."""
        return self.search.settings.batch_size > 1

    # Points go out

    def ask(self, number: int | None, caller: Caller, least: int = 0) -> list[Array]:
        """Return `number` new points, or else the untold ones, filled up to a batch or `least`.

        If the caller `checks`, only points that have met the constraints are returned.
        """
        recorder = self.recorder
        given = recorder.given
        if self.asks > _MAX_UNTOLD + self.search.width and given:
            raise RuntimeError(
                "ask is called again and again, but the search learns nothing until tell is. "
                "Instead of resampling, tell NaN for a point that cannot be evaluated."
            )
        recorder.hold_files()
        recorder.has_asked = True
        trials = self._repeat(number, caller)
        if not trials and caller.checks:
            trials = self._feasible(number, caller)
        elif not trials:
            with recorder.computing():
                trials = self._unchecked(number, least)
        if not trials and self.asks >= _LOOP:
            self._reclaim()
        self.asks += 1
        if number is not None:
            self.resampled = True
        for trial in caller.prepare(trials):
            given[trial] = trial.x.copy()
        recorder.record([])  # The files must know which points are out.
        return [given[trial] for trial in trials]

    def _repeat(self, number: int | None, caller: Caller) -> list[Trial]:
        """Return the point that tells a repair from a scribble, if it is due and affordable."""
        recorder = self.recorder
        repeat = recorder.in_place.repeat
        if repeat is None or (number is not None and repeat in recorder.given):
            return []
        limits = recorder.limits
        is_checked = repeat.number > 0
        if limits.objective_calls_left < 1 or (limits.points_left < 1 and not is_checked):
            return []
        if caller.checks and not is_checked:
            self.calls.call(caller, [repeat], Stage.CONSTRAINTS)
            if repeat not in self.search.out:  # No repair violates the constraints.
                recorder.record(recorder.in_place.release())
                return []
        return [repeat]

    def _unchecked(self, number: int | None, least: int) -> list[Trial]:
        """Return the trials for `ask` if the user evaluates the constraints too."""
        given = list(self.recorder.given)
        if number is None and given and not self.partial:
            return given
        away = self._away(number)
        limits = self.recorder.limits
        # Answers that are held back are among those away, but the limits have counted them already.
        paid = len(self.recorder.in_place.held)
        room = min(limits.points_left, limits.objective_calls_left) - len(away) + paid
        if number is not None:
            return self._further(min(number, room), away)
        batch = self.search.settings.batch_size
        if not given and room >= 1:
            batch = len(self.search.ask())
        missing = max(least, batch) - len(given)
        return given + self._further(min(missing, room), away)

    def _further(self, wanted: float, away: list[Trial]) -> list[Trial]:
        """Return so many trials: first those that are out and not away, and then new ones."""
        count = int(max(wanted, 0))
        idle = [trial for trial in self.search.out if trial not in away]
        idle.sort(key=lambda trial: trial.number > 0)  # Unchecked ones come first.
        del idle[count:]
        return idle + self.search.ask_new(count - len(idle))

    def _feasible(self, number: int | None, caller: Caller) -> list[Trial]:
        """Return the trials for `ask` if we call the constraints. All of them have passed."""
        given = self.recorder.given
        width = self.search.width
        away = self._away(number)
        if number is not None:
            return self.calls.feasible(caller, number, away, exactly=True)
        if given and not self.partial:
            return list(given)
        away = [trial for trial in away if trial not in given]
        trials = self.calls.feasible(caller, math.inf, away)
        if self.search.settings.population and 0 < len(trials) < width:
            tries = _CHECKS_PER_MEMBER * width
            return self.calls.feasible(caller, width, away, exactly=True, tries=tries)
        return trials

    def _away(self, number: int | None) -> list[Trial]:
        """Return the trials that this call of `ask` must not return as new."""
        recorder = self.recorder
        held = [answer.trial for answer in recorder.in_place.held]
        return [
            trial
            for trial in self.search.out
            if trial in held or (trial.kept and number is not None) or trial in recorder.given
        ]

    def _reclaim(self) -> None:
        """Let the points that earlier processes have left out go out again."""
        for trial in self.search.out:
            if trial not in self.recorder.given:
                trial.kept = False

    # Answers come back

    def tell(self, X: Sequence[Any], rows: Sequence[Answer], caller: Caller) -> None:
        """Match the points, in any order, and record their values in the order of asking.

        `rows` has the values for each point of X, as answers that have no trial yet.
        """
        recorder = self.recorder
        given = recorder.given
        # What an earlier process has put out may be told without being asked again.
        arrays = {trial: trial.x for trial in self.search.out if trial in self.inherited} | given
        own = [trial for trial in given if not trial.kept]
        self._refuse_misuse(X, arrays, len(own))
        matches = match(self.search, X, arrays)
        answers = self._valid_answers(rows, matches)

        # Nothing has changed up to here, so the user can tell again after an error.
        recorder.hold_files()
        recorder.has_asked = True
        changed = [each.in_place for each in matches]
        if any(changed) or recorder.in_place.repeat is not None:
            answers = recorder.in_place.sift(answers, changed)
        order: dict[Trial | None, int] = {trial: i for i, trial in enumerate(arrays)}
        answers.sort(key=lambda answer: order.get(answer.trial, len(order)))
        if caller.checks:
            answers = self._rechecked(answers, caller)
        told = [each.trial for each in matches if each.trial is not None]
        for trial in told:
            given.pop(trial, None)
        recorder.record(answers)
        recorder.in_place.ask_repeat()

        if any(trial in own for trial in told):
            self.rounds += 1
        if self.rounds >= _LOOP:
            self._reclaim()
        if self.partial:
            ours = [x for x in X if any(x is array for array in arrays.values())]
            self.told = [*self.told[-len(arrays) :], *ours]
        else:
            self._discard_untold(own)
            self.told = []
        self.resampled = False
        self.asks = 0

    def _refuse_misuse(self, X: Sequence[Any], arrays: dict[Trial, Array], asked: int) -> None:
        """Raise unless X can answer the `arrays` that are out, `asked` of them by this process."""
        # Where points are told in parts, an extra one may have taken the place of the last.
        if not arrays and not (self.search.ledger.answers and (self.partial or self.resumed)):
            raise ValueError(
                "tell was called with no points outstanding. Call ask before each tell, or set "
                "batch_size to tell the points of one ask in parts."
            )
        if len(X) < asked and not (self.partial or self.resampled):
            raise wrong_count(asked, len(X))
        if any(x is earlier for x in X for earlier in self.told):
            raise ValueError("A point is told twice. Call ask before each tell.")

    def _valid_answers(self, rows: Sequence[Answer], matches: list[Match]) -> list[Answer]:
        """Return the rows with their trials and points, or raise if the search cannot take them."""
        answers = []
        to_check = []
        for row, each in zip(rows, matches, strict=True):
            answer = row._replace(trial=each.trial, x=each.x)
            answers.append(answer)
            # An array that was changed in place may have been scribbled on, so anything goes.
            to_check.append(answer._replace(x=None) if each.in_place else answer)
        self.search.check(to_check)
        return answers

    def _rechecked(self, answers: list[Answer], caller: Caller) -> list[Answer]:
        """Call the constraints where the point evaluated is not the one that has been checked."""
        left = self.recorder.limits.points_left
        complete = []
        for answer in answers:
            trial = answer.trial
            x = trial.x if answer.x is None and trial is not None else answer.x
            is_checked = trial is not None and trial.number > 0
            if is_checked and answer.x is None:
                complete.append(answer)
            elif left >= 1:
                left -= 1
                (new,) = caller.call([Trial(x, Proposal(x))], Stage.CONSTRAINTS)
                complete.append(answer._replace(g=new.g, h=new.h, stage=Stage.BOTH))
            elif trial is not None and is_checked:
                # No call is left to check it, so f counts only if the point has hardly moved.
                f = answer.f if is_rounded(x, trial.x) else None
                complete.append(answer._replace(x=None, f=f))
        return complete

    def _discard_untold(self, own: list[Trial]) -> None:
        """Take back those of these trials that the user still has, and so has rejected."""
        given = self.recorder.given
        dropped = [trial for trial in own if trial in given]
        if dropped:
            self.recorder.given = {trial: x for trial, x in given.items() if trial not in dropped}
            with self.recorder.computing():
                self.search.discard(dropped)
