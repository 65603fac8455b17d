"""Sampling with the surrogate. Its models may propose an end, but plain samples must confirm it."""

import math

from ..phase import Context
from ..space.feasible_set import FeasibleSet
from ..strategies.parameters import OnePlusOneParameters
from ..strategies.sample import Sample
from ..surrogate.strategy import SurrogateOnePlusOne
from ..surrogate.trust_region import TrustRegion
from ..trial import Outcome, Proposal
from ..warm_start import WarmStart
from . import constants as tuned
from .monitor import ROUNDING
from .sampling import Sampling

# This stands in for a predicted gain of 0, to avoid a division by it.
_TINY_GAIN = 1e-300


class SurrogateSampling(Sampling):
    """Models choose the points. When they see no more gain, a few samples test that claim.

    The samples come from the ellipsoid that the models take for flat. If f is flat there, that is
    a reason to stop. Otherwise a whole block of plain samples must give one.

    Attributes:
        basin: The first models learn from known values within this many initial steps. It is None
            once they have been begun.
        has_doubted: Whether it has asked for a test of noise because a flag seemed to stand for
            several boundaries. A noisy flag looks the same. Restarts leave this to the first
            search.
    """

    strategy: SurrogateOnePlusOne

    def __init__(self, context: Context, known: WarmStart, feasible_set: FeasibleSet) -> None:
        parameters = context.settings.parameters
        assert isinstance(parameters, OnePlusOneParameters)
        strategy = SurrogateOnePlusOne(
            context.box, known, context.ledger.n_flags, parameters, context.width, context.lattice
        )
        super().__init__(context, strategy, known, feasible_set)
        self.basin: float | None = known.basin
        self.has_doubted = context.restart > 0

    @property
    def uses_models(self) -> bool:
        return self.strategy.region is not None

    @property
    def defeated(self) -> bool:
        return self.strategy.defeated

    @property
    def unconfirmed(self) -> bool:
        monitor = self.monitor
        return not (monitor.was_flat or monitor.at_resolution or self._has_plain_block())

    def propose(self) -> Proposal:
        """Return the models' point or, while they rest, a plain sample."""
        strategy = self.strategy
        context = self.context
        if self.basin is not None:  # The first models begin with what the run has seen.
            strategy.begin_models(context.evaluations.rows(), self.basin)
            self.basin = None
        strategy.resolution = context.noise.estimate.resolution
        strategy.tolerance = max(self._tolerance(), tuned.BELOW_A_DIGIT * strategy.resolution)

        step = strategy.plan(context.rng)
        settled = strategy.settled
        if settled is not None:
            strategy.settled = None
            self._test_claim(settled)
        if step is None:
            return super().propose()
        step.source = self
        return step

    def absorb(self, seen: Outcome) -> bool:
        strategy = self.strategy
        region = strategy.region
        sample = seen.proposal
        if sample.source is not self:
            strategy.overhear(seen)
        elif self.monitor.tests_flatness and isinstance(sample, Sample):
            if seen.violated is not None:
                strategy.mirror(sample)  # The other side of a boundary is feasible.
        elif region is not None and not self.has_doubted and region.boundaries.shared:
            self.has_doubted = True
            self.context.noise.report_doubt()
        return super().absorb(seen)

    def warm_start(self) -> WarmStart:
        """Return the best point and the distribution, with the steps that the models are taking."""
        known = super().warm_start()
        region = self.strategy.region
        if region is not None and region.plan is not None:
            known.mean = known.x
            known.steps = region.unit[:, None] * region.plan.factor
        return known

    def confirm(self) -> None:
        self.strategy.rest_models(tuned.REST_WHILE_CONFIRMING * self._confirming_calls())

    def _test_claim(self, region: TrustRegion) -> None:
        """Begin the test of a region's claim that no gain is left, if its models deserve one."""
        is_off = self.monitor.tolerance_of_f(self.context.settings.tolerances) == 0
        if region.plan is None or not region.proven or is_off:
            return
        strategy = self.strategy
        # In the plan's ellipsoid, f varies by about the plan's gain. For a quadratic, this factor
        # gives the ellipsoid in which it varies by the tolerance.
        enlargement = math.sqrt(strategy.tolerance / max(region.plan.gain, _TINY_GAIN))
        strategy.follow(region, min(enlargement, tuned.MOST_ENLARGEMENT))
        self.monitor.test_flatness(strategy.tolerance)
        self.monitor.at_resolution = strategy.resolution != 0

    def _confirming_calls(self) -> int:
        """Return the calls that plain samples get in order to fill a block."""
        return tuned.CONFIRMING_CALLS_PER_VALUE * self.monitor.blocks.size

    def _has_plain_block(self) -> bool:
        """Whether the last block of values owes nothing to a model, or will never be full."""
        is_full = self.strategy.plain_values >= self.monitor.blocks.size
        return is_full or self.strategy.plain_calls >= self._confirming_calls()

    def _tolerance(self) -> float:
        """Return the predicted gain below which the models claim that f is flat."""
        monitor = self.monitor
        tolfun = monitor.tolerance_of_f(self.context.settings.tolerances)
        size = abs(monitor.best_f)
        if tolfun is None:
            variation = max(monitor.gain, monitor.blocks.widest)
            scale = max(min(1, variation), min(size, tuned.MODEL_SIZE_IN_VARIATIONS * variation))
            tolerance = tuned.MODEL_TOLERANCE * scale
        else:
            # The samples that test the claim may then spread as far as the user's tolerance.
            tolerance = tolfun / tuned.FLAT_SPREAD
        return max(tolerance, ROUNDING * size)
