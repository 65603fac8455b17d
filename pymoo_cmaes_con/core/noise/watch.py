"""The outermost phase. It looks for noise and, once there is some, decides what the result is."""

import math
from dataclasses import replace

import numpy as np

from ..knowledge import Knowledge
from ..phase import Phase, Wrapper
from ..race.branch import Branch, Effort
from ..race.race import Race
from ..space.space import Space
from ..trial import Candidate
from .probe import HAIR, Probe
from .retest import Retest

# The first probe follows so many feasible values that gained nothing, and each next one so many
# times as many. Sooner finds noise earlier, and costs exact problems more calls.
_FIRST_PROBE, _NEXT_PROBE = 8.0, 4
# A point without a value counts as this share of one.
_VIOLATION = 0.1
_MOST_HAIRS = 8
# The favoured point is retested so often, whenever the calls have grown by this factor.
_RETESTS, _GROWTH = 4, 1.5
# The share of the budget for the last retest, with a least and a most number of calls.
_LAST_RETEST, _LEAST_CALLS, _MOST_CALLS = 0.06, 6, 200
# The share of a budget at which the race makes way for the refinement, at the latest.
_RACE_SHARE, _RACE_SHARE_WITH_RESTARTS = 0.3, 0.6
# The calls per variable for the refinement if there is no budget.
_DEFAULT_CALLS = 150


class NoiseWatch(Wrapper):
    """On an exact problem it only makes a rare `probe`.

    Under noise, the race runs until it is down to the noise, and its leader is then refined by
    regression. Now and then, and at the end, a `retest` of the favoured point gives the result.

    Attributes:
        best: The outcome with the lowest value.
        reference: An earlier feasible outcome, towards which a probe steps.
        idle: The feasible values that have gained nothing.
        result: The retest of the point that is the result.
        end: The calls at which the refinement ends if there is no budget.
    """

    def __init__(self, inner: Phase, race: Race, space: Space) -> None:
        super().__init__(race.base)
        self.inner, self.race, self.space = inner, race, space
        self.best: Candidate | None = None
        self.reference: Candidate | None = None
        self.probe: Probe | None = None
        self.retest: Retest | None = None
        self.result: Retest | None = None
        self.refinement: Branch | None = None
        self.idle, self.next_probe, self.next_retest = 0.0, _FIRST_PROBE, 0.0
        self.end, self.end_probed, self.contradicted = math.inf, False, False

    @property
    def wanted(self) -> int:
        if self.refinement is not None:
            return self.race.context.width if self.retest else self.refinement.phase.wanted
        return max(self.inner.wanted, 1) if self.probe or self.retest else self.inner.wanted

    @property
    def settled(self) -> bool:
        return self.refinement is not None or self.inner.settled

    def has_point(self) -> bool:
        return bool(self.refinement or (self.retest and self.retest.due)) or self.inner.has_point()

    def propose(self) -> Candidate:
        probe, retest = self.probe, self.retest
        if probe is not None and probe.due:
            y, hairs = probe.propose()
            return Candidate(self.context.box.clip(y), owner=self, note=(probe, hairs))
        if retest is not None and retest.due > 0:
            retest.due, retest.out = retest.due - 1, retest.out + 1
            return Candidate(retest.y, owner=self, note=retest)
        return (self.refinement or self.inner).propose()

    def note_feasible(self, candidate: Candidate) -> None:
        if candidate.owner is not self and self.refinement is None:
            self.inner.note_feasible(candidate)

    def learn(self, candidate: Candidate) -> None:
        if candidate.owner is self:
            self._learn_own(candidate)
        elif self.refinement is None:
            self._note(candidate)
            # A probe waits for the end of a generation, and for the user's own points.
            may_end = not (self.context.settings.population and self.inner.settled)
            self.inner.learn(candidate)
            due = self.idle >= self.next_probe and may_end and self.inner.settled
            due = due and not self.race.due
            if not (due or self.inner.stop or self.stop or self.context.ledger.noise.found):
                return
        elif candidate.branch is self.refinement or (
            candidate.branch is None and self.refinement.holds(candidate.y)
        ):
            self.refinement.learn(candidate)
        self.review()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        known = self.refinement and self.refinement.knowledge(with_evaluations)
        return known or self.inner.knowledge(with_evaluations)

    def review(self) -> None:
        """Begin a probe, a retest or the refinement if one is due, and decide whether to stop."""
        context, noise = self.context, self.context.ledger.noise
        self.stop = {}
        if self.probe is not None:
            return
        if not noise.found:
            self._probe_if_due()
            self.stop = {} if self.probe else self.inner.stop
        elif self.race.leader.f == math.inf or "unbounded" in self.inner.stop:
            self.stop = self.inner.stop
        else:
            share = (
                _RACE_SHARE_WITH_RESTARTS
                if context.settings.restarts or self.race.neighbours
                else _RACE_SHARE
            )
            if self.refinement is None and (
                self.inner.stop or context.ledger.n_points >= share * context.settings.horizon
            ):
                self._refine()
            self._retest_if_due()

    # Looking for noise

    def _note(self, seen: Candidate) -> None:
        best = self.best
        if best is not None and seen.y.size and seen.y[0] == best.y[0] and (seen.y == best.y).all():
            if seen.violated is not None and not seen.violated[-1]:  # It has passed before.
                self.idle, self.end_probed = max(self.idle, self.next_probe), False
                self.contradicted = True
        elif seen.f == math.inf:
            self.idle += _VIOLATION * (best is not None)
        elif best is None or seen.f < best.f:
            self.best = Candidate(seen.y, f=seen.f)
            self.reference = self.reference or best
            if best is None and self.context.settings.noise:
                self.idle = self.next_probe
        else:
            self.reference, self.idle = self.reference or Candidate(seen.y, f=seen.f), self.idle + 1

    def _probe_if_due(self) -> None:
        settings, best, reference = self.context.settings, self.best, self.reference
        noise, at_the_end = self.context.ledger.noise, bool(self.inner.stop) and not self.end_probed
        doubted = at_the_end and "noisy" in self.inner.stop
        last_look = at_the_end and bool(self.race.obstacles)
        due = doubted or last_look or noise.doubted or self.idle >= self.next_probe
        if best is None or not due or not best.y.size:
            return
        self.end_probed |= at_the_end
        thorough, noise.doubted = noise.doubted or self.contradicted, False
        self.next_probe = _NEXT_PROBE * max(self.next_probe, self.idle)
        if (settings.noise is None and self.space.all_discrete) or (
            settings.noise is not None and not settings.noise
        ):
            return
        reference = reference or best
        hair = HAIR * (reference.y - best.y)
        hair[self.race.lattice.indices] = 0
        # Flags that are noisy pass one hair half the time, so longer runs can afford more.
        walls = self.context.ledger.violated[:-1].any()
        hairs = (
            _MOST_HAIRS
            if thorough
            else min(1 + last_look + int(walls * self.idle // 50), _MOST_HAIRS)
        )
        suspicious = doubted or self.contradicted or bool(settings.noise)
        self.probe = Probe(best, hair, abs(reference.f - best.f), hairs, suspicious)
        self.probe.raised, self.contradicted = {0} if self.contradicted else set(), False

    def _learn_own(self, seen: Candidate) -> None:
        ledger, note = self.context.ledger, seen.note
        plain = Candidate(
            seen.y, violated=seen.violated, f=seen.f, g=seen.g, h=seen.h, last=seen.last
        )
        if self.refinement is not None and self.refinement.plain and not ledger.n_curved:
            self.refinement.learn(plain)
        elif (
            self.refinement is None
            and self.context.settings.population
            and not self.space.all_discrete
        ):
            self.inner.learn(plain)  # It has taken a place in the population.
        if isinstance(note, Retest):
            note.learn(plain)
            self._judge(note)
            return
        probe, hairs = note
        probe.learn(hairs, replace(plain, changed=seen.changed))
        if not (probe.due or probe.out):
            self.probe = None
            self._conclude(probe)

    def _conclude(self, probe: Probe) -> None:
        ledger, declared = self.context.ledger, self.context.settings.noise
        noise = ledger.noise
        if change := probe.conclude(noise):
            ledger.doubts["noisy"] = change
        if declared:
            noise.found, noise.std = True, noise.std if declared is True else float(declared)
        if not noise.found:
            return
        retest = Retest(probe.y, 0)
        for hairs, seen in probe.seen:
            if not hairs:
                retest.learn(seen)
        retest.out, noise.f_error = 0, noise.std
        self.result, self.next_retest = retest, ledger.n_points + _RETESTS * (probe.y.size + 2)
        noise.pass_rate = retest.pass_rate if noise.flags else 1.0
        if retest.values:
            retest.enter(ledger, self.space.embed(retest.y))

    # Under noise

    def _refine(self) -> None:
        race, context = self.race, self.context
        y, archive, real = race.leader.y, race.archive, race.starts.real
        rows = archive.nearest(y, context.box.step, archive.size)
        rows = rows[
            (archive.X[rows][:, race.lattice.indices] == y[race.lattice.indices]).all(axis=1)
        ]
        known = Knowledge(y, race.leader.f, evaluations=archive.evaluations(rows))
        self.end = (
            context.ledger.n_points
            + _DEFAULT_CALLS * (real.size + 1) * bool(real.size)
            + 4 * _LEAST_CALLS
        )
        self.settings = replace(context.settings, horizon=min(context.settings.horizon, self.end))
        inner = replace(race.context, refining=True, settings=self.settings)
        self.refinement = Branch(inner, race.lattice, y, real, context.box.step, Effort(), known)

    def _retest_if_due(self) -> None:
        ledger, horizon = self.context.ledger, self.context.settings.horizon
        retest, refinement = self.retest, self.refinement
        last = False
        if refinement is not None:
            own_end = horizon == math.inf or not refinement.free.size
            self.settings.horizon = horizon = min(self.end, horizon) if own_end else horizon
            calls = min(max(_LAST_RETEST * horizon, _LEAST_CALLS), _MOST_CALLS)
            last = horizon - ledger.n_points <= (1 if ledger.noise.repeats else calls) or bool(
                refinement.phase.stop
            )
            if own_end and ledger.n_points >= self.end:
                self.stop = {"noisy": ledger.noise.std}
        if (
            retest is not None
            and (retest.due == math.inf) != last
            and (last or retest.due == math.inf)
        ):
            retest = self.retest = None
        if retest is None and (last or ledger.n_points >= self.next_retest):
            known = refinement and refinement.knowledge()
            y = known.x if known else self.race.leader.y
            same = self.result is not None and np.array_equal(self.result.y, y)
            self.retest = self.result if same and self.result else Retest(y, 0)
            self.retest.due = math.inf if last else 1 if ledger.noise.repeats else _RETESTS
            self.next_retest = _GROWTH * ledger.n_points

    def _judge(self, retest: Retest) -> None:
        """The retested point becomes the result unless it proves worse than the last one."""
        ledger, wanted, result = self.context.ledger, self.context.settings.pass_rate, self.result
        noise = ledger.noise
        noise.flags |= retest.violations > 0
        done = retest.due <= 0 and retest.out <= 0
        if done and retest is self.retest:
            self.retest = None
        enough = done or noise.repeats or retest.passes + retest.violations >= _LEAST_CALLS
        if not (retest.values and (enough or retest is result)):
            return
        f, error, spread = retest.estimate(noise.std)
        if done and len(retest.values) > 2 and not noise.repeats:
            noise.std = spread
        if (
            result is not None
            and result is not retest
            and result.values
            and ledger.best is not None
        ):
            unsafe = retest.is_unsafe(wanted) and retest.pass_rate < result.pass_rate
            higher = (
                f - ledger.best.f
                > 4 * math.hypot(error, noise.f_error) + 6 * noise.std * noise.repeats
            )
            if unsafe or (higher and not noise.flags):
                return
        self.result = retest
        retest.enter(ledger, self.space.embed(retest.y))
