"""The (1+1) strategy that lets models choose its points for as long as they prove right."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.random import Generator

from ..breakdown import Breakdown
from ..ledger.feasibility import failure
from ..ledger.table import Rows
from ..space.box import Box
from ..space.lattice import Lattice
from ..strategies.one_plus_one import OnePlusOne
from ..strategies.parameters import OnePlusOneParameters
from ..trial import Outcome
from ..warm_start import WarmStart
from . import constants as tuned
from .trust_region import Step, TrustRegion

logger = logging.getLogger(__name__)


class SurrogateOnePlusOne(OnePlusOne):
    """Alternates between searches in a `TrustRegion` and the plain strategy.

    The plain strategy follows the models only while their predictions come true. Models that go
    astray, at a kink for example, therefore cost some calls but do not drag the search along.

    Attributes:
        region: The search with models, or None while the plain strategy samples.
        width: How many points may be out at once.
        tolerance: The predicted gain below which a region has settled. The owner sets it.
        resolution: The last digit of f if f is rounded, and otherwise 0. The owner sets it.
        settled: A region that has just settled. The owner clears this once it has seen it.
        defeated: Whether a region has run out of calls among several boundaries behind one flag.
        rest: How many plain calls are due before new models begin.
        plain_calls: The plain calls since the models last proposed a point.
        plain_values: How many of those calls gave a value.
    """

    def __init__(
        self,
        box: Box,
        known: WarmStart,
        m: int,
        p: OnePlusOneParameters,
        width: int,
        lattice: Lattice,
    ) -> None:
        super().__init__(box, known, m, p)
        self.region: TrustRegion | None = None
        self.width = width
        self.lattice = lattice
        self.tolerance = 0.0
        self.resolution = 0.0
        self.settled: TrustRegion | None = None
        self.defeated = False
        self.rest = 0.0
        self.plain_calls = 0
        self.plain_values = 0

    def begin_models(self, known: Rows | None = None, basin: float = math.inf) -> None:
        """Begin a trust region at the parent.

        Its models learn from the rows that are `known`. They leave out the values of f from more
        than `basin` initial steps away.
        """
        # `scale` and `unit` are in initial steps, and `radius` is in units.
        scale = float((self.stds / self.box.step).max())
        unit = max(scale, min(1.0, tuned.WIDEST_UNIT * scale))
        radius = math.sqrt(self.x.size) * scale / unit
        self.region = TrustRegion(
            self.box,
            self.x,
            self.f,
            n_flags=len(self.vectors.V),
            unit=unit * self.box.step,
            radius=radius,
            width=self.width,
            lattice=self.lattice,
        )
        if known is not None:
            with self._dropping_broken_models():
                self.region.study(known, basin)

    def rest_models(self, calls: float, reason: str = "plain samples must confirm an end") -> None:
        """Drop the models, and draw plain samples for at least this many calls."""
        self.rest = max(self.rest, calls)
        if self.region is not None:
            logger.info(
                "Plain sampling takes over from the models for %.0f calls: %s.", self.rest, reason
            )
        self.region = None

    def plan(self, rng: Generator) -> Step | None:
        """Return the models' point, or None if it is the turn of a plain sample."""
        if self.region is None and self.rest <= 0:
            logger.info("New models take over at f = %g: no more plain calls are due.", self.f)
            # They begin without the table, whose rows have led the last models astray.
            self.begin_models()
        region = self.region
        if region is None:
            return None
        with self._dropping_broken_models():
            step = region.propose(rng, self.tolerance)
            if step is not None:
                self.plain_calls = 0
                self.plain_values = 0
                return step
            if region.settled:
                self.settled = region
                self._drop_models("they see no more gain")
            else:
                self._drop_models("they find no step to try")
        return None

    def overhear(self, seen: Outcome) -> None:
        """Let the models learn from a point that they have not planned."""
        if self.region is None:
            return
        with self._dropping_broken_models():
            if seen.violated is not None:
                self.region.learn_violation(seen.y, seen.violated)
            elif seen.f < math.inf and (seen.y != self.region.x).any():
                self.region.take_value(seen.y, seen.f)

    def reject(self, seen: Outcome) -> None:
        """Pass a point without a value to whichever has proposed it."""
        if not isinstance(seen.proposal, Step):
            self._count_plain_call()
            super().reject(seen)
        elif self.region is not None:
            violated = seen.violated
            if violated is None:
                violated = failure(len(self.vectors.V))
            with self._dropping_broken_models():
                self.region.learn_violation(seen.y, violated)
        self._drop_spent_models()

    def select(self, offspring: list[Outcome]) -> None:
        """Pass a value to whichever has proposed the point."""
        (seen,) = offspring
        if seen.f == math.inf:
            self.reject(seen)
            return
        if not isinstance(seen.proposal, Step):
            self._count_plain_call()
            self.plain_values += 1
            super().select(offspring)
            if self.region is not None and self.f < self.region.objective.f:
                # The sample was still out when the models began. New ones will begin at it.
                logger.info("The models are dropped: a plain sample has beaten their best point.")
                self.region = None
        elif self.region is not None:
            with self._dropping_broken_models():
                self.region.learn_value(seen.y, seen.f, seen.proposal.plan, self.resolution)
                if self.region.proven and self.region.objective.f < self.f:
                    self.follow(self.region)
        self._drop_spent_models()

    def follow(self, region: TrustRegion, scale: float = 1.0) -> None:
        """Move to the models' best point, and sample from `scale` times their last ellipsoid."""
        assert region.plan is not None
        self.metric.replace(region.unit[:, None] * region.plan.factor)
        self.sigma = scale
        self.x = region.x
        self.f = region.objective.f
        # What the plain strategy remembers belongs to its old place and shape.
        self.ancestors = [self.f]
        self.p_succ = self.p.p_target
        for steps in self.past_steps():
            steps[:] = 0
        self.epoch += 1
        self.opposite = None
        self.streak.end()

    def _count_plain_call(self) -> None:
        self.rest -= 1
        self.plain_calls += 1

    def _drop_spent_models(self) -> None:
        """Drop the models if they have stopped paying."""
        if self.region is None:
            return
        reason = self.region.reason_to_give_up()
        if reason is not None:
            self.defeated = self.region.overdue and bool(self.region.boundaries.shared)
            self._drop_models(reason)

    def _drop_models(self, reason: str) -> None:
        """Hand over to plain sampling, for the longer the more calls the models have had."""
        if self.region is not None:
            self.rest_models(tuned.REST * (self.region.calls + tuned.CALLS_TO_BEGIN), reason)

    @contextmanager
    def _dropping_broken_models(self) -> Iterator[None]:
        """Drop the models if they break down, as they may, since values of any size reach them."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (Breakdown, np.linalg.LinAlgError) as error:
            self._drop_models(f"they broke down with {error!r}")
