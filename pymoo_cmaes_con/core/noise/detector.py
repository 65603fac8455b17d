"""When to probe for noise. Each probe costs an exact problem a call or two, so they are rare."""

import math

import numpy as np

from ..phase import Context
from ..reasons import Reasons
from ..trial import Candidate
from ..values import Indices
from .probe import HAIR, Probe

# The first probe follows so many values: noise in f shows at any point, and should before a lucky
# draw meets a target.
_FIRST_PROBE = 8
# Noise in the flags shows only at a wall, where few values gain anything. The next probe follows
# when those that did not have grown by this factor and number. No value counts as this share.
_GROWTH, _PAUSE, _NO_VALUE = 1.5, 24, 0.1
# Noisy flags pass a hair half the time. So a probe gets one more for so many such values, up to a
# most. The last one, at a wall, gets so many more: it stands between a lucky pass and "converged".
_IDLE_PER_HAIR, _MOST_HAIRS, _LAST_HAIRS = 80, 8, 4


class Detector:
    """Follows the outcomes of the search.

    Attributes:
        best: The outcome with the lowest value.
        reference: An early feasible outcome, towards which a probe steps.
        idle: The values that have gained nothing, and all before the first probe.
        contradicted: Whether the best point has since violated a constraint.
    """

    def __init__(self, context: Context, all_discrete: bool) -> None:
        self.context, self.all_discrete = context, all_discrete
        self.best: Candidate | None = None
        self.reference: Candidate | None = None
        self.idle, self.next_probe = 0.0, float(_FIRST_PROBE)
        self.contradicted = self.end_probed = False

    @property
    def is_due(self) -> bool:
        """Whether there is cause for a probe while the search goes on."""
        return (
            self.idle >= self.next_probe or self.contradicted or self.context.ledger.noise.doubted
        )

    def note(self, seen: Candidate) -> None:
        """Take in an outcome."""
        best = self.best
        if best is None:
            if seen.f < math.inf:
                self.best = Candidate(seen.y, f=seen.f)
                self.idle = self.next_probe if self.context.settings.noise else 0
        elif seen.f < math.inf:
            new = Candidate(seen.y, f=seen.f)
            self.best, worse = (new, best) if seen.f < best.f else (best, new)
            self.reference = self.reference or worse
            self.idle += worse is new or self.next_probe == _FIRST_PROBE
        else:
            self.idle += _NO_VALUE
            if seen.y.size and seen.y[0] == best.y[0] and (seen.y == best.y).all():
                self.contradicted |= seen.violated is not None and not seen.violated[-1]

    def probe(self, due: bool, stop: Reasons, at_a_wall: bool, discrete: Indices) -> Probe | None:
        """Return a probe if one is `due`, or if the reasons to `stop` call for one."""
        noise, declared, best = self.context.ledger.noise, self.context.settings.noise, self.best
        ending = bool(stop) and not self.end_probed
        changed, last_look = ending and "noisy" in stop, ending and at_a_wall
        if best is None or not (due or changed or last_look):
            return None
        contradicted, thorough = self.contradicted, self.contradicted or noise.doubted
        self.end_probed |= ending
        self.contradicted = noise.doubted = False
        self.next_probe = _GROWTH * self.idle + _PAUSE
        # If all variables are discrete, no point is paid for twice unless the user says so.
        if not best.y.size or not (declared or (declared is None and not self.all_discrete)):
            return None
        reference = self.reference or best
        hair = HAIR * (reference.y - best.y)
        hair[discrete] = 0
        more = int(self.idle // _IDLE_PER_HAIR) if self.context.ledger.violated[:-1].any() else 0
        hairs = _MOST_HAIRS if thorough else min(1 + _LAST_HAIRS * last_look + more, _MOST_HAIRS)
        suspicious = changed or contradicted or bool(declared)
        probe = Probe(best, hair, reference.f - best.f, hairs, suspicious)
        # The rise may all come from discrete variables, which a hair does not move.
        probe.visible &= np.array_equal(reference.y[discrete], best.y[discrete])
        probe.raised += [0] * contradicted
        return probe
