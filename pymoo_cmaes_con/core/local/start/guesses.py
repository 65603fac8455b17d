"""What the table says about where to look for a feasible point."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from ...breakdown import Breakdown
from ...ledger.table import Rows
from ...phase import Context
from ...surrogate.constraint_model import ConstraintModel
from ...values import Array
from . import constants as tuned


def nearest_feasible(context: Context, y: Array) -> Array | None:
    """Return the known feasible point that is nearest to y, if there is one."""
    rows = context.evaluations.rows()
    feasible = rows.Y[rows.F < math.inf]
    if not feasible.size:
        return None
    squared_distances = (((feasible - y) / context.box.step) ** 2).sum(axis=1)
    return np.asarray(feasible[squared_distances.argmin()])


def likeliest(context: Context, y: Array) -> Array | None:
    """Return the point near y that models of the flags give the best chance of passing them all.

    Return None if no point near y has raised a flag, or if the points defeat a model's fit.
    """
    box = context.box
    unit = tuned.MODEL_UNIT * box.step
    rows = _nearest_steps(context.evaluations.rows(), y, unit)
    points_per_variable = max(rows.F.size, 1) / (y.size + 2)
    # Far points may overflow in the models. That spoils their ranking, but any step in the box
    # is still worth a try.
    with np.errstate(all="ignore"):
        try:
            models = _models(rows)
        except Breakdown:
            return None
        lower = (box.lower - y) / unit
        upper = (box.upper - y) / unit
        step = _best_step(models, lower, upper, points_per_variable, context.rng)
    if not models:
        return None
    return y + step * unit


def _nearest_steps(rows: Rows, y: Array, unit: Array) -> Rows:
    """Return the rows that are nearest to y, with their points as steps from y in this unit."""
    steps = (rows.Y - y) / unit
    order = np.argsort((steps**2).sum(axis=1))
    return rows._replace(Y=steps).take(order[: tuned.MODEL_POINTS * (y.size + 1)])


def _models(rows: Rows) -> list[ConstraintModel]:
    """Return a model, centred on the origin, for each of the flags that were raised most often."""
    flags = rows.flags
    flags[:, -1] = rows.failed == 1  # A point whose constraints have answered has not failed.
    times_raised = (flags == 1).sum(axis=0)
    models = []
    for column in np.argsort(-times_raised)[: tuned.MOST_MODELS]:
        passed = rows.Y[flags[:, column] == 0]
        raised = rows.Y[flags[:, column] == 1]
        if raised.size:
            origin = np.zeros_like(raised[0])
            model = ConstraintModel(column, list(passed), raised[0], origin)
            model.add(raised[1:], violated=True)
            model.fit()
            models.append(model)
    return models


def _best_step(
    models: list[ConstraintModel],
    lower: Array,
    upper: Array,
    points_per_variable: float,
    rng: Generator,
) -> Array:
    """Return the most promising step between the bounds, from a few rounds of random search.

    A step is worth the log of its chance to pass, less costs for its length and for being near a
    bound. The more points the models have, the more they are trusted.
    """
    tether = tuned.TETHER + tuned.EARLY_TETHER / points_per_variable**2
    sharpness = min(max(points_per_variable, 1), tuned.SHARPNESS)
    best = np.zeros((1, lower.size))
    for spread in tuned.SPREADS:
        lengths = spread * rng.random((tuned.CANDIDATES, 1))
        changes = lengths * rng.standard_normal((tuned.CANDIDATES, lower.size))
        parents = best[rng.integers(len(best), size=tuned.CANDIDATES)]
        steps = np.clip(parents + changes, lower, upper)

        worth = sum(log_ndtr(-sharpness * model.scores(steps)) for model in models)
        worth -= tether * (steps * steps).sum(axis=1)
        slack = np.minimum([steps - lower, upper - steps], tuned.MODEL_UNIT)
        worth += tuned.BARRIER * np.log(slack + tuned.BARRIER_OFFSET).sum(axis=(0, 2))
        best = steps[np.argsort(-worth)[: tuned.PARENTS]]
    return np.asarray(best[0])
