"""What the core knows of a problem that is stated in named outputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .values import NO_VALUES, Array, Indices

# With more pieces, each output counts as one piece. That bounds the memory and the time of a fit.
_MOST_PIECES = 1000


@dataclass(frozen=True)
class Worst:
    """A quantity that is the largest of some *pieces*, such as one output in several corners.

    Attributes:
        name: What the user calls it.
        outputs: The names of the further outputs that hold the pieces. Each may be an array.
        sign: The factor from the user's values to those that are minimised.
    """

    name: str
    outputs: tuple[str, ...]
    sign: float = 1.0

    def parts(self, outputs: Mapping[str, Any]) -> list[Array]:
        """Return the values of each output, to be minimised; none if an output is missing."""
        if not all(name in outputs for name in self.outputs):
            return []
        return [self.sign * np.array(outputs[name], dtype=float).ravel() for name in self.outputs]

    def pieces(self, outputs: Mapping[str, Any]) -> Array:
        """Return all those values in one array, or the largest of each output if they are many."""
        parts = self.parts(outputs)
        if sum(part.size for part in parts) > _MOST_PIECES:
            parts = [part.max(keepdims=True, initial=-np.inf) for part in parts]
        return np.concatenate([NO_VALUES, *parts])


@dataclass(frozen=True)
class Swept:
    """The quantity against which a trade-off is drawn, and the range of its limit.

    Attributes:
        entries: The entries of G that keep it below the `highest` limit, if that is finite.
    """

    quantity: Worst
    lowest: float
    highest: float
    entries: tuple[int, ...]

    def values(self, outputs: Mapping[str, Any] | None) -> Array:
        """Return the worst value of each of its outputs; none if one is missing."""
        return np.array([part.max() for part in self.quantity.parts(outputs or {})])


@dataclass(frozen=True, eq=False)
class Statement:
    """Its defaults describe a problem that gives only F, G and H.

    Attributes:
        digest: A text that changes with the specs, the objective, the corners and the bounds.
        objective: What f is made of, if that is known.
        wants_any: Whether there is no objective, so that any feasible point ends the run.
        spec_names: The names of the specs, if the entries of G belong to any.
        owners: For each entry of G, the place of its spec.
        scales: For each entry of G, the amount of its spec's output that a unit of it stands for.
        sweep: What f is traded against, if the run is to draw a trade-off.
    """

    digest: str = ""
    objective: Worst | None = None
    wants_any: bool = False
    spec_names: tuple[str, ...] = ()
    owners: Indices | None = None
    scales: Array | None = None
    sweep: Swept | None = None

    def specs_of(self, count: int) -> tuple[Indices, Array]:
        """Return the owners and the scales of so many constraints. By default each is a spec."""
        if self.owners is None or self.scales is None:
            return np.arange(count), np.ones(count)
        return self.owners, self.scales

    def pieces(self, outputs: Mapping[str, Any] | None, f: float | None) -> Array:
        """Return the values whose largest is f, if a point has several; else none."""
        if self.objective is None or not outputs:
            return NO_VALUES
        pieces = self.objective.pieces(outputs)
        # An evaluator or a subclass may have changed f.
        return pieces if pieces.size > 1 and pieces.max() == f else NO_VALUES

    def swept(self, outputs: Mapping[str, Any] | None) -> Array:
        """Return the values whose largest is the swept quantity; none without one."""
        return NO_VALUES if self.sweep is None else self.sweep.values(outputs)

    def in_words(self, f: float, digits: int) -> str:
        """Return a value of f as a person wants to read it."""
        if self.objective is None or not np.isfinite(f):
            return f"f = {f:.{digits}g}"
        return f"{self.objective.name} = {self.objective.sign * f:.{digits}g}"
