"""The plot of a run, for both interfaces."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .core.search.search import Search
from .core.values import Array, Indices
from .history import Moment
from .storage.logs.table import Table

# The legend names this many variables at most.
_NAMED = 10


class Legend(NamedTuple):
    """The names of the variables and constraints, and the variables' bounds and scales."""

    variables: list[str]
    constraints: list[str]
    lower: Array
    upper: Array
    logs: Indices

    @classmethod
    def of(cls, search: Search) -> "Legend":
        """Return that of a search."""
        space, names = search.space, search.ledger.constraint_names
        return cls(space.variable_names, names, space.lower, space.upper, space.logs)

    @classmethod
    def of_a_log(cls, table: Table) -> "Legend":
        """Return that of a log. A variable that keeps decades below its top is logarithmic."""
        lower, upper = np.fmin.reduce(table.variables), np.fmax.reduce(table.variables)
        logs = np.flatnonzero((lower > 0) & (np.median(table.variables, axis=0) < 1e-3 * upper))
        return cls(table.variable_names, table.constraint_names, lower, upper, logs)

    def shares(self, X: Array) -> Array:
        """Return where rows of points lie in each range. A missing bound is their own extreme."""
        ends = np.array([self.lower, self.upper])
        both = np.vstack([np.where(np.isfinite(ends), ends, [X.min(axis=0), X.max(axis=0)]), X])
        both[:, self.logs] = np.log(both[:, self.logs])
        width = both[1] - both[0]
        return np.where(width > 0, (both[2:] - both[0]) / np.where(width > 0, width, 1), 0.5)


def draw(
    moments: list[Moment],
    legend: Legend,
    axes_title: str,
    fig: Any = None,
    searches: Sequence[tuple[int, float]] = (),
) -> Any:
    """Draw f, the step sizes, the variables and the violations; return the figure.

    `searches` has the points evaluated, and the value reached, where each local search stopped.
    """
    from matplotlib import pyplot

    points, _, f, sigma, axes, x = (np.array([row[i] for row in moments]) for i in range(6))
    figure = pyplot.figure(fig, figsize=None if fig else (9, 8))
    figure.clear()
    panels = figure.subplots(2, 2, sharex=True).ravel()
    figure.subplots_adjust(left=0.11, right=0.97, top=0.95, bottom=0.32, hspace=0.2, wspace=0.22)
    gap = f - f[-1] if math.isfinite(f[-1]) else np.full(f.size, np.nan)
    gap = np.where((gap > 0) & np.isfinite(gap), gap, np.nan)
    for panel, values, title in (
        (panels[0], gap, f"best f above the final {f[-1]:.8g}"),
        (panels[1], sigma, "step size"),
        (panels[2], axes, axes_title),
        (panels[3], legend.shares(x), "variables, as shares of their ranges"),
    ):
        if values.size:
            panel.plot(points, values, linewidth=1)
        if panel is not panels[3] and (values > 0).any():
            panel.set_yscale("log")
        panel.set_title(title)
        panel.grid(alpha=0.3)
    names = [
        f"{name} (log)" if i in legend.logs else name for i, name in enumerate(legend.variables)
    ]
    pairs = zip(panels[3].lines, names[:_NAMED], x[-1], strict=False)
    for line, name, value in pairs:
        line.set_label(_literal(f"{name} = {value:.4g}"))
    panels[3].set_ylim(-0.03, 1.03)
    panels[3].legend(loc="center right", fontsize=8, ncols=1 + (len(names) > 5), framealpha=0.6)
    if above := [(count, value - f[-1]) for count, value in searches if value > f[-1]]:
        panels[0].semilogy(*zip(*above, strict=True), ".", label="where other searches stopped")
        panels[0].legend(fontsize=8)
    strip = panels[2].inset_axes((0.11, 0.07, 0.86, 0.17), transform=figure.transFigure)
    _draw_violations(strip, moments, legend.constraints)
    return figure


def _draw_violations(strip: Any, moments: list[Moment], names: list[str]) -> None:
    width = moments[-1].violations.size
    # The number of constraints may have been unknown at first.
    rows = [row for row in moments[:: 1 + len(moments) // 60] if row.violations.size == width]
    totals = {0: np.zeros(width)} | {row.points: row.violations for row in [*rows, moments[-1]]}
    edges = np.array(list(totals))
    if edges.size > 1:
        shares = np.diff(list(totals.values()), axis=0) / np.diff(edges)[:, None]
        strip.pcolormesh(edges, np.arange(width + 1) - 0.5, shares.T, cmap="Reds", vmin=0, vmax=1)
    names = [*map(_literal, names), "failed"]
    shown = range(width - 1, -1, -math.ceil(width / 10))
    strip.set_yticks(shown, [names[j] for j in shown], fontsize=8)
    strip.set(title="share of the points that violated each constraint", xlabel="points evaluated")


def _literal(name: str) -> str:
    """matplotlib reads a formula between dollar signs, and hides a label that begins with "_"."""
    return " " * name.startswith("_") + name.replace("$", r"\$")
