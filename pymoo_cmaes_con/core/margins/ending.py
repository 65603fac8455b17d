"""When a search on values is over: because nothing is left to gain, or because it is too slow."""

import math

import numpy as np

from ..values import Array
from . import constants as tuned
from .models.local_models import LocalModels


class Ending:
    """Keeps the evidence that nothing is left to gain.

    Attributes:
        passed_tests: How often in a row the models have seen no gain, on good data at the test
            radius.
        doubt: Why the last models that saw no gain cannot be believed; empty if they can.
        is_at_a_flag: Whether a flag or a failure may have held those models back.
        is_at_a_kink: Whether they have found one.
        is_resolved: Whether the claim has been accepted at the resolution of inexact outputs.
        gain_left: The gain of the last step that was not worth a call.
        gathered: How many steps have gathered data for such an end.
        stakes: For the last two leading steps, what each was to gain or was off by, whichever is
            more. It is inf for a step that the radius has cut short.
    """

    def __init__(self) -> None:
        self.passed_tests = 0
        self.doubt = "no models have been fitted"
        self.is_at_a_flag = False
        self.is_at_a_kink = False
        self.is_resolved = False
        self.gain_left = 0.0
        self.gathered = 0
        self.stakes = [math.inf]

    @property
    def is_calm(self) -> bool:
        """Whether the claim that there is no gain has passed enough tests."""
        return self.passed_tests >= tuned.CALM or self.is_resolved

    @property
    def outlook(self) -> float:
        """What the last steps suggest that the search can still gain on its centre."""
        return tuned.OUTLOOK * max(self.stakes)

    def note_a_step(self, stake: float) -> None:
        """Hear what was at stake in a leading step."""
        self.stakes = [self.stakes[-1], stake]

    def note_a_gain_in_sight(self) -> None:
        """Hear that the models see a gain, which voids the tests so far."""
        self.passed_tests = 0
        self.is_resolved = False

    def note_no_gain_in_sight(self) -> None:
        """Hear that they see none, on good data, but not yet at the test radius."""
        self.stakes = [0.0]

    def note_a_passed_test(self) -> None:
        """Hear that they see none, on good data at the test radius."""
        self.passed_tests += 1


def tolerance_for(F: Array) -> float:
    """Return the gain that counts as none, given the known values of f; inf stands for no value.

    It is relative to the best value. If that is near 0, the spread of the values takes its place.
    """
    values = F[F < math.inf]
    if not values.size:
        return 0.0
    spread = min(float(np.ptp(values)), 1)
    return tuned.VALUE_TOLERANCE * max(abs(float(values.min())), spread)


def doubt_about(models: LocalModels, tolerance: float, is_on_a_plateau: bool) -> str:
    """Return why models that see no gain cannot be believed; empty if they can."""
    if models.are_at_a_flag:
        return "a flag or a failure is in the way"
    if is_on_a_plateau:
        return "f is flat there"
    if models.have_kinks:
        return "they have found a kink"
    change_of_f = models.outputs.sizes[0]
    if change_of_f > tuned.COARSE * tolerance:
        return "its steps are too long for f"
    return ""


def crawls(merits: Array, counts_f: bool, noise: float) -> bool:
    """Whether a search has neither got on nor closed in since its last review.

    `merits` has those of its centre at the start, at the last two reviews, and now. A gain within
    the `noise` of f counts as none.
    """
    start, earlier, before, now = merits
    if not counts_f:
        return not now < tuned.VIOLATION_LEFT * before
    gain = before - now
    got_on = gain > tuned.GETTING_ON * min(start - now, abs(now))
    closed_in = gain < tuned.CLOSING_IN * (earlier - before)
    return bool(gain <= noise or not (got_on or closed_in))
