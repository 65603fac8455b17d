"""The two plots of a comparison."""

import math
import textwrap
from typing import Any

import numpy as np

from ..core.values import Array
from .meter import Run

# By problem, then by algorithm.
Groups = dict[str, dict[str, list[Run]]]

_DASHES = ("-", (0, (7, 1)), "--", "-.", ":", (0, (3, 4)), (0, (1, 3)))


def convergence(groups: Groups, targets: dict[str, float], budget: int) -> Any:
    """One panel per problem: the median of the best feasible f, above the target."""
    columns = min(len(groups), 3)
    rows = math.ceil(len(groups) / columns)
    figure = _figure(4.5 * columns + 2.5, 3.5 * rows)
    calls = np.unique(np.geomspace(1, budget, 400).round())
    for place, (problem, by_algorithm) in enumerate(groups.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        target = targets[problem]
        gaps = {name: _median_gap(runs, calls, target) for name, runs in by_algorithm.items()}
        _draw_gaps(panel, calls, gaps)
        panel.set(title=problem, ylabel="median best f − target")
    return _with_legend(figure)


def solved(groups: Groups, targets: dict[str, float], budget: int) -> Any:
    """The share of all runs that reached their target, over each kind of call."""
    figure = _figure(11.5, 3.8)
    for kind, name in enumerate(("objective calls", "constraint calls")):
        panel = figure.add_subplot(1, 2, kind + 1)
        for i, algorithm in enumerate(next(iter(groups.values()))):
            runs = [run for by_algorithm in groups.values() for run in by_algorithm[algorithm]]
            needed = np.sort([run.calls_to(targets[run.problem])[kind] for run in runs])
            calls = np.r_[1, needed[np.isfinite(needed)], budget]
            share = np.searchsorted(needed, calls, side="right") / len(runs)
            panel.step(calls, share, where="post", label=algorithm, **_style(i))
        panel.set(xscale="log", xlabel=name, ylabel="share of runs solved", ylim=(-0.02, 1.02))
        panel.grid(alpha=0.3)
    return _with_legend(figure)


def _median_gap(runs: list[Run], calls: Array, target: float) -> Array:
    """The same kind of median as in the table; NaN where it is not finite."""
    f = np.percentile([_best_after(run, calls) for run in runs], 50, 0, method="inverted_cdf")
    return np.where(np.isfinite(f) & math.isfinite(target), f, np.nan) - target


def _draw_gaps(panel: Any, calls: Array, gaps: dict[str, Array]) -> None:
    positive = np.concatenate([gap[gap > 0] for gap in gaps.values()])
    floor = positive.min() / 3 if positive.size else 1.0
    for i, (name, gap) in enumerate(gaps.items()):
        # A curve ends in a dot on the bottom edge where the target is reached.
        reached = np.flatnonzero(gap <= 0)[:1].tolist()
        end = reached[0] + 1 if reached else None
        dot = {"marker": "o", "markevery": reached, "clip_on": False}
        panel.plot(calls[:end], np.maximum(gap, floor)[:end], label=name, **dot, **_style(i))
    known = ~np.isnan(list(gaps.values()))
    first = min(calls[known.any(axis=0).argmax()], calls[-1] / 50)  # Two labelled ticks or more.
    panel.set(xscale="log", yscale="log", xlim=(max(first / 2, 1), max(calls[-1], 2)))
    panel.set_ylim(floor, max(positive.max(initial=0) * 3, floor * 10))
    panel.tick_params(axis="x", which="minor", labelbottom=False)
    panel.grid(alpha=0.3)
    label = "constraint calls"
    if missing := [name for name, seen in zip(gaps, known, strict=True) if not seen.any()]:
        label += "\n" + textwrap.fill(f"(mostly failed or infeasible: {', '.join(missing)})", 45)
    panel.set_xlabel(label)


def _style(i: int) -> dict[str, Any]:
    """Dashes tell curves apart where they coincide, and beyond the ten colours."""
    return {"color": f"C{i % 10}", "linestyle": _DASHES[i % len(_DASHES)]}


def _best_after(run: Run, calls: Array) -> Array:
    values = np.array([math.inf, *(f for _, _, f in run.trace)])
    return values[np.searchsorted([count for _, count, _ in run.trace], calls, side="right")]


def _figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _with_legend(figure: Any) -> Any:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.set_figheight(max(figure.get_figheight(), 0.25 * len(labels)))
    figure.legend(handles, labels, loc="outside right upper", handlelength=3.5)
    return figure
