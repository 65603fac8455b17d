"""The two plots of a comparison."""

import math
import textwrap
from typing import Any

import numpy as np

from ..core.values import Array
from .meter import Run

# By problem, then by algorithm.
Groups = dict[str, dict[str, list[Run]]]

# The convergence plot has at most this many panels side by side.
_MOST_COLUMNS = 3
# Its curves have this many points, which is enough for them to look smooth.
_POINTS_PER_CURVE = 400
# Its vertical axis reaches past the curves by this factor.
_HEADROOM = 3
# That axis spans at least this factor, so that it has a labelled tick.
_LEAST_HEIGHT = 10
# Its curves get at least this factor on the horizontal axis, which makes for two labelled ticks.
_LEAST_WIDTH = 50
# A note under a panel is wrapped at this many characters, so that it is no wider than the panel.
_NOTE_WIDTH = 45
# A line of the legend needs this many inches.
_LEGEND_LINE = 0.25
# matplotlib's default cycle has this many colours.
_COLOURS = 10
# Dashes tell curves apart where they coincide, and where the colours repeat.
_DASHES = ("-", (0, (7, 1)), "--", "-.", ":", (0, (3, 4)), (0, (1, 3)))


def convergence(groups: Groups, targets: dict[str, float], budget: int) -> Any:
    """Draw for each problem how far the median of the best feasible f is above the target."""
    columns = min(len(groups), _MOST_COLUMNS)
    rows = math.ceil(len(groups) / columns)
    figure = _figure(width=4.5 * columns + 2.5, height=3.5 * rows)
    calls = np.unique(np.geomspace(1, budget, _POINTS_PER_CURVE).round())
    for place, (problem, by_algorithm) in enumerate(groups.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        target = targets[problem]
        gaps = {name: _median_gap(runs, calls, target) for name, runs in by_algorithm.items()}
        _draw_gaps(panel, calls, gaps)
        panel.set(title=problem, ylabel="median best f − target")
    return _with_legend(figure)


def solved(groups: Groups, targets: dict[str, float], budget: int) -> Any:
    """Draw the share of all runs that reached their target, over each kind of call."""
    figure = _figure(width=11.5, height=3.8)
    algorithms = list(next(iter(groups.values())))
    for kind, name in enumerate(("objective calls", "constraint calls")):
        panel = figure.add_subplot(1, 2, kind + 1)
        for i, algorithm in enumerate(algorithms):
            runs = [run for by_algorithm in groups.values() for run in by_algorithm[algorithm]]
            needed = np.sort([run.calls_to(targets[run.problem])[kind] for run in runs])
            calls = np.r_[1, needed[np.isfinite(needed)], budget]
            share = np.searchsorted(needed, calls, side="right") / len(runs)
            panel.step(calls, share, where="post", label=algorithm, **_style(i))
        panel.set(xscale="log", xlabel=name, ylabel="share of runs solved", ylim=(-0.02, 1.02))
        panel.grid(alpha=0.3)
    return _with_legend(figure)


def _median_gap(runs: list[Run], calls: Array, target: float) -> Array:
    """Return the median best f above the target after these calls; NaN where it is not finite."""
    if not math.isfinite(target):
        return np.full(calls.size, np.nan)
    best = [_best_after(run, calls) for run in runs]
    # This kind of median is the table's, so the curve reaches the target where the table says.
    f = np.percentile(best, 50, axis=0, method="inverted_cdf")
    return np.where(np.isfinite(f), f, np.nan) - target


def _draw_gaps(panel: Any, calls: Array, gaps: dict[str, Array]) -> None:
    """Draw the gap of each algorithm on logarithmic axes."""
    positive = np.concatenate([gap[gap > 0] for gap in gaps.values()])
    bottom = positive.min() / _HEADROOM if positive.size else 1.0
    top = max(positive.max(initial=0) * _HEADROOM, bottom * _LEAST_HEIGHT)
    for i, (name, gap) in enumerate(gaps.items()):
        # A curve ends in a dot on the bottom edge where the target is reached.
        reached = np.flatnonzero(gap <= 0)[:1].tolist()
        end = reached[0] + 1 if reached else None
        dot = {"marker": "o", "markevery": reached, "clip_on": False}
        panel.plot(calls[:end], np.maximum(gap, bottom)[:end], label=name, **dot, **_style(i))

    known = ~np.isnan(list(gaps.values()))
    first_known = calls[known.any(axis=0).argmax()]
    first = min(first_known, calls[-1] / _LEAST_WIDTH)
    panel.set(xscale="log", yscale="log", xlim=(max(first / 2, 1), max(calls[-1], 2)))
    panel.set_ylim(bottom, top)
    panel.tick_params(axis="x", which="minor", labelbottom=False)
    panel.grid(alpha=0.3)

    label = "constraint calls"
    without_a_curve = [name for name, seen in zip(gaps, known, strict=True) if not seen.any()]
    if without_a_curve:
        note = f"(mostly failed or infeasible: {', '.join(without_a_curve)})"
        label += "\n" + textwrap.fill(note, _NOTE_WIDTH)
    panel.set_xlabel(label)


def _style(i: int) -> dict[str, Any]:
    return {"color": f"C{i % _COLOURS}", "linestyle": _DASHES[i % len(_DASHES)]}


def _best_after(run: Run, calls: Array) -> Array:
    """Return the run's best feasible f after each of these numbers of constraint calls."""
    improved_at = [constraint_calls for _, constraint_calls, _ in run.trace]
    values = np.array([math.inf, *(f for _, _, f in run.trace)])
    return values[np.searchsorted(improved_at, calls, side="right")]


def _figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _with_legend(figure: Any) -> Any:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.set_figheight(max(figure.get_figheight(), _LEGEND_LINE * len(labels)))
    figure.legend(handles, labels, loc="outside right upper", handlelength=3.5)
    return figure
