"""Brings one point of the strategy onto the surface H = 0."""

import math

import numpy as np

from ...space.chart import Chart
from ...trial import Proposal
from ...values import Array
from . import constants as tuned


class Correction:
    """Takes Broyden's steps in the dependent variables, beginning at the chart's prediction.

    Attributes:
        proposal: What the strategy has asked for, in the independent variables.
        u: Those variables, which differ from the proposal's if a repair has moved the point.
        moved: Whether a repair has done so.
        level: The values of H to reach, shape (p,) for p equalities.
        square: The squared length of the strategy's step, in units. It sets the error allowed.
        root: The estimate of the exact point, shape (n,). It may lie outside the bounds.
        y: The point to evaluate next, which is the root clipped to the bounds.
        inverse: The chart's inverse Jacobian, as these steps have updated it.
        last: The last point that was evaluated, and its values of H.
        error: The distance from that point to the root, in units.
        setbacks: How often a step has gained too little. One that diverges counts twice.
    """

    least_response = tuned.LEAST_RESPONSE

    def __init__(self, proposal: Proposal, chart: Chart, level: Array) -> None:
        self.proposal = proposal
        self.u = proposal.y
        self.moved = False
        self.level = level
        self.square = chart.distance(self.u) ** 2
        self.root = chart.predict(self.u)
        self.y = np.clip(self.root, chart.outer.lower, chart.outer.upper)
        self.inverse = chart.inverse
        self.last: tuple[Array, Array] | None = None
        self.error = math.inf
        self.calls = 0
        self.setbacks = 0

    @property
    def hopeless(self) -> bool:
        """Whether the steps have stopped closing in."""
        return self.calls >= tuned.MOST_CALLS or self.setbacks > tuned.MOST_SETBACKS

    def learn(self, chart: Chart, y: Array, h: Array) -> None:
        """Take in the values of H at y, and find the next point."""
        self.calls += 1
        error_before = self.error
        if self.last is not None:
            last_y, last_h = self.last
            self._update_inverse(chart, (y - last_y)[chart.dependent], h - last_h)
            # Progress is judged by one measure, however much the inverse has changed.
            error_before = chart.length(self.inverse @ (last_h - self.level))
        self.last = (y, h)

        step = self.inverse @ (h - self.level)
        self.error = chart.length(step)
        self._count_setbacks(error_before)
        self.root = y.copy()
        self.root[chart.dependent] -= step
        self.y = np.clip(self.root, chart.outer.lower, chart.outer.upper)

    def is_exact(self, chart: Chart, best: bool, noise: float) -> bool:
        """Whether the last point is as near to the surface as the length of its step requires.

        `best` says that it would be the new best point. `noise` is an error that is always allowed.
        """
        slack = tuned.SLACK_IF_BEST if best else tuned.SLACK
        allowed = slack * min(self.square, 1)
        size = chart.length(self.root[chart.dependent])
        rounding = tuned.ROUNDING * (tuned.ROUNDING_OFFSET + size)
        return self.error <= max(allowed, noise, rounding)

    def _update_inverse(self, chart: Chart, step: Array, change_of_h: Array) -> None:
        """Make Broyden's update for a step of the dependent variables, measured in their units."""
        dual = step / chart.unit[chart.dependent] ** 2
        explaining_step = self.inverse @ change_of_h
        response = dual @ explaining_step
        if response > self.least_response * (dual @ step) > 0:
            update = np.outer(step - explaining_step, dual @ self.inverse) / response
            self.inverse = self.inverse + update

    def _count_setbacks(self, error_before: float) -> None:
        if self.error > tuned.SLOW * error_before:
            self.setbacks += 1
        if self.error > tuned.DIVERGING * error_before:
            self.setbacks += 1


class EdgeCorrection(Correction):
    """Goes to another level of H than the chart's, at an edge of the tolerance.

    The chart's inverse may be far off in that direction. So it learns from much weaker responses,
    and only H itself shows the progress. `shift` is the step of the dependent variables that the
    chart expects to lead there.
    """

    least_response = tuned.LEAST_RESPONSE_AT_AN_EDGE

    def __init__(self, proposal: Proposal, chart: Chart, level: Array, shift: Array) -> None:
        super().__init__(proposal, chart, level)
        self.square = tuned.EDGE_SQUARE * chart.length(shift)
        self.root[chart.dependent] += shift
        self.y = np.clip(self.root, chart.outer.lower, chart.outer.upper)

    def is_exact(self, chart: Chart, best: bool, noise: float) -> bool:
        if self.last is not None:
            _, h = self.last
            miss = np.abs(h - self.level).max()
            if miss > tuned.EDGE_MISS * np.abs(self.level).max():
                return False
        return super().is_exact(chart, best, noise)

    def _count_setbacks(self, error_before: float) -> None:
        """Count none, because the errors are measured by an inverse that is not to be trusted."""
