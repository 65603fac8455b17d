"""The contract that the driver works with: trials go out, and answers come back in any order."""

import math
import zlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from .ledger.feasibility import failure
from .ledger.ledger import Ledger, Reading, Record
from .ledger.table import Rows, Table
from .local.start.given_points import Given
from .noise_estimate import Noise
from .race.optima import Optimum
from .reasons import Reasons, in_words
from .run import Run
from .settings import Settings, Tolerances
from .space.space import Space
from .trial import Answer, Outcome, Proposal, Stage, Trial
from .values import Array, as_objective, is_rounded
from .verification import CALLS_PER_CHANGE, Verdict, Watch
from .warm_start import WarmStart

# This many finished points are remembered, to notice one that is told a second time.
_LATELY = 200


class State(NamedTuple):
    """What a search needs besides its ledger in order to go on, in the user's variables.

    Attributes:
        restarts: How many have been made.
        stop: Why it has ended by itself; empty if it has not.
        distribution: That of the current local search; None while no point is feasible.
        evaluations: The rows of the table, the oldest first.
        optima: Where other local searches were paused.
        own_end: Under noise, the number of points at which it ends if it has no budget.
        surroundings: Older rows near the best point.
    """

    restarts: int
    stop: Reasons
    distribution: WarmStart | None
    evaluations: Rows | None
    optima: list[Optimum]
    noise: Noise
    own_end: float
    surroundings: Rows | None


class Search:
    """Passes the points of the `run` to the driver as trials, and their outcomes back.

    An answer has the constraints and the objective together, or one of the two stages. `tell`
    checks all its input before it changes anything, and a search goes on past `stop` if it is
    asked to.

    Attributes:
        out: The trials that have been proposed and are not yet fully answered, oldest first.
        injected: Points of the user's that go out before the next ones of the run.
        owed: How many points of the run go out before any more of those.
        watch: What compares new outcomes with a best point that this process has not evaluated.
        changed_at: The number of points at which such a point last proved wrong.
        diagnoses: Doubts about the result that an interface has come to.
        iterations: An interface's own count, kept here for the checkpoint.
        iteration_points: The points evaluated when that count last rose.
        half_told: Whether only some of the waiting trials have got their objective value.
        busy: True only if an update was interrupted.
        lately: Digests of the last points that were finished.
        finished: The trials that the log has yet to write; None without a log.
        logged: The size and the checksum of the log.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger, rng: Generator) -> None:
        ledger.n_linear, ledger.solves_h = space.linear.b_eq.size, not space.all_discrete
        ledger.table = Table(space.box.size, indexed=space.all_discrete)
        self.space, self.settings, self.ledger, self.rng = space, settings, ledger, rng
        self.run = Run(space, settings, ledger, rng)
        self.out: list[Trial] = []
        self.injected: list[Array] = []
        self.owed = self.injected_in_a_row = 0
        self.diagnoses: Reasons = {}
        self.watch: Watch | None = None
        self.changed_at = -math.inf
        self.iterations = self.iteration_points = 0
        self.half_told = self.busy = False
        self.lately: list[int] = []
        self.finished: list[Trial] | None = None
        self.logged: tuple[int, int] | None = None

    @property
    def stop(self) -> Reasons:
        """Why the search has ended by itself; empty until then."""
        return {} if self.watch and self.watch.looking else self.run.stop

    @property
    def best(self) -> Record | None:
        """The result so far: the lowest feasible point or, under noise, a measured one."""
        return self.run.noise.best

    @property
    def best_f(self) -> float:
        """Its value; inf if no point is feasible."""
        return math.inf if (best := self.best) is None else best.f

    @property
    def noise(self) -> Noise:
        """What is known about the noise."""
        return self.run.noise.estimate

    @property
    def doubts(self) -> Reasons:
        """What casts doubt on the result, however the search ends."""
        suspicious = self.best is not None and self.ledger.codes.is_suspicious(self.best_f)
        doubts = {"suspicious": self.best_f} if suspicious else {}
        return doubts | self.run.noise.doubts(bool(self.stop)) | self.diagnoses

    @property
    def obstacles(self) -> list[int]:
        """The flags that have been in the leader's way of late."""
        return self.run.race.leader.search.obstacles

    @property
    def pauses(self) -> list[tuple[int, float]]:
        """The points evaluated and the value reached, where the last local searches were paused."""
        return self.run.race.pauses

    @property
    def restarts(self) -> int:
        """The restarts made."""
        return self.run.race.context.restart

    @property
    def waiting(self) -> list[Trial]:
        """The trials that have met the constraints and need their objective value."""
        return [trial for trial in self.out if trial.number]

    @property
    def ready(self) -> bool:
        """Whether a full batch has met the constraints and needs only its objective values."""
        out = self.out
        if not (out and out[-1].number and all(trial.number for trial in out)):
            return False
        return len(out) >= self.run.wanted or not self.run.has_point

    @property
    def cut_short(self) -> bool:
        """Whether a batch has got some of its objective values, and waits for the rest."""
        return self.half_told and bool(self.waiting)

    @property
    def width(self) -> int:
        """How many points make a batch."""
        return self.run.race.context.width

    @property
    def untried(self) -> list[Array]:
        """The points of the user's that have not gone out yet."""
        return self.injected + [self.space.embed(y) for y in self.run.race.due]

    @property
    def between_batches(self) -> bool:
        """Whether no batch has been begun."""
        return not self.out and self.run.settled

    def ask(self, limit: float = math.inf) -> list[Trial]:
        """Return up to `limit` trials of the current round; a new round begins once all are told.

        So the points depend on the order of the answers, but not on how many come at a time.
        """
        trials = [trial for trial in self.out if not trial.number] if self.out else []
        if not trials:
            trials = self.ask_new(max(self.run.wanted, 1) - len(self.out)) or list(self.out)
        return trials[: int(limit)] if len(trials) > limit else trials

    def ask_new(self, count: int) -> list[Trial]:
        """Return `count` more trials, whatever is out; fewer only if discrete points run short."""
        self.busy, self.half_told = True, False
        trials: list[Trial] = []
        scarce = self.run.race.is_contested  # Else points never run short.
        while len(trials) < count and (not scarce or self.injected or self.run.has_point):
            trials.append(self._propose())
        self.busy = False
        return trials

    def ask_at(self, x: Array) -> Trial:
        """Return a trial at a point of the driver's choice."""
        self.out.append(Trial(x, Proposal(self.space.reduce(x))))
        self.run.note_out(self.out[-1].proposal)
        return self.out[-1]

    def find(self, x: Array, besides: Collection[Trial] = ()) -> Trial | None:
        """Return the trial at x, if it is out or is among the next ones that would go out."""
        for attempt in range(2 + len(untried := self.untried)):
            near = [t for t in self.out if t not in besides and is_rounded(x, t.x)]
            if near:
                return min(near, key=lambda trial: float(np.abs(trial.x - x).sum()))
            if not attempt:
                self.ask()
            elif any(np.array_equal(x, point) for point in untried):
                self.ask_new(1)
            else:
                break
        return None

    def move(self, trial: Trial, x: Array) -> None:
        """Put a trial at the point that is evaluated in its place."""
        trial.x, trial.moved = x, trial.moved or not is_rounded(x, trial.x)

    def has_finished(self, x: Array) -> bool:
        """Whether x is one of the last points that were finished."""
        return zlib.crc32(x.tobytes()) in self.lately

    def check(self, answers: Sequence[Answer]) -> None:
        """Raise if the answers could not be taken."""
        self._read(answers, commit=False)

    def tell(self, answers: Sequence[Answer]) -> list[Trial]:
        """Take the answers, and return their trials."""
        readings, trials = self._read(answers), []
        self.busy = True
        for answer, reading in zip(answers, readings, strict=True):
            trial = answer.trial
            if answer.stage is not Stage.OBJECTIVE or trial is None:
                trial = self._take_constraints(trial, reading)
            trials.append(trial)
            if answer.outputs:
                trial.outputs = (trial.outputs or {}) | answer.outputs
            if reading.violated is not None:
                if answer.paid and answer.stage is Stage.BOTH:
                    self.ledger.n_objective += 1
                    wanted = self.finished is not None or self.settings.reads_values
                    trial.f = _leniently(answer.f) if wanted else None
                self._finish(trial, reading, answer.failure)
            elif answer.stage is not Stage.CONSTRAINTS:
                self.ledger.n_objective += 1
                trial.f = reading.f
                self._finish(trial, reading, answer.failure)
            if answer.stage is Stage.OBJECTIVE:
                self.half_told = bool(self.waiting)
        self.busy = False
        return trials

    def give_up(self, trial: Trial) -> None:
        """Let the search take a trial for failed. It stays out, in case its answer still comes."""
        ledger, proposal, trial.proposal = self.ledger, trial.proposal, Proposal(trial.proposal.y)
        g, h = (np.full(count or 0, np.nan) for count in (ledger.n_ieq, ledger.n_eq))
        flags = failure(ledger.n_flags)
        self.run.learn(Outcome(proposal, proposal.y, math.inf, g, h, flags, trial.x))

    def discard(self, trials: Sequence[Trial]) -> None:
        """Take back trials that the user has thrown away, as failed. They count as no call."""
        for trial in trials:
            self.out.remove(trial)
            self.give_up(trial)

    def adjust(self, restarts: float, tolerances: Tolerances) -> None:
        """Change when to stop. A search that has stopped goes on if the change allows it."""
        if tolerances != self.settings.tolerances:
            self.run.race.leader.search.reopen()
        self.settings.restarts, self.settings.tolerances = restarts, tolerances
        self.review()

    def review(self) -> None:
        """Bring `stop` up to date after a change from outside."""
        self.run.race.review()
        if self.run.recall is not None:
            self.run.recall.look_ahead()
        self.run.review()

    def begin_with(self, untried: list[Array], from_x0: bool) -> None:
        """Begin anew from the table and these points, at the best of them unless `from_x0`."""
        x0, due = self.space.x0 if from_x0 else None, list(map(self.space.nearest, untried))
        if x0 is not None and not (self.ledger.table.rows.Y == x0).all(axis=1).any():
            due = [x0, *(y for y in due if (y != x0).any())]
        if due or self.ledger.table.count:
            self.out.clear()
            self.run.begin(Given(x0, due))
            self.review()

    def inject(self, points: list[Array]) -> None:
        """Have points of the user's tried. Points that come all the time get half the places."""
        self.injected += points
        self.owed, self.injected_in_a_row = self.owed + self.injected_in_a_row, 0

    def distrust_the_best(self, look: bool) -> None:
        """Watch a best point that comes from elsewhere. With `look`, it is tried again at once."""
        best, space = self.ledger.best, self.space
        watched = self.watch is not None and self.watch.record is best
        if best and not (watched or self.noise.found):  # Under noise, it is measured anyway.
            y, rows = space.reduce(best.x), self.ledger.table.rows
            self.watch = Watch(best, y, rows, space.box.step, look, self.settings.reads_values)
            self.injected[:0] = [best.x] * look

    def meets(self, target: float) -> bool:
        """Whether the result is at or below the target, as far as can be told."""
        return self.run.noise.meets(target) and not (self.watch and self.watch.looking)

    def hear_of(self, point: Record) -> None:
        """Let the run go on from a feasible point that was evaluated elsewhere."""
        y = self.space.reduce(point.x)
        self.run.learn(Outcome(Proposal(y), y, point.f, point.g, point.h, None, point.x))

    def note_outputs(self, x: Array, outputs: dict[str, float | str]) -> None:
        """Keep the further outputs of a point with the result, if that is what it is."""
        for record in (self.ledger.best, self.ledger.closest, self.best):
            if record is not None and np.array_equal(record.x, x):
                record.outputs = outputs

    def remembered(self) -> Rows:
        """Return all evaluations that are still known, in the user's variables."""
        return self._embedded(self.ledger.remembered())

    def state(self) -> State:
        """Return what the search has found out."""
        run, near = self.run, self.ledger.surroundings
        rows = self._embedded(self.ledger.table.oldest_first())
        optima = [replace(each, y=self._told(each)) for each in run.race.optima.found]
        known = self.warm_start()
        if known is not None and known.steps is not None:
            known = replace(known, factor=known.steps)
        found = known, rows, optima, self.noise, run.own_end
        return State(self.restarts, self.stop, *found, near and self._embedded(near))

    def restore(self, state: State) -> None:
        """Go on from a state, though not with the very points that would have followed."""
        run, space, record, known = self.run, self.space, self.best, state.distribution
        if (rows := state.evaluations) is not None:
            self.ledger.table.replace(rows._replace(Y=space.reduce(rows.Y.T).T))
        if (near := state.surroundings) is not None:
            self.ledger.surroundings = near._replace(Y=space.reduce(near.Y.T).T)
        run.noise.restore(state.noise, record)
        if self.ledger.n_points or self.out or known:
            best = None if record is None else WarmStart(space.reduce(record.x), record.f)
            known = known and known.mapped(space.reduce, space.reduce_steps)
            run.resume(state.restarts, known, best, state.stop)
        run.race.optima.found = [
            replace(each, y=space.reduce(each.y), x=each.y) for each in state.optima
        ]
        run.own_end = state.own_end

    def optima(self) -> list[dict[str, Any]]:
        """Return the distinct local optima as plain data, best first. The first is the result."""
        best = self.best
        if best is None:
            return []
        first, *others = self.run.race.all_optima() or [Optimum(best.x, best.f, math.inf, False)]
        converged = (first.converged or "neighbours" in self.stop) and not self.doubts
        rows = [(best.x, best.f, first.potential, converged)]
        others = [each for each in others if each.f >= best.f]  # A lower one was a lucky draw.
        rows += [(self._told(each), each.f, each.potential, each.converged) for each in others]
        return [
            {"X": x.tolist(), "F": float(f), "potential": float(potential), "converged": converged}
            for x, f, potential, converged in rows
        ]

    def message(self, reasons: Reasons) -> str:
        """Put the reasons of an end in words."""
        ledger, horizon = self.ledger, self.settings.horizon
        idle = self.stop and ledger.best is not None and ledger.n_points < horizon / 2 < math.inf
        useless = {"unbounded", "fixed"} & set(self.stop) or self.restarts < self.settings.restarts
        hint = "; most of the budget is left, and restarts=math.inf would use it"
        return in_words(reasons) + (hint if idle and not useless else "")

    def warm_start(self) -> WarmStart | None:
        """Return the current local search in the user's variables; None before its start."""
        known = self.run.warm_start()
        return known and known.mapped(self.space.embed, self.space.embed_steps)

    def distribution(self) -> tuple[Array, Array]:
        """Return the mean and a factor of the covariance matrix, in the user's variables."""
        known, space = self.warm_start(), self.space
        if known is None or known.mean is None or known.factor is None:
            mean, factor = space.embed(space.centre), space.embed_steps(np.diag(space.box.step))
        else:
            mean, factor = known.mean, known.factor if known.steps is None else known.steps
        if space.logs.size:  # From decades to the user's units.
            factor = factor.copy()
            factor[space.logs] *= math.log(10) * mean[space.logs, None]
        return mean, factor

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable; 0 for fixed ones."""
        return np.linalg.norm(self.distribution()[1], axis=1)

    def _propose(self) -> Trial:
        x0_is_due = not (
            self.out or self.ledger.n_points or self.ledger.best or self.space.x0 is None
        )
        if self.injected and not (x0_is_due or (self.owed and self.run.has_point)):
            self.injected_in_a_row += 1
            return self.ask_at(self.injected.pop(0))
        self.owed, self.injected_in_a_row = max(self.owed - 1, 0), 0
        proposal = self.run.propose()
        x, moved = self.space.embed(proposal.y), False
        if not math.isfinite(
            sum(x.tolist())
        ):  # Whatever has broken down, user code must not see it.
            anchor = self.space.centre if self.best is None else self.space.reduce(self.best.x)
            y = anchor + self.space.box.step * self.rng.standard_normal(anchor.size)
            y = self.space.box.clip(self.space.moving_lattice.round(self.space.box.fold(y)))
            x, moved = self.space.embed(y), True
        self.out.append(Trial(x, proposal, moved=moved))
        return self.out[-1]

    def _read(self, answers: Sequence[Answer], commit: bool = True) -> list[Reading]:
        trials, X = [], []
        for answer in answers:
            if answer.trial is not None:
                trials.append(answer.trial)
            X.append(None if answer.x is None else self.space.told(answer.x, "A told point"))
        if trials != self.out and len(set(trials).intersection(self.out)) != len(trials):
            raise ValueError("A point is told twice. Call ask before each tell.")
        return self.ledger.read(answers, X, commit)

    def _take_constraints(self, trial: Trial | None, reading: Reading) -> Trial:
        x = reading.x
        if trial is None:
            assert x is not None
            trial = self.ask_at(x)
        elif x is not None:
            self.move(trial, x)
        trial.g, trial.h, trial.violated = reading.g, reading.h, reading.violated
        self.ledger.n_points += 1
        self.ledger.n_rechecks += trial.number > 0
        trial.number = self.ledger.n_points
        if reading.violated is None:
            self.run.note_feasible(trial.proposal)
        return trial

    def _finish(self, trial: Trial, reading: Reading, failure: str) -> None:
        ledger, x, proposal, moved = self.ledger, trial.x, trial.proposal, trial.moved
        self.out.remove(trial)
        y = self.space.reduce(x) if moved else proposal.y
        seen = Outcome(
            proposal, y, reading.f, trial.g, trial.h, trial.violated, x, moved, not self.out
        )
        ledger.enter(seen, trial.number, failure)
        self.lately.append(zlib.crc32(x.tobytes()))
        del self.lately[:-_LATELY]
        if self.finished is not None:
            self.finished.append(trial)
        # The search must not take a failure code for a value, nor one that belongs to another
        # point.
        astray = moved and not self.space.is_reachable(x)
        if seen.f < math.inf and (astray or ledger.codes.screen(x, seen.f) == math.inf):
            seen = seen._replace(f=math.inf, code=math.nan if astray else seen.f)
        if seen.violated is not None and self.settings.reads_values and trial.f is not None:
            seen = seen._replace(told=math.nan if trial.f in ledger.codes.accepted else trial.f)
        ledger.tabulate(seen, self.space.box.step)
        if self.watch is None or self._stands(self.watch, seen, trial.number, reading.f):
            self.run.learn(seen)
        if trial.outputs:
            self.note_outputs(x, trial.outputs)

    def _stands(self, watch: Watch, seen: Outcome, number: int, f: float) -> bool:
        """Return whether the inherited best point survives an outcome. If not, begin anew."""
        ledger, new = (
            self.ledger,
            Record(seen.x, f, seen.g, seen.h, number, self.ledger.n_objective),
        )
        verdict = watch.judge(seen, new, self.settings.horizon - ledger.n_points)
        lately = ledger.n_points < self.changed_at + CALLS_PER_CHANGE * (seen.y.size + 1)
        if verdict is Verdict.LOOK:
            watch.looking, self.injected[:0] = True, [watch.record.x]
        elif verdict is Verdict.NOISY or (verdict is Verdict.CHANGED and lately):
            if ledger.best is watch.record:  # The test for noise may be ruled out, or cut short.
                ledger.best = watch.best or ledger.best
            self.watch = None
            self.run.noise.report_doubt()
        elif verdict is Verdict.CONFIRMED or self.noise.found:
            if verdict is Verdict.CONFIRMED and ledger.best is watch.record:
                ledger.best = replace(watch.record, g=seen.g, h=seen.h)  # A spec may be wider now.
            self.watch = None
        elif verdict is Verdict.NOTHING:
            self.watch = watch if watch.looking or ledger.best is watch.record else None
        else:
            self.changed_at = ledger.n_points if verdict is Verdict.CHANGED else self.changed_at
            ledger.forget(watch.outcomes, watch.best, everything=verdict is Verdict.CHANGED)
            self.watch, self.run = (
                None,
                Run(self.space, self.settings, ledger, self.rng, self.restarts),
            )
            own = watch.best and WarmStart(self.space.reduce(watch.best.x), watch.best.f)
            self.run.begin(own if own and verdict is Verdict.CHANGED else Given(None, []))
            self.run.noise.note(seen)
            self.injected = [x for x in self.injected if (x != watch.record.x).any()]
            for trial in self.out:
                trial.proposal = Proposal(trial.proposal.y)
                self.run.note_out(trial.proposal)
            self.review()
            return False
        return True

    def _embedded(self, rows: Rows) -> Rows:
        X = np.array([self.space.embed(y) for y in rows.Y]).reshape(-1, self.space.lower.size)
        return rows._replace(Y=X)

    def _told(self, optimum: Optimum) -> Array:
        return self.space.embed(optimum.y) if optimum.x is None else optimum.x


def _leniently(f: Any) -> float:
    """The objective at an infeasible point need not be a number."""
    try:
        return as_objective(f)
    except ValueError:
        return math.inf
