"""What the table says about where to look for a feasible point."""

import math

import numpy as np
from scipy.special import log_ndtr

from ...ledger.table import Rows
from ...phase import Context
from ...surrogate.constraint_model import ConstraintModel
from ...values import Array
from . import constants as tuned


def nearest_feasible(context: Context, y: Array) -> Array | None:
    """Return the known feasible point that is nearest to y, if there is one."""
    rows = context.evaluations.rows()
    inside = rows.Y[rows.F < math.inf]
    if not inside.size:
        return None
    return np.asarray(inside[(((inside - y) / context.box.step) ** 2).sum(axis=1).argmin()])


def likeliest(context: Context, y: Array) -> Array | None:
    """Return the point near y that models of all flags give the best chance of passing."""
    box, rng, unit = context.box, context.rng, tuned.MODEL_UNIT * context.box.step
    rows = context.evaluations.rows()
    rows = rows.take(np.argsort((((rows.Y - y) / unit) ** 2).sum(axis=1))[: 10 * (y.size + 1)])
    data = max(rows.F.size, 1) / (y.size + 2)
    tether = tuned.TETHER + tuned.EARLY_TETHER / data**2
    sharpness = min(max(data, 1), tuned.SHARPNESS)
    try:
        with np.errstate(all="ignore"):
            models = _models(rows._replace(Y=(rows.Y - y) / unit))
            lower, upper = (box.lower - y) / unit, (box.upper - y) / unit
            best, shape = np.zeros((1, y.size)), (tuned.CANDIDATES, y.size)
            for spread in tuned.SPREADS:
                steps = spread * rng.random((tuned.CANDIDATES, 1)) * rng.standard_normal(shape)
                U = np.clip(best[rng.integers(len(best), size=len(steps))] + steps, lower, upper)
                chances = sum(log_ndtr(-sharpness * model.scores(U)) for model in models)
                chances -= tether * (U * U).sum(axis=1)
                slack = np.minimum([U - lower, upper - U], tuned.MODEL_UNIT)
                chances += tuned.BARRIER * np.log(slack + 0.05).sum(axis=(0, 2))
                best = U[np.argsort(-chances)[:10]]
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
    return y + best[0] * unit if models else None


def _models(rows: Rows) -> list[ConstraintModel]:
    """A point whose constraints have answered counts as not failed."""
    models, flags = [], rows.flags
    flags[:, -1] = rows.failed == 1
    for column in np.argsort(-(flags == 1).sum(axis=0))[: tuned.MOST_MODELS]:
        passed, raised = (rows.Y[flags[:, column] == value] for value in (0, 1))
        if raised.size:
            models.append(ConstraintModel(column, list(passed), raised[0], 0 * raised[0]))
            models[-1].add(raised[1:], True)
            models[-1].fit()
    return models
