"""The two plots of a comparison."""

import math
from typing import Any

import numpy as np

from ..core.values import Array
from .meter import Run

# By problem, then by algorithm.
Groups = dict[str, dict[str, list[Run]]]


def convergence(groups: Groups, targets: dict[str, float], budget: int) -> Any:
    """One panel per problem: the median of the best feasible f, above the target."""
    columns = min(len(groups), 3)
    rows = math.ceil(len(groups) / columns)
    figure = _figure(4.5 * columns + 2.5, 3.5 * rows)
    calls = np.unique(np.geomspace(1, budget, 400).round())
    for place, (problem, by_algorithm) in enumerate(groups.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        curves = {
            name: np.median([_best_after(run, calls) for run in runs], axis=0)
            for name, runs in by_algorithm.items()
        }
        target = targets[problem]
        gaps = {name: np.where(np.isfinite(f), f, np.nan) - target for name, f in curves.items()}
        positive = np.concatenate([gap[gap > 0] for gap in gaps.values()])
        floor = positive.min() / 3 if positive.size else 1.0
        for name, gap in gaps.items():
            # A curve ends in a dot on the bottom edge where the target is reached.
            reached = np.flatnonzero(gap <= 0)[:1].tolist()
            end = reached[0] + 1 if reached else None
            shown = np.maximum(gap, floor)[:end]
            panel.plot(calls[:end], shown, label=name, marker="o", markevery=reached, clip_on=False)
        panel.set(xscale="log", yscale="log", title=problem, xlim=(1, max(budget, 2)))
        panel.set_ylim(floor, max(positive.max(initial=0) * 3, floor * 10))
        panel.set(xlabel="constraint calls", ylabel="median best f − target")
        panel.grid(alpha=0.3)
    return _with_legend(figure)


def solved(groups: Groups, targets: dict[str, float], budget: int) -> Any:
    """The share of all runs that reached their target, over each kind of call."""
    figure = _figure(11.5, 3.8)
    for kind, name in enumerate(("objective calls", "constraint calls")):
        panel = figure.add_subplot(1, 2, kind + 1)
        for algorithm in next(iter(groups.values())):
            runs = [run for by_algorithm in groups.values() for run in by_algorithm[algorithm]]
            needed = np.sort([run.calls_to(targets[run.problem])[kind] for run in runs])
            calls = np.r_[1, needed[np.isfinite(needed)], budget]
            share = np.searchsorted(needed, calls, side="right") / len(runs)
            panel.step(calls, share, where="post", label=algorithm)
        panel.set(xscale="log", xlabel=name, ylabel="share of runs solved", ylim=(-0.02, 1.02))
        panel.grid(alpha=0.3)
    return _with_legend(figure)


def _best_after(run: Run, calls: Array) -> Array:
    values = np.array([math.inf, *(f for _, _, f in run.trace)])
    return values[np.searchsorted([count for _, count, _ in run.trace], calls, side="right")]


def _figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _with_legend(figure: Any) -> Any:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    return figure
