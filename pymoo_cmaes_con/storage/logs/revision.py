"""Lets a run go on in a log whose points were paid for under other specs.

Each row has a *stamp*, which names the specs that its f and G were computed by. When the specs
change, all rows are judged anew from their outputs, and are stamped as *inherited*. Such rows are
earlier data to the run, and count against no budget.
"""

import csv
import io
import logging
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.search.earlier_data import Data, feed
from ...core.search.search import Search
from ...core.search.watch import LOOKS
from ...core.values import Array, Outputs
from ...specs.sheet import Sheet, Verdict
from . import layout
from .cells import as_text
from .header import ESCAPE, OUTPUT, name_in, output_cell
from .outputs import STAMP, outputs_in
from .replay import foreign
from .text import long_cells

_logger = logging.getLogger(__name__)

_INHERITED = " (inherited)"


def stamp_of(search: Search) -> Outputs:
    """Return the further column that each new row of a search gets, if it has specs."""
    digest = search.ledger.statement.digest
    return {STAMP: digest} if digest else {}


class _Row(NamedTuple):
    """The cells of a row: its variables in the run's order, its f and G, and its outputs."""

    variables: list[str]
    judged: list[str]
    outputs: dict[str, str]

    @property
    def has_failed(self) -> bool:
        """Whether its evaluation has given nothing. A row that only lacks outputs has no `nan`."""
        return "nan" in self.judged and set(self.judged) <= {"nan", ""}


class Revision:
    """Reads the whole rows of a log. One that is not in our own form is left to the `Replay`.

    Attributes:
        lines: The lines of the rows, with their ends.
        rows: Their cells.
        head: The line of the header.
        tail: What follows the last line end.
    """

    def __init__(self, path: Path, content: bytes, search: Search, sheet: Sheet) -> None:
        self.path = path
        self.search = search
        self.sheet = sheet
        self.digest = search.ledger.statement.digest
        self.header = layout.header(search, sheet.owners.size, p=0, titles=True)
        *lines, self.tail = content.split(b"\n")
        self.head, *self.lines = [line + b"\n" for line in lines] or [b""]
        self.rows: list[_Row] = []
        self.outputs: list[str] = []
        if self.lines and b",f," in self.head:
            self._read()

    @long_cells()
    def _read(self) -> None:
        text = b"".join([self.head, *self.lines]).decode(errors="replace")
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        n = header.index("f")
        first_output = n + 1 + sum(cell.startswith("g:") for cell in header[n + 1 :])
        self.outputs = [name_in(cell, OUTPUT) for cell in header[first_output:]]
        if STAMP not in self.outputs:
            raise foreign(self.path, "it was not written for a SpecProblem")
        order = self._order_of([name_in(cell, ESCAPE) for cell in header[:n]])
        for number, cells in enumerate(rows, start=2):
            if not cells:
                continue
            if len(cells) != len(header):
                cause = f"line {number} has {len(cells)} cells, and the header {len(header)}"
                raise foreign(self.path, cause, "Mend or delete that line.")
            outputs = dict(zip(self.outputs, cells[first_output:], strict=True))
            self.rows.append(_Row([cells[i] for i in order], cells[n:first_output], outputs))

    def _order_of(self, logged: list[str]) -> list[int]:
        """Return the column of each of the run's variables."""
        own = [name_in(cell, ESCAPE) for cell in self.header[: self.header.index("f")]]
        if sorted(own) != sorted(logged):
            raise foreign(self.path, f"its variables are {logged}, but the problem has {own}")
        return [logged.index(name) for name in own]

    # Judging anew

    def revised(self) -> bytes | None:
        """Return the content with all rows judged anew; None if they are up to date."""
        stamps = {row.outputs[STAMP].removesuffix(_INHERITED) for row in self.rows}
        if stamps <= {self.digest}:
            return None
        header = list(self.header)
        for name in self.outputs:
            header.append(output_cell(name, header))
        lines = [layout.line(header)]
        for row in self.rows:
            self._point_of(row)  # A damaged row is refused before anything is written.
            outputs = row.outputs | {STAMP: self.digest + _INHERITED}
            lines.append(layout.line([*row.variables, *self._cells_of(row), *outputs.values()]))
        _logger.info("The specs have changed, so %d logged points are judged anew.", len(self.rows))
        return "".join(lines).encode() + self.tail

    def _verdict_on(self, row: _Row, outputs: Outputs) -> Verdict | None:
        """Return what the present specs make of a row; None if it lacks an output for that."""
        verdict = self.sheet.judge_again(outputs)
        return self.sheet.failure if verdict is None and row.has_failed else verdict

    def _cells_of(self, row: _Row) -> list[str]:
        """Return the new cells of f and G."""
        verdict = self._verdict_on(row, outputs_in(row.outputs.items()))
        if verdict is None:
            return [""] * (1 + self.sheet.owners.size)
        f = math.nan if verdict.f == math.inf else verdict.f
        return [repr(value) for value in (f, *verdict.g.tolist())]

    # Going on

    def feed_inherited_rows(self) -> int:
        """Give the search the inherited rows, and return at which byte of the log they end."""
        inherited = [row for row in self.rows if row.outputs[STAMP].endswith(_INHERITED)]
        if not inherited:
            return 0
        points = []
        unjudged = []
        for row in inherited:
            x = self._point_of(row)
            outputs = outputs_in(row.outputs.items())
            verdict = self._verdict_on(row, outputs)
            if verdict is None:
                unjudged.append((x, outputs))
            else:
                points.append((x, verdict.f, verdict.g, outputs))
        untried = self._most_promising(unjudged, known=[f for _, f, _, _ in points])
        data = None
        if points:
            X, F, G, all_outputs = zip(*points, strict=True)
            data = Data(np.array(X), np.array(F), np.array(G), np.zeros((len(X), 0)), all_outputs)
            data = data.take(np.arange(len(X)) >= _first_row_that_holds(data))
        feed(self.search, data, untried, from_x0=False)
        ends = len(self.head) + np.cumsum([len(line) for line in self.lines])
        is_a_row = [bool(line.strip()) for line in self.lines]
        return int(ends[is_a_row][len(inherited) - 1])

    def _most_promising(
        self, unjudged: list[tuple[Array, Outputs]], known: list[float]
    ) -> Array | None:
        """If no row has all outputs, return the one that the others favour, shape (1, n)."""
        allowed = [(x, outputs) for x, outputs in unjudged if self.search.space.contains(x)]
        if not allowed or min(known, default=math.inf) < math.inf:
            return None
        # Of equals, the latest is best by the old specs.
        x, _ = min(reversed(allowed), key=lambda point: self.sheet.rank_of(point[1]))
        return x[None]

    def _point_of(self, row: _Row) -> Array:
        """Return a row's variables as numbers. An option that is no longer offered is NaN."""
        labels = layout.labels_by_place(self.search.space)
        x = np.full(len(row.variables), np.nan)
        for i, cell in enumerate(row.variables):
            if i in labels:
                cells = [as_text(label) for label in labels[i]]
                x[i] = cells.index(cell) if cell in cells else np.nan
                continue
            try:
                x[i] = float(cell)
            except ValueError:
                raise foreign(self.path, f"{cell!r} is no value of {self.header[i]}") from None
        return x


def _first_row_that_holds(data: Data) -> int:
    """Return the row at which an earlier run last found its simulator changed; else 0.

    Such a run has looked at an old point several times, and has always had the same new outcome.
    """
    values = np.c_[data.F, data.G]
    visits: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(data.F < math.inf).tolist():
        visits.setdefault(data.X[i].tobytes(), []).append(i)
    first = 0
    for rows in visits.values():
        is_new = [np.array_equal(values[i], values[rows[-1]], equal_nan=True) for i in rows]
        if len(rows) > LOOKS and all(is_new[-LOOKS:]) and not is_new[0]:
            first = max(first, rows[is_new.index(True)])
    return first
