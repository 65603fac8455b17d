"""Chooses the Gaussian process of each output by its evidence, which is the marginal likelihood.

The evidence sizes the curvature, the remainder and the error. So a linear output is exact after
n + 1 points, and a rough one gets a model that passes between its values.
"""

import math
from typing import NamedTuple

import numpy as np

from ...breakdown import Breakdown
from ...values import Array, Bits
from .. import constants as tuned
from .gaussian_process import GaussianProcess, Prior, covariances_of


class Belief(NamedTuple):
    """What is known so far about the errors of k outputs. Each array has shape (k,).

    Attributes:
        expected: The standard deviation of each error; 0 if the output has seemed exact.
        floors: What it is at least, by the digits of the output; else 0.
        ceilings: What it is at most, by a test; else inf.
        negligible: An error below this is only the rounding of floating-point numbers.
        scepticism: The log evidence that overturns the belief.
    """

    expected: Array
    floors: Array
    ceilings: Array
    negligible: Array
    scepticism: Array

    def take(self, which: list[int]) -> "Belief":
        """Return the belief about some of the outputs."""
        return Belief(*(column[which] for column in self))

    def costs(self, errors: Array) -> Array:
        """Return the log evidence that errors of these sizes must make up for, shape (..., k)."""
        is_exact = errors <= self.negligible
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.log(errors / self.expected) / tuned.ERROR_SPREAD
        # However wrong the belief is, so much evidence overturns it.
        costs = np.fmin(distance**2 / 2, self.scepticism)
        costs = np.where(is_exact & (self.expected == 0), 0, costs)
        is_ruled_out = (errors < self.floors / tuned.ERROR_GRID) | (errors > self.ceilings)
        return np.where(is_ruled_out, _RULED_OUT, costs)


class Fit(NamedTuple):
    """The model of one output.

    Attributes:
        process: The process that has fitted it, perhaps together with others.
        place: Its place among those outputs.
        shows_its_error: Whether the data leave no doubt that it has the process's error, or none.
    """

    process: GaussianProcess
    place: int
    shows_its_error: bool = False

    @property
    def error(self) -> float:
        """The standard deviation of the error of its values."""
        return self.process.measured_error(self.place)


# A cost that no evidence makes up for. It is finite, so that some process is always chosen.
_RULED_OUT = 1e6


def groups_of(is_usable: Bits, least_rows: int) -> list[list[int]]:
    """Group the columns that are usable in the same rows, since they can share one `fit`.

    Columns with fewer than `least_rows` usable rows are left out.
    """
    groups: dict[bytes, list[int]] = {}
    for j in np.flatnonzero(is_usable.sum(axis=0) >= least_rows).tolist():
        groups.setdefault(is_usable[:, j].tobytes(), []).append(j)
    return list(groups.values())


def fit(
    U: Array, V: Array, radius: float, matters_from: Array, belief: Belief | None = None
) -> list[Fit]:
    """Return the model of each column of V, shape (r, k), after the steps U, shape (r, n).

    All outputs share the search for their priors. Without a `belief`, they are taken for exact.

    Most outputs depend on few of the variables. So each is then fitted once more, with the
    variables weighted by the effects that the first fit shows, unless its change within the unit
    ball is below `matters_from`.
    """
    n = U.shape[1]
    fits = _shared_fits(U, V, radius, belief)

    # The further an output is from linear, the more it has to gain from a fit of its own.
    changes = np.array([each.process.scales[each.place] for each in fits]) * math.sqrt(n)
    nonlinearities = np.array([each.process.prior.nonlinearity for each in fits])
    needs = np.where(changes > matters_from, nonlinearities, 0)
    distance = np.median(np.linalg.norm(U, axis=1))
    for j in np.argsort(-needs, kind="stable")[: tuned.MOST_REFITS]:
        if needs[j] > tuned.LINEAR * radius**2:
            fits[j] = _with_relevances(fits[j], U, V[:, [j]], distance)
    return fits


def _shared_fits(U: Array, V: Array, radius: float, belief: Belief | None) -> list[Fit]:
    """Return for each output the best of the processes that weigh all variables alike."""
    covariances = covariances_of(U, U)
    equal = np.ones(U.shape[1])

    def fitted(priors: list[Prior], error: float) -> list[GaussianProcess]:
        return [
            GaussianProcess(U, V, prior._replace(error=error), equal, covariances)
            for prior in priors
        ]

    first, others = _priors(radius)
    exact = fitted(first + others, 0.0)
    if belief is None:
        return [Fit(exact[i], j) for j, i in enumerate(_best(_costs(exact)))]

    # Trying every error with every prior would take too long. A few priors show which errors fit.
    # A small error hides in a large remainder, so the curvatures that fit are also tried without.
    curvatures = sorted({i % len(first) for i in _best(_costs(exact))})
    few = first + [others[i] for i in curvatures]
    inexact = [process for error in tuned.ERRORS for process in fitted(few, error)]
    costs = _costs(inexact, belief)
    promising = costs.min(axis=0) < _costs(exact, belief).min(axis=0) + tuned.PROMISING
    for error in sorted({inexact[i].prior.error for i in costs.argmin(axis=0)[promising]}):
        inexact += fitted(others, error)

    processes = exact + inexact
    shows = _show_their_errors(exact, inexact, belief)
    chosen = _best(_costs(processes, belief))
    return [Fit(processes[i], j, bool(shows[j])) for j, i in enumerate(chosen)]


def _costs(processes: list[GaussianProcess], belief: Belief | None = None) -> Array:
    """Return the negative log evidence of each process for each output, shape (processes, k)."""
    costs = np.array([process.costs for process in processes])
    if belief is None:
        return costs
    errors = np.nan_to_num([process.errors for process in processes])
    # A kink can mimic errors, so it needs more proof wherever those are likely.
    has_a_kink = np.array([[process.has_a_kink] for process in processes])
    errors_are_likely = (errors > 0) | (belief.scepticism < tuned.EVIDENCE_FOR_AN_ERROR)
    of_kinks = np.where(has_a_kink & errors_are_likely, tuned.KINK_COST_BESIDE_AN_ERROR, 0)
    return np.asarray(costs + belief.costs(errors) + of_kinks)


def _best(costs: Array) -> list[int]:
    if not (costs.min(axis=0) < np.inf).all():
        raise Breakdown("no prior fits the values")
    return list(costs.argmin(axis=0).tolist())


def _show_their_errors(
    exact: list[GaussianProcess], inexact: list[GaussianProcess], belief: Belief
) -> Bits:
    """Return for which outputs the data decide between no error and the one that fits.

    Points that are far apart fit any small error equally well, and so must not change the belief.
    """
    as_exact = _costs(exact).min(axis=0)
    as_inexact = _costs(inexact, belief).min(axis=0)
    decides_for = as_inexact < as_exact
    decides_against = as_exact + tuned.EVIDENCE_FOR_AN_ERROR < as_inexact + tuned.PROMISING
    return np.asarray(decides_for | decides_against)


def _with_relevances(first: Fit, U: Array, v: Array, distance: float) -> Fit:
    """Fit one output with weighted variables, and return the fit that has the better evidence."""
    process = first.process
    g, H = process.quadratic(first.place)
    effects = np.hypot(g, distance * np.linalg.norm(H, axis=1))
    relevance = _normalised(_normalised(effects) + tuned.LEAST_RELEVANCE)
    W = U * relevance
    own = GaussianProcess(W, v, process.prior, relevance, covariances_of(W, W))
    if own.costs[0] < process.costs[first.place]:
        return Fit(own, 0, first.shows_its_error)
    return first


def _normalised(v: Array) -> Array:
    """Return v with a mean square of 1."""
    return np.asarray(v / np.sqrt((v * v).mean() + 1e-300))


def _priors(radius: float) -> tuple[list[Prior], list[Prior]]:
    """Return the priors among which the evidence chooses: each curvature with each remainder.

    The first list has each curvature with a large cubic remainder, which fits most outputs fairly
    well. The second has the curvatures in the same order with each other remainder, the least
    first.
    """
    curvatures = _per_radius(tuned.CURVATURES, radius)
    cubics = _per_radius(tuned.CUBICS, radius)
    slight, usual, large, per_radius = [(cubic, 0.0, cost) for cubic, cost in cubics]
    kinked = (usual[0], tuned.KINK_SIZE, tuned.KINK_COST)

    def with_each_curvature(remainders: list[tuple[float, float, float]]) -> list[Prior]:
        return [
            Prior(np.array([1, curvature**2, (curvature * cubic) ** 2, kink**2]), cost + further)
            for cubic, kink, further in remainders
            for curvature, cost in curvatures
        ]

    return with_each_curvature([large]), with_each_curvature([slight, usual, per_radius, kinked])


def _per_radius(choices: tuple[tuple[float, float], ...], radius: float) -> list[list[float]]:
    """Return pairs of a size and its cost. All but the last size were given per initial step."""
    rows = np.array(choices)
    rows[:-1, 0] *= radius
    return list(rows.tolist())
