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
from .constraint_vectors import ConstraintVectors
from .metric import Metric
from .parameters import Constants
from .sample import Sample
from .streaks import Streak


class Strategy(ABC):
    """N(x, σ²AAᵀ), with the safeguards that keep it in the box and within floating point.

    Attributes:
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
            self.metric.assume(known.factor, 1e-40 * box.step)
        self.vectors = ConstraintVectors(m, box.size, p)
        self.streak = Streak(p.streaks)
        self.draws = self.epoch = 0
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
        """Learn from `wanted` points that met the constraints; f = inf where it failed."""

    def propose(self, rng: Generator) -> Sample:
        """Draw a point inside the box. Draws that leave it cost no call."""
        for _ in range(bounds.DRAWS):
            self.draws += 1
            if self.draws % (20 + self.x.size) == 0:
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
        rows, lead = violated.nonzero()[0], self.streak.lead
        step = sample.d if lead is None else sample.d - self.metric.apply(lead)
        self.vectors.flatten(self.metric, rows, step)
        self.sigma /= self.streak.extend(sample.z, rows.size)

    def adopt(self, seen: Outcome) -> Outcome:
        """Return a point that is not from this distribution as a sample of at most usual length."""
        d = (seen.y - self.x) / self.sigma
        z = self.metric.solve(d)
        factor = min(1.0, math.sqrt(z.size) / (float(np.linalg.norm(z)) + 1e-200))
        old = seen.proposal
        sample = old if isinstance(old, Sample) else Sample(seen.y, z=z, d=d, drawn=False)
        return seen.to(replace(sample, z=factor * z, d=factor * d), seen.y)

    def past_steps(self) -> list[Array]:
        """Return the arrays whose rows are steps Az, which must be rescaled with A."""
        return [self.vectors.V]

    def maintain(self) -> None:
        """Renormalise σ and A, refresh A⁻¹ if it has drifted, and cap the condition of A."""
        metric, step = self.metric, self.box.step
        norms = metric.row_norms()
        # σ and the scale of A drift apart. A power of two moves it without any rounding.
        exponent = math.frexp(float((norms / step).max()))[1]
        if abs(exponent) > 8:
            factor = math.ldexp(1.0, -exponent)
            metric.scale(factor)
            self.sigma /= factor
            norms *= factor
            self.epoch += 1
            for steps in self.past_steps():
                steps *= factor
                # Those that are never renewed would outgrow A for ever.
                steps[(np.abs(steps) > 1e30 * step).any(axis=1)] = 0
        self.sigma = min(max(self.sigma, 1e-60), 1e40)
        self.degenerate = metric.mend(norms, np.maximum(norms, 1e-40 * step))
