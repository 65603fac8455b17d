"""The step that the models favour, and how far it backs off from the constraints."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...surrogate.lattice_steps import LatticeSteps
from ...values import Array
from .. import constants as tuned
from ..models.local_models import LocalModels
from ..models.quadratics import stacked
from .frame import Frame
from .merit import Merit
from .subproblem import Subproblem


class Caution:
    """How many standard deviations of their models the steps stay inside the constraints."""

    def __init__(self) -> None:
        self.deviations = 1.0

    def adapt(self, was_surprised: bool) -> None:
        """Hear whether a step has violated a constraint although the models said it would not."""
        self.deviations *= tuned.CAUTION_FACTOR if was_surprised else 1 / tuned.CAUTION_FACTOR
        self.deviations = min(max(self.deviations, 1), tuned.MOST_CAUTION)

    def varied(self, rng: Generator) -> float:
        """Return the deviations for a further step of a batch."""
        return float(self.deviations * tuned.BATCH_CAUTION_FACTOR ** rng.uniform(-1, 1))


class Planner(NamedTuple):
    """Plans steps in one frame, on one set of models."""

    frame: Frame
    models: LocalModels
    merit: Merit

    def subproblem(self) -> Subproblem:
        """Return the problem on the models as they are tilted now.

        Its limits are the merit's inequalities, then the models of signs, and then the planes.
        """
        merit = self.merit
        modelled = self.models.limits(merit.columns, merit.sides, merit.allowed)
        limits = stacked(modelled, self.frame.planes)
        return Subproblem(
            self.models.outputs.take([0]),
            limits,
            self.frame.lower,
            self.frame.upper,
            self.frame.gates,
        )

    def for_all_limits(self, of_values: Array, of_signs: Array) -> Array:
        """Return backoffs for the limits of the `subproblem`. The exact planes get none."""
        return np.r_[of_values, of_signs, np.zeros(self.frame.planes.c.size)]

    def plan(self, caution: float, clearance: Array, rng: Generator, adapts_merit: bool) -> Array:
        """Return the best step that stays `caution` standard deviations inside the constraints.

        It stays further inside by the `clearance` of each output, whatever that costs.
        """
        merit = self.merit
        # A first guess on the quadratics shows where the models' remainders and errors matter.
        problem = self.subproblem()
        guess, is_feasible = problem.solve(np.zeros(self.frame.y.size), tuned.ROUGH_ACCURACY)
        multipliers = problem.multipliers(guess)[: merit.columns.size]
        of_outputs, of_signs = self.models.aim_at(guess)

        problem = self.subproblem()
        wanted = of_outputs[merit.columns]
        if not merit.counts_f:
            wanted = self._well_inside(wanted, problem)
        elif is_feasible:
            wanted = self._affordable(wanted, problem, guess, multipliers)
        firm = clearance[merit.columns]
        if not merit.counts_f:
            gates = list(self.frame.gates)
            firm[gates] += tuned.GATE_CLEARANCE * problem.limits.sizes[gates]
        backoff = self._with_floors(caution * wanted + firm, problem)
        backoffs = self.for_all_limits(backoff, tuned.SIGN_BACKOFF * of_signs)
        problem = problem._replace(limits=problem.limits.plus(backoffs))
        u, _ = problem.solve(guess)

        if adapts_merit and merit.counts_f:
            merit.follow_a_plan(multipliers, is_feasible, self.models.outputs.sizes)
        if self.frame.lattice.indices.size:
            u = self.discrete_step(u, problem.ranks, rng)
            u = self.real_step(problem, u)
        return u

    def discrete_step(
        self, start: Array, ranks: Callable[[Array], list[Array]], rng: Generator
    ) -> Array:
        """Return the step to allowed values near `start` that `ranks` puts first."""
        frame = self.frame
        near = frame.U[(frame.U**2).sum(axis=1) < tuned.TRIED_SQUARE]
        steps = LatticeSteps(frame.lattice, frame.y, frame.unit, frame.lower, frame.upper, near)
        return steps.best(start, np.full(start.size, tuned.MUTATION), ranks, rng)

    def real_step(self, problem: Subproblem, u: Array) -> Array:
        """Return the best step that has the discrete values of u."""
        discrete = self.frame.lattice.indices
        if discrete.size == u.size:
            return u
        lower = self.frame.lower.copy()
        upper = self.frame.upper.copy()
        lower[discrete] = u[discrete]
        upper[discrete] = u[discrete]
        u, _ = problem._replace(lower=lower, upper=upper).solve(u)
        return u

    def _well_inside(self, backoff: Array, problem: Subproblem) -> Array:
        """Raise the backoff of a step that is to reach the first feasible point."""
        k = backoff.size
        violations = np.maximum(problem.limits.c[:k], 0)
        sizes = problem.limits.sizes[:k]
        return np.maximum(backoff, tuned.OVERSHOOT * violations + tuned.CLEARANCE * sizes)

    def _affordable(
        self, backoff: Array, problem: Subproblem, guess: Array, multipliers: Array
    ) -> Array:
        """Cut the backoff down to a share of the gain, so the last points lie on the boundaries."""
        violations = np.maximum(problem.limits.c[: backoff.size], 0)
        change_of_f = abs(problem.objective.at(guess) - problem.objective.c)[0]
        gain = change_of_f + multipliers @ violations
        cost = multipliers @ backoff + 1e-300
        return np.asarray(backoff * min(1, tuned.BACKOFF_SHARE * gain / cost))

    def _with_floors(self, backoff: Array, problem: Subproblem) -> Array:
        """Add what covers rounding errors, and keep within the tolerance of the equalities."""
        k = backoff.size
        allowed = self.merit.allowed
        sizes = problem.limits.sizes[:k]
        slopes = np.abs(problem.limits.g[:k])
        position = np.abs(self.frame.y / self.frame.unit)
        rounding = tuned.ROUNDING_OF_SIZE * sizes + tuned.ROUNDING_OF_X * slopes @ position
        # Deviations that are down to rounding errors are too small, so the last misses count too.
        missed = np.minimum(tuned.MISS_FACTOR * self.merit.misses, tuned.SLIGHT_MISS * sizes)
        backoff = np.maximum(backoff + rounding + missed, tuned.LEAST_IN_TOLERANCE * allowed)
        is_equality = allowed > 0
        return np.where(
            is_equality, np.minimum(backoff, tuned.MOST_IN_TOLERANCE * allowed), backoff
        )


def scattered(u: Array, frame: Frame, rng: Generator) -> Array:
    """Return a step near u, so that the points of a batch differ and improve the models.

    It is moved by up to half of its length, and mostly by far less.
    """
    shift = rng.standard_normal(u.size) * rng.random() ** 2 / (2 * math.sqrt(u.size))
    return np.clip(u + np.linalg.norm(u) * shift, frame.lower, frame.upper)
