"""What the outcome of a leading step says about the models that have planned it."""

import math

import numpy as np

from ..values import Array
from . import constants as tuned
from .situation import Situation
from .steps.step import Forecast


def judge(now: Situation, forecast: Forecast, values: Array) -> None:
    """Compare the values of f, G and H with the forecast, and adapt the caution and the radius."""
    merit = now.merit
    violations = merit.violations(values)
    was_foreseen = merit.violations(forecast.values).any()
    now.caution.adapt(was_surprised=bool(violations.any() and not was_foreseen))

    before, expected, found = merit.of(np.array([forecast.centre, forecast.values, values]))
    if merit.counts_f and forecast.length < tuned.INSIDE:
        now.ending.note_a_step(max(before - expected, abs(expected - found)))
    else:
        now.ending.note_a_step(math.inf)

    more_missing = now.missing_beyond_the_centre(values)
    if more_missing < 0:
        return  # A further stage has run, and its violations are no fault of the step.
    if found == math.inf or more_missing > 0:
        merit.misses = merit.misses + violations
        now.radius.shrink_after_no_value(forecast.length)
        return
    merit.misses = np.zeros_like(violations)
    ratio = gain_ratio(before - found, before - expected, now.resolution.error)
    if ratio >= tuned.POOR_RATIO > gain_ratio(before - found, before - expected, error=0):
        now.resolution.is_in_question = True
    now.radius.judge(ratio, forecast.length, now.resolution.radius)


def gain_ratio(real: float, predicted: float, error: float) -> float:
    """Return the real gain over the predicted one. It is near 1 if both are within the error."""
    slack = tuned.RATIO_SLACK * error
    return float(np.divide(real + slack, max(predicted, 0) + slack))
