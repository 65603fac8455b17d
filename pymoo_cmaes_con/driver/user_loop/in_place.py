"""Points that the user's loop has changed in place: repaired, or scribbled on afterwards?"""

import math
import warnings

import numpy as np

from ...core.search.search import Search
from ...core.trial import Answer, Trial
from ...core.values import Array, as_constraints, as_objective

# Two values, or two points, are the same if their relative gap is below this.
_SAME = 1e-12
# Under noise, values agree if their gap is below this many times that between two repeats.
_NOISE = 100
# This keeps the relative gap between two zeros from being 0 / 0.
_TINY = 1e-300


class InPlace:
    """Holds such answers back, and has the first changed point asked for again.

    A repair leaves that point as it is, and it gives the same values again.

    Attributes:
        repairs: Whether changes in place are repairs; None until that has shown.
        held: The answers that wait for the repeat.
        repeat: The trial at the first changed point, while it is out.
        earlier: The answer to a first repeat that did not agree, which may be due to noise.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.repairs: bool | None = None
        self.held: list[Answer] = []
        self.repeat: Trial | None = None
        self.earlier: Answer | None = None

    @property
    def points(self) -> int:
        """The points that the answers held back have cost, and that the ledger has not counted."""
        trials = [answer.trial for answer in self.held]
        return len([trial for trial in trials if trial is not None and not trial.number])

    @property
    def objective_calls(self) -> int:
        """The objective calls that they have cost."""
        return len([answer for answer in self.held if answer.paid])

    def sift(self, answers: list[Answer], changed: list[bool]) -> list[Answer]:
        """Return the answers that can be recorded now, and hold back the rest.

        `changed` says for each answer whether its array was changed in place.
        """
        due: list[Answer] = []
        doubtful: list[Answer] = []
        repeated = None
        for answer, in_place in zip(answers, changed, strict=True):
            if self.repeat is not None and answer.trial is self.repeat:
                self.repairs = self._shows_repairs(answer, self.repeat)
                repeated = answer
            elif in_place and (self.repairs or self.search.space.contains(answer.x)):
                doubtful.append(answer)  # Only such a point may be repaired: none leaves the box.
                continue
            due.append(_at_its_trial(answer) if in_place else answer)
        self.held += doubtful
        if repeated is not None:
            self.repeat = None
            self.earlier = repeated
        if self.repairs is not None:
            due += self.release(as_repairs=self.repairs)
            if self.repairs and repeated is not None and as_objective(repeated.f) == math.inf:
                self.repairs = None  # Two failures that agree prove nothing for the future.
        return due

    def ask_repeat(self) -> None:
        """Put out the repeat, if one is due."""
        if self.held and self.repeat is None:
            self.repeat = self.search.ask_at(self.held[0].x)

    def release(self, as_repairs: bool = False) -> list[Answer]:
        """Return all answers that are held back, at their changed points or at those asked."""
        held = self.held
        self.held = []
        self.repeat = None
        self.earlier = None
        if as_repairs:
            return held
        return [_at_its_trial(answer) for answer in held]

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

    def _shows_repairs(self, answer: Answer, repeat: Trial) -> bool | None:
        """Return whether the repeat has stayed put and kept its values; None to ask once more."""
        if answer.x is not None and not np.allclose(answer.x, repeat.x, rtol=_SAME, atol=0):
            return False
        gap = _gap(answer, self.held[0])
        if gap <= _SAME:
            return True
        if self.earlier is None:
            return None
        return gap < _NOISE * _gap(answer, self.earlier)


def _at_its_trial(answer: Answer) -> Answer:
    """Return the answer for the point as it was asked."""
    return answer._replace(x=None)


def _gap(a: Answer, b: Answer) -> float:
    """Return the largest relative difference between the values of two answers."""
    u = _values(a)
    v = _values(b)
    finite = np.isfinite(u)
    if not np.array_equal(finite, np.isfinite(v)):
        return math.inf
    u = u[finite]
    v = v[finite]
    gaps = np.abs(u - v) / (np.abs(u) + np.abs(v) + _TINY)
    return float(gaps.max(initial=0))


def _values(answer: Answer) -> Array:
    """Return f, G and H in one array."""
    f = as_objective(answer.f)
    g = as_constraints(answer.g, None)
    h = as_constraints(answer.h, None)
    return np.concatenate([[f], g, h])
