"""The result of a run, with pycma's fields."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from cma.optimization_tools import BestSolution

from pymoo_cmaes_con.core.values import Array

# The fields that an index or a slice of a result refers to, in pycma's order.
_INDEXED = (
    "xbest",
    "fbest",
    "evals_best",
    "evaluations",
    "iterations",
    "xfavorite",
    "stds",
    "stop",
)
# Marks an attribute that is not among the fields which a result lists.
_EXTRA = {"extra": True}


class Best(dict[str, Any], BestSolution):
    """The best feasible point: x, f, g, h and evals, as keys and as attributes."""

    def __init__(self, evalsall: int = 0, **entries: Any) -> None:
        super().__init__(entries)
        # pycma's BestSolution counts all evaluations under these two names.
        self.__dict__.update(entries, evalsall=evalsall, compared=evalsall)

    @property
    def info(self) -> dict[str, Any]:
        """The same entries, where pycma's `fmin_con2` keeps them."""
        return dict(self)

    def get(self, *key_and_default: Any) -> Any:
        """Look up a key; with no argument, return (x, f, evals) like pycma's `es.best.get()`."""
        if key_and_default:
            return super().get(*key_and_default)
        return self.x, self.f, self.evals


@dataclass(frozen=True, eq=False)
class Result:
    """What `es.result` returns. It can be read by name or by index, as pycma's can.

    `xbest` and `xfavorite` are both the best feasible point evaluated, or None.
    """

    xbest: Array | None
    fbest: float
    evals_best: int | None
    best_feasible: Best
    evaluations: int
    iterations: int
    xfavorite: Array | None
    stds: Array
    stop: dict[str, Any]
    runs: int
    constraint_evaluations: int
    failures: dict[str, int] = field(metadata=_EXTRA)
    noise: float = field(metadata=_EXTRA)
    f_error: float = field(metadata=_EXTRA)
    pass_rate: float = field(metadata=_EXTRA)
    optima: list[dict[str, Any]] = field(metadata=_EXTRA)

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(getattr(self, name) for name in _INDEXED)[index]

    def __len__(self) -> int:
        return len(self.names) - 1  # As in pycma, which lacks constraint_evaluations.

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self.asdict.items())

    @property
    def names(self) -> list[str]:
        """The names of the fields."""
        return [each.name for each in fields(self) if not each.metadata]

    @property
    def asdict(self) -> dict[str, Any]:
        """The fields as a dict."""
        return {name: getattr(self, name) for name in self.names}

    def _asdict(self) -> dict[str, Any]:
        return self.asdict
