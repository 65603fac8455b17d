"""Points that the user's loop has changed in place: repaired, or scribbled on afterwards?"""

import math
import warnings

import numpy as np

from ...core.search.search import Search
from ...core.trial import Answer, Trial
from ...core.values import as_constraints, as_objective

# Values agree if their relative gap is below this, or below this many times their noise.
_SAME, _NOISE = 1e-12, 100


class InPlace:
    """Holds such answers back, and has the first changed point asked for again.

    A repair leaves that point as it is, and it gives the same values again.

    Attributes:
        repairs: Whether changes in place are repairs; None until that has shown.
        held: The answers that wait for the repeat.
        earlier: The answer to a first repeat that did not agree, which may be due to noise.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.repairs: bool | None = None
        self.held: list[Answer] = []
        self.repeat: Trial | None = None
        self.earlier: Answer | None = None

    @property
    def counts(self) -> tuple[int, int]:
        """The points and the objective calls that the answers held back have cost."""
        if not self.held:
            return 0, 0
        points = sum(a.trial is not None and not a.trial.number for a in self.held)
        return points, sum(answer.paid for answer in self.held)

    def sift(self, answers: list[Answer], changed: list[bool]) -> list[Answer]:
        """Return the answers that can be recorded now, and hold back the rest."""
        due: list[Answer] = []
        doubtful: list[Answer] = []
        repeated = None
        for answer, in_place in zip(answers, changed, strict=True):
            if self.repeat is not None and answer.trial is self.repeat:
                moved = answer.x is not None and not np.allclose(answer.x, self.repeat.x, _SAME, 0)
                self.repairs, repeated = False if moved else self._agrees(answer), answer
                due.append(_at_its_trial(answer) if in_place else answer)
            elif in_place and (self.repairs or self.search.space.contains(answer.x)):
                doubtful.append(answer)
            else:  # No repair leaves the box.
                due.append(_at_its_trial(answer) if in_place else answer)
        self.held += doubtful
        if repeated is not None:
            self.repeat, self.earlier = None, repeated
        if self.repairs is not None:
            due += self.release(self.repairs)
            if self.repairs and repeated is not None and as_objective(repeated.f) == math.inf:
                self.repairs = None  # Two failures that agree prove nothing for the future.
        return due

    def ask_repeat(self) -> None:
        """Put out the repeat, if one is due."""
        if self.held and self.repeat is None:
            self.repeat = self.search.ask_at(self.held[0].x)

    def release(self, as_repairs: bool = False) -> list[Answer]:
        """Return all answers that are held back, at their changed points or at those asked."""
        held, self.held, self.repeat, self.earlier = self.held, [], None, None
        return held if as_repairs else list(map(_at_its_trial, held))

    def give_up(self) -> list[Answer]:
        """Return them if the run ends before the repeat has come, and warn."""
        if self.held:
            warnings.warn(
                "Points were changed in place, and the run ended before it could tell a repair "
                "from a scribble. Their values are recorded for the points as they were asked, "
                "which is wrong if you have repaired them. Tell repaired points as new arrays.",
                stacklevel=2,
            )
        return self.release()

    def _agrees(self, answer: Answer) -> bool | None:
        """Return whether the repeat has the values that were held back; None to ask once more."""
        gap = _gap(answer, self.held[0])
        if gap <= _SAME:
            return True
        return None if self.earlier is None else gap < _NOISE * _gap(answer, self.earlier)


def _at_its_trial(answer: Answer) -> Answer:
    return answer._replace(x=None)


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
