"""The (1+1) strategy that lets models choose its points for as long as they prove right."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.random import Generator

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


class SurrogateOnePlusOne(OnePlusOne):
    """Alternates between searches in a `TrustRegion` and the plain strategy.

    The plain strategy follows the models only while their predictions come true. Models that go
    astray, at a kink for example, therefore cost some calls but do not drag the search along.

    Attributes:
        tolerance: The predicted gain below which a region has settled.
        resolution: The last digit of f, if f is rounded.
        settled: The region that has just done so, until the run has heard of it.
        defeated: Whether a region has run out of calls among several boundaries behind one flag.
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
        self.width, self.lattice = width, lattice
        self.tolerance = self.resolution = 0.0
        self.settled: TrustRegion | None = None
        self.defeated = False
        self.rest = 0.0
        self.plain_calls = 0
        self.plain_values = 0

    def begin_models(self, known: Rows | None = None, basin: float = math.inf) -> None:
        """Begin a trust region at the parent. Its models learn from the rows that are `known`."""
        # The models cope better with a unit that is too large than with one that is too small.
        scale = float((self.stds / self.box.step).max())
        unit = max(scale, min(1.0, 100 * scale))
        radius = math.sqrt(self.x.size) * scale / unit
        self.region = TrustRegion(
            self.box,
            self.x,
            self.f,
            len(self.vectors.V),
            unit * self.box.step,
            radius,
            self.width,
            self.lattice,
        )
        if known is not None:
            with self._safely():
                self.region.study(known, basin)

    def rest_models(self, calls: float) -> None:
        """Drop the models, and draw plain samples for at least this many calls."""
        self.region, self.rest = None, max(self.rest, calls)

    def plan(self, rng: Generator) -> Step | None:
        """Return the models' point, or None if it is the turn of a plain sample."""
        if self.region is None and self.rest <= 0:
            self.begin_models()  # Without the table, whose rows have led the last models astray.
        step = None
        if self.region is not None:
            with self._safely():
                step = self.region.propose(rng, self.tolerance)
        if step is not None:
            self.plain_calls = self.plain_values = 0
            return step
        if self.region is not None and self.region.settled:
            self.settled = self.region
        self._drop_models()
        return None

    def overhear(self, seen: Outcome) -> None:
        """Let the models learn from a point that they have not planned."""
        with self._safely():
            if self.region is not None and seen.violated is not None:
                self.region.learn_violation(seen.y, seen.violated)
            elif self.region is not None and seen.f < math.inf and (seen.y != self.region.x).any():
                self.region.take_value(seen.y, seen.f)

    def reject(self, seen: Outcome) -> None:
        """Pass a point without a value to whichever has proposed it."""
        if not isinstance(seen.proposal, Step):
            self._count_plain_call()
            super().reject(seen)
        elif self.region is not None:
            violated = failure(len(self.vectors.V)) if seen.violated is None else seen.violated
            with self._safely():
                self.region.learn_violation(seen.y, violated)
        self._after_answer()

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
                self.region = None  # A plain sample that was still out is better: begin anew there.
        elif self.region is not None:
            with self._safely():
                self.region.learn_value(seen.y, seen.f, seen.proposal.plan, self.resolution)
                if self.region.proven and self.region.objective.f < self.f:
                    self.follow(self.region)
        self._after_answer()

    def _count_plain_call(self) -> None:
        self.rest -= 1
        self.plain_calls += 1

    def _after_answer(self) -> None:
        if self.region is not None and self.region.spent:
            self.defeated = self.region.overdue and bool(self.region.boundaries.shared)
            self._drop_models()

    def _drop_models(self) -> None:
        if self.region is not None:
            self.rest_models(tuned.REST * (self.region.calls + 10))

    def follow(self, region: TrustRegion, scale: float = 1.0) -> None:
        """Move to the models' best point, with a distribution shaped like their last plan."""
        assert region.plan is not None
        self.metric.replace(region.unit[:, None] * region.plan.factor)
        self.x, self.f, self.ancestors = region.x, region.objective.f, [region.objective.f]
        self.sigma, self.p_succ = scale, self.p.p_target
        for steps in self.past_steps():
            steps[:] = 0
        self.epoch += 1
        self.opposite = None
        self.streak.end()

    @contextmanager
    def _safely(self) -> Iterator[None]:
        """Values of any size can reach the models. If they break down, they are dropped."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (ArithmeticError, np.linalg.LinAlgError):
            self._drop_models()
