"""Gives a search the points that the user has already: with their values, or to be tried first."""

import math
import warnings

import numpy as np

from .knowledge import Data
from .ledger.ledger import Record
from .local.start.given_points import Given
from .search import Search
from .trial import Candidate
from .values import Array


def feed(
    search: Search, data: Data | None, untried: Array | None, from_x0: bool, anew: bool = False
) -> None:
    """Take evaluated points, which count against no budget, and `untried` ones.

    A search that has not begun starts at the best of them, or at x0 if `from_x0` says so. One that
    is under way goes on from the best if it is better than its own, unless it is to begin `anew`.
    """
    space = search.space
    data = None if data is None else _checked(search, data)
    points = [] if untried is None else [space.point(x, "A point of the sampling") for x in untried]
    if anew:
        search.forget_what_is_out()
    elif search.ledger.n_points or search.out:
        search.injected += points
        best = search.ledger.best
        if best is not None and not best.point_number:
            search.phase.learn(Candidate(space.reduce(best.x), f=best.f, g=best.g, h=best.h))
        return
    search.fed = [*search.fed, *([data] if data else [])]
    x0, due = space.x0 if from_x0 else None, [space.nearest(x) for x in points]
    if x0 is not None and not any((part.Y == x0).all(axis=1).any() for part in search.fed):
        due = [x0, *(y for y in due if (y != x0).any())]
    for y, f, g, h in zip(*data, strict=True) if data and space.all_discrete else ():
        known = Candidate(y, violated=search.ledger.violations(g, h), f=float(f), g=g, h=h)
        search.recall.remember(known)  # type: ignore[union-attr]
    if due or search.fed:
        if search.recall is not None:
            search.recall.ahead = None
        if data is not None and search.settings.noise is not False:
            search.phase.measurement.study(data)
        search.race.begin(Given(x0, due, list(search.fed)))
        search.review()


def _checked(search: Search, data: Data) -> Data | None:
    """Return the usable points in the search's coordinates, and enter the best in the ledger."""
    space, ledger = search.space, search.ledger
    X, F, G, H = data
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
    if not inside.any():
        return None
    X, F, G, H = (part[inside] for part in data)
    for values in (G, H):
        failed = (np.isin(values, ledger.codes.accepted) & (values != 0)).all(axis=1) & bool(
            values.shape[1]
        )
        G[failed], H[failed] = np.nan, np.nan
    feasible = (G <= 0).all(axis=1) & (np.abs(H) <= ledger.tolerance).all(axis=1)
    F = np.where(feasible & ~np.isnan(F) & ~np.isin(F, ledger.codes.accepted), F, math.inf)
    i = int(F.argmin())
    if F[i] < ledger.best_f and not ledger.noise.found:
        ledger.best = Record(X[i].copy(), float(F[i]), G[i].copy(), H[i].copy(), 0, 0)
    F[np.isin(F, ledger.codes.study(F[F < math.inf]))] = math.inf
    return Data(space.reduce(X.T).T, F, G, H)
