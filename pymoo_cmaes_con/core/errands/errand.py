"""One short search on values, through a lens."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..breakdown import Breakdown
from ..ledger.table import Rows
from ..margins import constants as of_margins
from ..margins.region import ValueRegion
from ..noise_estimate import Noise
from ..phase import Context
from ..settings import Tolerances
from ..trial import Outcome, Proposal
from ..values import Array
from .lens import Lens, ThroughALens

_logger = logging.getLogger(__name__)


class Brief(NamedTuple):
    """How an errand begins, and when it is over.

    Attributes:
        start: A point of the table.
        radius: The first radius, in initial steps.
        calls: The most calls that it gets.
        least_gain: The gain that is worth a call, in the units of its objective.
        least_share: The same as a share of that objective. The larger of the two counts.
        stays_apart: Whether it keeps to the basin of its start, although better points are known.
    """

    start: Array
    radius: float
    calls: float
    least_gain: float = 0.0
    least_share: float = 0.0
    stays_apart: bool = False


class _NoTests:
    """What an errand learns about errors is not about the run's f, so the run is not told."""

    @property
    def estimate(self) -> Noise:
        return Noise()

    def report_doubt(self) -> None:
        pass

    def report_roughness(self, std: float) -> None:
        pass


class Errand:
    """Lets a `ValueRegion` work on restated outputs, until it sees no gain or has had its calls.

    Attributes:
        out: Its points that are being evaluated.
        calls: How many outcomes it has learned. In a batch, each counts as less than one.
        sees_no_gain: Whether its models have run out of steps.
        has_broken_down: Whether they could not be fitted.
    """

    def __init__(self, context: Context, lens: Lens, brief: Brief) -> None:
        view = context.evaluations
        # The search on values takes only a small share of the user's tolerance for its least gain.
        factor = 1 / (of_margins.LEAST_GAIN * of_margins.FTOL_SHARE)
        enough = Tolerances(ftol_rel=factor * brief.least_share, ftol_abs=factor * brief.least_gain)
        self.context = replace(
            context,
            settings=replace(context.settings, tolerances=enough),
            evaluations=ThroughALens(view.table, view.moved, view.held, view.surface, lens),
            noise=_NoTests(),
            restart=int(brief.stays_apart),
            patience=1,
            is_an_errand=True,
        )
        self.lens = lens
        self.brief = brief
        self.out: list[Proposal] = []
        self.calls = 0.0
        self.sees_no_gain = False
        self.has_broken_down = False
        rows = self.context.evaluations.rows()
        distances = np.linalg.norm((rows.Y - brief.start) / context.box.step, axis=1)
        with np.errstate(all="ignore"):  # Values of any size can get here.
            at = context.ledger.outcome_of(rows, int(distances.argmin()))
            self.region = ValueRegion(self.context, at, brief.radius)

    @property
    def best(self) -> Outcome | None:
        """Its lowest feasible point, as the lens shows it."""
        return self.region.centre.best

    @property
    def hope(self) -> float:
        """The lowest value that its last steps suggest it can reach; -inf if they do not tell."""
        region = self.region
        if self.best is None:
            return -math.inf
        return self.best.f - max(region.centre.merit_below_best(), 0) - region.ending.outlook

    @property
    def is_over(self) -> bool:
        """Whether it has no further point."""
        return self.sees_no_gain or self.has_broken_down or self.calls >= self.brief.calls

    @property
    def has_settled(self) -> bool:
        """Whether its models see no gain on its best point."""
        return self.sees_no_gain and self.best is not None and self.region.is_at_the_best

    def propose(self) -> Proposal | None:
        """Return its next point, with itself as the source; None if it is over."""
        if self.is_over:
            return None
        try:
            with np.errstate(all="ignore"):
                step = self.region.propose([proposal.y for proposal in self.out])
        except Breakdown as error:
            self._break_down(error)
            return None
        if step is None:
            self.sees_no_gain = True
            return None
        step.source = self
        self.out.append(step)
        return step

    def learn(self, seen: Outcome) -> None:
        """Take in an outcome of the run's own problem, which is in the table already."""
        self.out = [proposal for proposal in self.out if proposal is not seen.proposal]
        # The points of a batch are planned from the same data, so each tells less than one alone.
        worth = (1 + len(self.out)) ** -0.5
        self.calls += worth
        try:
            with np.errstate(all="ignore"):
                shown = self.context.ledger.outcome_of(self.lens.of(Rows.of([seen])), 0)
                self.region.learn(shown._replace(proposal=seen.proposal, x=seen.x), worth)
        except Breakdown as error:
            self._break_down(error)

    def _break_down(self, error: Breakdown) -> None:
        _logger.info("An errand ends, since its models have broken down: %s.", error)
        self.has_broken_down = True
