"""The plot of a run, for both interfaces."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .history import Moment


def draw(
    moments: list[Moment],
    n_ieq: int,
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
    figure.subplots_adjust(left=0.09, right=0.97, top=0.95, bottom=0.32, hspace=0.2, wspace=0.22)
    gap = f - f[-1] if math.isfinite(f[-1]) else np.full(f.size, np.nan)
    gap = np.where((gap > 0) & np.isfinite(gap), gap, np.nan)
    for panel, values, title in (
        (panels[0], gap, f"best f above the final {f[-1]:.8g}"),
        (panels[1], sigma, "step size"),
        (panels[2], axes, axes_title),
        (panels[3], x, "variables"),
    ):
        if values.size:
            panel.plot(points, values, linewidth=1)
        if panel is not panels[3] and (values > 0).any():
            panel.set_yscale("log")
        panel.set_title(title)
        panel.grid(alpha=0.3)
    if above := [(count, value - f[-1]) for count, value in searches if value > f[-1]]:
        panels[0].semilogy(*zip(*above, strict=True), ".", label="where other searches stopped")
        panels[0].legend(fontsize=8)
    strip = panels[2].inset_axes((0.09, 0.07, 0.88, 0.17), transform=figure.transFigure)
    _draw_violations(strip, moments, n_ieq)
    return figure


def _draw_violations(strip: Any, moments: list[Moment], n_ieq: int) -> None:
    width = moments[-1].violations.size
    # The number of constraints may have been unknown at first.
    rows = [row for row in moments[:: 1 + len(moments) // 60] if row.violations.size == width]
    totals = {0: np.zeros(width)} | {row.points: row.violations for row in [*rows, moments[-1]]}
    edges = np.array(list(totals))
    if edges.size > 1:
        shares = np.diff(list(totals.values()), axis=0) / np.diff(edges)[:, None]
        strip.pcolormesh(edges, np.arange(width + 1) - 0.5, shares.T, cmap="Reds", vmin=0, vmax=1)
    names = [f"G[{j}]" if j < n_ieq else f"H[{j - n_ieq}]" for j in range(width - 1)] + ["failed"]
    shown = range(width - 1, -1, -math.ceil(width / 10))
    strip.set_yticks(shown, [names[j] for j in shown], fontsize=8)
    strip.set(title="share of the points that violated each constraint", xlabel="points evaluated")
