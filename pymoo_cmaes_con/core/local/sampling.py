"""One distribution at work: its strategy draws points and learns, and a monitor watches."""

import numpy as np

from ..phase import Context
from ..space.feasible_set import FeasibleSet
from ..strategies.sample import Sample
from ..strategies.strategy import Strategy
from ..trial import Outcome, Proposal
from ..warm_start import WarmStart
from . import constants as tuned
from .monitor import Monitor


class Sampling:
    """Feeds a strategy with outcomes, the feasible ones in the batches that it selects from.

    It uses no models. `SurrogateSampling` adds them, and overrides what concerns them here.

    Attributes:
        pool: The offspring of the batch so far.
    """

    def __init__(
        self, context: Context, strategy: Strategy, known: WarmStart, feasible_set: FeasibleSet
    ) -> None:
        self.context = context
        self.strategy = strategy
        self.feasible_set = feasible_set
        self.monitor = Monitor(known, strategy.wanted)
        self.pool: list[Outcome] = []

    @property
    def wanted(self) -> int:
        """How many points should be out at once."""
        settings = self.context.settings
        if settings.population:
            return self.strategy.wanted - len(self.pool)
        return settings.batch_size

    @property
    def uses_models(self) -> bool:
        """Whether models are choosing the points."""
        return False

    @property
    def defeated(self) -> bool:
        """Whether models have run out of calls among several boundaries behind one flag."""
        return False

    @property
    def unconfirmed(self) -> bool:
        """Whether the monitor's last values come from models, which may have gone astray."""
        return False

    def propose(self) -> Proposal:
        """Return a sample, marked so that its outcome finds its way back."""
        sample = self.strategy.propose(self.context.rng)
        sample.source = self
        sample.epoch = self.strategy.epoch
        return sample

    def absorb(self, seen: Outcome) -> bool:
        """Pass an outcome to the strategy, and return whether the descent could end here."""
        strategy = self.strategy
        batch_size = strategy.wanted
        if seen.proposal.source is not self:
            if not self._has_use_for(seen):
                return False
            seen = seen.unasked
        self.feasible_set.record(seen)

        if seen.violated is not None and not strategy.ranks_violators:
            strategy.reject(self._renewed(seen))
            self.monitor.calls += 1
            is_between_batches = batch_size == 1 or (seen.last and not self.pool)
            return is_between_batches or strategy.streak.length >= tuned.HOPELESS_STREAK

        self.pool.append(seen)
        if len(self.pool) < batch_size:
            return False
        self._select()
        return True

    def confirm(self) -> None:
        """Let the strategy go on without models, if there are any."""

    def warm_start(self) -> WarmStart:
        """Return the best point and the distribution."""
        return WarmStart(
            self.monitor.best_y,
            self.monitor.best_f,
            mean=self.strategy.x,
            factor=np.multiply(self.strategy.sigma, self.strategy.metric.A),
            widest=self.monitor.blocks.widest,
            has_volume=self.feasible_set.has_volume,
        )

    def _has_use_for(self, seen: Outcome) -> bool:
        """Whether the strategy is to learn from a point that it has not proposed.

        The user's points always count. A point of another phase counts only if it is a new best
        one, and only for the (1+1) strategy.
        """
        if seen.proposal.source is None:
            return True
        return self.strategy.wanted == 1 and seen.f < self.monitor.best_f

    def _select(self) -> None:
        """Let the strategy select from the pool, which is a whole batch."""
        monitor = self.monitor
        batch = list(map(self._renewed, self.pool))
        self.pool = []
        for member in batch:
            # A point from elsewhere says nothing about the spread of f in this distribution.
            if member.proposal.source is self or member.f < monitor.best_f:
                monitor.record(member)
        self.strategy.select(batch)
        monitor.calls += len(batch)

    def _renewed(self, seen: Outcome) -> Outcome:
        """Return the outcome with a sample whose z describes the evaluated point.

        z loses its meaning if the point was repaired, or if the strategy has begun a new epoch
        since the draw. This is therefore called just before the strategy reads z.
        """
        sample = seen.proposal
        if isinstance(sample, Sample) and (seen.moved or sample.epoch != self.strategy.epoch):
            return self.strategy.adopt(seen)
        return seen
