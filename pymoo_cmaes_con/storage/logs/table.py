"""Reads a table of evaluations: our own log, or one that a person or a spreadsheet has made."""

import io
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.ledger.feasibility import holds
from ...core.values import Array, Bits
from .body import Body, read_cells, read_plain
from .header import ESCAPE, OUTPUT, Columns, name_in, names_of
from .summaries import without_summaries
from .text import data_rows, decode, find_header, long_cells, without_cut_line

Source = str | os.PathLike[str]


class Table(NamedTuple):
    """k points, with m inequalities and p equalities. A cell that is empty or `nan` is NaN.

    Attributes:
        names: The names of x1 to xn and of the other columns that may be variables. The list is
            empty if there are no such other columns.
        named: The columns of `names`, shape (k, len(names)). One of text stands there as ranks.
        X: The columns x1 to xn, shape (k, n); n is 0 if there are none.
        F: The objective values, shape (k,).
        G: The values of the inequalities, shape (k, m).
        H: The values of the equalities, shape (k, p).
        has_f: Whether the cell of f is not empty, shape (k,).
        has_constraints: Whether no cell of G or H is empty, shape (k,).
        texts: The cells of those columns of `names` that hold anything but finite numbers.
        outputs: The values of the further columns that are not taken for variables.
        possible_outputs: The same, and those of variables that may be outputs after all.
        variable_names: The names of x1 to xn, and those of `names` that are no outputs.
        constraint_names: The names of the m + p constraints.
    """

    names: list[str]
    named: Array
    X: Array
    F: Array
    G: Array
    H: Array
    has_f: Bits
    has_constraints: Bits
    texts: dict[str, list[Any]]
    outputs: dict[str, list[Any]]
    possible_outputs: dict[str, list[Any]]
    variable_names: list[str]
    constraint_names: list[str]

    @property
    def variables(self) -> Array:
        """The columns of `variable_names`."""
        return self.named[:, : len(self.variable_names)] if self.names else self.X

    def judged(self, tolerance: float) -> tuple[Array, Bits]:
        """Return f, with inf where a point is infeasible or has failed, and the flags.

        There is one flag for each entry of G and of H, and a last one for a failure.
        """
        feasible = holds(self.G, self.H, tolerance) & ~np.isnan(self.F)
        violated = np.c_[self.G > 0, np.abs(self.H) > tolerance]
        failed = ~feasible & ~violated.any(axis=1)
        return np.where(feasible, self.F, np.inf), np.c_[violated, failed]


def read(path: Source) -> Table:
    """Return the table in a file, whatever its encoding."""
    data = Path(path).expanduser().read_bytes()
    return parse(decode(data, path), path)


@long_cells()
def parse(text: str, source: Source, ours: bool = False) -> Table:
    """Return the table in a text. Errors name the line and the column.

    A table that is `ours` holds only points, so none of its rows is taken for a summary.
    """
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ValueError(f"{source}, line {line}: a zero byte shows that the file is damaged.")
    stream = io.StringIO(text, newline=None)
    header = find_header(stream, source)
    columns = Columns.of(header.cells, f"{source}, line {header.line}")
    below = without_cut_line(stream.read(), header, source)
    body = read_plain(below, header, columns)
    if body is None:
        rows = data_rows(below, header, source)
        if not ours:
            rows = without_summaries(rows, source)
        body = read_cells(rows, header, columns, source)
    return _table(header.cells, columns, body)


def _table(header: list[str], columns: Columns, body: Body) -> Table:
    """Sort the columns that have been read into their groups, and give them their names."""
    n = len(columns.x)
    ends = np.cumsum([n, 1, len(columns.g), len(columns.h)])
    X, F, G, H, others = (part.T.copy() for part in np.split(body.values, ends))
    name_at = {i: name_in(header[i], ESCAPE) for i in columns.x + columns.others}
    outputs = {name_in(header[i], OUTPUT): body.outputs[i] for i in columns.outputs}
    in_doubt = {name_in(header[i], OUTPUT): values for i, values in body.outputs.items()}
    other_variables = [name_at[i] for i in columns.variables]
    return Table(
        names=list(name_at.values()) if columns.others else [],
        named=np.c_[X, others] if columns.others else others,
        X=X,
        F=F[:, 0],
        G=G,
        H=H,
        has_f=body.filled[n],
        has_constraints=np.asarray(body.filled[n + 1 : ends[-1]].all(axis=0)),
        texts={name_at[i]: cells for i, cells in body.texts.items()},
        outputs=outputs,
        possible_outputs=in_doubt | outputs,
        variable_names=names_of(header, columns.x, "x") + other_variables,
        constraint_names=names_of(header, columns.g, "g") + names_of(header, columns.h, "h"),
    )
