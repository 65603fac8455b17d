"""The attributes that pycma loops read."""

import math

import numpy as np

from pymoo_cmaes_con.core.search import Search
from pymoo_cmaes_con.core.values import Array

from .result import Best


class Attributes:
    """Read-only views of a search, under pycma's names."""

    _search: Search
    _multipliers: Array

    @property
    def countevals(self) -> int:
        """The objective evaluations so far."""
        return self._search.ledger.n_objective

    @property
    def countiter(self) -> int:
        """The batches told so far."""
        return self._search.iterations

    @property
    def mean(self) -> Array:
        """The centre of the sampling distribution."""
        return self._search.distribution()[0].copy()

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable."""
        return self._search.stds

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the sampling distribution, the step size included."""
        factor = self._search.distribution()[1]
        return factor @ factor.T

    @property
    def sigma(self) -> float:
        """The largest standard deviation, in units of CMA_stds."""
        return float((self.stds / np.maximum(self._multipliers, 1e-300)).max())

    @property
    def popsize(self) -> int:
        """The feasible points per selection."""
        return self._search.phase.context.width

    @property
    def best_feasible(self) -> Best:
        """The best feasible point evaluated: x, f, g, h and evals."""
        best = self._search.ledger.best
        if best is None:
            return Best(x=None, f=math.inf, g=None, h=None, evals=None)
        return Best(
            x=best.x.copy(), f=best.f, g=best.g.copy(), h=best.h.copy(), evals=best.objective_number
        )

    best = best_feasible
