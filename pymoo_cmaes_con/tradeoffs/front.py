"""What `tradeoff` returns."""

import csv
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.values import Array, Bits
from ..report.showing.layout import as_text
from ..report.showing.tables import cell
from ..storage.logs.cells import as_text as as_a_text_cell


class Axis(NamedTuple):
    """How a person reads a column of F: by this name and unit, and multiplied by this sign."""

    name: str
    unit: str = ""
    sign: float = 1.0

    @property
    def label(self) -> str:
        """The name with its unit."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


@dataclass(repr=False, eq=False)
class Front:
    """The k designs of a trade-off, from the tightest limit to the loosest. Each was evaluated.

    Attributes:
        X: The designs, shape (k, n); or k dicts, for a problem with `vars`.
        F: The objective and the swept quantity, shape (k, 2). Both are minimised, as in pymoo, so
            an output that is maximised, or that has a spec `AtLeast`, is negated.
        settled: For each design, whether a search has found nothing better near it.
        calls: How many points were evaluated.
        end: The tightest limit that any design meets, with its output's sign. It is None if that
            lies beyond the `limits`, or if its search has not settled.
        message: Why the run has ended.
    """

    X: Any
    F: Array
    settled: Bits
    calls: int
    end: float | None
    message: str
    _axes: tuple[Axis, Axis] = field(default=(Axis("f1"), Axis("f2")))
    _designs: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        objective, swept = self._axes
        lines = [
            f"{len(self.F)} designs after {self.calls:,} calls, of which {self.settled.sum()} have "
            f"settled. End: {self.message}."
        ]
        if self.end is not None:
            lines.append(f"No design was found with {swept.label} beyond {cell(self.end)}.")
        table = [[swept.label, objective.label, "settled"]]
        for (f, s), has_settled in zip(self._shown().tolist(), self.settled, strict=True):
            table.append([cell(s), cell(f), "yes" if has_settled else "no"])
        return as_text(["\n".join(lines), *([table] if len(self.F) else [])])

    def plot(self, fig: Any = None) -> Any:
        """Plot the objective against the swept quantity, and return the matplotlib figure.

        Args:
            fig: The figure to draw in, or its number.
        """
        # Imported here, since it takes a second and most runs draw nothing.
        from matplotlib import pyplot

        figure = (
            fig if hasattr(fig, "subplots") else pyplot.figure(fig, (7, 4), layout="constrained")
        )
        figure.clear()
        axes = figure.subplots()
        objective, swept = self._axes
        f, s = self._shown().T
        axes.plot(s[self.settled], f[self.settled], "o-", markersize=4, label="settled")
        if not self.settled.all():
            doubtful = ~self.settled
            axes.plot(s[doubtful], f[doubtful], "o", fillstyle="none", label="not settled")
        if self.end is not None:
            axes.axvline(self.end, color="grey", linestyle=":", label="end of feasibility")
        axes.set_xlabel(swept.label, parse_math=False)
        axes.set_ylabel(objective.label, parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend()
        return figure

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each design, with the signs and the units of the outputs."""
        objective, swept = self._axes
        names = list(self._designs[0]) if self._designs else []
        lines: list[list[Any]] = [[objective.label, swept.label, "settled", *names]]
        for values, has_settled, design in zip(
            self._shown().tolist(), self.settled.tolist(), self._designs, strict=True
        ):
            lines.append([*values, has_settled, *design.values()])
        with Path(path).expanduser().open("w", newline="", encoding="utf-8") as file:
            for line in lines:
                cells = [as_a_text_cell(each) if isinstance(each, str) else each for each in line]
                csv.writer(file).writerow(cells)

    def _shown(self) -> Array:
        return np.asarray(self.F * [axis.sign for axis in self._axes])
