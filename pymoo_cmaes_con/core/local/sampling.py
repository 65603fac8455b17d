"""One distribution at work: its strategy draws points and learns, and a monitor watches."""

import numpy as np

from ..knowledge import Knowledge
from ..phase import Context
from ..reasons import Reasons
from ..strategies.strategy import Strategy
from ..trial import Candidate
from .feasible_set import FeasibleSet
from .monitor import Monitor

# After so many infeasible draws in a row, a batch will evidently never be full.
_HOPELESS_STREAK = 1000
# A gain may be luck up to so many standard deviations of f and, with noisy flags, up to this share
# of the whole gain. So many calls per variable without a larger one end the sampling.
_LUCK, _LUCK_AT_WALLS = 3, 0.02
_PATIENCE, _PATIENCE_OF_MODELS = 10, 3
# If f or x is rounded, this many times (n + 2)² calls without a gain mean that the resolution is
# reached. Models need only this many times n + 2, or twice that if it is f.
_IF_ROUNDED = 5


class Sampling:
    """Feeds a strategy with outcomes, the feasible ones in the batches that it selects from.

    Attributes:
        resolved: Whether the resolution of a rounded problem has been reached.
        milestone: Under noise, the calls and the best value at the last gain that was no luck.
        pool: The feasible candidates of the batch so far.
    """

    def __init__(
        self, context: Context, strategy: Strategy, known: Knowledge, seen: FeasibleSet
    ) -> None:
        self.context, self.strategy, self.seen = context, strategy, seen
        self.monitor = Monitor(known, strategy.wanted)
        self.pool: list[Candidate] = []
        self.milestone = 0, known.f
        self.resolved = False

    @property
    def wanted(self) -> int:
        """How many points should be out at once."""
        settings = self.context.settings
        return self.strategy.wanted - len(self.pool) if settings.population else settings.batch_size

    @property
    def uses_models(self) -> bool:
        """Whether models are choosing the points."""
        return False

    @property
    def defeated(self) -> bool:
        """Whether models have run out of calls among several walls behind one flag."""
        return False

    def propose(self) -> Candidate:
        """Return a sample."""
        candidate = self.strategy.propose(self.context.rng)
        candidate.owner, candidate.epoch = self, self.strategy.epoch
        return candidate

    def absorb(self, candidate: Candidate) -> bool:
        """Pass an outcome to the strategy, and return whether the run could end here."""
        strategy, monitor = self.strategy, self.monitor
        if not self._admit(candidate):
            return False
        self.seen.record(candidate)
        if candidate.violated is not None and not strategy.ranks_violators:
            self._refit(candidate)
            strategy.reject(candidate, candidate.violated)
            monitor.calls += 1
            between = strategy.wanted == 1 or (candidate.last and not self.pool)
            return between or strategy.streak.length >= _HOPELESS_STREAK
        self.pool.append(candidate)
        if len(self.pool) < strategy.wanted:
            return False
        batch, self.pool = self.pool, []
        for member in batch:
            self._refit(member)
            monitor.record(member)
        strategy.select(batch)
        monitor.calls += len(batch)
        return True

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        """Return the best point and the distribution."""
        strategy, monitor = self.strategy, self.monitor
        factor = np.multiply(strategy.sigma, strategy.metric.A)
        known = Knowledge(monitor.best_y, monitor.best_f, strategy.x, factor)
        known.widest, known.has_volume = monitor.widest, self.seen.has_volume
        return known

    def _is_down_to_the_noise(self) -> bool:
        """Whether for a while nothing has been gained that could not be luck."""
        monitor, noise = self.monitor, self.context.ledger.noise
        luck = _LUCK * noise.std + _LUCK_AT_WALLS * monitor.gain * (noise.flags or noise.repeats)
        if monitor.best_f < self.milestone[1] - luck:
            self.milestone = monitor.calls, monitor.best_f
        patience = (_PATIENCE_OF_MODELS if self.uses_models else _PATIENCE) * (
            self.strategy.x.size + 2
        )
        return monitor.calls - self.milestone[0] > max(patience, 3 * self.strategy.wanted)

    def reasons(self) -> Reasons:
        """Return the criteria for an end that are met."""
        monitor, noise = self.monitor, self.context.ledger.noise
        if noise.found and self._is_down_to_the_noise():
            return {"noisy": noise.std}
        if noise.rounded and (not noise.resolution or noise.is_finely_rounded(monitor.gain)):
            if monitor.best_f < self.milestone[1]:
                self.milestone = monitor.calls, monitor.best_f
            size, idle = self.strategy.x.size + 2, monitor.calls - self.milestone[0]
            rounds = (2 if noise.resolution else 1) if self.context.settings.surrogate else size
            self.resolved |= idle > max(_IF_ROUNDED * size * rounds, 10 * self.strategy.wanted)
        if self.resolved:
            return {"tolflatfitness": monitor.ties}
        return self.monitor.check(self.strategy, self.context.settings.tolerances)

    def _admit(self, candidate: Candidate) -> bool:
        """Return whether the strategy should hear of a candidate."""
        if candidate.owner is self:
            return True
        candidate.z = candidate.d = candidate.note = None
        better = candidate.f < self.monitor.best_f and self.strategy.wanted == 1
        return better or candidate.owner is None

    def _refit(self, candidate: Candidate) -> None:
        """Renew a z that has lost its meaning, at the moment when the strategy is to read it."""
        strategy = self.strategy
        if candidate.z is not None and (candidate.changed or candidate.epoch != strategy.epoch):
            strategy.adopt(candidate)
