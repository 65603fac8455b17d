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

    Points have shape (n,), in any coordinates that the owner keeps to. An array `violated` holds
    the flag of each constraint, and last the flag for a failed evaluation.

    Attributes:
        noise_variance: The variance of the noise with which a new model begins.
        careful: Whether the boundaries have proved hard, so that no fit is skipped to save time.
        passed: The last feasible points, for models that begin later.
        failures: The failed points that may still be bad luck.
        most: The limit on the number of models. Those that have long learned nothing make way.
    """

    def __init__(self, centre: Array, noise_variance: float = 0.0) -> None:
        self.noise_variance = noise_variance
        self.careful = False
        self.models: list[ConstraintModel] = []
        self.passed = [centre]
        self.failures: list[Array] = []
        self.most = tuned.MODELS + tuned.MODELS_PER_VARIABLE * centre.size

    @property
    def shared(self) -> list[list[int]]:
        """For each flag that has several models, the places of these in `models`."""
        places: dict[int, list[int]] = {}
        for i, model in enumerate(self.models):
            places.setdefault(model.column, []).append(i)
        return [group for group in places.values() if len(group) > 1]

    def score(self, column: int, point: Array) -> float:
        """Return by how many standard deviations a point is expected to raise a flag."""
        scores = (model.score(point) for model in self.models if model.column == column)
        return max(scores, default=-math.inf)

    def move(self, centre: Array) -> None:
        """Let all models measure their steps from another point."""
        for model in self.models:
            model.move(centre)

    def learn_feasible(self, point: Array) -> None:
        """Take in a point that has met all constraints."""
        for model in self.models:
            model.learn(point, violated=False, refit=self.careful)
        kept = tuned.PASSED + tuned.PASSED_PER_VARIABLE * point.size
        self.passed = [*self.passed, point][-kept:]
        # Each success excuses the oldest failure as bad luck.
        del self.failures[:1]

    def learn_violation(
        self, point: Array, violated: Bits, known: int, stuck: bool, centre: Array
    ) -> None:
        """Take in an infeasible point.

        Args:
            point: Where the flags were raised.
            violated: The flags.
            known: Among this many leading flags, one that is not raised shows that its constraint
                is met. The later ones then show nothing.
            stuck: Whether the search has stopped gaining, so that a flag may get a second model.
            centre: The point from which a new model measures its steps.
        """
        raised: dict[int, list[ConstraintModel]] = {
            int(column): [] for column in violated.nonzero()[0]
        }
        for model in self.models:
            if model.column in raised:
                raised[model.column].append(model)
            elif model.column < known:
                model.learn(point, violated=False, refit=self.careful)

        unexplained = []
        for column, group in raised.items():
            boundary = shared_flags.blame(group, point, stuck)
            if boundary is None:
                unexplained.append(column)
            else:
                boundary.learn(point, violated=True, refit=self.careful)

        # One point may raise very many flags. An even choice of them fills at most half the places.
        stride = max(math.ceil(2 * len(unexplained) / self.most), 1)
        for column in unexplained[::stride]:
            passed = self._points_inside(raised[column])
            self.models.append(ConstraintModel(column, passed, point, centre, self.noise_variance))
        if len(self.models) > self.most:
            self.models = sorted(self.models, key=lambda model: model.idle)[: self.most]

    def learn_failure(self, point: Array, violated: Bits, stuck: bool, centre: Array) -> bool:
        """Take in a failed evaluation, and return whether it was unexpected.

        Unexpected failures may be bad luck, so they count only once they outnumber the successes.
        The arguments are those of `learn_violation`.
        """
        failure_column = violated.size - 1
        if self.score(failure_column, point) > tuned.UNEXPECTED:
            self.learn_violation(point, violated, known=0, stuck=stuck, centre=centre)
            return False
        self.failures.append(point)
        if len(self.failures) >= tuned.FAILURES:
            while self.failures:
                oldest = self.failures.pop(0)
                self.learn_violation(oldest, violated, known=0, stuck=stuck, centre=centre)
        return True

    def study(self, column: int, points: Array, flags: Array, centre: Array) -> None:
        """Model a flag from earlier outcomes, in their order, if any of them has raised it.

        Args:
            column: The place of the flag.
            points: Shape (k, n).
            flags: Shape (k,): 1 where the flag was raised, 0 where not, and NaN where unknown.
            centre: The point from which the model measures its steps.
        """
        raised = flags == 1
        if not raised.any() or len(self.models) >= self.most:
            return
        model = ConstraintModel(column, self.passed, points[raised][0], centre, self.noise_variance)
        for point, flag in zip(points, flags, strict=True):
            if not np.isnan(flag):
                model.learn(point, violated=bool(flag))
        self.models.append(model)

    def reconsider(self, rng: Generator) -> None:
        """Let the models of each shared flag trade violations, and drop those left with none."""
        shared = self.shared
        if not shared:
            return
        for places in shared:
            group = [self.models[i] for i in places]
            for boundary in group:
                shared_flags.reconsider(boundary, group, rng)
        self.models = [model for model in self.models if (model.signs > 0).any()]

    def _points_inside(self, siblings: list[ConstraintModel]) -> list[Array]:
        """Return the points that a new boundary must leave inside.

        `siblings` are the models that its flag already has. A point that did not raise the flag
        is inside all of the flag's boundaries, so the new one inherits those of the first sibling.
        """
        if not siblings:
            return self.passed
        first = siblings[0]
        inherited = first.points[first.signs < 0]
        if len(inherited) == 0:
            return self.passed
        return list(np.unique([*inherited, *self.passed], axis=0))
