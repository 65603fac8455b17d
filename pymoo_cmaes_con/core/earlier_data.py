"""Gives a search the points that the user has already: with their values, or to be tried first."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .ledger.feasibility import holds
from .ledger.ledger import Record
from .ledger.table import Rows, joined, least
from .search import Search
from .values import Array, Bits
from .verification import LOOKS, agree


class Data(NamedTuple):
    """k points as the user has given them: X (k, n), F (k,), G (k, m) and H (k, p)."""

    X: Array
    F: Array
    G: Array
    H: Array


def feed(
    search: Search, data: Data | None, untried: Array | None, from_x0: bool, anew: bool = False
) -> None:
    """Take evaluated points, which count against no budget, and `untried` ones.

    A search that has not begun starts at the best of them, or at x0 if `from_x0` says so. One that
    is under way goes on from the best if it is better than its own, unless it is to begin `anew`
    from its own log. The best point of any other data is evaluated again before it is believed.
    """
    space, ledger = search.space, search.ledger
    points = [] if untried is None else [space.point(x, "A point of the sampling") for x in untried]
    begun, earlier = bool(ledger.n_points or search.out) and not anew, ledger.best
    if data is not None and (usable := _usable(search, data)).F.size:
        points += _worth_a_call(search, usable)
        _enter(search, usable, study=not begun)
    if not begun:
        search.begin_with(points, from_x0)
    else:
        search.inject(points)
        if ledger.best is not None and ledger.best is not earlier:
            search.hear_of(ledger.best)
        search.review()
    if ledger.best is not earlier and not anew:
        search.distrust_the_best(look=True)


def _usable(search: Search, data: Data) -> Data:
    """Return the points that the problem allows, after checking the shape of the data."""
    space, ledger = search.space, search.ledger
    X, _, G, H = data = _padded(data, ledger.n_ieq)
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
    ledger.n_ieq, ledger.n_eq = G.shape[1], H.shape[1]
    inside = ((X >= space.lower) & (X <= space.upper) & np.isfinite(X)).all(axis=1)
    inside &= space.lattice.holds(X)
    inside &= ~(np.abs(H[:, ledger.n_curved :]) > 1e-9).any(axis=1)
    if not inside.all():
        warnings.warn(
            f"{(~inside).sum():,} of the {inside.size:,} earlier points are not used: they lie "
            "outside the bounds, between allowed values or off the linear equalities.",
            stacklevel=4,
        )
    return Data(*(part[inside] for part in data))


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
    ledger, (X, F, G, H) = search.ledger, data
    for values in (part for part in (G, H) if part.shape[1]):
        coded = (np.isin(values, ledger.codes.accepted) & (values != 0)).all(axis=1)
        G[coded], H[coded] = np.nan, np.nan
    meets = holds(G, H, ledger.tolerance)
    F = np.where(meets & ~np.isnan(F) & ~np.isin(F, ledger.codes.accepted), F, math.inf)
    told, F = F, np.where(np.isin(F, ledger.codes.study(F[F < math.inf])), math.inf, F)
    crashed = ~meets & np.isnan(np.c_[G, H]).all(axis=1)
    crashed &= ~(np.isfinite(data.F) & _unknown(G).all() & (G.size > 0))
    failed = np.where(meets | crashed, F == math.inf, np.nan)
    rows = Rows(
        search.space.reduce(X.T).T,
        F,
        np.where(crashed[:, None] | _unknown(G), G, np.fmin(G, math.inf)),
        H,
        failed,
        np.where(~meets & search.settings.reads_values, data.F, np.nan),
    )
    if first := last_change(X, told, failed):
        ledger.forget(0, None, everything=True)
        rows = rows.take(slice(first, None))
    if study and search.settings.noise is not False:
        search.run.noise.study(rows, X[first:])
    if told[i := first + int(told[first:].argmin())] < ledger.best_f:
        ledger.best = Record(X[i].copy(), float(told[i]), G[i].copy(), H[i].copy(), 0, 0)
    own = ledger.table.rows
    if (own.G.shape[1], own.H.shape[1]) == (G.shape[1], H.shape[1]):
        rows = joined(own, rows)
    ledger.table.replace(_most_useful(search, rows))


def last_change(X: Array, F: Array, failed: Array | Bits) -> int:
    """Return the row from which the data hold, if a later row has contradicted the best point.

    A change turns the outcome of that point once, and a run looks at an infeasible point only
    a few times after that. Any other pattern is left to the study of noise.
    """
    first = 0
    while F[best := first + int(F[first:].argmin())] < math.inf:
        again = best + np.flatnonzero((X[best:] == X[best]).all(axis=1) & (failed[best:] != 1))
        other = [i for i in again.tolist() if not agree(F[best], F[i])]
        turns_once = other and other == again[-len(other) :].tolist() and len(set(F[other])) == 1
        if not (turns_once and (len(other) <= LOOKS or F[other[0]] < math.inf)):
            break
        first = other[0]
    return first


def _most_useful(search: Search, rows: Rows) -> Rows:
    """Return what the table has room for, each point once, and the most useful last."""
    space, every = search.space, np.arange(rows.F.size)
    room = search.ledger.table.capacity(rows.G.shape[1], rows.H.shape[1])
    if rows.F.size > room:
        ranks = rows.F if rows.F.min() < math.inf else rows.violations
        best = ranks.argmin()
        picks = [
            every[:: 4 * rows.F.size // room],
            least(ranks, every, room // 8),
            rows.around(rows.Y[best], space.box.step, room // 12, room // 5),
            every[:0] if space.x0 is None else every[(rows.Y == space.x0).all(axis=1)][-1:],
            [best],
        ]
        rows = rows.take(np.concatenate(picks))
    # Of equal points, the lowest value stays.
    order = np.argsort(rows.F, kind="stable")
    return rows.take(np.sort(order[np.unique(rows.Y[order], axis=0, return_index=True)[1]]))
