"""The outcome of a comparison, as a table, a CSV file or a plot."""

import csv
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.values import Array
from . import plots
from .meter import Run

# The table gives these percentiles of the calls, as Arnold and Hansen's paper does.
_PERCENTILES = (10, 50, 90)
_HEADER = [
    ["problem", "algorithm", "success", "objective calls", "constraint calls", "best f"],
    ["", "", "rate", "10% / 50% / 90%", "10% / 50% / 90%", "(feasible)"],
]
# The first columns hold names, which are aligned to the left.
_NAME_COLUMNS = 2


@dataclass(repr=False)
class Comparison:
    """What `compare` returns. Print it to see the table.

    Attributes:
        runs: Every run.
        targets: The f at which each problem counts as solved.
        budget: The points that each run was allowed.
    """

    runs: list[Run]
    targets: dict[str, float]
    budget: int
    _inferred: frozenset[str] = frozenset()  # The problems whose target comes from the runs.

    def summary(self) -> list[dict[str, Any]]:
        """Return one row per problem and algorithm.

        The percentiles are of the calls to the target over all runs; an unsolved run needs inf.
        """
        return [
            _summary_of(runs, self.targets[problem])
            for problem, by_algorithm in self._grouped().items()
            for runs in by_algorithm.values()
        ]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `summary` to a file."""
        rows = self.summary()
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

    def plot_convergence(self) -> Any:
        """Plot the median best f above the target, over calls; return the matplotlib figure."""
        return plots.convergence(self._grouped(), self.targets, self.budget)

    def plot_solved(self) -> Any:
        """Plot the share of runs solved over calls; return the matplotlib figure."""
        return plots.solved(self._grouped(), self.targets, self.budget)

    def __repr__(self) -> str:
        rows = self.summary()
        lines = _aligned(_HEADER, [_cells(row) for row in rows])
        return "\n".join([*lines, "", *self._notes(rows)])

    def _notes(self, rows: list[dict[str, Any]]) -> list[str]:
        seeds = len({run.seed for run in self.runs})
        lines = [
            f"Seeds: {seeds}. A run ends at its target or after at most {self.budget} points.",
            '"-": too few runs reached the target, or no point was feasible.',
        ]
        for problem in self._grouped():
            lines.append(f"Target on {problem}: {self._target_in_words(problem)}.")
        for row in rows:
            if row["failed"]:
                lines.append(
                    f"{row['algorithm']} failed in {row['failed']} of {row['runs']} runs on "
                    f"{row['problem']}: {row['error']}"
                )
        return lines

    def _target_in_words(self, problem: str) -> str:
        target = self.targets[problem]
        if target == -math.inf:
            return "none"
        origin = ", from the best value of any run" if problem in self._inferred else ""
        return f"f <= {target:.10g}{origin}"

    def _grouped(self) -> plots.Groups:
        groups: plots.Groups = {}
        for run in self.runs:
            groups.setdefault(run.problem, {}).setdefault(run.algorithm, []).append(run)
        return groups


def _summary_of(runs: list[Run], target: float) -> dict[str, Any]:
    """Return the row for the runs of one algorithm on one problem."""
    objective_calls, constraint_calls = np.array([run.calls_to(target) for run in runs], float).T
    errors = [run.error for run in runs if run.error]
    return {
        "problem": runs[0].problem,
        "algorithm": runs[0].algorithm,
        "runs": len(runs),
        "success_rate": float(np.isfinite(objective_calls).mean()),
        **_percentiles("obj", objective_calls),
        **_percentiles("constr", constraint_calls),
        "best_f": min(run.best_f for run in runs),
        "target": target,
        "failed": len(errors),
        "error": errors[0] if errors else "",
    }


def _percentiles(kind: str, calls: Array) -> dict[str, float]:
    """Return the columns for one kind of call. No value is interpolated, since some are inf."""
    values = np.percentile(calls, _PERCENTILES, method="inverted_cdf").tolist()
    return {
        f"{kind}_p{percent}": int(value) if math.isfinite(value) else value
        for percent, value in zip(_PERCENTILES, values, strict=True)
    }


def _cells(row: dict[str, Any]) -> list[str]:
    """Return a row of the summary as it is printed."""
    only_failures = row["failed"] == row["runs"] and not row["success_rate"]
    success = "failed" if only_failures else f"{row['success_rate']:.0%}"
    cells = [row["problem"], row["algorithm"], success]
    for kind in ("obj", "constr"):
        counts = [_number(row[f"{kind}_p{percent}"], ".0f") for percent in _PERCENTILES]
        cells.append(" / ".join(counts))
    cells.append(_number(row["best_f"], ".10g"))
    return cells


def _aligned(header: list[list[str]], body: list[list[str]]) -> list[str]:
    """Return the lines of a table, with a rule under its header."""
    widths = [max(map(len, column)) for column in zip(*header, *body, strict=True)]
    rule = ["-" * width for width in widths]
    lines = []
    for row in [*header, rule, *body]:
        cells = [
            cell.ljust(width) if i < _NAME_COLUMNS else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells))
    return lines


def _number(value: float, spec: str) -> str:
    return "-" if value == math.inf else format(value, spec)
