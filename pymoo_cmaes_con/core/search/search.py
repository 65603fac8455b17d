"""The contract that the driver works with: trials go out, and answers come back in any order."""

import math
import zlib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from ..ledger.constants import CONFIRMING_RESTARTS
from ..ledger.feasibility import failure
from ..ledger.ledger import Ledger, Reading, Record
from ..ledger.shortfall import Conflict
from ..ledger.table import Table
from ..local.start.given_points import Given
from ..noise_estimate import Noise
from ..reasons import Reasons
from ..run import Run
from ..settings import Settings, Tolerances
from ..space.space import Space
from ..sweep.sweep import Sweep
from ..trial import Answer, Outcome, Proposal, Stage, Trial
from ..values import Array, Outputs, as_objective, is_rounded
from ..warm_start import WarmStart
from .injections import Injections
from .notes import Notes
from .verifier import Verifier

# This many finished points are remembered, to notice one that is told a second time.
_LATELY = 200


class Search:
    """Passes the points of the `run` to the driver as trials, and their outcomes back.

    An answer has the constraints and the objective together, or one of the two stages. `tell`
    checks all its input before it changes anything, and a search goes on past `stop` if it is
    asked to.

    Attributes:
        out: The trials that have been proposed and are not yet fully answered, oldest first.
        injections: The user's points that wait to go out.
        verifier: What checks a best point that this process has not evaluated itself.
        notes: What an interface wants to have kept with the search.
        half_told: Whether only some of the waiting trials have got their objective value.
        busy: True only if an update was interrupted.
        lately: Digests of the last points that were finished.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger, rng: Generator) -> None:
        ledger.n_linear = space.linear.b_eq.size
        ledger.solves_h = not space.all_discrete
        ledger.table = Table(
            space.box.size,
            indexed=space.all_discrete,
            modelled=bool(settings.surrogate),
            is_large=ledger.statement.sweep is not None,
        )
        self.space = space
        self.settings = settings
        self.ledger = ledger
        self.rng = rng
        self.run = self._new_run(restarts=0)
        self.out: list[Trial] = []
        self.injections = Injections()
        self.verifier = Verifier(space, settings, ledger, self.injections)
        self.notes = Notes()
        self.half_told = False
        self.busy = False
        self.lately: list[int] = []

    def _new_run(self, restarts: int) -> Run:
        kind = Run if self.ledger.statement.sweep is None else Sweep
        return kind(self.space, self.settings, self.ledger, self.rng, restarts)

    # How the search stands

    @property
    def stop(self) -> Reasons:
        """Why the search has ended by itself; empty until then."""
        if self.verifier.is_looking:
            return {}
        if self.ledger.statement.wants_any and self.best is not None:
            return {"passed": 1}
        return self.run.stop

    @property
    def best(self) -> Record | None:
        """The result so far: the lowest feasible point or, under noise, a measured one."""
        return self.run.noise.best

    @property
    def conflict(self) -> Conflict | None:
        """The specs that cannot be met together, once the search has looked as far as it may."""
        shortfall = self.ledger.shortfall
        if self.best is not None:
            return None
        restarts = min(self.settings.restarts, CONFIRMING_RESTARTS)
        has_looked = not restarts or shortfall.standstills > restarts or "conflict" in self.stop
        return shortfall.conflict if has_looked else None

    @property
    def nearest(self) -> Record | None:
        """The result or, if none is feasible, the point that comes closest."""
        shortfall = self.ledger.shortfall
        if self.conflict is not None and shortfall.fewest is not None:
            return shortfall.fewest
        return self.best or shortfall.closest

    @property
    def best_f(self) -> float:
        """Its value; inf if no point is feasible."""
        best = self.best
        return math.inf if best is None else best.f

    @property
    def noise(self) -> Noise:
        """What is known about the noise."""
        return self.run.noise.estimate

    @property
    def doubts(self) -> Reasons:
        """What casts doubt on the result, however the search ends."""
        doubts: Reasons = {}
        if self.best is not None and self.ledger.codes.is_suspicious(self.best_f):
            doubts["suspicious"] = self.best_f
        if self.conflict is not None:
            doubts["infeasible"] = self.stop.get("infeasible", self.ledger.n_points)
            doubts["conflict"] = len(self.conflict.members)
        return doubts | self.run.noise.doubts(bool(self.stop)) | self.notes.diagnoses

    @property
    def restarts(self) -> int:
        """The restarts made."""
        return self.run.race.context.restart

    def meets(self, target: float) -> bool:
        """Whether the result is at or below the target, as far as can be told."""
        return self.run.noise.meets(target) and not self.verifier.is_looking

    def adjust(self, restarts: float, tolerances: Tolerances) -> None:
        """Change when to stop. A search that has stopped goes on if the change allows it."""
        if tolerances != self.settings.tolerances:
            self.run.race.leader.search.reopen()
        self.settings.restarts = restarts
        self.settings.tolerances = tolerances
        self.review()

    def review(self) -> None:
        """Bring `stop` up to date after a change from outside."""
        self.run.race.review()
        if self.run.recall is not None:
            self.run.recall.look_ahead()
        self.run.review()

    # The current batch

    @property
    def width(self) -> int:
        """How many points make a batch."""
        return self.run.race.context.width

    @property
    def waiting(self) -> list[Trial]:
        """The trials that have met the constraints and need their objective value."""
        return [trial for trial in self.out if trial.number]

    @property
    def ready(self) -> bool:
        """Whether a full batch has met the constraints and needs only its objective values."""
        out = self.out
        # The newest trial is the likeliest to be unanswered, so it is looked at first.
        if not (out and out[-1].number and all(trial.number for trial in out)):
            return False
        return len(out) >= self.run.wanted or not self.run.has_point

    @property
    def cut_short(self) -> bool:
        """Whether a batch has got some of its objective values, and waits for the rest."""
        return self.half_told and bool(self.waiting)

    @property
    def between_batches(self) -> bool:
        """Whether no batch has been begun."""
        return not self.out and self.run.settled

    # Trials go out

    @property
    def untried(self) -> list[Array]:
        """The points of the user's that have not gone out yet."""
        return self.injections.points + [self.space.embed(y) for y in self.run.race.due]

    def ask(self, limit: float = math.inf) -> list[Trial]:
        """Return up to `limit` trials of the current round; a new round begins once all are told.

        So the points depend on the order of the answers, but not on how many come at a time.
        """
        trials = [trial for trial in self.out if not trial.number] if self.out else []
        if not trials:
            trials = self.ask_new(max(self.run.wanted, 1) - len(self.out))
        if not trials:
            trials = list(self.out)
        return trials[: int(limit)] if len(trials) > limit else trials

    def ask_new(self, count: int) -> list[Trial]:
        """Return `count` more trials, whatever is out; fewer only if discrete points run short."""
        self.busy = True
        self.half_told = False
        trials: list[Trial] = []
        may_run_short = self.run.race.is_contested
        while len(trials) < count:
            if may_run_short and not (self.injections.points or self.run.has_point):
                break
            trials.append(self._propose())
        self.busy = False
        return trials

    def ask_at(self, x: Array) -> Trial:
        """Return a trial at a point of the driver's choice."""
        trial = Trial(x, Proposal(self.space.reduce(x)))
        self.out.append(trial)
        self.run.note_out(trial.proposal)
        return trial

    def find(self, x: Array, besides: Collection[Trial] = ()) -> Trial | None:
        """Return the trial at x, if it is out or is among the next ones that would go out."""
        untried = self.untried
        for attempt in range(2 + len(untried)):
            near = [t for t in self.out if t not in besides and is_rounded(x, t.x)]
            if near:
                return min(near, key=lambda trial: float(np.abs(trial.x - x).sum()))
            if attempt == 0:
                self.ask()
            elif any(np.array_equal(x, point) for point in untried):
                self.ask_new(1)
            else:
                break
        return None

    def find_again(self, x: Array, besides: Collection[Trial] = ()) -> Trial | None:
        """Like `find`, for a point that an earlier process has put out.

        Workers get a new point while others are still out. Unless that point is drawn now, the
        same random numbers give it again after the resume, and it is paid for twice.
        """
        trial = self.find(x, besides)
        room = self.width - len(self.out)
        while trial is None and room > 0 and self.ask_new(1):
            trial = self.find(x, besides)
            room -= 1
        return trial

    def _propose(self) -> Trial:
        if self.injections.points and self._is_the_users_turn():
            return self.ask_at(self.injections.take())
        self.injections.note_own_point()
        proposal = self.run.propose()
        x = self.space.embed(proposal.y)
        # Whatever has broken down, user code must not see it.
        is_broken = not math.isfinite(sum(x.tolist()))
        if is_broken:
            x = self._random_point()
        trial = Trial(x, proposal, moved=is_broken)
        self.out.append(trial)
        return trial

    def _is_the_users_turn(self) -> bool:
        """Whether an injected point goes next. x0 comes first, and the run gets what it is owed."""
        has_begun = self.out or self.ledger.n_points or self.ledger.best
        if self.space.x0 is not None and not has_begun:
            return False
        return not (self.injections.owed and self.run.has_point)

    def _random_point(self) -> Array:
        """Return an allowed point, about an initial step from the best one."""
        space = self.space
        anchor = space.centre if self.best is None else space.reduce(self.best.x)
        y = anchor + space.box.step * self.rng.standard_normal(anchor.size)
        y = space.moving_lattice.round(space.box.fold(y))
        return space.embed(space.box.clip(y))

    # Answers come back

    def move(self, trial: Trial, x: Array) -> None:
        """Put a trial at the point that is evaluated in its place."""
        if not is_rounded(x, trial.x):
            trial.moved = True
        trial.x = x

    def has_finished(self, x: Array) -> bool:
        """Whether x is one of the last points that were finished."""
        return zlib.crc32(x.tobytes()) in self.lately

    def check(self, answers: Sequence[Answer]) -> None:
        """Raise if the answers could not be taken."""
        self._read(answers, commit=False)

    def tell(self, answers: Sequence[Answer]) -> list[Trial]:
        """Take the answers, and return their trials. Those that are finished are no longer out."""
        readings = self._read(answers)
        self.busy = True
        trials = []
        for answer, reading in zip(answers, readings, strict=True):
            trials.append(self._take(answer, reading))
        self.busy = False
        return trials

    def give_up(self, trial: Trial) -> None:
        """Let the search take a trial for failed. It stays out, in case its answer still comes."""
        ledger = self.ledger
        proposal = trial.proposal
        trial.proposal = Proposal(proposal.y)  # A late answer then counts as unasked.
        g = np.full(ledger.n_ieq or 0, np.nan)
        h = np.full(ledger.n_eq or 0, np.nan)
        flags = failure(ledger.n_flags)
        self.run.learn(Outcome(proposal, proposal.y, math.inf, g, h, flags, trial.x))

    def discard(self, trials: Sequence[Trial]) -> None:
        """Take back trials that the user has thrown away, as failed. They count as no call."""
        for trial in trials:
            self.out.remove(trial)
            self.give_up(trial)

    def note_outputs(self, x: Array, outputs: Outputs) -> None:
        """Keep the further outputs of a point with the result, if that is what it is."""
        shortfall = self.ledger.shortfall
        for record in (self.ledger.best, shortfall.closest, shortfall.fewest, self.best):
            if record is not None and np.array_equal(record.x, x):
                record.outputs = outputs

    def _read(self, answers: Sequence[Answer], commit: bool = True) -> list[Reading]:
        """Check the answers, and return what each says."""
        trials = []
        X = []
        for answer in answers:
            if answer.trial is not None:
                trials.append(answer.trial)
            X.append(None if answer.x is None else self.space.told(answer.x, "A told point"))
        if trials != self.out and len(set(trials).intersection(self.out)) != len(trials):
            raise ValueError("A point is told twice. Call ask before each tell.")
        return self.ledger.read(answers, X, self.settings.check_constraints, commit)

    def _take(self, answer: Answer, reading: Reading) -> Trial:
        """Enter one answer in its trial, and finish the trial unless it now waits for f."""
        trial = answer.trial
        if answer.stage is not Stage.OBJECTIVE or trial is None:
            trial = self._take_constraints(trial, reading)
        if answer.outputs:
            trial.outputs = (trial.outputs or {}) | answer.outputs
        if reading.violated is not None:
            if answer.paid and answer.stage is Stage.BOTH:
                self.ledger.n_objective += 1
                trial.f = _leniently(answer.f)
            self._finish(trial, reading, answer.failure)
        elif answer.stage is not Stage.CONSTRAINTS:
            self.ledger.n_objective += 1
            trial.f = reading.f
            self._finish(trial, reading, answer.failure)
        if answer.stage is Stage.OBJECTIVE:
            self.half_told = bool(self.waiting)
        return trial

    def _take_constraints(self, trial: Trial | None, reading: Reading) -> Trial:
        if trial is None:
            assert reading.x is not None
            trial = self.ask_at(reading.x)
        elif reading.x is not None:
            self.move(trial, reading.x)
        trial.g = reading.g
        trial.h = reading.h
        trial.violated = reading.violated
        self.ledger.n_points += 1
        if trial.number:
            self.ledger.n_rechecks += 1
        trial.number = self.ledger.n_points
        if reading.violated is None:
            self.run.note_feasible(trial.proposal)
        return trial

    def _finish(self, trial: Trial, reading: Reading, failure: str) -> None:
        """Count a trial that has its whole answer, and let the run learn from it."""
        self.out.remove(trial)
        x = trial.x
        y = self.space.reduce(x) if trial.moved else trial.proposal.y
        was_last = not self.out
        seen = Outcome(
            trial.proposal, y, reading.f, trial.g, trial.h, trial.violated, x, trial.moved, was_last
        )
        if seen.violated is not None and trial.f is not None:
            seen = seen._replace(
                told=math.nan if trial.f in self.ledger.codes.accepted else trial.f
            )
        self.ledger.enter(seen, trial.number, failure)
        self.lately.append(zlib.crc32(x.tobytes()))
        del self.lately[:-_LATELY]
        seen = self._as_the_run_may_read_it(seen, trial)
        self.ledger.tabulate(seen, self.space.box.step)
        anew = self.verifier.hear(seen, trial.number, reading.f, self.run.noise)
        if anew is None:
            self.run.learn(seen)
        else:
            self._begin_anew(anew, seen)
        if trial.outputs:
            self.note_outputs(x, trial.outputs)

    def _as_the_run_may_read_it(self, seen: Outcome, trial: Trial) -> Outcome:
        """Hide an f that would mislead the run, and add the pieces of f."""
        codes = self.ledger.codes
        # A repair may have moved the point to where the run's coordinates cannot follow.
        is_astray = trial.moved and not self.space.is_reachable(seen.x)
        if seen.f < math.inf:
            f = math.inf if is_astray else codes.screen(seen.x, seen.f, seen.proposal.is_probe)
            if f != seen.f:
                seen = seen._replace(f=f)
        if trial.outputs:
            statement = self.ledger.statement
            pieces = statement.pieces(trial.outputs, trial.f)
            seen = seen._replace(pieces=pieces, swept=statement.swept(trial.outputs))
        return seen

    def _begin_anew(self, beginning: Given | WarmStart, seen: Outcome) -> None:
        """Replace the run, since an outcome has contradicted the best point that it rested on."""
        self.run = self._new_run(self.restarts)
        self.run.begin(beginning)
        self.run.noise.note(seen)
        for trial in self.out:
            trial.proposal = Proposal(trial.proposal.y)  # The phase that has asked for it is gone.
            self.run.note_out(trial.proposal)
        self.review()


def _leniently(f: Any) -> float:
    """The objective at an infeasible point need not be a number."""
    try:
        return as_objective(f)
    except ValueError:
        return math.inf
