"""The one table of evaluations, and the views through which searches and models read it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..trial import Outcome
from ..values import NO_VALUES, Array, Bits, Indices
from . import constants as tuned


class Rows(NamedTuple):
    """k evaluated points of n variables, with m inequalities and p equalities.

    Attributes:
        Y: The points, shape (k, n).
        F: Their objective values, shape (k,); inf unless a point is feasible and has one.
        G: The values of the inequalities, shape (k, m); NaN where one is not known, and inf where
            it is violated without a value.
        H: The values of the equalities, shape (k, p).
        failed: Shape (k,): 1 where the evaluation has failed, 0 where it has worked, and NaN where
            that is not known because a constraint was violated first.
        told: Shape (k,): f at infeasible points, or NaN. Only a search on values steers by it.
        P: The q pieces whose largest is f, shape (k, q); NaN where they are not known. Most
            problems have none.
        S: Likewise the pieces of the swept quantity, if the run draws a trade-off.
    """

    Y: Array
    F: Array
    G: Array
    H: Array
    failed: Array
    told: Array
    P: Array
    S: Array

    @classmethod
    def of(cls, outcomes: list[Outcome]) -> "Rows":
        """Return the rows of one outcome or more."""
        *columns, pieces, swept = zip(*(seen.row for seen in outcomes), strict=True)
        Y, F, G, H, failed, told = (np.array(column, dtype=float) for column in columns)
        return cls(Y, F, G, H, failed, told, as_table(pieces), as_table(swept))

    @property
    def flags(self) -> Array:
        """Shape (k, m + 1): whether each inequality is violated, and `failed`; NaN if not known."""
        return np.c_[np.heaviside(self.G, 0), self.failed]

    @property
    def violations(self) -> Array:
        """Shape (k,): the number of inequalities that are not known to be met, plus Σ|H|."""
        n_unmet = (~(self.G <= 0)).sum(axis=1)
        size_of_h = np.nan_to_num(np.abs(self.H), nan=math.inf).sum(axis=1)
        return np.asarray(n_unmet + size_of_h)

    def take(self, which: Any) -> "Rows":
        """Return the rows that a mask, indices or a slice select."""
        return Rows(*(column[which] for column in self))

    def around(self, y: Array, unit: Array, each: int, values: int) -> Indices:
        """Return the rows that tell most about the surroundings of y, the farthest first.

        These are the nearest `values` points that have a value, and about `each` of those that
        raise each flag. The nearest points alone may all lie on one side of a boundary.
        """
        distances = np.linalg.norm((self.Y - y) / unit, axis=1)
        raised = [np.flatnonzero(flag == 1) for flag in self.flags.T if (flag == 1).any()]
        if len(raised) > tuned.FULL_FLAGS:
            each = math.ceil(each * (tuned.FULL_FLAGS / len(raised)))
        picks = [least(distances, rows, each) for rows in raised]
        picks.append(least(distances, np.flatnonzero(self.F < math.inf), values))
        rows = np.unique(np.concatenate(picks))
        return rows[np.argsort(-distances[rows], kind="stable")]


class Table:
    """The latest evaluations of a run, in the coordinates of the whole search.

    Its memory is bounded by `capacity`, from which on each new row replaces the oldest. If all
    variables are discrete, it is large, and has an `index`, so that no point is paid for twice.

    Attributes:
        is_large: Whether old rows stay useful, as they also do for a trade-off.
        modelled: Whether the user's models are fitted to it. It then keeps the rows that they need,
            however much memory those take.
        count: How many rows have been added, those that were replaced included.
        index: The place of each point, by its `key_of`; None unless all variables are discrete.
        stored: The rows as a ring, including the blank ones that are not yet in use.
    """

    def __init__(
        self, n: int, indexed: bool, modelled: bool = False, is_large: bool = False
    ) -> None:
        self.n = n
        self.is_large = is_large or indexed
        self.modelled = modelled
        self.count = 0
        self.index: dict[str, int] | None = {} if indexed else None
        self.stored = _blank(0, n, 0, 0)

    def capacity(self, m: int, p: int) -> int:
        """Return the most rows that are kept, with m inequalities and p equalities."""
        numbers_per_row = self.n + m + p + 3
        needed = 1
        if self.modelled:
            needed = tuned.MODELLED_ROWS * (min(self.n, tuned.ROWS_GROW_UP_TO) + 4)
        if self.is_large:
            return max(tuned.DISCRETE_NUMBERS // numbers_per_row, needed)
        useful = tuned.ROWS_PER_VARIABLE * (self.n + 1)
        affordable = tuned.MOST_NUMBERS // numbers_per_row + 1
        return max(min(useful, affordable), needed)

    @property
    def rows(self) -> Rows:
        """All rows, in no particular order. They are views, which later rows overwrite."""
        return self.stored.take(slice(self.count))

    def oldest_first(self) -> Rows:
        """Return a copy of the rows, in the order in which they were added."""
        size = min(self.count, self.stored.F.size)
        places = np.arange(self.count - size, self.count) % max(size, 1)
        return self.stored.take(places)

    def add(
        self,
        y: Array,
        f: float,
        g: Array,
        h: Array,
        failed: float,
        told: float = math.nan,
        pieces: Array = NO_VALUES,
        swept: Array = NO_VALUES,
    ) -> None:
        """Keep one evaluation. The arguments are its entries in the columns of `Rows`."""
        if g.size != self.stored.G.shape[1] or h.size != self.stored.H.shape[1]:
            self._widen(g.size, h.size)
        if self.count == self.stored.F.size:
            self._grow(g.size, h.size)
        if pieces.size and not self.stored.P.size:
            self.stored = self.stored._replace(P=widened(self.stored.P, pieces.size))
        if swept.size and not self.stored.S.size:
            self.stored = self.stored._replace(S=widened(self.stored.S, swept.size))
        stored = self.stored
        row = self.count % stored.F.size
        if self.index is not None:
            replaced = key_of(stored.Y[row])
            # If that point was added again later, its key belongs to the later row.
            if self.index.get(replaced) == row:
                del self.index[replaced]
            self.index[key_of(y)] = row
        stored.Y[row] = y
        stored.F[row] = f
        stored.G[row] = g
        stored.H[row] = h
        stored.failed[row] = failed
        stored.told[row] = told
        stored.P[row] = pieces if pieces.size == stored.P.shape[1] else np.nan
        stored.S[row] = swept if swept.size == stored.S.shape[1] else np.nan
        self.count += 1

    def replace(self, rows: Rows) -> None:
        """Keep these evaluations in place of the present ones."""
        self.count = 0
        self.stored = _blank(0, self.n, 0, 0)
        if self.index is not None:
            self.index = {}
        for row in zip(*rows, strict=True):
            self.add(*row)

    def _grow(self, m: int, p: int) -> None:
        """Add blank rows, unless the table has reached its capacity."""
        size = self.stored.F.size
        room = self.capacity(m, p) - size
        if room > 0:
            more = _blank(min(size + tuned.EXTRA_ROWS, room), self.n, m, p)
            self.stored = joined(self.stored, more)

    def _widen(self, m: int, p: int) -> None:
        """Make columns for m inequalities and p equalities.

        Their number is unknown only for as long as all evaluations fail, so no value is lost.
        """
        blank = _blank(self.stored.F.size, self.n, m, p)
        self.stored = blank._replace(Y=self.stored.Y, failed=self.stored.failed)


class Surface(NamedTuple):
    """The surface of equalities on which a search runs, and how near to it a row must be.

    A row's error in H falsifies its f. That matters less the further it is from the best row, so
    the error allowed grows with the square of that distance, up to one `unit`.

    Attributes:
        level: The values of H on the surface.
        near_error: How far H may be off them at the best row.
        far_error: How far H may be off them from one unit on.
        unit: The scale of each column of the table; inf for those that the search does not move.
    """

    level: Array
    near_error: float
    far_error: float
    unit: Array

    def holds(self, rows: Rows) -> Bits:
        """Return which of one or more rows count as on the surface."""
        steps = (rows.Y - rows.Y[rows.F.argmin()]) / self.unit
        squares = np.minimum((steps**2).sum(axis=1), 1)
        allowed = np.maximum(self.near_error, self.far_error * squares)
        errors = np.abs(rows.H[:, : self.level.size] - self.level)
        return np.asarray((errors <= allowed[:, None]).all(axis=1))


@dataclass(frozen=True, eq=False)
class View:
    """The table as a search sees it that moves only some of the variables.

    Attributes:
        moved: The columns of the table that are the coordinates of that search.
        held: For each column, the value at which the search holds it; NaN if it does not.
        surface: The surface of equalities on which the search runs, if it does.
    """

    table: Table
    moved: Indices
    held: Array
    surface: Surface | None = None

    @classmethod
    def of(cls, table: Table) -> "View":
        """Return the view of a search in all variables."""
        return cls(table, np.arange(table.n), np.full(table.n, np.nan))

    def holding(self, y: Array, free: Indices) -> "View":
        """Return the view of a search that moves the coordinates `free`, and holds y's others."""
        held = self.held.copy()
        held[self.moved] = y
        held[self.moved[free]] = np.nan
        return replace(self, moved=self.moved[free], held=held)

    def on_surface(
        self, free: Indices, unit: Array, level: Array, near_error: float, far_error: float
    ) -> "View":
        """Return the view of a search that moves `free`, and solves for the others.

        `unit` is the scale of the free coordinates. `Surface` describes the other arguments.
        """
        moved = self.moved[free]
        units = np.full(self.table.n, math.inf)
        units[moved] = unit
        return replace(self, moved=moved, surface=Surface(level, near_error, far_error, units))

    def rows(self) -> Rows:
        """Return a copy of the rows that the search could have made itself, in its coordinates."""
        rows = self.table.rows
        own = ((rows.Y == self.held) | np.isnan(self.held)).all(axis=1)
        rows = rows.take(own)
        if self.surface is not None and own.any():
            rows = rows.take(self.surface.holds(rows))
        return rows._replace(Y=rows.Y[:, self.moved])


def joined(first: Rows, second: Rows) -> Rows:
    """Return the rows of both."""
    q = first.P.shape[1] or second.P.shape[1]
    r = first.S.shape[1] or second.S.shape[1]
    both = [rows._replace(P=widened(rows.P, q), S=widened(rows.S, r)) for rows in (first, second)]
    return Rows(*(np.concatenate(pair) for pair in zip(*both, strict=True)))


def as_table(rows: Sequence[Array]) -> Array:
    """Return a table as wide as the first row that has values. Other widths give rows of NaN."""
    width = next((row.size for row in rows if row.size), 0)
    table = np.full((len(rows), width), np.nan)
    if width:
        for i, row in enumerate(rows):
            if row.size == width:
                table[i] = row
    return table


def widened(table: Array, width: int) -> Array:
    """Return a table if it has this width, and else one of NaN that has."""
    return table if table.shape[1] == width else np.full((len(table), width), np.nan)


def least(values: Array, among: Indices, count: int) -> Indices:
    """Return the `count` indices out of `among` that have the least values, in linear time."""
    if among.size <= count:
        return among
    return among[np.argpartition(values[among], count)[:count]]


def least_first(values: Array, among: Indices, count: int) -> Indices:
    """Return the same indices as `least`, in the order of their values."""
    chosen = least(values, among, count)
    return chosen[np.argsort(values[chosen])]


def key_of(y: Array) -> str:
    """Return a key that only equal points share."""
    return y.tobytes().hex()


def _blank(k: int, n: int, m: int, p: int) -> Rows:
    """Return k rows in which nothing is known."""
    return Rows(
        Y=np.full((k, n), np.nan),
        F=np.full(k, math.inf),
        G=np.full((k, m), np.nan),
        H=np.full((k, p), np.nan),
        failed=np.full(k, np.nan),
        told=np.full(k, np.nan),
        P=np.zeros((k, 0)),
        S=np.zeros((k, 0)),
    )
