"""Which of the points that are out does a told point answer?"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ...core.search.search import Search
from ...core.trial import Trial
from ...core.values import Array, as_floats

# Single precision changes a number by up to this share.
_ROUNDING = 1e-6


class Match(NamedTuple):
    """`x` is None if the point is the trial's. `in_place` says that our array was changed."""

    trial: Trial | None
    x: Array | None
    in_place: bool = False


def match(search: Search, X: Sequence[Any], arrays: dict[Trial, Array]) -> list[Match]:
    """Match by the array itself, then by its values, and then by distance.

    `arrays` has the user's copy of each trial that may be told.
    """
    free, found = dict(arrays), {}
    by_id = {id(array): trial for trial, array in free.items()}
    for i in sorted(range(len(X)), key=lambda i: id(X[i]) not in by_id):
        trial = by_id.pop(id(X[i]), None)
        x = X[i] if trial is not None else as_floats(X[i], "A told point").ravel()
        trial = trial or next((t for t in free if _same(x, t.x) or _same(x, free[t])), None)
        if trial is not None:
            del free[trial]
            moved = not _same(x, trial.x)
            found[i] = Match(trial, x.copy() if moved else None, moved)
        elif any(_same(x, t.x) for t in arrays) and not any(_is_short_for(x, t.x) for t in free):
            raise wrong_count(len(arrays), len(X))
    new = {
        i: search.space.told(X[i], "A told point that was not asked for")
        for i in range(len(X))
        if i not in found
    }
    found |= {i: Match(None, x) for i, x in new.items()}
    if new and (not free or any(trial.kept for trial in free)):
        _refuse_repeats(search, list(new.values()), list(free))
    if new and free:
        trials, places, unit = list(free), list(new), search.space.sigma
        costs = cdist(list(new.values()) / unit, [t.x for t in trials] / unit)
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            found[places[row]] = Match(trials[column], new[places[row]])
    return [found[i] for i in range(len(X))]


def _refuse_repeats(search: Search, X: list[Array], free: list[Trial]) -> None:
    """A point that is told again would take the place of one that is still in a lab."""
    for x in X:
        copies = sum(_same(x, other) for other in X)
        repeated = copies > 1 or search.has_finished(x)
        if repeated and copies > sum(_is_short_for(x, trial.x) for trial in free):
            raise ValueError(
                f"The point {x.tolist()} has been told before. Call ask before each tell, and "
                "tell each point once."
            )


def wrong_count(asked: int, told: int) -> ValueError:
    """Return the error for a batch that is not told whole."""
    return ValueError(
        f"ask returned {asked} points, but tell got {told}, or one of them twice. "
        "Tell the whole batch, as a list even if it has one point."
    )


def _is_short_for(x: Array, exact: Array) -> bool:
    """Whether x is `exact` with fewer digits, at which several points can look the same."""
    shortened = ([float(f"{v:.{digits}g}") for v in exact] for digits in range(3, 8))
    return any(np.allclose(x, short, 2 * _ROUNDING, 0) for short in shortened)


def _same(x: Array, y: Array) -> bool:
    return x.tolist() == y.tolist()
