"""What both strategies share: a Gaussian that flattens against violated constraints."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..ledger.feasibility import failure
from ..space.box import Box
from ..trial import Outcome
from ..values import Array
from ..warm_start import WarmStart
from . import bounds
from . import constants as tuned
from .constraint_vectors import ConstraintVectors
from .metric import TINY, Metric
from .parameters import Constants
from .sample import Sample
from .streaks import Streak

# These limits keep a run of any length within floating point. No row of A gets shorter than this
# many initial steps.
_SHORTEST_ROW = 1e-40
# A remembered step is forgotten once it is longer than this many initial steps.
_LONGEST_PAST_STEP = 1e30
# σ stays between these two.
_LEAST_SIGMA = 1e-60
_GREATEST_SIGMA = 1e40


class Strategy(ABC):
    """N(x, σ²AAᵀ), with the safeguards that keep it in the box and within floating point.

    Attributes:
        x: The centre of the distribution, shape (n,).
        metric: A and its inverse.
        vectors: What the violations have shown, for each of the m flags.
        streak: The infeasible draws since the last feasible one.
        draws: The draws so far, those outside the box included.
        epoch: Rises whenever the z and d of the samples that are out lose their meaning.
        degenerate: Whether A has become too thin for floating point.
    """

    # Whether `select` wants the infeasible offspring too, in place of `reject`.
    ranks_violators = False

    def __init__(self, box: Box, known: WarmStart, m: int, p: Constants) -> None:
        self.box = box
        self.x = known.x
        self.sigma = 1.0
        self.metric = Metric(box.step)
        if known.factor is not None:
            self.metric.assume(known.factor, _SHORTEST_ROW * box.step)
        self.vectors = ConstraintVectors(m, box.size, p)
        self.streak = Streak(p.streaks)
        self.draws = 0
        self.epoch = 0
        self.degenerate = False

    @property
    def wanted(self) -> int:
        """How many feasible offspring the next call of `select` needs."""
        return 1

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable, shape (n,)."""
        return self.sigma * self.metric.row_norms()

    @abstractmethod
    def select(self, offspring: list[Outcome]) -> None:
        """Learn from `wanted` points that met the constraints. A failed one has f = inf."""

    def propose(self, rng: Generator) -> Sample:
        """Draw a point inside the box. Draws that leave it cost no call."""
        for _ in range(tuned.DRAWS_BEFORE_REFLECTING):
            self.draws += 1
            if self.draws % (tuned.UPKEEP_PERIOD + self.x.size) == 0:
                self.maintain()
            sample = self.sample(rng)
            outside = self.box.outside(sample.y)
            if not outside.size:
                return sample
            bounds.flatten(self.metric, self.box, outside, self.vectors.beta)
        return bounds.reflect(self.box, self.x, self.sigma, self.metric, sample)

    @abstractmethod
    def sample(self, rng: Generator) -> Sample:
        """Draw a point, wherever it falls."""

    def note_feasible(self) -> None:  # noqa: B027
        """Hear that a point met the constraints, before its objective value is known."""

    def reject(self, seen: Outcome) -> None:
        """Learn from a point without a value. A failed evaluation counts as one more constraint."""
        sample = seen.proposal
        if not isinstance(sample, Sample) or self.vectors.beta == 0:
            return
        violated = failure(len(self.vectors.V)) if seen.violated is None else seen.violated
        rows = violated.nonzero()[0]
        step = sample.d
        if self.streak.lead is not None:
            # All draws share the lead, so only the rest of the step tells of the boundary.
            step = step - self.metric.apply(self.streak.lead)
        self.vectors.flatten(self.metric, rows, step)
        self.sigma /= self.streak.extend(sample.z, rows.size)

    def adopt(self, seen: Outcome) -> Outcome:
        """Return a point that is not from this distribution as if it had been drawn from it.

        Its z and d are cut to the usual length ‖z‖ = √n, so that a far point cannot wreck σ or A.
        """
        d = (seen.y - self.x) / self.sigma
        z = self.metric.solve(d)
        length = float(np.linalg.norm(z)) + TINY
        factor = min(1.0, math.sqrt(z.size) / length)
        sample = seen.proposal
        if not isinstance(sample, Sample):
            sample = Sample(seen.y, z=z, d=d, drawn=False)
        return seen.to(replace(sample, z=factor * z, d=factor * d), seen.y)

    def past_steps(self) -> list[Array]:
        """Return the arrays whose rows are steps Az, which must be rescaled with A."""
        return [self.vectors.V]

    def maintain(self) -> None:
        """Renormalise σ and A, refresh A⁻¹ if it has drifted, and cap the condition of A."""
        step = self.box.step
        norms = self.metric.row_norms()
        # σ and the scale of A drift apart. A power of two moves the scale without any rounding.
        _, exponent = math.frexp(float((norms / step).max()))
        if abs(exponent) > tuned.MAX_DRIFT_IN_BITS:
            factor = math.ldexp(1.0, -exponent)
            self._rescale(factor)
            norms *= factor
        self.sigma = min(max(self.sigma, _LEAST_SIGMA), _GREATEST_SIGMA)
        self.degenerate = self.metric.mend(norms, np.maximum(norms, _SHORTEST_ROW * step))

    def _rescale(self, factor: float) -> None:
        """Multiply A by `factor` and divide σ by it, which leaves the distribution as it is."""
        self.metric.scale(factor)
        self.sigma /= factor
        self.epoch += 1
        for steps in self.past_steps():
            steps *= factor
            # A step that is never renewed would outgrow A for ever.
            outgrown = (np.abs(steps) > _LONGEST_PAST_STEP * self.box.step).any(axis=1)
            steps[outgrown] = 0
