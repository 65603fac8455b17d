"""The (1+1) strategy that lets models choose its points for as long as they prove right."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.random import Generator

from ..knowledge import Knowledge
from ..space.box import Box
from ..strategies.one_plus_one import OnePlusOne
from ..strategies.parameters import OnePlusOneParameters
from ..trial import Candidate
from ..values import Bits
from .planner import Plan
from .trust_region import TrustRegion

# After a search with models, the plain strategy gets this many times as many calls.
_REST = 5


class SurrogateOnePlusOne(OnePlusOne):
    """Alternates between searches in a `TrustRegion` and the plain strategy.

    The plain strategy follows the models only while their predictions come true. Models that go
    astray, at a kink for example, therefore cost some calls but do not drag the search along.

    Attributes:
        tolerance: The predicted gain below which a region has settled.
        resolution: The last digit of f, if f is rounded.
        settled: The region that has just done so, until the run has heard of it.
        defeated: Whether a region has run out of calls among several walls behind one flag.
    """

    def __init__(
        self, box: Box, known: Knowledge, m: int, p: OnePlusOneParameters, width: int
    ) -> None:
        super().__init__(box, known, m, p)
        self.region: TrustRegion | None = None
        self.earlier = known.evaluations
        self.width = width
        self.tolerance = self.resolution = 0.0
        self.settled: TrustRegion | None = None
        self.defeated = False
        self.rest = 0.0
        self.plain_calls = 0
        self.plain_values = 0

    def confirms(self, values: int) -> bool:
        """Whether the last `values` objective values owe nothing to a model; if not, get some."""
        if self.plain_values >= values or self.plain_calls >= 20 * values:
            return True
        self.region = None
        self.rest = max(self.rest, 40 * values)
        return False

    def plan(self, rng: Generator) -> Candidate | None:
        """Return the models' point, or None if it is the turn of a plain sample."""
        if self.region is None and self.rest <= 0:
            self._begin_models()
        proposal = None
        if self.region is not None:
            with self._safely():
                proposal = self.region.propose(rng, self.tolerance)
        if proposal is not None:
            self.plain_calls = self.plain_values = 0
            return Candidate(proposal[0], note=proposal[1])
        if self.region is not None and self.region.settled:
            self.settled = self.region
        self._drop_models()
        return None

    def overhear(self, candidate: Candidate) -> None:
        """Let the models learn from a point that they have not planned."""
        if self.region is None and self.rest <= 0:
            self._begin_models()
        if self.region is not None and (candidate.violated is not None or candidate.f < math.inf):
            with self._safely():
                if candidate.violated is None:
                    self.region.take_value(candidate.y, candidate.f)
                else:
                    self.region.learn_violation(candidate.y, candidate.violated)

    def reject(self, candidate: Candidate, violated: Bits) -> None:
        """Pass a violation to whichever proposed the point."""
        if not isinstance(candidate.note, Plan):
            self._count_plain_call()
            super().reject(candidate, violated)
        elif self.region is not None:
            with self._safely():
                self.region.learn_violation(candidate.y, violated)
        self._after_answer()

    def select(self, candidates: list[Candidate]) -> None:
        """Pass a value to whichever proposed the point."""
        (candidate,) = candidates
        if candidate.f == math.inf:
            self.reject_failed(candidate)
            return
        if not isinstance(candidate.note, Plan):
            self._count_plain_call()
            self.plain_values += 1
            super().select(candidates)
            if self.region is not None and self.f < self.region.objective.f:
                self.region = None  # An injected point is better: start anew from there.
        elif self.region is not None:
            with self._safely():
                self.region.learn_value(candidate.y, candidate.f, candidate.note, self.resolution)
                if self.region.proven and self.region.objective.f < self.f:
                    self.follow(self.region)
        self._after_answer()

    def _count_plain_call(self) -> None:
        self.rest -= 1
        self.plain_calls += 1

    def _after_answer(self) -> None:
        if self.region is not None and self.region.spent:
            self.defeated = self.region.overdue and bool(self.region.walls.shared)
            self._drop_models()

    def _begin_models(self) -> None:
        # The models cope better with a unit that is too large than with one that is too small.
        scale = float((self.stds / self.box.step).max())
        unit = max(scale, min(1.0, 100 * scale))
        radius = math.sqrt(self.x.size) * scale / unit
        self.region = TrustRegion(
            self.box, self.x, self.f, len(self.vectors.V), unit * self.box.step, radius, self.width
        )
        earlier, self.earlier = self.earlier, None
        if earlier is not None:
            with self._safely():
                self.region.study(earlier)

    def _drop_models(self) -> None:
        if self.region is not None:
            self.rest = _REST * (self.region.calls + 10)
            self.region = None

    def follow(self, region: TrustRegion, scale: float = 1.0) -> None:
        """Move to the models' best point, with a distribution shaped like their last plan."""
        assert region.plan is not None
        self.metric.replace(region.unit[:, None] * region.plan.factor)
        self.x, self.f, self.ancestors = region.x, region.objective.f, [region.objective.f]
        self.sigma, self.p_succ = scale, self.p.p_target
        for steps in self.past_steps():
            steps[:] = 0
        self.epoch += 1
        self.mirror.forget()
        self.streak.end()

    @contextmanager
    def _safely(self) -> Iterator[None]:
        """Values of any size can reach the models. If they break down, they are dropped."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (ArithmeticError, np.linalg.LinAlgError):
            self._drop_models()
