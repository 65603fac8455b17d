"""G and H of a batch may come with a row per constraint. pymoo would reshape that into nonsense."""

from typing import Any

import numpy as np


class Orientation:
    """Learns from the shapes that a vectorised problem returns whether they are transposed.

    Attributes:
        transposed: For "G" and "H", whether that is so; missing until a shape has shown it.
    """

    def __init__(self) -> None:
        self.transposed: dict[str, bool] = {}

    def is_unknown(self, problem: Any, points: int) -> bool:
        """Whether a batch of this size would give a square that could be either way round."""
        if problem.elementwise or points <= 1:
            return False
        for name, count in _counts(problem).items():
            if count == points and name not in self.transposed:
                return True
        return False

    def correct(self, problem: Any, out: dict[str, Any], points: int) -> None:
        """Transpose G and H in the output of a batch, where that is needed."""
        for name, count in _counts(problem).items():
            values = out.get(name)
            if values is None:
                continue
            fits_transposed = isinstance(values, np.ndarray) and values.shape == (count, points)
            # A square shows nothing. One point shows less than a batch, as it may come flat.
            if count != points and (points > 1 or name not in self.transposed):
                self.transposed[name] = fits_transposed
            if fits_transposed and self.transposed.get(name):
                out[name] = values.T


def _counts(problem: Any) -> dict[str, int]:
    return {"G": problem.n_ieq_constr, "H": problem.n_eq_constr}
