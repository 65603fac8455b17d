"""Points in the hands of a user's own loop: which trial does a told point answer, and where?"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .search import Search
from .trial import Answer, Trial
from .values import Array, as_constraints, as_floats, as_objective

# So many points asked without one told are an endless loop.
_MAX_UNTOLD = 1000


class Told(NamedTuple):
    """An answer, whose `x` is None if the point is the trial's, and the face's own note on it."""

    answer: Answer
    note: Any = None


Deliver = Callable[[list[Told]], None]


class Handout:
    """Gives out copies of points, and matches what is told with them.

    A point told as a new array was evaluated there. One that was changed in place may have been
    repaired before its evaluation, or scribbled on afterwards. Its answer is then held back and
    the changed point is asked for: a repair leaves that as it is, and gives the same values.

    Attributes:
        arrays: The user's copy of each trial that has not been told.
        repairs: Whether changes in place are repairs; None until that has shown.
        held: The answers that wait for `probe`, the trial at the first of their changed points.
        earlier: The answer to a first probe that did not agree, which may be due to noise.
        resampled: Whether points were asked by number, so that untold ones have been rejected.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.arrays: dict[Trial, Array] = {}
        self.repairs: bool | None = None
        self.held: list[Told] = []
        self.probe: Trial | None = None
        self.earlier: Answer | None = None
        self.resampled = False
        self.asks = 0

    @property
    def partial(self) -> bool:
        """Whether any subset may be told, and the rest stay out."""
        return self.search.settings.batch_size > 1

    def ask(self, number: int | None, limit: float, least: int = 0) -> list[Trial]:
        """Return `number` new trials, or else the untold ones, filled up to a batch or `least`.

        No more than `limit` are out afterwards.
        """
        search, given = self.search, list(self.arrays)
        if self.probe is not None and (number is None or self.probe not in self.arrays):
            return [self.probe]
        if number is None and given and not self.partial:
            return given
        if number is None and not given and limit >= 1:
            least = max(least, len(search.ask()))
        elif number is None:
            least = search.settings.batch_size
        wanted = least - len(given) if number is None else number
        count = int(max(min(wanted, limit - len(given)), 0))
        taken = {*given, *(told.answer.trial for told in self.held)}
        idle = [trial for trial in search.out if trial not in taken]
        spare = sorted(idle, key=lambda trial: trial.number > 0)[:count]
        return given * (number is None) + spare + search.ask_new(count - len(spare))

    def give(self, trials: list[Trial], by_number: bool = False) -> list[Array]:
        """Return new copies of the points of `trials`, for the user."""
        self.asks = self.asks + 1 if self.arrays else 0
        if self.asks > _MAX_UNTOLD + self.search.phase.context.width:
            raise RuntimeError(
                "ask is called again and again, but the search learns nothing until tell is. "
                "Instead of resampling, tell NaN for a point that cannot be evaluated."
            )
        self.resampled |= by_number
        self.arrays |= {trial: trial.x.copy() for trial in trials}
        return [self.arrays[trial] for trial in trials]

    def tell(
        self, X: Sequence[Any], rows: Sequence[Told], deliver: Deliver, checked: bool = False
    ) -> None:
        """Match points, in any order, and `deliver` their values in the order of asking.

        `checked` says that the rows have no constraints, because the face calls those itself.
        """
        matches = self._match(X)
        order = {trial: i for i, trial in enumerate(self.arrays)}
        due: list[Told] = []
        doubtful: list[Told] = []
        repairs, probed, earlier = self.repairs, False, self.earlier
        for (trial, x, in_place), row in zip(matches, rows, strict=True):
            if trial is not None and trial is self.probe:
                unchanged = x is None or np.allclose(x, trial.x, 1e-12, 0)
                repairs, probed = self._judge(row.answer) if unchanged else False, True
                x, earlier = None if in_place else x, row.answer
            if in_place and x is not None and not repairs and not self.search.space.contains(x):
                x = None  # No repair leaves the box.
            told = Told(row.answer._replace(trial=trial, x=x), row.note)
            (doubtful if in_place and x is not None else due).append(told)
        undecided, probed = probed and repairs is None, probed and repairs is not None
        if repairs is not None:
            doubtful = self.held * probed + doubtful
            due += doubtful if repairs else map(_at_its_trial, doubtful)
            doubtful = []
        self.search.check([told.answer for told in due + doubtful], checked)
        due.sort(key=lambda told: order.get(told.answer.trial, len(order)))  # type: ignore[arg-type]
        self._release(due, deliver, probed)
        if undecided:
            self.probe, self.earlier = None, earlier
        if not probed or not repairs or as_objective(due[-1].answer.f) < math.inf:
            self.repairs = repairs  # Two failures that agree prove nothing for the future.
        for trial, _, _ in matches:
            self.arrays.pop(trial, None)  # type: ignore[arg-type]
        self._hold(doubtful)
        if not self.partial:
            self.search.reject_unseen(list(self.arrays))
            self.arrays = {}
        self.resampled = False

    def wind_up(self, deliver: Deliver) -> None:
        """Record the answers that are held back, if the run ends before the probe has come."""
        if self.held:
            self.give_up_probe(deliver)
            warnings.warn(
                "Points were changed in place, and the run ended before it could tell a repair "
                "from a scribble. Their values are recorded for the points as they were asked, "
                "which is wrong if you have repaired them. Tell repaired points as new arrays.",
                stacklevel=2,
            )

    def give_up_probe(self, deliver: Deliver) -> None:
        """Take the changes for scribbles this time, because the changed point cannot be asked."""
        self._release(list(map(_at_its_trial, self.held)), deliver, True)

    def _judge(self, answer: Answer) -> bool | None:
        """Return whether the probe has the values that were held back; None to ask once more."""
        gap = _gap(answer, self.held[0].answer)
        if gap > 1e-12 and self.earlier is None:
            return None
        return gap <= 1e-12 or (self.earlier is not None and gap < 100 * _gap(answer, self.earlier))

    def _release(self, due: list[Told], deliver: Deliver, with_held: bool) -> None:
        if with_held:
            self._count(self.held, -1)
            self.held, self.probe, self.earlier = [], None, None
        deliver(due)

    def _hold(self, doubtful: list[Told]) -> None:
        self.held += doubtful
        self._count(doubtful, 1)
        if self.held and self.probe is None:
            self.probe = self.search.ask_at(self.held[0].answer.x)

    def _count(self, held: list[Told], sign: int) -> None:
        """Answers that are held back have been paid for all the same."""
        for (trial, *_, paid), _ in held:
            self.search.ledger.n_points += sign * (trial is not None and not trial.number)
            self.search.ledger.n_objective += sign * paid

    def _match(self, X: Sequence[Any]) -> list[tuple[Trial | None, Array | None, bool]]:
        """Return for each point its trial, where it is if not there, and if it moved in place."""
        if not self.arrays:
            raise ValueError(
                "tell was called with no points outstanding. Call ask before each tell, or set "
                "batch_size to tell the points of one ask in parts."
            )
        if len(X) < len(self.arrays) and not (self.partial or self.resampled):
            raise self._wrong_count(len(X))
        space, free = self.search.space, dict(self.arrays)
        by_id = {id(array): trial for trial, array in free.items()}
        found: dict[int, tuple[Trial | None, Array | None, bool]] = {}
        for i in sorted(range(len(X)), key=lambda i: id(X[i]) not in by_id):
            trial = by_id.pop(id(X[i]), None)
            x = X[i] if trial is not None else as_floats(X[i], "A told point").ravel()
            trial = trial or next((t for t in free if _same(x, t.x) or _same(x, free[t])), None)
            if trial is not None:
                del free[trial]
                moved = not _same(x, trial.x)
                found[i] = trial, x.copy() if moved else None, moved
            elif any(_same(x, other.x) for other in self.arrays):
                raise self._wrong_count(len(X))
        new = {i: self._new_point(X[i]) for i in range(len(X)) if i not in found}
        found |= {i: (None, x, False) for i, x in new.items()}
        if new and free:  # Each takes the place of the nearest point asked.
            trials, places = list(free), list(new)
            costs = cdist(list(new.values()) / space.sigma, [t.x for t in trials] / space.sigma)
            for row, column in zip(*linear_sum_assignment(costs), strict=True):
                found[places[row]] = trials[column], new[places[row]], False
        return [found[i] for i in range(len(X))]

    def _new_point(self, value: Any) -> Array:
        space = self.search.space
        if getattr(value, "dtype", None) == np.float32 and value.shape == space.lower.shape:
            value = np.clip(value.astype(float), space.lower, space.upper)
        return space.told(value, "A told point that was not asked for")

    def _wrong_count(self, count: int) -> ValueError:
        return ValueError(
            f"ask returned {len(self.arrays)} points, but tell got {count}, or one of them twice. "
            "Tell the whole batch, as a list even if it has one point."
        )


def _same(x: Array, y: Array) -> bool:
    return x.tolist() == y.tolist()


def _at_its_trial(told: Told) -> Told:
    return Told(told.answer._replace(x=None), told.note)


def _gap(a: Answer, b: Answer) -> float:
    """Return the largest relative difference between the values of two answers."""
    u, v = (
        np.r_[as_objective(c.f), as_constraints(c.g, None), as_constraints(c.h, None)]
        for c in (a, b)
    )
    if u.size != v.size or (np.isfinite(u) != np.isfinite(v)).any():
        return math.inf
    u, v = u[np.isfinite(u)], v[np.isfinite(u)]
    return float((np.abs(u - v) / (np.abs(u) + np.abs(v) + 1e-300)).max(initial=0))
