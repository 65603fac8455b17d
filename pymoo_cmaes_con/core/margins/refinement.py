"""The search on values under noise, where every further call makes the result surer."""

import math

from ..phase import Context
from ..trial import Outcome
from ..warm_start import WarmStart
from . import constants as tuned
from .search import ValueSearch
from .steps.step import ValueStep


class ValueRefinement(ValueSearch):
    """Goes on where a `ValueSearch` would end, for as long as the run lets it.

    Once the models see no gain beyond the noise, most steps gather data round the centre. The
    others aim at the optimum of the models, as far inside noisy constraints as `pass_rate` demands.
    If a flag is in the way, it hands over to the refinement from signs.

    Attributes:
        favoured: The last step to the models' optimum that has proved feasible.
        extra_steps: How many steps it has taken since the models first saw no gain.
    """

    def __init__(self, context: Context, at: Outcome, known: WarmStart | None) -> None:
        self.favoured = at
        self.extra_steps = 0
        super().__init__(context, at, known)

    def learn(self, seen: Outcome) -> None:
        super().learn(seen)
        step = seen.proposal
        if not (isinstance(step, ValueStep) and step.forecast is not None and seen.f < math.inf):
            return
        # A step that is far higher than the favoured one has not been predicted well.
        allowed = tuned.MOST_LEAST_GAIN * self.region.resolution.error
        if seen.f <= self.favoured.f + allowed:
            self.favoured = seen

    def warm_start(self) -> WarmStart | None:
        known = super().warm_start()
        if known is not None:
            known.x = self.favoured.y
            known.f = self.favoured.f
            known.mean = self.favoured.y
            known.ruled_out = 0.0
        return known

    def _step_of_the_region(self) -> ValueStep | None:
        region = self.region
        step = super()._step_of_the_region()
        if step is not None or region.ending.is_at_a_flag:
            return step
        aims = self.extra_steps % tuned.STEPS_PER_AIM == 0
        self.extra_steps += 1
        return region.step_beyond_the_end(aims)

    def _review_the_pace(self, worth: float) -> None:
        """Under noise, slow gains are all that there is."""
