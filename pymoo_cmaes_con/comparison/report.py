"""The outcome of a comparison, as a table, a CSV file or a plot."""

import csv
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import plots
from .meter import Run

_PERCENTILES = (10, 50, 90)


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
        rows = []
        for problem, groups in self._grouped().items():
            for algorithm, runs in groups.items():
                calls = np.array([run.calls_to(self.targets[problem]) for run in runs], dtype=float)
                errors = [run.error for run in runs if run.error]
                row: dict[str, Any] = {"problem": problem, "algorithm": algorithm}
                row |= {"runs": len(runs), "success_rate": float(np.isfinite(calls[:, 0]).mean())}
                for kind, column in zip(("obj", "constr"), calls.T, strict=True):
                    values = np.percentile(column, _PERCENTILES, method="inverted_cdf").tolist()
                    values = [int(v) if math.isfinite(v) else v for v in values]
                    row |= {f"{kind}_p{p}": v for p, v in zip(_PERCENTILES, values, strict=True)}
                row |= {"best_f": min(run.best_f for run in runs), "target": self.targets[problem]}
                rows.append(row | {"failed": len(errors), "error": errors[0] if errors else ""})
        return rows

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
        table = [
            ["problem", "algorithm", "success", "objective calls", "constraint calls", "best f"],
            ["", "", "rate", "10% / 50% / 90%", "10% / 50% / 90%", "(feasible)"],
        ]
        for row in rows:
            lost = row["failed"] == row["runs"] and not row["success_rate"]
            success = "failed" if lost else f"{row['success_rate']:.0%}"
            calls = [
                " / ".join(_number(row[f"{kind}_p{p}"], ".0f") for p in _PERCENTILES)
                for kind in ("obj", "constr")
            ]
            best = _number(row["best_f"], ".10g")
            table.append([row["problem"], row["algorithm"], success, *calls, best])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        table.insert(2, ["-" * width for width in widths])
        lines = [
            "  ".join(f"{cell:{'<' if i < 2 else '>'}{widths[i]}}" for i, cell in enumerate(line))
            for line in table
        ]
        return "\n".join([*lines, "", *self._notes(rows)])

    def _notes(self, rows: list[dict[str, Any]]) -> list[str]:
        seeds = len({run.seed for run in self.runs})
        lines = [
            f"Seeds: {seeds}. A run ends at its target or after at most {self.budget} points.",
            '"-": too few runs reached the target, or no point was feasible.',
        ]
        for problem in self._grouped():
            target = self.targets[problem]
            origin = ", from the best value of any run" if problem in self._inferred else ""
            text = f"f <= {target:.10g}{origin}" if target > -math.inf else "none"
            lines.append(f"Target on {problem}: {text}.")
        return lines + [
            f"{row['algorithm']} failed in {row['failed']} of {row['runs']} runs on "
            f"{row['problem']}: {row['error']}"
            for row in rows
            if row["failed"]
        ]

    def _grouped(self) -> plots.Groups:
        groups: plots.Groups = {}
        for run in self.runs:
            groups.setdefault(run.problem, {}).setdefault(run.algorithm, []).append(run)
        return groups


def _number(value: float, spec: str) -> str:
    return "-" if value == math.inf else format(value, spec)
