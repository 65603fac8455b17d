"""The history of a run, thinned so that its memory and its cost stay bounded."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesdd

from .core.search import summary
from .core.search.search import Search
from .core.strategies.metric import squares
from .core.values import Array
from .storage.logs.table import Table

# Above this many variables, principal axes cost far more than a step of the strategy.
MAX_EXACT_AXES = 100


class Moment(NamedTuple):
    """The state after `points` evaluations. `violations` counts them for G, H and "failed"."""

    points: int
    evaluations: int
    f: float
    sigma: float
    axes: Array
    x: Array
    violations: Array

    @classmethod
    def of(cls, search: Search, multipliers: Array | float = 1.0) -> "Moment":
        """Return the present one. `sigma` is the largest of the stds over `multipliers`."""
        ledger, (mean, factor) = search.ledger, summary.distribution(search)
        stds, axes = np.sqrt(squares(factor)), np.zeros(search.space.free.size)
        exact = mean.size <= MAX_EXACT_AXES and factor.size
        lengths = (dgesdd(factor, compute_uv=0)[1] if exact else -np.sort(-stds))[: axes.size]
        axes[: lengths.size] = lengths
        sigma = float((stds / np.maximum(multipliers, 1e-300)).max())
        counts = ledger.violation_counts()
        return cls(ledger.n_points, ledger.n_objective, search.best_f, sigma, axes, mean, counts)


class History:
    """Keeps at most `size` evenly spaced moments."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.moments: list[Moment] = []
        self.calls, self.stride = 0, 1

    def add(self, search: Search, multipliers: Array | float = 1.0) -> None:
        """Keep the present moment, if it is its turn."""
        if self.calls % self.stride == 0:
            self.moments.append(Moment.of(search, multipliers))
            if len(self.moments) > self.size:
                self.moments, self.stride = self.moments[::2], 2 * self.stride
        self.calls += 1


def moments_of(table: Table, tolerance: float) -> list[Moment]:
    """Return moments of a log. The step sizes are the spread of the points just before each."""
    X, size = table.variables, len(table.F)
    F, flags = table.judged(tolerance)
    best, counts = np.minimum.accumulate(F), flags.cumsum(axis=0)
    paid, moments = table.has_f.cumsum(), []
    for end in np.unique(np.linspace(1, size, 200).astype(int)).tolist() if size else []:
        recent = X[max(end - 2 * X.shape[1] - 10, 0) : end]
        stds, at = recent.std(axis=0), int(best[:end].argmin())
        row = end, int(paid[end - 1]), best[end - 1], stds.max(), -np.sort(-stds), X[at]
        moments.append(Moment(*row, counts[end - 1]))
    return moments
