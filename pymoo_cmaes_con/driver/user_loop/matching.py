"""Which of the points that are out does a told point answer?"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ...core.search.search import Search
from ...core.trial import Trial
from ...core.values import Array, as_floats

# Single precision changes a number by up to this share.
_ROUNDING = 1e-6
# A told point is recognised if it was written down with so many significant digits.
_SHORT_DIGITS = range(3, 8)


class Match(NamedTuple):
    """What a told point answers.

    Attributes:
        trial: The trial; None if none is left for the point.
        x: The point; None if it is the trial's.
        in_place: Whether it is the array that we gave out, with other values.
    """

    trial: Trial | None
    x: Array | None
    in_place: bool = False


def match(search: Search, X: Sequence[Any], arrays: dict[Trial, Array]) -> list[Match]:
    """Match by the array itself, then by its values, and then by distance.

    `arrays` has the user's copy of each trial that may be told.
    """
    found, free = _match_exactly(X, arrays)
    new = {
        i: search.space.told(X[i], "A told point that was not asked for")
        for i in range(len(X))
        if i not in found
    }
    if new:
        found |= _match_by_distance(search, new, free)
    return [found[i] for i in range(len(X))]


def _match_exactly(
    X: Sequence[Any], arrays: dict[Trial, Array]
) -> tuple[dict[int, Match], list[Trial]]:
    """Return the matches by their place in X, and the trials that are still free."""
    found = {}
    free = dict(arrays)
    by_id = {id(array): trial for trial, array in arrays.items()}
    # Our own arrays go first, so that no other point with their values takes their trial.
    for i in sorted(range(len(X)), key=lambda i: id(X[i]) not in by_id):
        x = X[i]
        trial = by_id.pop(id(x), None)
        if trial is None:
            x = as_floats(x, "A told point").ravel()
            trial = _trial_with_values(x, free)
        if trial is not None:
            del free[trial]
            if _same(x, trial.x):
                found[i] = Match(trial, x=None)
            else:
                found[i] = Match(trial, x.copy(), in_place=True)
        elif _is_told_twice(x, arrays, free):
            raise wrong_count(len(arrays), len(X))
    return found, list(free)


def _trial_with_values(x: Array, free: dict[Trial, Array]) -> Trial | None:
    for trial, array in free.items():
        if _same(x, trial.x) or _same(x, array):
            return trial
    return None


def _is_told_twice(x: Array, asked: Iterable[Trial], free: Iterable[Trial]) -> bool:
    """Whether x is a trial that is matched already, and not a free one with fewer digits."""
    if not any(_same(x, trial.x) for trial in asked):
        return False
    return not any(_is_short_for(x, trial.x) for trial in free)


def _match_by_distance(
    search: Search, new: dict[int, Array], free: list[Trial]
) -> dict[int, Match]:
    """Pair new points with free trials so that the sum of distances, in initial steps, is least."""
    points = list(new.values())
    if not free or any(trial.kept for trial in free):
        _refuse_repeats(search, points, free)
    found = {i: Match(trial=None, x=x) for i, x in new.items()}
    if free:
        places = list(new)
        unit = search.space.sigma
        distances = cdist(points / unit, [trial.x for trial in free] / unit)
        for row, column in zip(*linear_sum_assignment(distances), strict=True):
            found[places[row]] = Match(free[column], points[row])
    return found


def _refuse_repeats(search: Search, X: list[Array], free: list[Trial]) -> None:
    """Raise for a point that is told again. It would take the place of one that is in a lab."""
    for x in X:
        copies = len([other for other in X if _same(x, other)])
        if copies <= 1 and not search.has_finished(x):
            continue
        lookalikes = len([trial for trial in free if _is_short_for(x, trial.x)])
        if copies > lookalikes:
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
    for digits in _SHORT_DIGITS:
        short = [float(f"{value:.{digits}g}") for value in exact]
        if np.allclose(x, short, rtol=2 * _ROUNDING, atol=0):
            return True
    return False


def _same(x: Array, y: Array) -> bool:
    return x.tolist() == y.tolist()
