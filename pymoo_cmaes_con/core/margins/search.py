"""`surrogate="values"`: one search for a feasible point, for H = 0 and for the way down."""

import math
from dataclasses import replace

import numpy as np

from ..phase import Context, Phase
from ..reports import Exhausted, NoneFeasible
from ..settings import MAX_MODELLED
from ..space.feasible_set import spans_a_volume
from ..trial import Outcome, Proposal
from ..warm_start import WarmStart
from . import constants as tuned
from .value_region import ValueRegion


def reads_values(context: Context) -> bool:
    """Whether a local search is to begin with models of values."""
    plain = not (context.wide or context.refining)
    return context.settings.reads_values and plain and 0 < context.box.size <= MAX_MODELLED


class ValueSearch(Phase):
    """Lets a `ValueRegion` choose the points, for as long as that pays.

    It never ends a run, but reports that it is `Exhausted`. A `Descent` goes on from its best
    point: with the checks of an end if the models have settled there, and else with a search from
    signs.

    Attributes:
        out: Its points that are being evaluated.
        is_spent: Whether the models see no more gain, or have broken down.
        blocked: How many of its points have raised flags or have failed.
        period: The calls since progress was last reviewed.
        milestones: The centres at the start and at the last two reviews.
    """

    def __init__(self, context: Context, at: Outcome, known: WarmStart | None) -> None:
        super().__init__(context)
        self.known, radius = known or WarmStart(at.y, at.f), 1.0
        if self.known.factor is not None:
            steps = float((np.linalg.norm(self.known.factor, axis=1) / context.box.step).max())
            radius = min(max(steps, tuned.LEAST_RESUMED_RADIUS), 1)
        self.region = ValueRegion(context, at, radius)
        self.out: list[Proposal] = []
        self.is_spent, self.blocked, self.period = False, 0.0, 0.0
        self.milestones = [at, at, at]
        if self._has_only_flags() or (self._has_data and self.region.is_flagged(at)):
            self._give_way()

    @property
    def wanted(self) -> int:
        return self.context.width

    @property
    def outlook(self) -> float:
        return self.region.outlook

    @property
    def _has_data(self) -> bool:
        return self.region.rows.F.size > self.context.box.size

    def warm_start(self) -> WarmStart | None:
        region, box = self.region, self.context.box
        if (best := region.best) is None:
            return None
        inside = region.rows.take(region.rows.F < math.inf)
        return replace(
            self.known,
            x=best.y,
            f=best.f,
            mean=best.y,
            ruled_out=region.tolerance if self.is_spent and region.has_settled else 0.0,
            factor=np.diag(min(region.radius, 1) * box.step),
            widest=max(self.known.widest, float(inside.F.max(initial=best.f)) - best.f),
            has_volume=self.known.has_volume or spans_a_volume(inside.Y[: 10 * box.size + 50], box),
        )

    def propose(self) -> Proposal:
        region, box = self.region, self.context.box
        proposal: Proposal | None
        try:
            with np.errstate(all="ignore"):
                proposal = None if self.is_spent else region.propose([p.y for p in self.out])
        except (ArithmeticError, RuntimeError, ValueError):  # Values of any size can get here.
            proposal = None
        self.is_spent = proposal is None
        if proposal is None:
            way = region.radius * box.step * self.context.rng.standard_normal(box.size)
            proposal = Proposal(box.fold((region.best or region.at).y + way))
        proposal.source = self
        self.out.append(proposal)
        return proposal

    def learn(self, seen: Outcome) -> None:
        region, worth, size = self.region, self.context.width**-0.5, seen.y.size + 2
        self.out = [proposal for proposal in self.out if proposal is not seen.proposal]
        try:
            with np.errstate(all="ignore"):
                region.learn(seen, worth)
                self.blocked += worth * region.is_flagged(seen)
                self.period += worth
                if self.period > tuned.REVIEW * size:
                    self.period, self.is_spent = 0, self.is_spent or self._crawls()
        except (ArithmeticError, ValueError):
            self.is_spent = True
        if self.is_spent or self.blocked > tuned.BLOCKED * size or self._has_only_flags():
            self._give_way()

    def _crawls(self) -> bool:
        """Whether, since the last review, it has neither got on nor closed in."""
        first, _, last = points = self.milestones
        start, earlier, before, now = self.region.merits([*points, self.region.at])
        self.milestones = [first, last, self.region.at]
        if not self.region.merit.counts_f:
            return not now < 0.9 * before
        got_on = before - now > tuned.GETTING_ON * min(start - now, abs(now))
        closed_in = before - now < tuned.CLOSING_IN * (earlier - before)
        noise = self.context.noise.estimate
        return before - now <= noise.std or not (got_on or closed_in)

    def _has_only_flags(self) -> bool:
        """Whether the values are of no use, because signs are all that is known."""
        readings, context = self.region.readings, self.context
        if context.ledger.n_curved:  # No step lands on the surface, so f must be known beside it.
            return self._has_data and self.region.best is not None and not readings.reads_f_outside
        only_flags = bool(readings.flags.size and readings.flags.all())
        return self._has_data and only_flags and not self.region.is_crossing

    def _give_way(self) -> None:
        region = self.region
        if region.best is None and (region.is_flagged(region.at) or self.context.crossing):
            self.report = NoneFeasible()  # No value leads out of a raised flag.
        else:
            self.report = Exhausted(region.best or region.at, self.warm_start(), region.jumps > 0)
