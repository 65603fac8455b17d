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
        square = [name for name, count in _counts(problem).items() if count == points > 1]
        return not problem.elementwise and any(name not in self.transposed for name in square)

    @contextlib.contextmanager
    def watching(self, problem: Any) -> Iterator[None]:
        """Put the output of a problem, and of those that it wraps, right before pymoo sees it."""
        chain = []
        while problem is not None and not problem.elementwise:
            if "_format_dict" not in vars(problem):
                vars(problem)["_format_dict"] = partial(self._format, problem)
                chain.append(problem)
            problem = vars(problem).get("__object__")
        try:
            yield
        finally:
            for each in chain:
                del vars(each)["_format_dict"]

    def _format(self, problem: Any, out: dict[str, Any], points: int, *args: Any) -> Any:
        for name, count in _counts(problem).items():
            shape = out[name].shape if isinstance(out.get(name), np.ndarray) else None
            if count != points:
                self.transposed[name] = shape == (count, points)
            if shape == (count, points) and self.transposed.get(name):
                out[name] = out[name].T
        return type(problem)._format_dict(problem, out, points, *args)


def _counts(problem: Any) -> dict[str, int]:
    return {"G": problem.n_ieq_constr, "H": problem.n_eq_constr}
