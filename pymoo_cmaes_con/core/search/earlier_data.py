"""Gives a search the points that the user has already: with their values, or to be tried first."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..ledger.feasibility import holds
from ..ledger.ledger import Record
from ..ledger.table import Rows, as_table, joined, least
from ..local.start.given_points import Given
from ..space.space import Space
from ..trial import Outcome, Proposal
from ..values import Array, Bits, Indices, Outputs
from .search import Search
from .watch import LOOKS, agree

# A point that misses a linear equality by more than this was not made for it.
_OFF_A_PLANE = 1e-9
# If the table cannot hold all earlier points, one of so many places goes to each kind. Points from
# all over the data and the lowest ones serve restarts; those near the best serve the first models.
_ROOM_PER_SCATTERED = 4
_ROOM_PER_LOWEST = 8
_ROOM_PER_NEAR_FLAG = 12
_ROOM_PER_NEAR_VALUE = 5


class Data(NamedTuple):
    """k points as the user has given them: X (k, n), F (k,), G (k, m) and H (k, p).

    `outputs` has the further outputs of each point, or is empty.
    """

    X: Array
    F: Array
    G: Array
    H: Array
    outputs: Sequence[Outputs] = ()

    def take(self, which: Bits) -> "Data":
        """Return the points that a mask selects."""
        outputs = list(itertools.compress(self.outputs, which))
        return Data(self.X[which], self.F[which], self.G[which], self.H[which], outputs)


def feed(
    search: Search, data: Data | None, untried: Array | None, from_x0: bool, anew: bool = False
) -> None:
    """Take evaluated points, which count against no budget, and `untried` ones.

    A search that has not begun starts at the best of them, or at x0 if `from_x0` says so. One that
    is under way goes on from the best if it is better than its own, unless it is to begin `anew`
    from its own log. The best point of any other data is evaluated again before it is believed.
    """
    ledger = search.ledger
    points = []
    if untried is not None:
        points = [search.space.point(x, "A point of the sampling") for x in untried]
    has_begun = bool(ledger.n_points or search.out) and not anew
    best_before = ledger.best
    closest_before = ledger.shortfall.closest
    if data is not None:
        data = _usable(search, data)
        if data.F.size:
            points += _worth_a_call(search, data)
            _enter(search, data, study=not has_begun)
    if has_begun:
        search.injections.add(points)
        if ledger.best is not None and ledger.best is not best_before:
            _go_on_from(search, ledger.best)
        search.review()
    else:
        _begin_with(search, points, from_x0)
    if ledger.best is not best_before and not anew:
        search.verifier.distrust_the_best(search.run.noise, look=True)
    closest = ledger.shortfall.closest
    if ledger.best is None and closest is not closest_before and not anew and closest is not None:
        # Models of values rest on infeasible points too, so a change of those must be noticed.
        search.verifier.distrust(closest, look=True)


def _begin_with(search: Search, untried: list[Array], from_x0: bool) -> None:
    """Begin anew from the table and these points, at the best of them unless `from_x0`."""
    table = search.ledger.table
    x0 = search.space.x0 if from_x0 else None
    due = [search.space.nearest(x) for x in untried]
    if x0 is not None and not (table.rows.Y == x0).all(axis=1).any():
        due = [x0, *(y for y in due if (y != x0).any())]
    if due or table.count:
        search.out.clear()
        search.run.begin(Given(x0, due))
        search.review()


def _go_on_from(search: Search, point: Record) -> None:
    """Let the run hear of a feasible point that was evaluated elsewhere."""
    y = search.space.reduce(point.x)
    search.run.learn(Outcome(Proposal(y), y, point.f, point.g, point.h, None, point.x))


def _usable(search: Search, data: Data) -> Data:
    """Return the points that the problem allows, after checking the shape of the data."""
    space = search.space
    ledger = search.ledger
    data = _padded(data, ledger.n_ieq)
    X, _, G, H, _ = data
    shape = {
        "variables": (X, space.lower.size),
        "inequalities": (G, ledger.n_ieq),
        "equalities": (H, ledger.n_eq),
    }
    for name, (table, width) in shape.items():
        if width not in (None, table.shape[1]):
            raise ValueError(
                f"The earlier points have {table.shape[1]} {name}, but the problem has {width}."
            )
    ledger.n_ieq = G.shape[1]
    ledger.n_eq = H.shape[1]
    inside = ((X >= space.lower) & (X <= space.upper) & np.isfinite(X)).all(axis=1)
    inside &= space.lattice.holds(X)
    inside &= ~(np.abs(H[:, ledger.n_curved :]) > _OFF_A_PLANE).any(axis=1)
    if not inside.all():
        warnings.warn(
            f"{(~inside).sum():,} of the {inside.size:,} earlier points are not used: they lie "
            "outside the bounds, between allowed values or off the linear equalities.",
            stacklevel=4,
        )
    return data.take(inside)


def _padded(data: Data, m: int | None) -> Data:
    """Return the data with a column of NaN for each inequality that has been added since."""
    k, known = data.G.shape
    if m is None or known >= m:
        return data
    warnings.warn(
        f"The earlier points have {known} inequalities, but the problem has {m}. They are taken "
        "for the first ones, and the others for unknown.",
        stacklevel=5,
    )
    return data._replace(G=np.c_[data.G, np.full((k, m - known), np.nan)])


def _unknown(G: Array) -> Bits:
    """Return which inequalities no point has a value for. Elsewhere NaN is a failure."""
    return np.asarray(np.isnan(G).all(axis=0))


def _worth_a_call(search: Search, data: Data) -> list[Array]:
    """If a constraint is unknown, no point is known to be feasible. Return the best that may be."""
    unknown = _unknown(data.G)
    hopeful = holds(data.G[:, ~unknown], data.H, search.ledger.tolerance) & np.isfinite(data.F)
    if not (unknown.any() and hopeful.any()):
        return []
    return [data.X[np.where(hopeful, data.F, math.inf).argmin()]]


def _enter(search: Search, data: Data, study: bool) -> None:
    """Put the best point into the ledger, and the most useful ones into its table."""
    ledger = search.ledger
    X, _, G, H, outputs = data
    rows, told = _as_rows(search, data)
    first = last_change(X, told, rows.failed)
    if first:
        ledger.forget(0, None, everything=True)
        rows = rows.take(slice(first, None))
    if study and search.settings.noise is not False:
        search.run.noise.study(rows, X[first:])
    best = first + int(told[first:].argmin())
    if told[best] < ledger.best_f:
        ledger.best = Record(
            X[best].copy(), float(told[best]), G[best].copy(), H[best].copy(), 0, 0
        )
        ledger.best.outputs = outputs[best] if outputs else {}
        ledger.note_progress()
    if ledger.best is None and search.settings.reads_values:
        _note_the_shortfall(search, data.take(np.arange(len(X)) >= first))
    own = ledger.table.rows
    if own.G.shape[1] == G.shape[1] and own.H.shape[1] == H.shape[1]:
        rows = joined(own, rows)
    ledger.table.replace(_most_useful(search, rows))


def _note_the_shortfall(search: Search, data: Data) -> None:
    """Let the ledger see how near the points with all values have come."""
    ledger = search.ledger
    owners = ledger.owners
    for i in np.flatnonzero(np.isfinite(np.c_[data.G, data.H]).all(axis=1)).tolist():
        point = Record(data.X[i], math.inf, data.G[i], data.H[i], 0, 0, told=float(data.F[i]))
        point.outputs = data.outputs[i] if data.outputs else {}
        if ledger.amount(point.g, point.h):
            ledger.shortfall.add(point, owners)


def _as_rows(search: Search, data: Data) -> tuple[Rows, Array]:
    """Return the data as rows of the table, and f before suspected failure codes were taken out.

    That f is inf at the points that are infeasible or have failed.
    """
    codes = search.ledger.codes
    X, F, G, H, outputs = data
    for values in (G, H):
        if values.shape[1]:
            is_coded = (np.isin(values, codes.accepted) & (values != 0)).all(axis=1)
            G[is_coded] = np.nan
            H[is_coded] = np.nan
    meets = holds(G, H, search.ledger.tolerance)
    told = np.where(meets & ~np.isnan(F) & ~np.isin(F, codes.accepted), F, math.inf)
    suspected = codes.study(told[told < math.inf])
    trusted = np.where(np.isin(told, suspected), math.inf, told)

    unknown = _unknown(G)
    crashed = ~meets & np.isnan(np.c_[G, H]).all(axis=1)
    if G.size and unknown.all():  # All constraints are new, so an f shows that the call has worked.
        crashed &= ~np.isfinite(F)
    of_each = zip(outputs or [{}] * F.size, F.tolist(), strict=True)
    pieces = [search.ledger.statement.pieces(own, f) for own, f in of_each]
    rows = Rows(
        Y=search.space.reduce(X.T).T,
        F=trusted,
        # A single margin that is missing counts as violated.
        G=np.where(crashed[:, None] | unknown, G, np.fmin(G, math.inf)),
        H=H,
        failed=np.where(meets | crashed, trusted == math.inf, np.nan),
        told=np.where(meets, np.nan, F),
        P=as_table(pieces),
        S=as_table([search.ledger.statement.swept(own) for own in outputs or [{}] * F.size]),
    )
    return rows, told


def last_change(X: Array, F: Array, failed: Array | Bits) -> int:
    """Return the row from which the data hold, if a later row has contradicted the best point.

    A change turns the outcome of that point once, and a run looks at an infeasible point only
    a few times after that. Any other pattern is left to the study of noise.
    """
    first = 0
    while True:
        best = first + int(F[first:].argmin())
        if not F[best] < math.inf:
            return first
        is_a_visit = (X[best:] == X[best]).all(axis=1) & (failed[best:] != 1)
        visits = (best + np.flatnonzero(is_a_visit)).tolist()
        others = [i for i in visits if not agree(F[best], F[i])]
        if not others:
            return first
        turns_once = others == visits[-len(others) :] and len(set(F[others])) == 1
        was_pursued = len(others) > LOOKS and not F[others[0]] < math.inf
        if was_pursued or not turns_once:
            return first
        first = others[0]


def _most_useful(search: Search, rows: Rows) -> Rows:
    """Return what the table has room for, each point once, and the most useful last."""
    room = search.ledger.table.capacity(rows.G.shape[1], rows.H.shape[1])
    if rows.F.size > room:
        rows = rows.take(_picks(search.space, rows, room))
    # Of equal points, the lowest value stays.
    order = np.argsort(rows.F, kind="stable")
    _, firsts = np.unique(rows.Y[order], axis=0, return_index=True)
    return rows.take(np.sort(order[firsts]))


def _picks(space: Space, rows: Rows, room: int) -> Indices:
    """Return the rows that are worth a place: for restarts first, and then for the first models."""
    every = np.arange(rows.F.size)
    ranks = rows.F if rows.F.min() < math.inf else rows.violations
    best = ranks.argmin()
    scattered = every[:: _ROOM_PER_SCATTERED * rows.F.size // room]
    lowest = least(ranks, every, room // _ROOM_PER_LOWEST)
    near = rows.around(
        rows.Y[best], space.box.step, room // _ROOM_PER_NEAR_FLAG, room // _ROOM_PER_NEAR_VALUE
    )
    at_x0 = every[:0]
    if space.x0 is not None:
        at_x0 = every[(rows.Y == space.x0).all(axis=1)][-1:]
    return np.concatenate([scattered, lowest, near, at_x0, [best]])
