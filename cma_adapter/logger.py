"""The course of a run, kept in memory and plotted on request."""

import math
from typing import Any

import numpy as np

from pymoo_cmaes_con.core.search import Search
from pymoo_cmaes_con.core.values import Array

_MAX_ROWS = 250
# Above this many variables, principal axes cost far more than a step of the strategy.
_MAX_EXACT_AXES = 100


class Logger:
    """Keeps at most 250 evenly spaced rows, so its memory and cost stay bounded."""

    def __init__(self, es: Any, search: Search) -> None:
        self._es = es
        self._search = search
        self._rows: list[tuple[int, float, float, Array, Array]] = []
        self._calls = 0
        self._stride = 1

    @property
    def data(self) -> dict[str, Array]:
        """The log as arrays: evaluations, f, sigma, axes and x, with one row per entry."""
        names = ("evaluations", "f", "sigma", "axes", "x")
        return {name: np.array([row[i] for row in self._rows]) for i, name in enumerate(names)}

    def add(self, es: Any = None, more_data: Any = (), modulo: Any = None) -> "Logger":
        """Log the current state. The arguments are pycma's, and are not needed."""
        if self._calls % self._stride == 0:
            self._rows.append(self._row())
            if len(self._rows) > _MAX_ROWS:
                self._rows = self._rows[::2]
                self._stride *= 2
        self._calls += 1
        return self

    def plot(self, fig: Any = None) -> Any:
        """Draw f, the step size, the axis lengths and the variables; return the figure."""
        from matplotlib import pyplot

        rows = [*self._rows, self._row()]
        evaluations, f, sigma, axes, x = (np.array(column) for column in zip(*rows, strict=True))
        figure = pyplot.figure(fig, figsize=None if fig else (9, 6.5), layout="constrained")
        figure.clear()
        panels = figure.subplots(2, 2, sharex=True).ravel()
        gap = f - f[-1] if math.isfinite(f[-1]) else np.full(f.size, np.nan)
        gap = np.where((gap > 0) & np.isfinite(gap), gap, np.nan)
        exact = x.shape[1] <= _MAX_EXACT_AXES
        for panel, values, title in (
            (panels[0], gap, f"best f above the final {f[-1]:.8g}"),
            (panels[1], sigma, "step size"),
            (panels[2], axes, "axis lengths" if exact else "standard deviations"),
            (panels[3], x, "variables"),
        ):
            if values.size:
                panel.plot(evaluations, values, linewidth=1)
            if panel is not panels[3] and (values > 0).any():
                panel.set_yscale("log")
            panel.set_title(title)
            panel.grid(alpha=0.3)
        for panel in panels[2:]:
            panel.set_xlabel("objective evaluations")
        return figure

    def _row(self) -> tuple[int, float, float, Array, Array]:
        search = self._search
        mean, factor = search.distribution()
        if mean.size <= _MAX_EXACT_AXES:
            axes = np.linalg.svd(factor, compute_uv=False).astype(float)
        else:
            axes = -np.sort(-search.stds[search.space.free])
        return search.ledger.n_objective, search.ledger.best_f, self._es.sigma, axes, mean
