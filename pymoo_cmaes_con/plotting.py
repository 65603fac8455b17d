"""The plot of a run, for both interfaces."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .core.search.search import Search
from .core.values import Array, Indices
from .history import Moment
from .storage.logs.table import Table

# Matplotlib has this many colours for curves. Each further ten variables get another line style.
_COLOURS = 10
_LINE_STYLES = ("-", "--", ":", "-.")
# The legend names this many variables at most, which is as many as can be told apart.
_MOST_NAMED = _COLOURS * len(_LINE_STYLES)
# A log does not say which variables are logarithmic. One is drawn so if it is positive, and its
# median is below this share of its largest value.
_LOGARITHMIC_BELOW = 1e-3
# The strip of violations has about this many columns at most, so that each spans several points.
_MOST_COLUMNS = 60
# It names this many constraints at most, so that the names do not overlap.
_MOST_TICKS = 10
# Its lower edge and its height, as shares of the figure.
_STRIP_BOTTOM = 0.07
_STRIP_HEIGHT = 0.17
# The left edge of the panels, and their gap to the legend, as shares of the figure.
_LEFT = 0.09
_GAP = 0.01
# The panels keep this share of the width, however long the names in the legend are.
_LEAST_WIDTH = 0.5


class Legend(NamedTuple):
    """The names of the variables and constraints, and the variables' bounds and scales.

    `lower` and `upper` have shape (n,). `logs` has the indices of the logarithmic variables.
    `step_unit` says in words what the relative steps of the moments are measured in.
    """

    variables: list[str]
    constraints: list[str]
    lower: Array
    upper: Array
    logs: Indices
    step_unit: str

    @classmethod
    def of(cls, search: Search) -> "Legend":
        """Return the legend of a search."""
        space = search.space
        constraints = search.ledger.constraint_names
        unit = "initial steps"
        return cls(space.variable_names, constraints, space.lower, space.upper, space.logs, unit)

    @classmethod
    def of_a_log(cls, table: Table) -> "Legend":
        """Return the legend of a log, in which the extremes of the points stand for the bounds."""
        lower = np.fmin.reduce(table.variables)
        upper = np.fmax.reduce(table.variables)
        mostly_small = np.median(table.variables, axis=0) < _LOGARITHMIC_BELOW * upper
        logs = np.flatnonzero((lower > 0) & mostly_small)
        return cls(table.variable_names, table.constraint_names, lower, upper, logs, "ranges")

    def shares(self, X: Array) -> Array:
        """Return where k points lie in each variable's range, from 0 to 1, shape (k, n).

        The extreme of the points stands for a missing bound. A fixed variable lies in the middle.
        """
        lower = self._scaled(np.where(np.isfinite(self.lower), self.lower, X.min(axis=0)))
        upper = self._scaled(np.where(np.isfinite(self.upper), self.upper, X.max(axis=0)))
        has_width = upper - lower > 0
        width = np.where(has_width, upper - lower, 1)
        return np.where(has_width, (self._scaled(X) - lower) / width, 0.5)

    def _scaled(self, X: Array) -> Array:
        """Return one point or several, with the logarithm of each logarithmic variable."""
        scaled = np.array(X, dtype=float)
        scaled[..., self.logs] = np.log(scaled[..., self.logs])
        return scaled


def draw(
    moments: list[Moment],
    legend: Legend,
    axes_title: str,
    fig: Any = None,
    searches: Sequence[tuple[int, float]] = (),
) -> Any:
    """Draw f, the step sizes, the variables and the violations; return the figure.

    Args:
        moments: The history of the run, which ends with its present state.
        legend: The names and the ranges.
        axes_title: The title of the panel that shows `Moment.relative_axes`.
        fig: A figure to draw in, or its number. Default: a new one.
        searches: The points evaluated, and the value reached, where each local search stopped.
    """
    from matplotlib import pyplot

    figure = pyplot.figure(fig, figsize=None if fig else (11, 8))
    figure.clear()
    f_panel, sigma_panel, axes_panel, x_panel = figure.subplots(2, 2, sharex=True).ravel()

    points = np.array([moment.points for moment in moments])
    f = np.array([moment.f for moment in moments])
    sigma = np.array([moment.relative_sigma for moment in moments])
    axes = np.array([moment.relative_axes for moment in moments])
    X = np.array([moment.best_x for moment in moments])
    _draw_f(f_panel, points, f, searches)
    _draw_on_log_scale(sigma_panel, points, sigma, f"step size, in {legend.step_unit}")
    _draw_on_log_scale(axes_panel, points, axes, f"{axes_title}, in {legend.step_unit}")
    _draw_variables(x_panel, points, X, legend)
    right = _add_legend(x_panel, X[-1], legend, has_result=f[-1] < math.inf) - _GAP
    figure.subplots_adjust(left=_LEFT, right=right, top=0.95, bottom=0.32, hspace=0.2, wspace=0.22)
    place = (_LEFT, _STRIP_BOTTOM, right - _LEFT, _STRIP_HEIGHT)
    strip = axes_panel.inset_axes(place, transform=figure.transFigure)
    _draw_violations(strip, moments, legend.constraints)
    return figure


def _draw_curves(panel: Any, points: Array, values: Array, title: str) -> None:
    if values.size:
        panel.plot(points, values, linewidth=1)
    panel.set_title(title, fontsize=10)
    panel.grid(alpha=0.3)


def _draw_on_log_scale(panel: Any, points: Array, values: Array, title: str) -> None:
    _draw_curves(panel, points, values, title)
    if (values > 0).any():  # Otherwise matplotlib would warn.
        panel.set_yscale("log")


def _draw_f(panel: Any, points: Array, f: Array, searches: Sequence[tuple[int, float]]) -> None:
    """Draw how far the best value, and the end of each other search, lie above the final value."""
    final = f[-1]
    gaps = f - final if math.isfinite(final) else np.full(f.size, np.nan)
    gaps = np.where((gaps > 0) & np.isfinite(gaps), gaps, np.nan)
    _draw_on_log_scale(panel, points, gaps, f"best f above the final {final:.8g}")
    others = [(count, value - final) for count, value in searches if value > final]
    if others:
        counts, heights = zip(*others, strict=True)
        panel.semilogy(counts, heights, ".", label="where other searches stopped")
        panel.legend(loc="lower left", fontsize=8)


def _draw_variables(panel: Any, points: Array, X: Array, legend: Legend) -> None:
    _draw_curves(panel, points, legend.shares(X), "best point, as shares of the ranges")
    for i, line in enumerate(panel.lines):
        line.set_linestyle(_LINE_STYLES[i // _COLOURS % len(_LINE_STYLES)])
    panel.set_ylim(-0.03, 1.03)


def _add_legend(panel: Any, x: Array, legend: Legend, *, has_result: bool) -> float:
    """List the variables at the figure's right edge. Return the share of the width that is left."""
    named = zip(panel.lines, legend.variables[:_MOST_NAMED], x, strict=False)
    for i, (line, name, value) in enumerate(named):
        scale = " (log)" if i in legend.logs else ""
        line.set_label(_literal(f"{name}{scale} = {value:.4g}"))
    title = "result" if has_result else "no feasible point"
    if x.size > _MOST_NAMED:
        title += f"\n(first {_MOST_NAMED} of {x.size})"
    figure = panel.figure
    box = panel.legend(
        title=title,
        loc="center right",
        bbox_to_anchor=(1, 0.5),
        bbox_transform=figure.transFigure,
        fontsize=8,
    )
    left_edge = box.get_window_extent().x0 / figure.bbox.width
    return max(float(left_edge), _LEAST_WIDTH)


def _draw_violations(strip: Any, moments: list[Moment], names: list[str]) -> None:
    """Draw a row for each constraint, which is the darker the more often it was violated."""
    n_rows = moments[-1].violations.size
    stride = 1 + len(moments) // _MOST_COLUMNS
    totals = {0: np.zeros(n_rows)}
    for moment in [*moments[::stride], moments[-1]]:
        # The number of constraints may have been unknown at first.
        if moment.violations.size == n_rows:
            totals[moment.points] = moment.violations
    edges = np.array(list(totals))
    if edges.size > 1:
        shares = np.diff(list(totals.values()), axis=0) / np.diff(edges)[:, None]
        strip.pcolormesh(edges, np.arange(n_rows + 1) - 0.5, shares.T, cmap="Reds", vmin=0, vmax=1)

    labels = [*map(_literal, names), "failed"]
    # The ticks are counted down from the last row, so that "failed" always has one.
    ticks = range(n_rows - 1, -1, -math.ceil(n_rows / _MOST_TICKS))
    strip.set_yticks(ticks, [labels[j] for j in ticks], fontsize=8)
    strip.set(title="share of the points that violated each constraint", xlabel="points evaluated")


def _literal(name: str) -> str:
    """Return a label that matplotlib shows as it is.

    matplotlib reads a formula between dollar signs, and hides a label that begins with "_".
    """
    if name.startswith("_"):
        name = " " + name
    return name.replace("$", r"\$")
