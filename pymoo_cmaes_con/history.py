"""The history of a run, thinned so that its memory and its cost stay bounded."""

import contextlib
import math
import threading
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesdd

from . import blas
from .core.search import summary
from .core.search.search import Search
from .core.strategies.metric import squares
from .core.values import Array
from .storage.logs.table import Table

# Above this many variables, principal axes cost far more than a step of the strategy.
MAX_EXACT_AXES = 100
# The history of a log has this many moments at most, which is enough for a smooth curve.
_MOMENTS_OF_A_LOG = 200
# A log has no step sizes, so the spread of the last 2n points and this many more stands for them.
_EXTRA_RECENT_POINTS = 10
# This keeps a divisor above 0.
_TINY = 1e-300


class Moment(NamedTuple):
    """The state of a run at one time.

    Attributes:
        points: How many points have been evaluated.
        evaluations: How often the objective has been called.
        f: The best feasible value; inf if there is none.
        sigma: The step size, which is the largest standard deviation of a variable.
        axes: The lengths of the distribution's axes, longest first.
        x: The centre of the distribution, or in a log the best point, shape (n,).
        best_x: The result so far, shape (n,). While no point is feasible, it equals `x`.
        relative_sigma: As `sigma`, with each variable in units of its initial step. In a log, the
            unit is the variable's range.
        relative_axes: As `axes`, in those units.
        violations: How many points have violated each of G and H, and last how many have failed.
    """

    points: int
    evaluations: int
    f: float
    sigma: float
    axes: Array
    x: Array
    best_x: Array
    relative_sigma: float
    relative_axes: Array
    violations: Array

    @classmethod
    def of(cls, search: Search, multipliers: Array | float = 1.0) -> "Moment":
        """Return the present one. For `sigma`, each deviation is divided by its multiplier."""
        ledger = search.ledger
        mean, factor = summary.distribution(search)
        stds = np.sqrt(squares(factor))
        relative = factor / summary.initial_steps(search.space, mean)[:, None]
        n_axes = search.space.free.size
        best = search.best
        return cls(
            points=ledger.n_points,
            evaluations=ledger.n_objective,
            f=search.best_f,
            sigma=float((stds / np.maximum(multipliers, _TINY)).max()),
            axes=_axes(factor, n_axes),
            x=mean,
            best_x=mean if best is None else best.x,
            relative_sigma=float(np.sqrt(squares(relative).max())),
            relative_axes=_axes(relative, n_axes),
            violations=ledger.violation_counts(),
        )


def _axes(factor: Array, count: int) -> Array:
    """Return the lengths of a distribution's axes, longest first, shape (count,)."""
    if len(factor) <= MAX_EXACT_AXES and factor.size:
        # The limit holds for the whole process, and other threads may be running user code.
        is_alone = threading.active_count() == 1
        with blas.one_thread() if is_alone else contextlib.nullcontext():
            lengths = dgesdd(factor, compute_uv=0)[1]
    else:
        lengths = _descending(np.sqrt(squares(factor)))
    # A search may move fewer variables than are free, but all moments must have one shape.
    axes = np.zeros(count)
    lengths = lengths[:count]
    axes[: lengths.size] = lengths
    return axes


class History:
    """Keeps at most `size` evenly spaced moments.

    Attributes:
        calls: How often `add` has been called.
        stride: One call in this many is kept. It doubles whenever the moments are too many.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.moments: list[Moment] = []
        self.calls = 0
        self.stride = 1

    def add(self, search: Search, multipliers: Array | float = 1.0) -> None:
        """Keep the present moment, if it is its turn."""
        if self.calls % self.stride == 0:
            self.moments.append(Moment.of(search, multipliers))
            if len(self.moments) > self.size:
                self.moments = self.moments[::2]
                self.stride *= 2
        self.calls += 1


def moments_of(table: Table, tolerance: float) -> list[Moment]:
    """Return moments of a log. The step sizes are the spread of the points just before each."""
    size = len(table.F)
    if not size:
        return []
    X = table.variables
    F, flags = table.judged(tolerance)
    best_f = np.minimum.accumulate(F)
    violations = flags.cumsum(axis=0)
    evaluations = table.has_f.cumsum()
    window = 2 * X.shape[1] + _EXTRA_RECENT_POINTS
    ends = np.unique(np.linspace(1, size, _MOMENTS_OF_A_LOG).astype(int))
    ranges = np.fmax.reduce(X) - np.fmin.reduce(X)
    moments = []
    for end in ends.tolist():
        stds = X[max(end - window, 0) : end].std(axis=0)
        relative_stds = stds / np.where(ranges > 0, ranges, math.inf)
        best_x = X[best_f[:end].argmin()]
        moment = Moment(
            points=end,
            evaluations=int(evaluations[end - 1]),
            f=best_f[end - 1],
            sigma=stds.max(),
            axes=_descending(stds),
            x=best_x,
            best_x=best_x,
            relative_sigma=relative_stds.max(),
            relative_axes=_descending(relative_stds),
            violations=violations[end - 1],
        )
        moments.append(moment)
    return moments


def _descending(values: Array) -> Array:
    return -np.sort(-values)
