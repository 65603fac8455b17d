"""The outermost phase. It looks for noise and, once there is some, decides what the result is."""

import math
from dataclasses import replace

from scipy.special import stdtrit

from ..knowledge import Knowledge
from ..phase import Phase, Wrapper
from ..race.branch import Branch, Effort
from ..race.race import Race
from ..reasons import Reasons
from ..space.space import Space
from ..trial import Candidate
from .detector import Detector
from .measurement import Measurement
from .probe import Probe
from .retest import LEAST_CALLS, Retest

# The share of a budget at which the race makes way for the refinement, at the latest: if it has
# one entrant, and if it has several.
_SHARE_ALONE, _SHARE_RACING = 0.3, 0.6
# The calls per variable for the refinement if there is no budget.
_DEFAULT_CALLS = 150
# Under noise, a value meets a target if it does so with this confidence: by two standard errors,
# and by more while few values have shown how large one is.
_SURE = 0.977


class NoiseWatch(Wrapper):
    """On an exact problem it only makes a rare probe, and passes on the race's `stop`.

    Under noise, the race runs until its gains could be luck. A `refinement` of its leader then
    takes all further calls, except those for the `measurement` of the result.
    """

    def __init__(self, inner: Phase, race: Race, space: Space) -> None:
        super().__init__(race.base)
        self.inner, self.race = inner, race
        self.detector = Detector(self.context, space.all_discrete)
        self.measurement = Measurement(self.context, space)
        self.probe: Probe | None = None
        self.refinement: Branch | None = None

    @property
    def wanted(self) -> int:
        retest = self.measurement.retest
        if self.refinement is not None:
            return self.race.context.width if retest else self.refinement.phase.wanted
        if self.probe or retest:  # A search that has ended may never fill another batch.
            return 1 if self.inner.stop else max(self.inner.wanted, 1)
        return self.inner.wanted

    @property
    def settled(self) -> bool:
        return self.refinement is not None or self.inner.settled

    @property
    def doubts(self) -> Reasons:
        """What noise means for the best point, however the search ends."""
        ledger, result = self.context.ledger, self.measurement.result
        if result is None:
            return {"noisy": self._known_std} if ledger.noise.found or self._is_unmeasured else {}
        doubts = {"noisy": ledger.noise.std}
        if result.is_unsafe(self.context.settings.pass_rate):
            doubts["unreliable"] = ledger.noise.pass_rate
        elif self.stop and not result.values:  # No repeat has had a value.
            doubts["stalled"] = ledger.best_f
        return doubts

    @property
    def _is_unmeasured(self) -> bool:
        """Whether noise is declared or has shown, while the best value is still a single draw."""
        context, probe = self.context, self.probe
        expected = context.settings.noise or (probe and probe.scatter)
        return bool(expected and context.ledger.best and not context.ledger.noise.found)

    @property
    def _known_std(self) -> float:
        return self.context.ledger.noise.std or (self.probe.scatter if self.probe else 0.0)

    def meets(self, target: float) -> bool:
        """Whether the best value is at or below the target, and not by luck."""
        ledger, result = self.context.ledger, self.measurement.result
        if ledger.best is None or ledger.best.f > target:
            return False
        if self._is_unmeasured or (self.probe and self.probe.jumps):
            return False
        freedom = max(len(result.values) - 1, 1) if result and not ledger.noise.repeats else 1e9
        return bool(ledger.best.f + stdtrit(freedom, _SURE) * ledger.noise.f_error <= target)

    def has_point(self) -> bool:
        own = self.probe or self.measurement.retest
        return bool(self.refinement or (own and own.due)) or self.inner.has_point()

    def propose(self) -> Candidate:
        probe, retest = self.probe, self.measurement.retest
        if probe is not None and probe.due:
            y, hairs = probe.propose()
            return Candidate(self.context.box.clip(y), owner=self, note=hairs)
        if retest is not None and retest.due > 0:
            retest.due, retest.out = retest.due - 1, retest.out + 1
            return Candidate(retest.y, owner=self, note=retest)
        return (self.refinement or self.inner).propose()

    def note_feasible(self, candidate: Candidate) -> None:
        if candidate.owner is not self and self.refinement is None:
            self.inner.note_feasible(candidate)

    def learn(self, candidate: Candidate) -> None:
        inner, refinement, due = self.inner, self.refinement, False
        if candidate.owner is self:
            self._learn_own(candidate)
        elif refinement is None:
            self.detector.note(candidate)
            population = self.context.settings.population
            mid_generation = population and not inner.settled
            inner.learn(candidate)
            # A probe waits for the end of a generation, and for the user's own points.
            due = self.detector.is_due and not self.race.due
            due = due and bool(not population or inner.stop or (mid_generation and inner.settled))
            if not (due or inner.stop or self.stop or self.context.ledger.noise.found):
                return
        elif candidate.branch in (refinement, None) and refinement.holds(candidate.y):
            refinement.learn(candidate)
        self.review(due)

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        known = self.refinement and self.refinement.knowledge(with_evaluations)
        return known or self.inner.knowledge(with_evaluations)

    def review(self, probe_due: bool = False) -> None:
        """Begin a probe, a retest or the refinement if one is due, and decide whether to stop."""
        race, stop = self.race, self.inner.stop
        if not self.context.ledger.noise.found:
            self.probe = self.probe or self._new_probe(probe_due)
            self.stop = {} if self.probe else stop
        elif race.leader.f == math.inf or "unbounded" in stop:
            self.stop = stop
        else:
            self._review_under_noise()

    def _new_probe(self, due: bool) -> Probe | None:
        race = self.race
        return self.detector.probe(due, self.inner.stop, bool(race.obstacles), race.lattice.indices)

    def _review_under_noise(self) -> None:
        context, race, noise = self.context, self.race, self.context.ledger.noise
        share = _SHARE_RACING if context.settings.restarts or race.neighbours else _SHARE_ALONE
        late = context.ledger.n_points >= share * context.settings.horizon
        if self.refinement is None and (self.inner.stop or late):
            self.refinement = self._refinement()
        refinement, self.stop = self.refinement, {}
        if refinement is None:
            self.measurement.schedule(race.leader.y, last=False)
            return
        known, ended = refinement.knowledge(), bool(refinement.phase.stop)
        self.measurement.schedule(
            known.x if known else race.leader.y, ended or self.measurement.is_last
        )
        unlimited = context.settings.horizon == math.inf or ended
        if unlimited and context.ledger.n_points >= noise.own_end:
            self.stop = {"noisy": noise.std}

    def _refinement(self) -> Branch:
        race, ledger, step = self.race, self.context.ledger, self.context.box.step
        y, real = race.leader.y, race.starts.real
        calls = _DEFAULT_CALLS * (real.size + 1) if real.size else 4 * LEAST_CALLS
        ledger.noise.own_end = min(ledger.noise.own_end, ledger.n_points + calls)
        earlier = race.archive.near(y, step, race.archive.size, race.lattice.indices)
        context, known = (
            replace(race.context, refining=True),
            Knowledge(y, race.leader.f, evaluations=earlier),
        )
        return Branch(context, race.lattice, y, real, step, Effort(), known)

    def _learn_own(self, candidate: Candidate) -> None:
        context, refinement, probe = self.context, self.refinement, self.probe
        seen = replace(candidate, owner=None, note=None)
        if refinement is None and context.settings.population and self.inner is self.race:
            self.inner.learn(replace(seen))  # It has taken a place in the population.
        elif refinement is not None and refinement.plain and not context.ledger.n_curved:
            refinement.learn(replace(seen))
        if isinstance(candidate.note, Retest):
            self.measurement.learn(candidate.note, seen)
        elif probe is not None:
            probe.learn(candidate.note, seen)
            if not (probe.due or probe.out):
                self._conclude(probe)

    def _conclude(self, probe: Probe) -> None:
        ledger, declared, self.probe = self.context.ledger, self.context.settings.noise, None
        known = self.race.knowledge()
        probe.conclude(ledger.noise, has_volume=bool(known and known.has_volume))
        if declared:
            ledger.noise.found = True
            ledger.noise.std = ledger.noise.std if declared is True else float(declared)
        if ledger.noise.found:
            self.measurement.begin(probe)
        elif (drop := probe.drop) is not None:  # It is the best point now, and may be an outlier.
            self.detector.note(drop)
            self.probe = self._new_probe(due=True)
