"""Sampling with the surrogate. Its models may propose an end, but plain samples must confirm it."""

import math

from ..knowledge import Knowledge
from ..phase import Context
from ..reasons import Reasons
from ..strategies.one_plus_one import Draw
from ..strategies.parameters import OnePlusOneParameters
from ..surrogate.strategy import SurrogateOnePlusOne
from ..surrogate.trust_region import TrustRegion
from ..trial import Candidate
from .feasible_set import FeasibleSet
from .monitor import ROUNDING
from .sampling import Sampling
from .start.search import StartSearch

# The models work to this share of |f|, or of 1. Nearer to rounding, their boundaries are noise.
_RELATIVE = 1e-12
# The samples that test an end may spread so many times as far as the gain that the models see.
_SPREAD = 300
# If f is rounded, the models work to this share of its last digit.
_BELOW_A_DIGIT = 0.02


class SurrogateSampling(Sampling):
    """When the models see no more gain, a few samples round their best point test that.

    The samples come from the ellipsoid that the models take for flat. If f is flat there, that is
    a reason to stop. Otherwise a whole block of plain samples must give one.

    Attributes:
        trial_until: The call up to which those few samples are awaited; 0 if none are.
        has_doubted: Whether a probe for noise has been called for, because a flag seemed to stand
            for several walls. A noisy flag looks the same. Restarts leave that to the first search.
    """

    strategy: SurrogateOnePlusOne

    def __init__(self, context: Context, known: Knowledge, seen: FeasibleSet) -> None:
        p = context.settings.parameters
        assert isinstance(p, OnePlusOneParameters)
        strategy = SurrogateOnePlusOne(context.box, known, context.ledger.n_bits, p, context.width)
        super().__init__(context, strategy, known, seen)
        self.trial_until, self.has_doubted = 0, context.run > 0

    def propose(self) -> Candidate:
        strategy = self.strategy
        strategy.resolution = self.context.ledger.noise.resolution
        strategy.tolerance = max(self._tolerance(), _BELOW_A_DIGIT * strategy.resolution)
        candidate = strategy.plan(self.context.rng)
        region, strategy.settled = strategy.settled, None
        if region is not None and region.proven and self.context.settings.tolerances.tolfun != 0:
            self._put_on_trial(region)
            self.resolved = bool(strategy.resolution)
        if candidate is None:
            return super().propose()
        candidate.owner = self
        return candidate

    def absorb(self, candidate: Candidate) -> bool:
        # The points that went out with the start are the first data of the models.
        if isinstance(candidate.owner, StartSearch) and candidate.owner.context is self.context:
            self.strategy.overhear(candidate)
        on_trial = self.monitor.calls < self.trial_until and isinstance(candidate.note, Draw)
        if on_trial and candidate.violated is not None and not candidate.note.mirrored:
            assert candidate.z is not None
            self.strategy.mirror.offer(candidate.z)  # The other side of a wall is feasible.
        region = self.strategy.region
        if region is not None and not self.has_doubted and region.walls.shared:
            self.context.ledger.noise.doubted = self.has_doubted = True
        return super().absorb(candidate)

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        known = super().knowledge()
        if with_evaluations:
            region, m = self.strategy.region, self.context.ledger.n_ieq or 0
            known.evaluations = region.evaluations(m) if region else self.strategy.earlier
        return known

    def _tolerance(self) -> float:
        monitor, given = self.monitor, self.context.settings.tolerances.tolfun
        size, gain = abs(monitor.best_f), max(monitor.gain, monitor.widest)
        usual = _RELATIVE * max(min(1, gain), min(size, 100 * gain))
        return max(usual if given is None else given / _SPREAD, ROUNDING * size)

    def _put_on_trial(self, region: TrustRegion) -> None:
        assert region.plan is not None
        ratio = self.strategy.tolerance / max(region.plan.gain, 1e-300)
        self.strategy.follow(region, min(math.sqrt(ratio), 1e6))
        self.monitor.begin_block()
        self.trial_until = self.monitor.calls + 20 * (region.x.size + 3)

    def reasons(self) -> Reasons:
        monitor, strategy = self.monitor, self.strategy
        if (
            not self.resolved
            and monitor.calls < self.trial_until
            and monitor.count >= strategy.x.size + 4
        ):
            self.trial_until, limit = 0, strategy.tolerance
            if 0 < monitor.highest - monitor.lowest <= _SPREAD * limit:
                monitor.close_block()
                monitor.last_gain = 0.0  # The models have led here, so the point was not given.
                return {"tolfun": self.context.settings.tolerances.tolfun or limit}
        reasons = super().reasons()
        if (
            reasons
            and not self.resolved
            and not reasons.keys() & {"unbounded", "noisy"}
            and not strategy.confirms(monitor.block_size)
        ):
            return {}
        return reasons

    @property
    def uses_models(self) -> bool:
        return self.strategy.region is not None

    @property
    def defeated(self) -> bool:
        return self.strategy.defeated
