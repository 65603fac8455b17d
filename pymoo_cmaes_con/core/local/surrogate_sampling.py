"""Sampling with the surrogate. Its models may propose an end, but plain samples must confirm it."""

import math

from ..phase import Context
from ..space.feasible_set import FeasibleSet
from ..strategies.parameters import OnePlusOneParameters
from ..strategies.sample import Sample
from ..surrogate.strategy import SurrogateOnePlusOne
from ..trial import Outcome, Proposal
from ..warm_start import WarmStart
from . import constants as tuned
from .monitor import ROUNDING
from .sampling import Sampling


class SurrogateSampling(Sampling):
    """Models choose the points. When they see no more gain, a few samples test that claim.

    The samples come from the ellipsoid that the models take for flat. If f is flat there, that is
    a reason to stop. Otherwise a whole block of plain samples must give one.

    Attributes:
        has_doubted: Whether it has asked for a test of noise because a flag seemed to stand for
            several boundaries. A noisy flag looks the same. Restarts leave this to the first
            search.
    """

    strategy: SurrogateOnePlusOne

    def __init__(self, context: Context, known: WarmStart, feasible_set: FeasibleSet) -> None:
        p, flags = context.settings.parameters, context.ledger.n_flags
        assert isinstance(p, OnePlusOneParameters)
        strategy = SurrogateOnePlusOne(context.box, known, flags, p, context.width, context.lattice)
        super().__init__(context, strategy, known, feasible_set)
        self.basin: float | None = known.basin
        self.has_doubted = context.restart > 0

    @property
    def uses_models(self) -> bool:  # type: ignore[override]
        return self.strategy.region is not None

    @property
    def defeated(self) -> bool:  # type: ignore[override]
        return self.strategy.defeated

    @property
    def unconfirmed(self) -> bool:  # type: ignore[override]
        monitor = self.monitor
        return not (monitor.was_flat or monitor.at_resolution or self._has_plain_block())

    def propose(self) -> Proposal:
        strategy, context = self.strategy, self.context
        if self.basin is not None:  # The first models begin with what the run has seen.
            strategy.begin_models(context.evaluations.rows(), self.basin)
            self.basin = None
        strategy.resolution = context.noise.estimate.resolution
        strategy.tolerance = max(self._tolerance(), tuned.BELOW_A_DIGIT * strategy.resolution)
        step = strategy.plan(context.rng)
        region, strategy.settled = strategy.settled, None
        if region and region.plan and region.proven and context.settings.tolerances.tolfun != 0:
            ratio = strategy.tolerance / max(region.plan.gain, 1e-300)
            strategy.follow(region, min(math.sqrt(ratio), 1e6))
            self.monitor.test_flatness(strategy.tolerance)
            self.monitor.at_resolution = bool(strategy.resolution)
        if step is None:
            return super().propose()
        step.source = self
        return step

    def absorb(self, seen: Outcome) -> bool:
        strategy, sample = self.strategy, seen.proposal
        if sample.source is not self:
            strategy.overhear(seen)
        elif self.monitor.tests_flatness and isinstance(sample, Sample):
            if seen.violated is not None:
                strategy.mirror(sample)  # The other side of a boundary is feasible.
        elif strategy.region and not self.has_doubted and strategy.region.boundaries.shared:
            self.has_doubted = True
            self.context.noise.report_doubt()
        return super().absorb(seen)

    def warm_start(self) -> WarmStart:
        known, region = super().warm_start(), self.strategy.region
        if region is not None and region.plan is not None:
            known.mean, known.steps = known.x, region.unit[:, None] * region.plan.factor
        return known

    def confirm(self) -> None:
        self.strategy.rest_models(2 * tuned.CONFIRMING_BLOCKS * self.monitor.block_size)

    def _has_plain_block(self) -> bool:
        """Whether the last block of values owes nothing to a model, or will never be full."""
        strategy, size = self.strategy, self.monitor.block_size
        return (
            strategy.plain_values >= size or strategy.plain_calls >= tuned.CONFIRMING_BLOCKS * size
        )

    def _tolerance(self) -> float:
        monitor, given = self.monitor, self.context.settings.tolerances.tolfun
        size, gain = abs(monitor.best_f), max(monitor.gain, monitor.widest)
        usual = tuned.MODEL_TOLERANCE * max(min(1, gain), min(size, 100 * gain))
        return max(usual if given is None else given / tuned.FLAT_SPREAD, ROUNDING * size)
