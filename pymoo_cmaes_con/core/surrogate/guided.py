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
from .guide import Guide
from .planner import Plan

# After a spell with models, the plain strategy gets this many times as many calls.
_REST = 5


class GuidedOnePlusOne(OnePlusOne):
    """Alternates between spells with a `Guide` and the plain strategy.

    The plain strategy follows the guide only while its predictions come true. Models that go
    astray, at a kink for example, therefore cost some calls but do not drag the search along.

    Attributes:
        tolerance: The predicted gain below which a guide has settled.
        settled: The guide that has just done so, until the run has heard of it.
        defeated: Whether a guide has run out of calls among several walls behind one flag.
    """

    def __init__(
        self, box: Box, known: Knowledge, m: int, p: OnePlusOneParameters, width: int
    ) -> None:
        super().__init__(box, known, m, p)
        self.guide: Guide | None = None
        self.earlier = known.evaluations
        self.width = width
        self.tolerance = 0.0
        self.settled: Guide | None = None
        self.defeated = False
        self.rest = 0.0
        self.plain_calls = 0
        self.plain_values = 0

    def confirms(self, values: int) -> bool:
        """Whether the last `values` objective values owe nothing to a model; if not, get some."""
        if self.plain_values >= values or self.plain_calls >= 20 * values:
            return True
        self.guide = None
        self.rest = max(self.rest, 40 * values)
        return False

    def plan(self, rng: Generator) -> Candidate | None:
        """Return the guide's point, or None if it is the turn of a plain sample."""
        if self.guide is None and self.rest <= 0:
            self._begin_spell()
        proposal = None
        if self.guide is not None:
            with self._safely():
                proposal = self.guide.propose(rng, self.tolerance)
        if proposal is not None:
            self.plain_calls = self.plain_values = 0
            return Candidate(proposal[0], note=proposal[1])
        if self.guide is not None and self.guide.settled:
            self.settled = self.guide
        self._end_spell()
        return None

    def overhear(self, candidate: Candidate) -> None:
        """Let the models learn from a point that they have not planned."""
        if self.guide is None and self.rest <= 0:
            self._begin_spell()
        if self.guide is not None and (candidate.violated is not None or candidate.f < math.inf):
            with self._safely():
                if candidate.violated is None:
                    self.guide.take_value(candidate.y, candidate.f)
                else:
                    self.guide.learn_violation(candidate.y, candidate.violated)

    def reject(self, candidate: Candidate, violated: Bits) -> None:
        """Pass a violation to whichever proposed the point."""
        if not isinstance(candidate.note, Plan):
            self._count_plain_call()
            super().reject(candidate, violated)
        elif self.guide is not None:
            with self._safely():
                self.guide.learn_violation(candidate.y, violated)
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
            if self.guide is not None and self.f < self.guide.objective.f:
                self.guide = None  # An injected point is better: start anew from there.
        elif self.guide is not None:
            with self._safely():
                self.guide.learn_value(candidate.y, candidate.f, candidate.note)
                if self.guide.proven and self.guide.objective.f < self.f:
                    self.follow(self.guide)
        self._after_answer()

    def _count_plain_call(self) -> None:
        self.rest -= 1
        self.plain_calls += 1

    def _after_answer(self) -> None:
        if self.guide is not None and self.guide.spent:
            self.defeated = self.guide.overdue and bool(self.guide.walls.shared)
            self._end_spell()

    def _begin_spell(self) -> None:
        # The models cope better with a unit that is too large than with one that is too small.
        scale = float((self.stds / self.box.step).max())
        unit = max(scale, min(1.0, 100 * scale))
        radius = math.sqrt(self.x.size) * scale / unit
        self.guide = Guide(
            self.box, self.x, self.f, len(self.vectors.V), unit * self.box.step, radius, self.width
        )
        earlier, self.earlier = self.earlier, None
        if earlier is not None:
            with self._safely():
                self.guide.study(earlier)

    def _end_spell(self) -> None:
        if self.guide is not None:
            self.rest = _REST * (self.guide.calls + 10)
            self.guide = None

    def follow(self, guide: Guide, scale: float = 1.0) -> None:
        """Move to the guide's best point, with a distribution shaped like its last plan."""
        assert guide.plan is not None
        self.metric.replace(guide.unit[:, None] * guide.plan.factor)
        self.x, self.f, self.ancestors = guide.x, guide.objective.f, [guide.objective.f]
        self.sigma, self.p_succ = scale, self.p.p_target
        for steps in self.past_steps():
            steps[:] = 0
        self.epoch += 1
        self.mirror.forget()
        self.streak.end()

    @contextmanager
    def _safely(self) -> Iterator[None]:
        """Values of any size can reach the models. If they break down, the spell just ends."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (ValueError, ArithmeticError, RuntimeError):  # The last is from SciPy's nnls.
            self._end_spell()
