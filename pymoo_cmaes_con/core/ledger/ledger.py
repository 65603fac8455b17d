"""What has been evaluated: the counts, the best point, and the verdict on each answer."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..trial import Answer, Stage, Trial
from ..values import Array, Bits, as_constraints, as_objective
from .failure_codes import FailureCodes
from .noise import Noise

# pymoo counts an equality as met within this, unless it is told otherwise.
EQUALITY_TOLERANCE = 1e-4
_EMPTY = np.zeros(0)


@dataclass(eq=False)
class Record:
    """An evaluated point: all variables, its values, and the counts when it was seen."""

    x: Array
    f: float
    g: Array
    h: Array
    point_number: int
    objective_number: int


class Reading(NamedTuple):
    """An answer as clean numbers. `violated` is None at a feasible point, else f is inf."""

    x: Array | None
    g: Array
    h: Array
    violated: Bits | None
    f: float


class Ledger:
    """Turns the values of G into bits, which are all that the strategies read.

    Attributes:
        n_ieq: The number of inequalities; None until an answer has shown it.
        n_eq: The number of equalities, likewise.
        n_linear: How many of them, the last ones, the space has eliminated.
        solves_h: Whether there is a real variable to solve the others for. If not, they are flags.
        sizes_seen: A few of the largest values of G, which tell sizes from flags.
        closest: The least infeasible point, kept while none is feasible. It steers nothing.
        n_rechecks: How many of the points had their constraints called for a second time.
        failures: How many evaluations have failed, by kind.
        doubts: Diagnoses that an interface has made.
        met: For each bit, how many points met it while none was feasible.
    """

    def __init__(
        self,
        n_ieq: int | None,
        n_eq: int | None,
        failure_values: Any = None,
        tolerance: float = EQUALITY_TOLERANCE,
    ) -> None:
        self.codes = FailureCodes(failure_values)
        self.n_ieq = n_ieq
        self.n_eq = n_eq
        self.n_linear = 0
        self.solves_h = True
        self.noise = Noise()
        self.tolerance = tolerance
        self.n_points = 0
        self.n_objective = 0
        self.n_rechecks = 0
        self.best: Record | None = None
        self.closest: Record | None = None
        self.closest_amount = math.inf
        self.met = np.zeros(0)
        self.sizes_seen: list[float] = []
        self.violated = np.zeros(1)
        self.failures = {"timeout": 0, "death": 0, "no value": 0}
        self.doubts: dict[str, float] = {}

    @property
    def answers(self) -> int:
        """A count that rises with everything that is told."""
        return self.n_points + self.n_objective

    @property
    def best_f(self) -> float:
        """The best feasible f; inf if there is none."""
        return math.inf if self.best is None else self.best.f

    @property
    def n_bits(self) -> int:
        """One bit per inequality, two per equality, and a last one for a failed evaluation."""
        return (self.n_ieq or 0) + 2 * (self.n_eq or 0) + 1

    @property
    def n_curved(self) -> int:
        """How many equalities are left to be solved by calls."""
        return max((self.n_eq or 0) - self.n_linear, 0) if self.solves_h else 0

    def read(
        self, answers: Sequence[Answer], X: Sequence[Array | None], commit: bool = True
    ) -> list[Reading]:
        """Return the answers as clean numbers; raise before anything changes."""
        m, k, readings = self.n_ieq, self.n_eq, []
        for answer, x in zip(answers, X, strict=True):
            if answer.stage is Stage.OBJECTIVE:
                readings.append(Reading(x, _EMPTY, _EMPTY, None, self.read_objective(answer.f)))
                continue
            g = as_constraints(answer.g, m)
            unstated = k == 0 and (answer.h is None or (type(answer.h) is tuple and not answer.h))
            h = _EMPTY if unstated else as_constraints(answer.h, k)
            if self.codes.declared and any(v.size and self.codes.cover(v) for v in (g, h)):
                g, h = as_constraints(None, m), as_constraints(None, k)
            if (m is None or k is None) and not any(
                v.size == 1 and math.isnan(v[0]) for v in (g, h)
            ):
                m, k = g.size, h.size
            violated = np.array([True]) if m is None or k is None else self.violations(g, h)
            known = violated is None and answer.stage is Stage.BOTH
            f = self.read_objective(answer.f) if known else math.inf
            readings.append(Reading(x, g, h, violated, f))
        if commit:
            self.n_ieq, self.n_eq = m, k
        return readings

    def read_objective(self, value: Any) -> float:
        """Return one objective value; +inf stands for every kind of failed evaluation."""
        f = as_objective(value)
        return math.inf if f in self.codes.accepted else f

    def enter(self, trial: Trial, failure: str = "") -> None:
        """Keep a trial whose outcome is complete, if it is the best or the least infeasible."""
        c = trial.candidate
        assert c.g is not None and c.h is not None
        if c.f == math.inf:
            self._count(c.violated)
            if c.violated is None or c.violated[-1]:
                self.failures[failure or "no value"] += 1
            if self.best is not None:
                return
        if self.noise.found and self.best is not None:
            return
        if c.f < self.best_f:
            self.best = Record(trial.x, c.f, c.g, c.h, trial.number, self.n_objective)
        elif self.best is None:
            amount = self.amount(c.g, c.h)
            if self.closest is None or amount < self.closest_amount:
                self.closest = Record(trial.x, c.f, c.g, c.h, trial.number, self.n_objective)
                self.closest_amount = amount
            worst = float(c.g.max(initial=0))
            if len(self.sizes_seen) < 3 and not (worst.is_integer() or math.isnan(worst)):
                self.sizes_seen = sorted({*self.sizes_seen, worst})
            if self.met.size != self.n_bits - 1:
                self.met = np.zeros(self.n_bits - 1)
            if c.violated is None or not c.violated[-1]:
                self.met += 1 if c.violated is None else ~c.violated[:-1]

    def violation_counts(self) -> Array:
        """Return how many points have violated each of G and H, and how many have failed."""
        m, k = self.n_ieq or 0, self.n_eq or 0
        counts = np.zeros(self.n_bits)
        counts[-self.violated.size :] = self.violated
        return np.concatenate([counts[:m], counts[m : m + k] + counts[m + k : -1], counts[-1:]])

    def amount(self, g: Array, h: Array) -> float:
        """Return the summed violation."""
        total = sum(np.maximum(self._inequalities(g, h), 0).tolist())
        return math.inf if math.isnan(total) else total

    def names(self, bits: Iterable[int]) -> str:
        """Return the user's names for the first few constraint bits."""
        m = self.n_ieq or 0
        names = [f"G[{bit}]" if bit < m else f"H[{(bit - m) % (self.n_eq or 1)}]" for bit in bits]
        names = list(dict.fromkeys(names))
        return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")

    def violations(self, g: Array, h: Array) -> Bits | None:
        """NaN is a violation. Nothing but NaN is a failed evaluation, which sets the last bit."""
        values = self._inequalities(g, h).tolist()
        bits = [not value <= 0 for value in values]
        if True not in bits:
            return None
        if math.isnan(values[0]) and np.isnan(values).all():
            return np.array([False] * len(bits) + [True])
        bits.append(False)
        return np.array(bits)

    def _count(self, violated: Bits | None) -> None:
        counts = self.violated
        if violated is None:
            counts[-1] += 1
            return
        if counts.size != violated.size:  # This answer has shown the number of constraints.
            counts = self.violated = np.r_[np.zeros(violated.size - 1), counts[-1]]
        for bit in violated.nonzero()[0].tolist():
            counts[bit] += 1

    def _inequalities(self, g: Array, h: Array) -> Array:
        if not h.size:
            return g
        return np.concatenate([g, h - self.tolerance, -h - self.tolerance])
