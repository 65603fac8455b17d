"""What a run has learned, in a form that outlives its strategy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .values import Array


class Data(NamedTuple):
    """k evaluated points: Y (k, n), F (k,), G and H. F is inf unless the point is feasible."""

    Y: Array
    F: Array
    G: Array
    H: Array


@dataclass(eq=False)
class Evaluations:
    """k points that models can learn from.

    Attributes:
        X: The points, shape (k, n).
        F: Their objective values, shape (k,); inf where there is none.
        flags: Shape (k, m + 1): a column per inequality and a last one for "failed". An entry is
            1 where it is violated, 0 where it is met, and NaN where that is not known.
    """

    X: Array
    F: Array
    flags: Array

    def mapped(self, point: Callable[[Array], Array]) -> "Evaluations":
        """Return the same evaluations in other coordinates."""
        return replace(self, X=np.array([point(x) for x in self.X]))


@dataclass(eq=False)
class Knowledge:
    """All that a new run needs in order to go on where another one is.

    Attributes:
        x: The best point of the run, which is feasible.
        f: Its objective value.
        mean: The centre of the distribution; None for `x`.
        factor: Shape (n, r), with factor·factorᵀ the covariance matrix; None for the initial one.
        evaluations: What the models hold, if there are any.
        widest: The largest spread of f that it has seen, to which its tolerances are relative.
        has_volume: Whether earlier feasible points have spanned all directions.
    """

    x: Array
    f: float
    mean: Array | None = None
    factor: Array | None = None
    evaluations: Evaluations | None = None
    widest: float = 0.0
    has_volume: bool = False

    def mapped(
        self, point: Callable[[Array], Array], steps: Callable[[Array], Array]
    ) -> "Knowledge":
        """Return it in other coordinates, given the maps of a point and of columns of steps."""
        return Knowledge(
            point(self.x),
            self.f,
            None if self.mean is None else point(self.mean),
            None if self.factor is None else steps(self.factor),
            None if self.evaluations is None else self.evaluations.mapped(point),
            self.widest,
            self.has_volume,
        )
