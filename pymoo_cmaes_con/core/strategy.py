"""What both strategies share: sampling inside the box and learning from violated constraints.

Equation numbers are those of Arnold and Hansen (2012).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .metric import Metric, squares
from .parameters import Parameters, default
from .space import Box
from .values import Array, Bits

# Draws outside the box in a row before one is reflected into it.
_BOX_DRAWS = 10
_MAX_RATE = 0.4


@dataclass(eq=False)
class Candidate:
    """A proposed point y = x + σd, with d = Az. Points that were not sampled have no z and d.

    `g` and `number` are the search's notes for the result; strategies do not read them.
    """

    y: Array
    z: Array | None = None
    d: Array | None = None
    g: Array | None = None
    f: float | None = None
    number: int = 0


class Strategy(ABC):
    """A Gaussian N(x, σ²AAᵀ) that flattens against the constraints its samples violate."""

    def __init__(self, box: Box, x: Array, f: float, m: int, p: Parameters) -> None:
        n = x.size
        self.box = box
        self.bounded = bool(np.isfinite([box.lower, box.upper]).any())
        self.x = x
        self.f = f
        self.sigma = 1.0
        self.metric = Metric(box.step)
        self.beta = default(p.beta, max(0.9 / (n + 2) ** 1.5, 0.1 / (n + 2)))
        self.c_c = default(p.c_c, 2.7 / (n + 2))
        self.gamma = default(p.gamma, 0.4)
        self.V = np.zeros((m, n))
        self.streak = 0
        self.lead: Array | None = None
        self.usual_violations = self.earlier_violations = 1.0
        self.draws = 0
        self.last_hit = np.full(m + n, -math.inf)  # The draw, for each constraint and variable.
        self.degenerate = False

    @property
    def wanted(self) -> int:
        """How many feasible candidates the next call of `select` needs."""
        return 1

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable, shape (n,)."""
        return self.sigma * self.metric.row_norms()

    @property
    def active(self) -> int:
        """How many constraints and bounds were violated of late."""
        return int((self.last_hit > self.draws - 50 * (self.x.size + 2)).sum())

    @abstractmethod
    def select(self, candidates: list[Candidate]) -> None:
        """Learn from `wanted` candidates that met the constraints; f = inf where it failed."""

    def propose(self, rng: Generator) -> Candidate:
        """Draw a point inside the box, Eq. (1). Draws that leave it cost no call."""
        box = self.box
        for _ in range(_BOX_DRAWS):
            self.draws += 1
            if self.draws % (20 + self.x.size) == 0:
                self._maintain()
            z = self._normal(rng)
            d = self.metric.apply(z)
            y = self.x + self.sigma * d
            if not self.bounded:
                return Candidate(y, z, d)
            outside = ((y < box.lower) | (y > box.upper)).nonzero()[0]
            if not outside.size:
                return Candidate(y, z, d)
            self._flatten_at_bounds(outside)
        return self._reflect(z)

    def confirms(self, values: int) -> bool:
        """Whether the last `values` objective values are fit to end a run on."""
        return True

    def left_behind(self, f: float) -> bool:
        """Whether the strategy has passed over a point that reached `f`, and is still above it."""
        return False

    def note_feasible(self) -> None:  # noqa: B027
        """Hear that a candidate met the constraints, before its objective value is known."""

    def reject(self, candidate: Candidate, violated: Bits) -> None:
        """Learn from a candidate that violated constraints; the last bit is "f failed"."""
        if candidate.z is None or candidate.d is None or self.beta == 0:
            return
        rows = violated.nonzero()[0]
        d = candidate.d if self.lead is None else candidate.d - self.metric.apply(self.lead)
        if rows.size == 1:
            row = int(rows[0])
            self.last_hit[row] = self.draws
            v = self.V[row]
            v += self.c_c * (d - v)  # Eq. (6)
            w = self.metric.solve(v)
            self.metric.stretch(w, 1 - self._rate(float(w.dot(w)) + 1e-200))  # Eq. (7)
        else:
            self.last_hit[rows] = self.draws
            V = self.V.take(rows, 0)
            V += self.c_c * (d - V)
            self.V[rows] = V
            W = self.metric.solve_rows(V)
            # On a handful of numbers, a Python loop beats NumPy.
            c = [
                -self._rate(square) / (square * rows.size)
                for square in (squares(W) + 1e-200).tolist()
            ]
            self.metric.deform(W, np.array(c))
        self._follow_streak(candidate.z, rows.size)

    def _rate(self, square: float) -> float:
        """Return the β for a constraint vector whose squared length in z-space is `square`."""
        typical = 2 / math.pi + self.x.size * self.c_c / 2  # For one flat wall through x.
        return min(self.beta * (typical / square) ** self.gamma, _MAX_RATE)

    def _reject_failed(self, candidate: Candidate) -> None:
        self.reject(candidate, np.arange(len(self.V)) == len(self.V) - 1)

    def _flatten_at_bounds(self, outside: NDArray[np.intp]) -> None:
        # Row i of A is the exact normal, in z-space, of a bound on variable i. With no noise
        # to average out, each bound gets the paper's whole β, not its share of it.
        self.last_hit[len(self.V) + outside] = self.draws
        rate = min(self.beta, 0.1 / (self.x.size + 2))
        if outside.size == 1:
            self.metric.stretch(self.metric.A[outside[0]].copy(), 1 - rate)
        else:
            W = self.metric.A[outside]
            self.metric.deform(W, -rate / squares(W))

    def _adopt(self, y: Array) -> Candidate:
        """Return `y` with the z and d that would have produced it."""
        d = (y - self.x) / self.sigma
        return Candidate(y, self.metric.solve(d), d)

    def _normal(self, rng: Generator) -> Array:
        z = rng.standard_normal(self.x.size)
        return z if self.lead is None else z + self.lead

    def _follow_streak(self, z: Array, violations: int) -> None:
        """End a long run of infeasible draws, which Eq. (7) alone does slowly or never.

        At the tip of a narrow cone no step size helps, so the draws are shifted by a `lead`
        that descends on the number of violations. Where that gains nothing, the step is too long.
        """
        self.streak += 1
        n = z.size
        excess = violations - self.usual_violations
        self.usual_violations += 0.1 * excess
        patience = 30 + 3 * n
        if self.streak % patience == 0:
            if self.lead is None:
                self.lead = np.zeros(n)
            elif self.usual_violations > 0.9 * self.earlier_violations:
                self.sigma /= 10
                self.lead /= 2
            self.earlier_violations = self.usual_violations
        elif self.lead is not None:
            rate = 0.2 / math.sqrt(n * max(self.usual_violations / n, 0.1))
            self.lead = np.clip(self.lead - rate * excess * (z - self.lead), -3, 3)

    def _end_streak(self) -> None:
        self.streak = 0
        self.lead = None

    def _reflect(self, z: Array) -> Candidate:
        """Bring a draw into the box without making it much less likely under the Gaussian."""
        box, A = self.box, self.metric.A
        y = self.x + self.sigma * self.metric.apply(z)
        folded = self._adopt(box.fold(y))
        assert folded.z is not None
        if folded.z @ folded.z <= 1.5 * (z @ z):
            return folded
        # Folding coordinates would step off a thin, oblique ellipsoid. Mirroring in z-space
        # does not, and ends inside after finitely many steps (Motzkin and Schoenberg, 1954).
        stds = self.stds
        for _ in range(20 + 4 * y.size):
            gap = (np.clip(y, box.lower, box.upper) - y) / stds
            i = np.abs(gap).argmax()
            if gap[i] == 0:
                break
            y = y + (2 * gap[i] * self.sigma**2 / stds[i]) * self.metric.apply(A[i])
        return self._adopt(box.fold(y))

    def _maintain(self) -> None:
        """Keep σ and A within floating point, however long the run goes on."""
        norms = self.metric.row_norms()
        # σ and the scale of A drift apart. A power of two moves it without any rounding.
        exponent = math.frexp(float((norms / self.box.step).max()))[1]
        if abs(exponent) > 8:
            factor = math.ldexp(1.0, -exponent)
            self._rescale(factor)
            norms *= factor
        self.sigma = min(max(self.sigma, 1e-60), 1e40)
        wanted = np.maximum(norms, 1e-40 * self.box.step)
        self.degenerate = self.metric.mend(norms, wanted)

    def _rescale(self, factor: float) -> None:
        self.metric.scale(factor)
        self._rescale_records(self.V, factor)
        self.sigma /= factor

    def _rescale_records(self, records: Array, factor: float) -> None:
        """Rescale rows of past steps. Those never renewed would outgrow A for ever: drop them."""
        records *= factor
        records[(np.abs(records) > 1e30 * self.box.step).any(axis=1)] = 0
