"""Brings one candidate of the strategy onto the surface H = 0."""

import math

import numpy as np

from ...space.chart import Chart
from ...trial import Candidate
from ...values import Array

_MAX_CALLS = 10
# The error allowed, against the square of the step, both in units. With a fixed one, f would seem
# noisy. A new best point must be far more exact, since all later ones are compared with it.
_SLACK, _SLACK_IF_BEST = 0.4, 5e-3
_ROUNDING = 1e-15


class Correction:
    """Broyden's steps in the dependent variables, from the chart's prediction.

    Attributes:
        candidate: The strategy's candidate, in the independent variables.
        level: The values of H to reach.
        y: The point to evaluate next.
        root: The estimate of the exact point, once there is one.
        error: The distance to it from the last point evaluated, in units.
    """

    def __init__(
        self, candidate: Candidate, chart: Chart, level: Array, shift: Array | None = None
    ) -> None:
        self.candidate, self.level = candidate, level
        self.root = chart.predict(candidate.y)
        self.square = chart.distance(candidate.y) ** 2
        if shift is not None:  # To another level than the chart's.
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
        return self.calls >= _MAX_CALLS or self.setbacks > 1

    def learn(self, chart: Chart, y: Array, h: Array) -> None:
        """Take in the values of H at y."""
        d = chart.dependent
        self.calls += 1
        if self.earlier is not None:
            step, change = (y - self.earlier[0])[d], self.inverse @ (h - self.earlier[1])
            dual = step / chart.unit[d] ** 2
            if dual @ change > 0.05 * (dual @ step) > 0:
                self.inverse = self.inverse + np.outer(step - change, dual @ self.inverse) / (
                    dual @ change
                )
        step = self.inverse @ (h - self.level)
        error, self.earlier = chart.length(step), (y, h)
        self.setbacks += (error > 0.6 * self.error) + (error > 2 * self.error)
        self.root, self.error = y.copy(), error
        self.root[d] -= step
        self.y = np.clip(self.root, chart.outer.lower, chart.outer.upper)

    def is_exact(self, chart: Chart, best: bool, noise: float) -> bool:
        """Whether the last point is as near to the surface as the length of its step requires."""
        allowed = (_SLACK_IF_BEST if best else _SLACK) * min(self.square, 1)
        rounding = _ROUNDING * (10 + chart.length(self.root[chart.dependent]))
        return self.error <= max(allowed, noise, rounding)
