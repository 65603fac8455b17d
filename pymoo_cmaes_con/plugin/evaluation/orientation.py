"""G and H of a batch may come with a row per constraint. pymoo would reshape that into nonsense."""

import contextlib
from collections.abc import Iterator
from functools import partial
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

    @contextlib.contextmanager
    def watching(self, problem: Any) -> Iterator[None]:
        """Correct the output of a problem, and of those that it wraps, before pymoo reshapes it.

        Nothing is done if `problem` is None.
        """
        patched = []
        while problem is not None and not problem.elementwise:
            # It is there already if a wrapper shares its attributes, or within another `watching`.
            if "_format_dict" not in vars(problem):
                vars(problem)["_format_dict"] = partial(self._format, problem)
                patched.append(problem)
            problem = vars(problem).get("__object__")
        try:
            yield
        finally:
            for each in patched:
                del vars(each)["_format_dict"]

    def _format(self, problem: Any, out: dict[str, Any], points: int, *args: Any) -> Any:
        """Stand in for pymoo's `Problem._format_dict`, and first transpose what needs it."""
        for name, count in _counts(problem).items():
            values = out.get(name)
            fits_transposed = isinstance(values, np.ndarray) and values.shape == (count, points)
            if count != points:  # A square shows nothing.
                self.transposed[name] = fits_transposed
            if fits_transposed and self.transposed.get(name):
                out[name] = out[name].T
        return type(problem)._format_dict(problem, out, points, *args)


def _counts(problem: Any) -> dict[str, int]:
    return {"G": problem.n_ieq_constr, "H": problem.n_eq_constr}
