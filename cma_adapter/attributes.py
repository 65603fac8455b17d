"""The attributes that pycma loops read."""

import math
import sys
from types import SimpleNamespace
from typing import Any

import numpy as np
from cma import ConstrainedFitnessAL

from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.search.search import Search
from pymoo_cmaes_con.core.values import Array, as_floats
from pymoo_cmaes_con.driver.driver import Driver

from .result import Best

# This keeps `sigma` from dividing by 0, which CMA_stds may be for a fixed variable.
_TINY = 1e-300

_ANEW = "begin a new CMAEvolutionStrategy, and give it the old points with feed_for_resume"
_INTERNAL = "read mean, stds, sigma or covariance; the strategy adapts them by itself"
# What pycma's class has and this one has not, and what to do instead.
_INSTEAD = {
    **dict.fromkeys(("initialize", "reset_options", "set_popsize"), _ANEW),
    **dict.fromkeys(("ask_geno", "get_mirror", "get_selective_mirrors"), "use ask or inject"),
    **dict.fromkeys(("all_stoppings", "all_best"), "read result.runs, stop() and best"),
    **dict.fromkeys(("pop", "pop_sorted", "ary", "archive"), "set the option log"),
    **dict.fromkeys(("gp", "boundary_handler", "repair_genotype"), "use the points as they are"),
    **dict.fromkeys(
        (
            "sp", "sm", "pc", "sigma_vec", "adapt_sigma", "mean_old", "get_new_mean",
            "isotropic_mean_shift", "manage_plateaus", "alleviate_conditioning",
            "alleviate_conditioning_in_coordinates", "random_rescale_to_mahalanobis",
            "limit_integer_relative_deltas",
        ),
        _INTERNAL,
    ),
}  # fmt: skip


class Attributes:
    """Read-only views of a search, under pycma's names. `CMAEvolutionStrategy` inherits them."""

    _search: Search
    _driver: Driver
    _rules: Any
    _multipliers: Array
    _last_values: list[Any]

    def __getattr__(self, name: str) -> Any:
        hint = f" It is pycma's own; {_INSTEAD[name]}." if name in _INSTEAD else ""
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}.{hint}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "more_to_write":
            # A ConstrainedFitnessAL sets it with `+=` in each update. That is the only sign that a
            # loop tells penalised values, which mislead the search.
            writer = sys._getframe(1).f_locals.get("self")
            if isinstance(writer, ConstrainedFitnessAL) and not self._rules.given:
                self._search.notes.diagnoses["penalised"] = writer.count_calls
            return
        if isinstance(vars(Attributes).get(name), property):
            raise AttributeError(
                f"es.{name} cannot be set. Use inject to have a point tried, or {_ANEW}."
            )
        super().__setattr__(name, value)

    def initialize(self) -> None:
        """Refuse, since a run cannot be wound back."""
        self.__getattr__("initialize")

    @property
    def countevals(self) -> int:
        """The objective evaluations so far."""
        return self._driver.limits.objective_calls_used

    @property
    def countiter(self) -> int:
        """The batches told so far."""
        return self._search.notes.iterations

    @property
    def mean(self) -> Array:
        """The centre of the sampling distribution."""
        centre, _ = summary.distribution(self._search)
        return centre.copy()

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable."""
        return summary.stds(self._search)

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the sampling distribution, the step size included."""
        _, factor = summary.distribution(self._search)
        return factor @ factor.T

    @property
    def sigma(self) -> float:
        """The largest standard deviation, in units of CMA_stds."""
        return float((self.stds / np.maximum(self._multipliers, _TINY)).max())

    @property
    def popsize(self) -> int:
        """The points in a batch; between `ask` and `tell`, those that are out."""
        ask_tell = self._driver.ask_tell
        out = len(self._driver.recorder.given)
        if out and not (ask_tell.partial or ask_tell.resampled):
            return out
        return self._search.width

    @property
    def C(self) -> Array:
        """The covariance matrix without the step size."""
        variance = self.sigma**2
        if variance == 0:
            return self.covariance
        return self.covariance / variance

    @property
    def D(self) -> Array:
        """The square roots of the eigenvalues of `C`, in rising order."""
        return np.sqrt(np.maximum(np.linalg.eigvalsh(self.C), 0))

    @property
    def B(self) -> Array:
        """The eigenvectors of `C`, as columns."""
        _, vectors = np.linalg.eigh(self.C)
        return vectors.astype(float)

    @property
    def condition_number(self) -> float:
        """The condition of the covariance matrix, in the directions that are free."""
        _, factor = summary.distribution(self._search)
        return float(np.linalg.cond(factor)) ** 2

    @property
    def fit(self) -> SimpleNamespace:
        """The values of the last batch: sorted in `fit`, and their order in `idx`."""
        values = as_floats([np.ravel(f)[0] for f in self._last_values], "The values")
        order = np.argsort(values)
        return SimpleNamespace(fit=values[order].tolist(), fvals=values[order].tolist(), idx=order)

    @property
    def more_to_write(self) -> list[Any]:
        """Where pycma's helpers leave data for its files. There are none, so nothing is kept."""
        return []

    def mahalanobis_norm(self, dx: Array) -> float:
        """Return the length of a step in standard deviations."""
        _, factor = summary.distribution(self._search)
        standardised = np.linalg.lstsq(factor, dx, rcond=None)[0]
        return float(np.linalg.norm(standardised))

    def to_phenotype(self, x: Array, *args: Any, **kwargs: Any) -> Array:
        """Return x, since no transformation lies between the strategy and your functions."""
        return np.array(x, dtype=float)

    @property
    def best_feasible(self) -> Best:
        """The best feasible point evaluated: x, f, g, h and evals."""
        best = self._search.best
        if best is None:
            return Best(self.countevals, x=None, f=math.inf, g=None, h=None, evals=None)
        return Best(
            self.countevals,
            x=best.x.copy(),
            f=best.f,
            g=best.g.copy(),
            h=best.h.copy(),
            evals=best.objective_number,
        )

    best = best_feasible
