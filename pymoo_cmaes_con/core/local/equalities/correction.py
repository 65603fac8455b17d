"""Brings one point of the strategy onto the surface H = 0."""

import math

import numpy as np

from ...space.chart import Chart
from ...trial import Proposal
from ...values import Array
from . import constants as tuned


class Correction:
    """Broyden's steps in the dependent variables, from the chart's prediction.

    Attributes:
        proposal: What the strategy has asked for, in the independent variables.
        u: Those variables, which differ from the proposal's if a repair has moved the point.
        level: The values of H to reach.
        y: The point to evaluate next.
        root: The estimate of the exact point, once there is one.
        error: The distance to it from the last point evaluated, in units.
        tries_an_edge: Whether it goes to another level than the chart's. The chart's inverse may
            be far off in that direction, so only H itself shows the progress.
    """

    def __init__(
        self, proposal: Proposal, chart: Chart, level: Array, shift: Array | None = None
    ) -> None:
        self.proposal, self.u, self.level, self.moved = proposal, proposal.y, level, False
        self.root = chart.predict(self.u)
        self.square = chart.distance(self.u) ** 2
        self.tries_an_edge = shift is not None
        if shift is not None:
            self.root[chart.dependent] += shift
            self.square = 0.01 * chart.length(shift)
        self.y = np.clip(self.root, chart.outer.lower, chart.outer.upper)
        self.inverse = chart.inverse
        self.earlier: tuple[Array, Array] | None = None
        self.calls = self.setbacks = 0
        self.error = math.inf

    @property
    def hopeless(self) -> bool:
        """Whether the steps have stopped closing in."""
        return self.calls >= tuned.MOST_CALLS or self.setbacks > 1

    def learn(self, chart: Chart, y: Array, h: Array) -> None:
        """Take in the values of H at y."""
        d = chart.dependent
        self.calls += 1
        if self.earlier is not None:
            step, change = (y - self.earlier[0])[d], self.inverse @ (h - self.earlier[1])
            dual = step / chart.unit[d] ** 2
            least = tuned.LEAST_RESPONSE_AT_AN_EDGE if self.tries_an_edge else tuned.LEAST_RESPONSE
            if dual @ change > least * (dual @ step) > 0:
                self.inverse = self.inverse + np.outer(step - change, dual @ self.inverse) / (
                    dual @ change
                )
            # Progress is judged by one measure, however much the inverse has changed.
            self.error = chart.length(self.inverse @ (self.earlier[1] - self.level))
        step = self.inverse @ (h - self.level)
        error, self.earlier = chart.length(step), (y, h)
        if not self.tries_an_edge:
            self.setbacks += (error > 0.6 * self.error) + (error > 2 * self.error)
        self.root, self.error = y.copy(), error
        self.root[d] -= step
        self.y = np.clip(self.root, chart.outer.lower, chart.outer.upper)

    def is_exact(self, chart: Chart, best: bool, noise: float) -> bool:
        """Whether the last point is as near to the surface as the length of its step requires."""
        if self.tries_an_edge and self.earlier is not None:
            miss = np.abs(self.earlier[1] - self.level).max()
            if miss > tuned.EDGE_MISS * np.abs(self.level).max():
                return False
        allowed = (tuned.SLACK_IF_BEST if best else tuned.SLACK) * min(self.square, 1)
        rounding = tuned.ROUNDING * (10 + chart.length(self.root[chart.dependent]))
        return self.error <= max(allowed, noise, rounding)
