"""The outermost phase. It looks for noise and, once there is some, decides what the result is."""

import math
from dataclasses import replace

from ..knowledge import Knowledge
from ..phase import Phase, Wrapper
from ..race.branch import Branch, Effort
from ..race.race import Race
from ..space.space import Space
from ..trial import Candidate
from .detector import Detector
from .measurement import LEAST_CALLS, Measurement
from .probe import Probe
from .retest import Retest

# The share of a budget at which the race makes way for the refinement, at the latest: if it has
# one entrant, and if it has several.
_SHARE_ALONE, _SHARE_RACING = 0.3, 0.6
# The calls per variable for the refinement if there is no budget.
_DEFAULT_CALLS = 150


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
            self.probe = self.probe or self.detector.probe(
                probe_due, stop, bool(race.obstacles), race.lattice.indices
            )
            self.stop = {} if self.probe else stop
        elif race.leader.f == math.inf or "unbounded" in stop:
            self.stop = stop
        else:
            self._review_under_noise()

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
        if change := probe.conclude(ledger.noise):
            ledger.doubts["noisy"] = change
        if declared:
            ledger.noise.found = True
            ledger.noise.std = ledger.noise.std if declared is True else float(declared)
        if ledger.noise.found:
            self.measurement.begin(probe)
