"""What one search hands to the next one, or to a checkpoint."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from .reasons import Reasons
from .values import Array


@dataclass(eq=False)
class WarmStart:
    """A feasible point to go on from and, if one has been learned, the distribution round it.

    Attributes:
        x: The point, shape (n,).
        f: Its objective value.
        mean: The centre of the distribution, shape (n,); None if that is `x`.
        factor: Shape (n, r), with factor·factorᵀ the covariance matrix; None for the initial one.
        widest: The largest spread of f seen so far. The default tolerances are relative to it.
        has_volume: Whether earlier feasible points have spanned all directions.
        basin: Known values of f that lie more than this many initial steps away belong to other
            basins, so a model of f leaves them out.
        steps: Like `factor`, but for the steps that models take when they choose the points.
        ruled_out: If above 0, models of values have tested x, and expect to gain less than this.
        limited_by: The reasons of the end, if errors or the user have set that limit.
    """

    x: Array
    f: float
    mean: Array | None = None
    factor: Array | None = None
    widest: float = 0.0
    has_volume: bool = False
    basin: float = math.inf
    steps: Array | None = None
    ruled_out: float = 0.0
    limited_by: Reasons = field(default_factory=dict)

    def mapped(
        self, point: Callable[[Array], Array], steps: Callable[[Array], Array]
    ) -> "WarmStart":
        """Return it in other coordinates, given the maps of a point and of columns of steps."""
        return replace(
            self,
            x=point(self.x),
            mean=None if self.mean is None else point(self.mean),
            factor=None if self.factor is None else steps(self.factor),
            steps=None if self.steps is None else steps(self.steps),
        )
