"""The step that the models favour, and how far it backs off from the constraints."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...surrogate.lattice_steps import LatticeSteps
from ...values import Array, Indices
from .. import constants as tuned
from ..models.local_models import LocalModels
from ..models.quadratics import stacked
from .frame import Frame
from .merit import Merit
from .subproblem import Room, Solution, Subproblem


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


class Aim(NamedTuple):
    """What a first guess at the best step has shown.

    Attributes:
        guess: The best step on the quadratics, before they were tilted.
        problem: The problem on the tilted ones.
        unit_backoff: By how much each standard deviation of caution tightens each `near` limit.
        of_signs: The standard deviation of each model of signs at the guess.
        deviations: The standard deviation of each `near` limit at the guess.
    """

    guess: Solution
    problem: Subproblem
    unit_backoff: Array
    of_signs: Array
    deviations: Array

    @property
    def gain(self) -> float:
        """What the guess is worth, in f and in the violations that it mends."""
        return _gain(self.problem, self.guess.u, self.guess.multipliers[: self.deviations.size])


class Planner(NamedTuple):
    """Plans steps in one frame, on one set of models."""

    frame: Frame
    models: LocalModels
    merit: Merit

    @property
    def near(self) -> Indices:
        """The places of the merit's inequalities that have models."""
        is_modelled = np.zeros(self.models.levels.size, dtype=bool)
        is_modelled[self.models.modelled] = True
        return np.flatnonzero(is_modelled[self.merit.columns])

    def subproblem(self) -> Subproblem:
        """Return the problem on the models as they are tilted now.

        Its limits are the `near` inequalities, then the models of signs, and then the planes.
        """
        merit = self.merit
        near = self.near
        modelled = self.models.limits(merit.columns[near], merit.sides[near], merit.allowed[near])
        limits = stacked(modelled, self.frame.planes)
        gates = np.flatnonzero(np.isin(near, self.frame.gates)) if self.frame.gates else near[:0]
        emphasis = np.ones(limits.c.size)
        if not merit.counts_f and merit.has_weights:
            # A plan that weighed the violations otherwise than the merit might show it no gain.
            slopes = modelled.sizes[: near.size] / self.frame.radius
            emphasis[: near.size] = merit.weights[near] * slopes
        return Subproblem(self.models.objective(), limits, self.frame.room, gates, emphasis)

    def for_all_limits(self, of_values: Array, of_signs: Array) -> Array:
        """Return backoffs for the limits of the `subproblem`. The exact planes get none."""
        return np.r_[of_values, of_signs, np.zeros(self.frame.planes.c.size)]

    def aim(self, adapts_merit: bool) -> Aim:
        """Guess at the best step, which shows where the models' remainders and errors matter."""
        merit = self.merit
        near = self.near
        guess = self.subproblem().solve(np.zeros(self.frame.y.size), tuned.ROUGH_ACCURACY)
        multipliers = guess.multipliers[: near.size]
        of_outputs, of_signs = self.models.aim_at(guess.u)
        problem = self.subproblem()
        deviations = of_outputs[merit.columns[near]]
        backoff = deviations
        if not merit.counts_f:
            backoff = self._well_inside(backoff, problem)
        elif guess.is_feasible:
            # The backoff may cost only a share of the gain, so the last points lie on the limits.
            affordable = tuned.BACKOFF_SHARE * _gain(problem, guess.u, multipliers)
            backoff = backoff * min(1, affordable / (multipliers @ backoff + 1e-300))
        if adapts_merit and merit.counts_f:
            of_all = np.zeros(merit.columns.size)
            of_all[near] = multipliers
            merit.follow_a_plan(of_all, guess.is_feasible, self.models.sizes)
        return Aim(guess, problem, backoff, of_signs, deviations)

    def plan(self, aim: Aim, caution: float, clearance: Array, rng: Generator) -> Array:
        """Return the best step that stays `caution` standard deviations inside the constraints.

        It stays further inside by the `clearance` of each output, whatever that costs.
        """
        near = self.near
        problem = aim.problem
        firm = clearance[self.merit.columns[near]]
        if not self.merit.counts_f:
            firm[problem.firm] += tuned.GATE_CLEARANCE * problem.limits.sizes[problem.firm]
        backoff = self.with_floors(caution * aim.unit_backoff + firm, problem)
        backoffs = self.for_all_limits(backoff, tuned.SIGN_BACKOFF * aim.of_signs)
        problem = problem._replace(limits=problem.limits.plus(backoffs))
        u = problem.solve(aim.guess, _enough_accuracy(problem, aim.guess, backoffs)).u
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
        lower, upper, _ = frame.room
        steps = LatticeSteps(frame.lattice, frame.y, frame.unit, lower, upper, near)
        return steps.best(start, np.full(start.size, tuned.MUTATION), ranks, rng)

    def real_step(self, problem: Subproblem, u: Array) -> Array:
        """Return the best step that has the discrete values of u."""
        if self.frame.lattice.indices.size == u.size:
            return u
        return self.holding(problem, u).solve(u).u

    def holding(self, problem: Subproblem, u: Array) -> Subproblem:
        """Return the problem of the steps that have the discrete values of u, if it has any."""
        discrete = self.frame.lattice.indices
        if not discrete.size:
            return problem
        lower = problem.room.lower.copy()
        upper = problem.room.upper.copy()
        lower[discrete] = u[discrete]
        upper[discrete] = u[discrete]
        return problem._replace(room=Room.upright(lower, upper))

    def _well_inside(self, backoff: Array, problem: Subproblem) -> Array:
        """Raise the backoff of a step that is to reach the first feasible point."""
        k = backoff.size
        violations = np.maximum(problem.limits.c[:k], 0)
        sizes = problem.limits.sizes[:k]
        return np.maximum(backoff, tuned.OVERSHOOT * violations + tuned.CLEARANCE * sizes)

    def with_floors(self, backoff: Array, problem: Subproblem) -> Array:
        """Add what covers rounding errors, and keep within the tolerance of the equalities."""
        near = self.near
        k = backoff.size
        allowed = self.merit.allowed[near]
        sizes = problem.limits.sizes[:k]
        slopes = np.abs(problem.limits.g[:k])
        position = np.abs(self.frame.inverse) @ np.abs(self.frame.y / self.frame.box.step)
        rounding = tuned.ROUNDING_OF_SIZE * sizes + tuned.ROUNDING_OF_X * slopes @ position
        # Deviations that are down to rounding errors are too small, so the last misses count too.
        missed = np.minimum(tuned.MISS_FACTOR * self.merit.misses[near], tuned.SLIGHT_MISS * sizes)
        backoff = np.maximum(backoff + rounding + missed, tuned.LEAST_IN_TOLERANCE * allowed)
        is_equality = allowed > 0
        return np.where(
            is_equality, np.minimum(backoff, tuned.MOST_IN_TOLERANCE * allowed), backoff
        )


def _gain(problem: Subproblem, u: Array, multipliers: Array) -> float:
    """Return what a step is worth, in f and in the violations that it mends."""
    violations = np.maximum(problem.limits.c[: multipliers.size], 0)
    change_of_f = abs(problem.f_at(u) - problem.objective.c[0])
    return float(change_of_f + multipliers @ violations)


def _enough_accuracy(problem: Subproblem, guess: Solution, backoffs: Array) -> float:
    """Return an accuracy that is far finer than the gain, and than each backoff that counts."""
    gain = _gain(problem, guess.u, guess.multipliers[:0]) / problem.objective.sizes[0]
    finest = (backoffs / problem.limits.sizes).min(initial=gain, where=guess.multipliers > 0)
    return float(min(max(tuned.ACCURACY, tuned.ENOUGH_ACCURACY * finest), tuned.ROUGH_ACCURACY))


def scattered(u: Array, frame: Frame, rng: Generator) -> Array:
    """Return a step near u, so that the points of a batch differ and improve the models.

    It is moved by up to half of its length, and mostly by far less.
    """
    shift = rng.standard_normal(u.size) * rng.random() ** 2 / (2 * math.sqrt(u.size))
    return frame.within_bounds(u + np.linalg.norm(u) * shift)
