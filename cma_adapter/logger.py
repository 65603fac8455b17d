"""The history of a run, kept in memory, and printed or plotted on request."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.search.search import Search
from pymoo_cmaes_con.core.values import Array
from pymoo_cmaes_con.history import MAX_EXACT_AXES, History, Moment
from pymoo_cmaes_con.plotting import Legend, draw

# The most rows that a logger keeps. More would give a finer plot, and a larger pickle of the run.
_MAX_ROWS = 120
# By default, `disp` prints about this many rows, which fit on a screen.
_PRINTED_ROWS = 20


class Logger:
    """Keeps a limited number of evenly spaced rows, so its memory and cost stay bounded.

    Attributes:
        latest: The logger of the run that was begun last, for `cma.plot` and `cma.disp`.
    """

    latest: ClassVar["Logger | None"] = None

    def __init__(self, search: Search, multipliers: Array) -> None:
        self._search = search
        self._multipliers = multipliers
        self._history = History(_MAX_ROWS)
        Logger.latest = self

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"This logger has no {name!r}: it is kept in memory, with add, data, disp, disp_header "
            "and plot. For a file of all evaluations, set the option log."
        )

    @property
    def data(self) -> dict[str, Array]:
        """The log as arrays: evaluations, f, sigma, axes and x, with one row per entry."""
        names = ("evaluations", "f", "sigma", "axes", "x")
        rows = self._history.moments
        return {name: np.array([getattr(row, name) for row in rows]) for name in names}

    def add(self, es: Any = None, more_data: Any = (), modulo: Any = None) -> "Logger":
        """Log the current state. The arguments are pycma's, and are not needed."""
        self._history.add(self._search, self._multipliers)
        return self

    def disp_header(self) -> None:
        """Print the header of the lines of `disp`."""
        print(f"{'#Points':>8} {'#Fevals':>8} {'best f':>22} {'sigma':>9}")

    def disp(self, idx: int | Iterable[int] | None = None) -> None:
        """Print the rows with these indices, or every `idx`-th; by default about twenty."""
        rows = self._rows()
        if isinstance(idx, Iterable):
            chosen = [rows[i] for i in idx if -len(rows) <= i < len(rows)]
        else:
            self.disp_header()
            stride = idx or 1 + len(rows) // _PRINTED_ROWS
            chosen = [*rows[:-1:stride], rows[-1]]
        for row in chosen:
            print(f"{row.points:8d} {row.evaluations:8d} {row.f:22.15e} {row.sigma:9.2e}")

    def plot(self, fig: Any = None) -> Any:
        """Draw f, the step sizes, the variables and the violations; return the figure."""
        rows = self._rows()
        title = "axis lengths" if rows[0].x.size <= MAX_EXACT_AXES else "standard deviations"
        return draw(rows, Legend.of(self._search), title, fig, summary.pauses(self._search))

    def _rows(self) -> list[Moment]:
        """Return the rows that were logged, and a last one for the present state."""
        return [*self._history.moments, Moment.of(self._search, self._multipliers)]
