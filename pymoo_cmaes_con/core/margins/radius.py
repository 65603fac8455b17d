"""The size of the trust region."""

import math

from numpy.random import Generator

from . import constants as tuned


class Radius:
    """How far the trust region reaches in its shortest direction. A step's length is a share of it.

    Attributes:
        value: The radius, in initial steps.
        widest: The value that it does not grow beyond.
        poor_length: The length of a poor step whose cause is not known yet; else None.
        last_step_was_poor: Whether the last step that was judged was poor, whatever the cause.
        has_lacked_margins: Whether the last step for data has come back without some margins.
        before_the_test: The radius that it has left in order to test a claim; else 0.
    """

    def __init__(self, value: float, is_bounded: bool) -> None:
        self.value = value
        self.widest = tuned.WIDEST_RADIUS if is_bounded else tuned.WIDEST_OPEN_RADIUS
        self.poor_length: float | None = None
        self.last_step_was_poor = False
        self.before_the_test = 0.0
        self.has_lacked_margins = False

    def varied(self, rng: Generator) -> float:
        """Return a radius for a further step of a batch."""
        octaves = rng.uniform(-tuned.BATCH_RADIUS_OCTAVES, tuned.BATCH_RADIUS_OCTAVES)
        return self.value * 2**octaves

    def judge(self, ratio: float, length: float, resolving: float = 0.0) -> None:
        """Hear the `ratio` of a step's real gain to the predicted one.

        A good step, however short, does not take the radius below the `resolving` one.
        """
        self.last_step_was_poor = not ratio >= tuned.POOR_RATIO  # NaN is poor too.
        if ratio > tuned.GOOD_RATIO:
            wanted = self.value * factor_after_a_good_step(ratio, length)
            self.value = min(max(wanted, min(resolving, self.value)), self.widest)
            if length >= tuned.INSIDE:
                self.value = max(self.value, resolving / tuned.RESOLVING_RANGE)
            if length >= tuned.INSIDE and self.before_the_test > self.value:
                # The claim was wrong, and doubling would take a dozen calls to get back.
                self.value = math.sqrt(self.value * self.before_the_test)
                return
        elif self.last_step_was_poor:
            # The data may be at fault, and not the radius. The next proposal finds out which.
            self.poor_length = length
        self.before_the_test = 0.0

    def blame_the_data(self, was_poor: bool) -> None:
        """Hear that a step goes out to gather data, which settles a poor step if there was one."""
        self.poor_length = None
        if was_poor:
            self.value *= tuned.AFTER_A_LACK_OF_DATA

    def shrink_after_a_poor_step(self) -> None:
        """Settle a poor step for which the data were good enough."""
        assert self.poor_length is not None
        factor = tuned.AFTER_A_POOR_STEP * min(1, 2 * self.poor_length)
        self.value *= max(tuned.AFTER_A_SHORT_POOR_STEP, factor)
        self.poor_length = None

    def shrink_after_no_value(self, length: float) -> None:
        """Hear of a step that has violated a margin, and so has no f."""
        factor = max(tuned.ROOM_AFTER_NO_VALUE * length, tuned.FASTEST_SHRINKING)
        self.value *= min(factor, tuned.AFTER_A_FLAG)

    def shrink_after_a_flag(self, worth: float) -> None:
        """Hear of a point that has raised a flag or has failed."""
        self.value *= tuned.AFTER_A_FLAG**worth

    def note_a_gathering_step(self, lacks_margins: bool) -> None:
        """Hear whether a step for data has lacked margins. If both sides do, it was too long."""
        if lacks_margins and self.has_lacked_margins:
            self.value *= tuned.AFTER_MISSING_MARGINS
        self.has_lacked_margins = lacks_margins

    def widen_after_a_jump(self) -> None:
        """Give the real variables room to follow new discrete values."""
        self.value = max(self.value, tuned.RADIUS_AFTER_A_JUMP)

    def demand_better_data(self) -> None:
        """Act as after a poor step: gather data if any are lacking, and else shrink."""
        self.poor_length = 1.0

    def is_far_below(self, resolving: float) -> bool:
        """Whether it is far smaller than the resolving radius."""
        return self.value < resolving / tuned.RESOLVING_RANGE

    def is_far_above(self, resolving: float) -> bool:
        """Whether it is far larger than the resolving radius."""
        return self.value > resolving * tuned.RESOLVING_RANGE

    def is_near(self, resolving: float) -> bool:
        """Whether it is about as large as the resolving radius."""
        return not (self.is_far_below(resolving) or self.is_far_above(resolving))

    @property
    def is_at_the_test(self) -> bool:
        """Whether it has the value at which a claim that there is no gain is tested."""
        return tuned.TEST_RADIUS / tuned.TEST_RANGE < self.value <= tuned.TEST_RADIUS

    def go_to_the_test(self) -> None:
        """Take that value."""
        self.before_the_test = self.value
        self.value = tuned.TEST_RADIUS


def factor_after_a_good_step(ratio: float, length: float) -> float:
    """Return the factor on the radius."""
    room = tuned.ROOM_AFTER_A_GOOD_STEP * length
    if room < 1:
        # The optimum lies well inside, so nearer points will give the better model.
        return max(room, tuned.FASTEST_SHRINKING)
    is_exact = abs(ratio - 1) < tuned.EXACT_WITHIN
    growth = tuned.GROWTH_IF_EXACT if is_exact else tuned.GROWTH
    return max(1, growth * length)
