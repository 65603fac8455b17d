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

    Attributes:
        pool: The feasible offspring of the batch so far.
        uses_models: Whether models are choosing the points.
        defeated: Whether models have run out of calls among several boundaries behind one flag.
        unconfirmed: Whether the monitor's last values come from models, which may have gone astray.
    """

    uses_models = defeated = unconfirmed = False

    def __init__(
        self, context: Context, strategy: Strategy, known: WarmStart, feasible_set: FeasibleSet
    ) -> None:
        self.context, self.strategy, self.feasible_set = context, strategy, feasible_set
        self.monitor = Monitor(known, strategy.wanted)
        self.pool: list[Outcome] = []

    @property
    def wanted(self) -> int:
        """How many points should be out at once."""
        settings = self.context.settings
        return self.strategy.wanted - len(self.pool) if settings.population else settings.batch_size

    def propose(self) -> Proposal:
        """Return a sample."""
        sample = self.strategy.propose(self.context.rng)
        sample.source, sample.epoch = self, self.strategy.epoch
        return sample

    def absorb(self, seen: Outcome) -> bool:
        """Pass an outcome to the strategy, and return whether the descent could end here."""
        strategy, monitor, source = self.strategy, self.monitor, seen.proposal.source
        single = strategy.wanted == 1
        if source is not self:
            # The user's points always count. Those of other phases count only as a new best point.
            if not (source is None or (single and seen.f < monitor.best_f)):
                return False
            seen = seen.unasked
        self.feasible_set.record(seen)
        if seen.violated is not None and not strategy.ranks_violators:
            strategy.reject(self._renewed(seen))
            monitor.calls += 1
            between = single or (seen.last and not self.pool)
            return between or strategy.streak.length >= tuned.HOPELESS_STREAK
        self.pool.append(seen)
        if len(self.pool) < strategy.wanted:
            return False
        batch, self.pool = list(map(self._renewed, self.pool)), []
        for member in batch:
            if member.proposal.source is self or member.f < monitor.best_f:
                monitor.record(member)  # Other points say nothing about this distribution.
        strategy.select(batch)
        monitor.calls += len(batch)
        return True

    def confirm(self) -> None:
        """Let the strategy go on without models, if there are any."""

    def warm_start(self) -> WarmStart:
        """Return the best point and the distribution."""
        strategy, monitor = self.strategy, self.monitor
        factor, volume = (
            np.multiply(strategy.sigma, strategy.metric.A),
            self.feasible_set.has_volume,
        )
        return WarmStart(monitor.best_y, monitor.best_f, strategy.x, factor, monitor.widest, volume)

    def _renewed(self, seen: Outcome) -> Outcome:
        """Renew a z that has lost its meaning, at the moment when the strategy is to read it."""
        sample = seen.proposal
        stale = isinstance(sample, Sample) and (seen.moved or sample.epoch != self.strategy.epoch)
        return self.strategy.adopt(seen) if stale else seen
