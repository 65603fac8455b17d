"""What has been evaluated: the counts, the lowest value, and the table of evaluations."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..names import check_count, listing, numbered
from ..statement import Statement
from ..trial import Answer, Outcome, Proposal, Stage
from ..values import NO_VALUES, Array, Bits, Indices, as_constraints, as_objective
from . import constants as tuned
from .failure_codes import FailureCodes
from .feasibility import EQUALITY_TOLERANCE, excess, violations
from .record import Record
from .shortfall import Shortfall
from .surroundings import near_the_best
from .table import Rows, Table, joined


class Reading(NamedTuple):
    """An answer as clean numbers. `violated` is None at a feasible point; elsewhere f is inf."""

    x: Array | None
    g: Array
    h: Array
    violated: Bits | None
    f: float


class Ledger:
    """Reads the answers of user code, counts them, and keeps them in the table.

    Attributes:
        table: The latest evaluations. The search sets it, once the variables are known.
        codes: The values that stand for a failed evaluation.
        tolerance: How far an equality may be from 0 and still be met.
        n_points: How many points have been evaluated.
        n_objective: How many calls of the objective have been made.
        best: The feasible point with the lowest value. Under noise, that is not the result.
        progress: The count of points and the value at some of the moments when that has fallen.
        n_ieq: The number of inequalities; None until an answer has shown it.
        n_eq: The number of equalities, likewise.
        given_names: The names that the user has given to the constraints, if any.
        statement: What is known of the problem beyond its F, G and H.
        surroundings: Rows near the best point, which the table may have dropped.
        n_linear: How many of the equalities the space has eliminated. They are the last ones.
        solves_h: Whether there is a real variable to solve the other equalities for. If not, they
            count only as flags.
        shortfall: How near the points have come, while none is feasible.
        n_rechecks: How many of the points had their constraints called for a second time.
        failures: How many evaluations have failed, by kind.
        violated: For each flag, how many points have raised it.
        met: For each flag, how many points met it while none was feasible.
    """

    table: Table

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
        self.given_names: list[str] | None = None
        self.statement = Statement()
        self.surroundings: Rows | None = None
        self.n_linear = 0
        self.solves_h = True
        self.tolerance = tolerance
        self.n_points = 0
        self.n_objective = 0
        self.n_rechecks = 0
        self.best: Record | None = None
        self.progress: list[list[float]] = []
        self.shortfall = Shortfall(tolerance)
        self.met = np.zeros(0)
        self.violated = np.zeros(1)
        self.failures = {"timeout": 0, "death": 0, "no value": 0}

    @property
    def answers(self) -> int:
        """A count that rises with everything that is told."""
        return self.n_points + self.n_objective

    @property
    def best_f(self) -> float:
        """The best feasible f; inf if there is none."""
        return math.inf if self.best is None else self.best.f

    @property
    def n_flags(self) -> int:
        """One flag per inequality, two per equality, and a last one for a failed evaluation."""
        return (self.n_ieq or 0) + 2 * (self.n_eq or 0) + 1

    @property
    def constraint_names(self) -> list[str]:
        """One name for each entry of G, and then of H; none while their number is not known."""
        usual = numbered("g", self.n_ieq or 0) + numbered("h", self.n_eq or 0)
        if usual and self.given_names:
            return self.given_names
        return usual

    @property
    def owners(self) -> Indices:
        """For each entry of G and then of H, the place of its spec."""
        return self.statement.specs_of((self.n_ieq or 0) + (self.n_eq or 0))[0]

    @property
    def spec_names(self) -> list[str]:
        """The names of the specs, which are those of the constraints unless the problem has any."""
        return list(self.statement.spec_names) or self.constraint_names

    @property
    def n_curved(self) -> int:
        """How many equalities are left to be solved by calls."""
        if not self.solves_h:
            return 0
        return max((self.n_eq or 0) - self.n_linear, 0)

    def read(
        self,
        answers: Sequence[Answer],
        X: Sequence[Array | None],
        check_number: Callable[[int], None],
        commit: bool = True,
    ) -> list[Reading]:
        """Return the answers at the points X as clean numbers, or raise and change nothing.

        The first answer that has not failed shows how many constraints there are, which
        `check_number` may refuse. The ledger keeps these numbers unless `commit` is False.
        """
        n_ieq = self.n_ieq
        n_eq = self.n_eq
        readings = []
        for answer, x in zip(answers, X, strict=True):
            if answer.stage is Stage.OBJECTIVE:
                f = self.read_objective(answer.f)
                readings.append(Reading(x, NO_VALUES, NO_VALUES, None, f))
                continue
            g, h = self._read_constraints(answer, n_ieq, n_eq)
            if n_ieq is None or n_eq is None:
                if _is_one_nan(g) or _is_one_nan(h):
                    # So far, the flag for a failed evaluation is the only one.
                    readings.append(Reading(x, g, h, np.array([True]), math.inf))
                    continue
                n_ieq = g.size
                n_eq = h.size
                check_count(self.given_names, "constraint_names", n_ieq + n_eq)
                check_number(n_ieq + n_eq)
            violated = violations(g, h, self.tolerance)
            f = math.inf
            if violated is None and answer.stage is Stage.BOTH:
                f = self.read_objective(answer.f)
            readings.append(Reading(x, g, h, violated, f))
        if commit:
            self.n_ieq = n_ieq
            self.n_eq = n_eq
        return readings

    def read_objective(self, value: Any) -> float:
        """Return one objective value; +inf stands for every kind of failed evaluation."""
        f = as_objective(value)
        return math.inf if f in self.codes.accepted else f

    def enter(self, seen: Outcome, number: int, failure: str = "") -> None:
        """Count the outcome of the `number`-th point, and keep it if it is the best so far."""
        if seen.f == math.inf:
            self._count_flags(seen.violated, failure or "no value")
        if seen.f < self.best_f:
            self.best = Record(seen.x, seen.f, seen.g, seen.h, number, self.n_objective)
            self.note_progress()
        elif self.best is None:
            self._enter_while_infeasible(seen, number)

    def note_progress(self) -> None:
        """Note the best value. When the notes are too many, every second one goes."""
        if len(self.progress) >= tuned.MOST_PROGRESS:
            self.progress = self.progress[::2]
        self.progress.append([self.n_points, self.best_f])

    def forget(self, latest: int, best: Record | None, everything: bool) -> None:
        """Let the `best` of the `latest` outcomes replace a best point that has proved wrong.

        Of the earlier rows, those that are not worse than the new best point are dropped. With
        `everything`, all of the earlier rows are dropped.
        """
        self.best = best
        self.progress = []
        self.note_progress()
        self.shortfall = Shortfall(self.tolerance)
        self.codes.lowest = []
        self.surroundings = None
        rows = self.table.oldest_first()
        keep = np.arange(rows.F.size) >= rows.F.size - latest
        if not everything:
            keep |= rows.F > self.best_f
        self.table.replace(rows.take(keep))

    def count_unseen(self, points: int, objective_calls: int = 0, failed: int = 0) -> None:
        """Count calls of this run whose outcomes have come as earlier data."""
        self.n_points += points
        self.n_objective += objective_calls
        self.failures["no value"] += failed

    def refine_counts(self, rechecks: int, failures: dict[str, int]) -> None:
        """Take what a log does not show: second checks of points, and the kinds of failure."""
        self.n_points += max(rechecks - self.n_rechecks, 0)
        self.n_rechecks = max(rechecks, self.n_rechecks)
        for kind in ("timeout", "death"):
            # Read from the log, these failures have been counted as "no value".
            missing = max(failures[kind] - self.failures[kind], 0)
            missing = min(missing, self.failures["no value"])
            self.failures[kind] += missing
            self.failures["no value"] -= missing

    def tabulate(self, seen: Outcome, unit: Array) -> None:
        """Add an outcome to the table. Before that wraps round, keep the rows near the best one."""
        table = self.table
        if self.best is not None:
            capacity = table.capacity(seen.g.size, seen.h.size)
            if table.count % capacity == 0:
                rows = self.remembered()
                self.surroundings = near_the_best(rows, unit, capacity) if rows.F.size else None
        table.add(*seen.row)

    def remembered(self) -> Rows:
        """Return the table and the surroundings of the best point, each point once."""
        rows = self.table.oldest_first()
        if self.surroundings is None:
            return rows
        rows = joined(self.surroundings, rows)
        _, first_places = np.unique(rows.Y, axis=0, return_index=True)
        return rows.take(np.sort(first_places))

    def outcome_of(self, rows: Rows, i: int) -> Outcome:
        """Return a row as the outcome of a point that nobody has proposed."""
        y, f, g, h, _, told, pieces, swept = (column[i].copy() for column in rows)
        violated = violations(g, h, self.tolerance)
        seen = Outcome(Proposal(y), y, float(f), g, h, violated, NO_VALUES)
        return seen._replace(told=float(told), pieces=pieces, swept=swept)

    def violation_counts(self) -> Array:
        """Return how many points have violated each of G and H, and how many have failed."""
        m = self.n_ieq or 0
        p = self.n_eq or 0
        counts = np.zeros(self.n_flags)
        # Until a point has violated a constraint, `violated` holds only the count of failures.
        counts[-self.violated.size :] = self.violated
        too_high = counts[m : m + p]
        too_low = counts[m + p : -1]
        return np.concatenate([counts[:m], too_high + too_low, counts[-1:]])

    def amount(self, g: Array, h: Array) -> float:
        """Return the summed violation; inf if a value is missing."""
        total = sum(np.maximum(excess(g, h, self.tolerance), 0).tolist())
        return math.inf if math.isnan(total) else total

    def names(self, bits: Iterable[int]) -> str:
        """Return the user's names for the first few flags."""
        # Each equality has two flags, so the names of the equalities come twice.
        of_flags = self.constraint_names + self.constraint_names[self.n_ieq or 0 :]
        return listing((of_flags[bit] for bit in bits), tuned.MOST_NAMES)

    def _read_constraints(
        self, answer: Answer, n_ieq: int | None, n_eq: int | None
    ) -> tuple[Array, Array]:
        """Return g and h. Both are NaN if either consists of declared failure codes."""
        g = as_constraints(answer.g, n_ieq)
        h_is_left_out = answer.h is None or (type(answer.h) is tuple and not answer.h)
        h = NO_VALUES if n_eq == 0 and h_is_left_out else as_constraints(answer.h, n_eq)
        if self.codes.declared:
            for values in (g, h):
                if values.size and self.codes.cover(values):
                    return as_constraints(None, n_ieq), as_constraints(None, n_eq)
        return g, h

    def _enter_while_infeasible(self, seen: Outcome, number: int) -> None:
        """Keep what a message will need if no feasible point is ever found."""
        point = Record(seen.x, seen.f, seen.g, seen.h, number, self.n_objective, told=seen.told)
        self.shortfall.add(point, self.owners)
        if self.met.size != self.n_flags - 1:
            self.met = np.zeros(self.n_flags - 1)
        if seen.violated is None:
            self.met += 1
        elif not seen.violated[-1]:
            self.met += ~seen.violated[:-1]

    def _count_flags(self, violated: Bits | None, kind: str) -> None:
        """Count a point without a value. If it has failed, `kind` says how."""
        if violated is None:
            # The constraints are met, so it is the objective that has failed.
            self.violated[-1] += 1
            self.failures[kind] += 1
            return
        if self.violated.size != violated.size:
            # This answer has shown the number of constraints.
            self.violated = np.r_[np.zeros(violated.size - 1), self.violated[-1]]
        for flag in violated.nonzero()[0].tolist():
            self.violated[flag] += 1
        if violated[-1]:
            self.failures[kind] += 1


def _is_one_nan(values: Array) -> bool:
    """Whether the values are those of a failed evaluation, while their number is not known."""
    return values.size == 1 and math.isnan(values[0])
