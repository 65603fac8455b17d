"""On a resume, tells a search the rows of its log that it has not seen."""

import codecs
import csv
import io
import re
import warnings
from pathlib import Path

import numpy as np

from ...core.search.earlier_data import Data, feed
from ...core.search.search import Search
from ...core.trial import Answer, Stage, Trial
from ...core.values import Array, Outputs
from ..mark import Mark
from . import layout
from .cells import as_text
from .header import OUTPUT, name_in, titled
from .outputs import outputs_in
from .table import Table, parse
from .text import long_cells

ANOTHER_PATH = "Choose another path."
# By rounding, a point that was logged as feasible may violate a linear inequality by this much.
_LINEAR_ROUNDING = 1e-9
# Between quotes, a line end is part of a label. These patterns step over such text.
_FIRST_LINE_ENDS_IN_CR = re.compile(rb'("[^"]*"|[^"\r\n])*\r')
_QUOTED_OR_CR = re.compile(rb'("[^"]*")|\r\n?')


def as_written(content: bytes) -> bytes:
    """Undo the byte order mark and the line ends that an editor or a spreadsheet has added."""
    plain = content.removeprefix(codecs.BOM_UTF8)
    if _FIRST_LINE_ENDS_IN_CR.match(plain):
        plain = _QUOTED_OR_CR.sub(lambda found: found[1] or b"\n", plain)
    # If a program has saved the file, a last row without a line end was not cut off by a kill.
    if plain != content and not plain.endswith(b"\n"):
        plain += b"\n"
    return plain


class Replay:
    """Checks that the log at `path` belongs to a search, and brings the search up to its end.

    Attributes:
        seen: The part of the log that the search knows from its checkpoint.
        final: After `run`, whether the header has its columns for G and H.
        outputs: After `run`, the names of its further columns.
    """

    def __init__(self, path: Path, search: Search, seen: Mark) -> None:
        self.path = path
        self.search = search
        self.seen = seen
        self.final = False
        self.outputs: list[str] = []

    def run(self, content: bytes, inherited: int = 0) -> bytes:
        """Tell the search the new rows, and return the content up to its last whole line.

        The first `inherited` bytes are from other specs, and have been dealt with.
        """
        if self._is_a_cut_header(content):
            content = b""
        if self.seen.size and not content:
            warnings.warn(f"The log {self.path} is gone, so it begins anew.", stacklevel=2)
        elif not self.seen.fits(content):
            raise self._foreign("it has been changed since, or is from another run")
        if not content:
            return content
        whole = content[: content.rfind(b"\n") + 1]
        table, outputs = self._read(whole, inherited)
        has_constraints = table.G.shape[1] + table.H.shape[1] > 0
        has_a_value = bool(np.isfinite(table.F).any())
        self.final = self.search.ledger.n_ieq is not None or has_constraints or has_a_value
        self._tell(table, outputs)
        if whole != content:
            warnings.warn(
                f"The last row of the log {self.path} has no line end, as if a kill had cut it "
                "off. It is removed, and its point may be evaluated again.",
                stacklevel=2,
            )
        return whole

    # Reading the file

    def _is_a_cut_header(self, content: bytes) -> bool:
        """Whether the content is the beginning of this run's header, as a kill would leave it."""
        if b"\n" in content:
            return False
        ours = layout.line(layout.header(self.search, m=0, p=0, titles=True)).encode()
        variables = content.split(b",f")[0]
        return ours.startswith(variables)

    @long_cells()
    def _read(self, whole: bytes, inherited: int) -> tuple[Table, list[Outputs]]:
        """Return the new rows, and their outputs. The list is empty if all cells are numbers."""
        header = whole[: whole.find(b"\n") + 1]
        numbered_header = self._read_header(header)
        new_rows = whole[max(self.seen.size, inherited, len(header)) :].decode(errors="replace")
        numbers, outputs = self._split(new_rows)
        return parse(layout.line(numbered_header) + numbers, self.path, ours=True), outputs

    def _read_header(self, header: bytes) -> list[str]:
        """Check the header, note its outputs, and return cells x1, ..., f, g1, ... for the rest."""
        if b",f," not in header and not header.endswith(b",f\n"):
            raise self._foreign(
                "it has no header in UTF-8 with commas, as when a spreadsheet has saved it",
                "To go on from its points, pass read_log(path) as sampling, and give a new log.",
            )
        cells = next(csv.reader([header.decode(errors="replace")]))
        n = self.search.space.lower.size
        if cells[n : n + 1] != ["f"]:
            raise self._foreign("its columns are not those of this problem")
        xs = titled("x", n, names=None)  # The variables go by their place, whatever their names.
        empty = parse(layout.line([*xs, *cells[n:]]), self.path, ours=True)
        m = empty.G.shape[1]
        p = empty.H.shape[1]
        width = len(cells) - len(empty.outputs)
        if not self._has_our_columns(cells[:width], m, p):
            raise self._foreign("its columns are not those of this problem")
        self.outputs = [name_in(cell, OUTPUT) for cell in cells[width:]]
        return [*xs, "f", *titled("g", m, names=None), *titled("h", p, names=None)]

    def _has_our_columns(self, cells: list[str], m: int, p: int) -> bool:
        """Whether a header without its outputs fits the run.

        A run may be given names for columns that had none, or go on without the names.
        """
        search = self.search
        if search.ledger.n_ieq not in (None, m) or search.ledger.n_eq not in (None, p):
            return False
        with_titles = layout.header(search, m, p, titles=True)
        without_titles = layout.header(search, m, p, titles=False)
        if not len(with_titles) == len(without_titles) == len(cells):
            return False
        for cell, own, usual in zip(cells, with_titles, without_titles, strict=True):
            run_has_no_name = own == usual and not search.space.names
            is_a_title = cell[:2] == own[0] + ":"
            if cell not in (own, usual) and not (run_has_no_name and is_a_title):
                return False
        return True

    def _split(self, text: str) -> tuple[str, list[Outputs]]:
        """Return the rows with the place of each option instead of its label, and their outputs."""
        places = {
            i: {as_text(label): place for place, label in enumerate(labels)}
            for i, labels in layout.labels_by_place(self.search.space).items()
        }
        if not (places or self.outputs):
            return text, []
        lines = []
        outputs = []
        for row in csv.reader(io.StringIO(text)):
            if not row:
                continue
            first_output = max(len(row) - len(self.outputs), 0)
            named_cells = zip(self.outputs, row[first_output:], strict=False)
            outputs.append(outputs_in(named_cells))
            lines.append(self._line_of_numbers(row[:first_output], places))
        return "".join(lines), outputs

    def _line_of_numbers(self, cells: list[str], places: dict[int, dict[str, int]]) -> str:
        numbers: list[str | int] = []
        for i, cell in enumerate(cells):
            if i not in places:
                numbers.append(cell)
            elif cell in places[i]:
                numbers.append(places[i][cell])
            else:
                raise self._foreign(f"{cell!r} is not among the options")
        return layout.line(numbers)

    # Telling the search

    def _tell(self, table: Table, outputs: list[Outputs]) -> None:
        """Tell the rows one by one, as answers to the points that the search asks for again."""
        search = self.search
        untried = search.untried
        for i, x in enumerate(table.X):
            self._check_point(x, table.G[i])
            trial = search.find_again(x)  # With the same seed, it is the next one.
            if trial is None and not self.seen.size and self.final:
                # Neither a checkpoint nor the seed leads the way, so these are just earlier data.
                self._feed_as_data(table, outputs, untried, told=i)
                return
            if trial is None and search.width == 1 and search.out and not search.out[0].kept:
                trial = search.out[0]  # A repair has moved it.
            search.tell([self._answer(trial, table, i, outputs[i] if outputs else None)])

    def _check_point(self, x: Array, g: Array) -> None:
        """Raise if this run could not have logged x with these values of the inequalities."""
        space = self.search.space
        if not space.contains(x):
            raise self._foreign("it has points outside the bounds, or between allowed values")
        if (g <= 0).all() and (space.linear.A_ub @ x - space.linear.b_ub > _LINEAR_ROUNDING).any():
            raise self._foreign("its linear constraints were others")

    def _answer(self, trial: Trial | None, table: Table, i: int, outputs: Outputs | None) -> Answer:
        """Return row i as an answer, less what the search knows of the trial already."""
        x = table.X[i]
        f = table.F[i]
        if trial is not None and trial.number and np.array_equal(trial.x, x):
            return Answer(trial, f=f, stage=Stage.OBJECTIVE, outputs=outputs)
        g = table.G[i] if self.final else None
        h = table.H[i] if self.final else None
        return Answer(trial, g, h, f, x, paid=bool(table.has_f[i]), outputs=outputs)

    def _feed_as_data(
        self, table: Table, outputs: list[Outputs], untried: list[Array], told: int
    ) -> None:
        """Begin anew from all rows, and count those behind the first `told` as calls of the run."""
        search = self.search
        data = Data(table.X, table.F, table.G, table.H, outputs)
        feed(search, data, _still_untried(untried, table.X), from_x0=False, anew=True)
        for x, values in zip(table.X, outputs, strict=False):
            search.note_outputs(x, values)
        paid = table.has_f[told:]
        failed = np.isnan(table.F[told:][paid])
        search.ledger.count_unseen(paid.size, int(paid.sum()), int(failed.sum()))

    def _foreign(self, cause: str, remedy: str = ANOTHER_PATH) -> ValueError:
        return foreign(self.path, cause, remedy)


def foreign(path: Path, cause: str, remedy: str = ANOTHER_PATH) -> ValueError:
    """Return the error for a log that is not this run's."""
    return ValueError(
        f"The log {path} cannot be continued: {cause}. {remedy} The file was left as it is."
    )


def _still_untried(points: list[Array], logged: Array) -> Array:
    """Return the user's points that have no row among the `logged` ones, shape (k, n)."""
    rows = {x.tobytes() for x in logged}
    left = [x for x in points if x.tobytes() not in rows]
    if len(left) == len(points):
        # None has a row, so they were drawn anew or repaired. Each row stands for one of them.
        left = left[len(logged) :]
    return np.array(left)
