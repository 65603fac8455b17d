"""The lines of our own log: its header, and the row of a trial."""

import csv
import io
import math
from typing import Any

from ...core.search.search import Search
from ...core.space.space import Space
from ...core.trial import Trial
from .cells import as_text
from .header import column_names, titled
from .outputs import to_cell


def line(cells: list[Any]) -> str:
    """Return one line of CSV, with its line end."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def labels_by_place(space: Space) -> dict[int, list[str]]:
    """Return the labels of the options, for the place of each variable that has any."""
    return {i: labels for i, labels in enumerate(space.labels) if labels}


def option_cells(space: Space) -> dict[int, list[str]]:
    """Return the same labels as they stand in a row, with the quotes that CSV needs."""
    return {
        i: [line([as_text(label)]).removesuffix("\n") for label in labels]
        for i, labels in labels_by_place(space).items()
    }


def header(search: Search, m: int, p: int, titles: bool) -> list[str]:
    """Return the cells for x, f, m inequalities and p equalities.

    With `titles`, entries that the user has named are called g:stress and the like, and not g1.
    """
    space = search.space
    if space.names:
        variables = column_names(space.names, labels_by_place(space), titles)
    else:
        variables = titled("x", space.lower.size, space.titles if titles else None)
    names = search.ledger.given_names
    if titles and m + p > 0 and names is not None:
        constraints = titled("g", m, names[:m]) + titled("h", p, names[m:])
    else:
        constraints = titled("g", m, names=None) + titled("h", p, names=None)
    return [*variables, "f", *constraints]


def row(trial: Trial, m: int, p: int, options: dict[int, list[str]], outputs: list[Any]) -> str:
    """Return the line for a finished trial. `options` comes from `option_cells`.

    `outputs` has the value for each further column, or None.
    """
    cells = list(map(repr, trial.x.tolist()))
    for i, labels in options.items():
        cells[i] = labels[int(trial.x[i])]

    if trial.f is None:  # The objective was not called.
        cells.append("")
    elif trial.f == math.inf:  # It has failed.
        cells.append("nan")
    else:
        cells.append(repr(trial.f))

    if trial.g.size == m and trial.h.size == p:
        cells += map(repr, trial.g.tolist() + trial.h.tolist())
    else:
        cells += ["nan"] * (m + p)

    # Numbers need no quotes, so only the outputs go through the slower CSV writer.
    text = ",".join(cells)
    if not outputs:
        return text + "\n"
    return text + line(["", *map(to_cell, outputs)])
