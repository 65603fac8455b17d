"""`surrogate="values"`: one phase that finds a feasible point, meets H = 0 and goes downhill."""

import logging
import math
from dataclasses import replace

import numpy as np

from ..breakdown import Breakdown
from ..phase import Context, Phase
from ..reasons import Reasons
from ..reports import Exhausted, NoneFeasible
from ..space.feasible_set import spans_a_volume
from ..trial import Outcome, Proposal
from ..warm_start import WarmStart
from . import constants as tuned
from .ending import crawls
from .region import ValueRegion
from .steps.step import ValueStep

_logger = logging.getLogger(__name__)

# The first feasible points, this many for each of n + 5, are enough to show a volume.
_ROWS_FOR_A_VOLUME = 10


def reads_values(context: Context) -> bool:
    """Whether a local search is to begin with models of values."""
    if context.wide:
        return False
    return context.settings.reads_values and context.box.size > 0


class ValueSearch(Phase):
    """Lets a `ValueRegion` choose the points, for as long as that pays.

    It never ends a run, but reports that it is `Exhausted`. A `Descent` then goes on from its best
    point. If the models have settled there, the descent only makes the checks of an end. Otherwise
    it searches from signs.

    Attributes:
        known: What an earlier search has handed to this one.
        out: Its points that are being evaluated.
        spent: Why the region is asked for no more points; empty until then.
        sees_no_gain: Whether that is because it has run out of steps.
        blocked: How many of its points have raised flags or have failed.
        period: The calls since its pace was last reviewed.
        milestones: The centres at the start and at the last two reviews.
    """

    def __init__(self, context: Context, at: Outcome, known: WarmStart | None) -> None:
        super().__init__(context)
        self.known = known or WarmStart(at.y, at.f)
        self.region = ValueRegion(context, at, self._first_radius())
        self.out: list[Proposal] = []
        self.spent = ""
        self.sees_no_gain = False
        self.blocked = 0.0
        self.period = 0.0
        self.milestones = [at, at, at]
        reason = self._why_values_are_useless()
        if not reason and self._has_data and self.region.flags.are_raised_at(at):
            reason = "its first point raises a flag"
        if reason:
            self._give_way(reason)

    @property
    def wanted(self) -> int:
        return self.context.width

    @property
    def allows_for_errors(self) -> bool:
        return self.region.resolution.is_enabled

    @property
    def best(self) -> Outcome | None:
        """Its lowest feasible point, if it has one."""
        return self.region.centre.best

    @property
    def outlook(self) -> float:
        return float(max(self.region.centre.merit_below_best(), 0) + self.region.ending.outlook)

    def propose(self) -> Proposal:
        proposal = None if self.spent else self._next_step()
        if proposal is None:
            # A phase must always give a point. The hand-over follows when an outcome comes back.
            proposal = self._random_step()
        proposal.source = self
        self.out.append(proposal)
        return proposal

    def learn(self, seen: Outcome) -> None:
        self.out = [proposal for proposal in self.out if proposal is not seen.proposal]
        # The points of a batch are planned from the same data, so each tells less than one alone.
        worth = self.context.width**-0.5
        try:
            with np.errstate(all="ignore"):  # Values of any size can get here.
                self.region.learn(seen, worth)
                if self.region.flags.are_raised_at(seen):
                    self.blocked += worth
                self._review_the_pace(worth)
        except Breakdown as error:
            self.spent = f"its models have broken down: {error}"
        merit = self.region.merit
        if merit.has_weights and not merit.counts_f:
            self.context.ledger.shortfall.weights = merit.weights
        reason = self.spent or self._why_flags_rule() or self._why_values_are_useless()
        if reason:
            self._give_way(reason)

    def warm_start(self) -> WarmStart | None:
        region = self.region
        box = self.context.box
        best = self.best
        if best is None:
            return None
        inside = region.rows.take(region.rows.F < math.inf)
        spread = float(inside.F.max(initial=best.f)) - best.f
        first_points = inside.Y[: _ROWS_FOR_A_VOLUME * (box.size + 5)]
        return replace(
            self.known,
            x=best.y,
            f=best.f,
            mean=best.y,
            ruled_out=region.tolerance if self.spent and region.has_settled else 0.0,
            limited_by=self._limit(),
            factor=np.diag(min(region.radius.value, 1) * box.step),
            widest=max(self.known.widest, spread),
            has_volume=self.known.has_volume or spans_a_volume(first_points, box),
        )

    def _limit(self) -> Reasons:
        """Return the reasons of an end at the resolution of the outputs; empty for any other."""
        resolution = self.region.resolution
        if not self.region.ending.is_resolved:
            return {}
        if resolution.wanted >= resolution.error:
            return {"tolfun": resolution.wanted / tuned.FTOL_SHARE}
        output = resolution.limiting_output
        cause = "digits" if resolution.errors.may_be_rounding(output) else "roughness"
        return {"resolution": resolution.error, cause: output}

    def _first_radius(self) -> float:
        """Return the longest step of the earlier search, or one initial step."""
        if self.known.factor is None:
            return 1.0
        steps = np.linalg.norm(self.known.factor, axis=1) / self.context.box.step
        return min(max(float(steps.max()), tuned.LEAST_RESUMED_RADIUS), 1)

    def _next_step(self) -> Proposal | None:
        """Return the region's next step. If it has none, it is `spent`."""
        try:
            with np.errstate(all="ignore"):  # Values of any size can get here.
                step = self._step_of_the_region()
        except Breakdown as error:
            self.spent = f"its models have broken down: {error}"
            return None
        if step is None:
            self.sees_no_gain = True
            self.spent = self._why_there_is_no_step()
        return step

    def _why_there_is_no_step(self) -> str:
        region = self.region
        if region.flags.are_raised_at(region.centre.at):
            return "its centre raises a flag"
        if region.has_settled:
            return "its models see no more gain"
        return f"its models see no more gain, but {region.ending.doubt or 'it has not settled'}"

    def _step_of_the_region(self) -> ValueStep | None:
        return self.region.propose([proposal.y for proposal in self.out])

    def _random_step(self) -> Proposal:
        box = self.context.box
        start = self.best or self.region.centre.at
        step = self.region.radius.value * box.step * self.context.rng.standard_normal(box.size)
        return Proposal(box.fold(start.y + step))

    def _review_the_pace(self, worth: float) -> None:
        self.period += worth
        if self.period <= tuned.REVIEW * (self.context.box.size + 2):
            return
        self.period = 0
        if self.spent:
            return
        centre = self.region.centre
        merits = centre.merits([*self.milestones, centre.at])
        first, _, last = self.milestones
        self.milestones = [first, last, centre.at]
        if crawls(merits, self.region.merit.counts_f, self.context.noise.estimate.std):
            self.spent = "it has neither got on nor closed in"

    @property
    def _has_data(self) -> bool:
        """Whether there are enough rows to tell what the simulator's numbers are worth."""
        return self.region.rows.F.size > self.context.box.size

    def _why_flags_rule(self) -> str:
        has_active_margins = self.region.merit.multipliers.any()
        most = tuned.BLOCKED_BESIDE_MARGINS if has_active_margins else tuned.BLOCKED
        if self.blocked > most * (self.context.box.size + 2):
            return "many of its points have raised flags or have failed"
        return ""

    def _why_values_are_useless(self) -> str:
        readings = self.region.readings
        if not self._has_data:
            return ""
        if self.context.ledger.n_curved:
            # No step lands exactly on the surface H = 0, so f must be known beside it.
            lacks_f = self.best is not None and not readings.reads_f_outside
            return "f is known only where the equalities hold" if lacks_f else ""
        if readings.flags.size and readings.flags.all() and not self.region.flags.is_crossing:
            return "all constraints say only pass or fail"
        return ""

    def _give_way(self, reason: str) -> None:
        region = self.region
        at = region.centre.at
        _logger.info(
            "The search on values hands over after %d points, since %s.",
            self.context.ledger.n_points,
            reason,
        )
        if self.best is None and (region.flags.are_raised_at(at) or self.context.crossing):
            self.report = NoneFeasible()  # No value leads out of a raised flag.
        else:
            is_stuck = self.best is None and self.sees_no_gain
            self.report = Exhausted(self.best or at, self.warm_start(), region.jumps > 0, is_stuck)
