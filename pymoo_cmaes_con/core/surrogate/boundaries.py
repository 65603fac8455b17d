"""The models of all constraints that have been in the way."""

import math

import numpy as np
from numpy.random import Generator

from ..values import Array, Bits
from . import constants as tuned
from . import shared_flags
from .constraint_model import ConstraintModel


class Boundaries:
    """One model for each flag that has been raised, or several where one does not fit.

    Attributes:
        noise_variance: The variance of the noise with which a new model begins.
        careful: Whether the boundaries have proved hard, so that no fit is skipped to save time.
        passed: The last feasible points, for models that begin later.
        failures: The failed points that may still be bad luck.
        most: Of very many constraints, only this many, which mattered last, are modelled.
    """

    def __init__(self, centre: Array, noise_variance: float = 0.0) -> None:
        self.noise_variance, self.careful = noise_variance, False
        self.models: list[ConstraintModel] = []
        self.passed = [centre]
        self.failures: list[Array] = []
        self.most = 30 + 3 * centre.size

    @property
    def shared(self) -> list[list[int]]:
        """For each flag with several models, their places."""
        places: dict[int, list[int]] = {}
        for i, model in enumerate(self.models):
            places.setdefault(model.column, []).append(i)
        return [group for group in places.values() if len(group) > 1]

    def score(self, column: int, point: Array) -> float:
        """Return by how many standard deviations a point is expected to raise a flag."""
        return max((m.score(point) for m in self.models if m.column == column), default=-math.inf)

    def move(self, centre: Array) -> None:
        """Measure steps from another point."""
        for model in self.models:
            model.move(centre)

    def learn_feasible(self, point: Array) -> None:
        """Take in a point that has met all constraints."""
        for model in self.models:
            model.learn(point, False, self.careful)
        self.passed = [*self.passed, point][-3 * point.size - 5 :]
        del self.failures[:1]

    def learn_violation(
        self, point: Array, violated: Bits, known: int, stuck: bool, centre: Array
    ) -> None:
        """Take in an infeasible point. Only the first `known` flags are met if not raised."""
        raised: dict[int, list[ConstraintModel]] = {
            int(column): [] for column in violated.nonzero()[0]
        }
        for model in self.models:
            if model.column in raised:
                raised[model.column].append(model)
            elif model.column < known:
                model.learn(point, False, self.careful)
        new = []
        for column, group in raised.items():
            if group and (boundary := shared_flags.blame(group, point, stuck)):
                boundary.learn(point, True, self.careful)
            else:
                new.append(column)
        for column in new[:: math.ceil(2 * len(new) / self.most) or 1]:
            inside = [
                x for boundary in raised[column][:1] for x in boundary.points[boundary.signs < 0]
            ]
            passed = list(np.unique([*inside, *self.passed], axis=0)) if inside else self.passed
            self.models.append(ConstraintModel(column, passed, point, centre, self.noise_variance))
        if len(self.models) > self.most:
            self.models = sorted(self.models, key=lambda model: model.idle)[: self.most]

    def learn_failure(self, point: Array, violated: Bits, stuck: bool, centre: Array) -> bool:
        """Take in a failed evaluation, and return whether it was unexpected.

        Such failures may be bad luck, so they count only once they outnumber the successes.
        """
        if self.score(violated.size - 1, point) > tuned.UNEXPECTED:
            self.learn_violation(point, violated, 0, stuck, centre)
            return False
        self.failures.append(point)
        if len(self.failures) >= tuned.FAILURES:
            while self.failures:
                self.learn_violation(self.failures.pop(0), violated, 0, stuck, centre)
        return True

    def study(self, column: int, points: Array, flags: Array, centre: Array) -> None:
        """Model a flag from earlier outcomes, in their order. NaN is an unknown one."""
        if (flags == 1).any() and len(self.models) < self.most:
            model = ConstraintModel(
                column, self.passed, points[flags == 1][0], centre, self.noise_variance
            )
            for point, flag in zip(points, flags, strict=True):
                if not np.isnan(flag):
                    model.learn(point, bool(flag))
            self.models.append(model)

    def reconsider(self, rng: Generator) -> None:
        """Let the models of a shared flag trade violations, and drop those that are left none."""
        groups = [[self.models[i] for i in places] for places in self.shared]
        for group in groups:
            for boundary in group:
                shared_flags.reconsider(boundary, group, rng)
        if groups:
            self.models = [model for model in self.models if (model.signs > 0).any()]
