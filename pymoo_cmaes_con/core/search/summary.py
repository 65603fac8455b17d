"""What a search has come to, in the user's variables and words. Nothing here changes the search."""

import math
from typing import Any

import numpy as np

from ..ledger.table import Rows
from ..race.optima import Optimum
from ..reasons import Reasons, in_words
from ..space.space import Space
from ..values import Array
from ..warm_start import WarmStart
from .search import Search


def message(search: Search, reasons: Reasons) -> str:
    """Put the reasons of an end in words."""
    words = in_words(reasons)
    if words == in_words({"resolution": 0}):
        words += _cause_of_the_resolution(search, reasons)
    if _restarts_would_use_the_budget(search):
        words += "; most of the budget is left, and restarts=math.inf would use it"
    return words


def _cause_of_the_resolution(search: Search, reasons: Reasons) -> str:
    names = ["f", *search.ledger.constraint_names]
    size = f", which is about {reasons['resolution']:.1g} in f"
    if "digits" in reasons:
        return f"{size} and is set by the last digit of {names[int(reasons['digits'])]}"
    return f"{size} and is set by the roughness of {names[int(reasons['roughness'])]}"


def _restarts_would_use_the_budget(search: Search) -> bool:
    if not search.stop or search.ledger.best is None:
        return False
    nothing_to_find = search.stop.keys() & {"unbounded", "fixed", "passed", "front"}
    if nothing_to_find or search.restarts < search.settings.restarts:
        return False
    return search.ledger.n_points < search.settings.horizon / 2 < math.inf


def optima(search: Search) -> list[dict[str, Any]]:
    """Return the distinct local optima as plain data, best first. The first is the result."""
    best = search.best
    if best is None:
        return []
    first, *others = search.run.race.all_optima() or [Optimum(best.x, best.f, math.inf, False)]
    converged = (first.converged or "neighbours" in search.stop) and not search.doubts
    rows = [(best.x, best.f, first.potential, converged)]
    for other in others:
        if other.f >= best.f:  # A lower one was a lucky draw.
            rows.append((point_of(search.space, other), other.f, other.potential, other.converged))
    return [
        {"X": x.tolist(), "F": float(f), "potential": float(potential), "converged": converged}
        for x, f, potential, converged in rows
    ]


def with_labels(search: Search, x: Array) -> list[Any]:
    """Return a point as a list in which each option is given by its label."""
    all_labels = search.space.labels
    if not all_labels:
        return [float(value) for value in x]
    return [
        labels[int(value)] if labels else float(value)
        for labels, value in zip(all_labels, x, strict=True)
    ]


def obstacles(search: Search) -> list[int]:
    """Return the flags that have been in the leader's way of late."""
    return search.run.race.leader.search.obstacles


def pauses(search: Search) -> list[tuple[int, float]]:
    """Return the points evaluated and the value reached where the last searches were paused."""
    return search.run.race.pauses


def remembered(search: Search) -> Rows:
    """Return all evaluations that are still known."""
    return embedded(search.space, search.ledger.remembered())


def warm_start(search: Search) -> WarmStart | None:
    """Return the current local search; None before it has a feasible point."""
    known = search.run.warm_start()
    if known is None:
        return None
    return known.mapped(search.space.embed, search.space.embed_steps)


def distribution(search: Search) -> tuple[Array, Array]:
    """Return the mean, shape (n,), and a factor of the covariance matrix, shape (n, r)."""
    space = search.space
    known = warm_start(search)
    if known is None or known.mean is None or known.factor is None:
        mean = space.embed(space.centre)
        factor = space.embed_steps(np.diag(space.box.step))
    else:
        mean = known.mean
        factor = known.factor if known.steps is None else known.steps
    if space.logs.size:  # From decades to the user's units.
        factor = factor.copy()
        factor[space.logs] *= math.log(10) * mean[space.logs, None]
    return mean, factor


def initial_steps(space: Space, x: Array) -> Array:
    """Return each variable's initial step in the user's units at x; 1 for fixed ones."""
    steps = np.hypot.reduce(space.embed_steps(np.diag(space.box.step)), axis=1, initial=0)
    # The steps of a logarithmic variable are in decades, and dx = ln(10)·x·d(log₁₀ x).
    steps[space.logs] *= math.log(10) * x[space.logs]
    return np.where(steps > 0, steps, 1)


def stds(search: Search) -> Array:
    """Return the standard deviation of each variable; 0 for fixed ones."""
    _, factor = distribution(search)
    return np.linalg.norm(factor, axis=1)


def embedded(space: Space, rows: Rows) -> Rows:
    """Return rows of the table with their points in the user's variables."""
    X = np.array([space.embed(y) for y in rows.Y])
    return rows._replace(Y=X.reshape(-1, space.lower.size))


def point_of(space: Space, optimum: Optimum) -> Array:
    """Return the point of an optimum as it was evaluated."""
    return space.embed(optimum.y) if optimum.x is None else optimum.x
