"""The evaluation log: one CSV row per point, written as soon as its outcome is known."""

import codecs
import contextlib
import csv
import io
import math
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...core.search.earlier_data import Data, feed
from ...core.search.search import Search
from ...core.trial import Answer, Stage, Trial
from ...core.values import Array
from ..mark import Mark
from .cells import as_text
from .header import OUTPUT, column_names, name_in, output_cell, titled
from .outputs import from_cell, to_cell
from .table import parse


class Log:
    """Appends to `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cells: dict[int, list[str]] = {}  # For each variable with labels, their cells.
        self.descriptor: int | None = None
        self.mark = Mark()  # What has been written.
        self.finished: list[Trial] = []  # The trials that have no row yet.
        self.unwritten = b""
        self.final = False  # Whether the header has its columns for G and H.
        self.outputs: list[str] = []  # The names of its further columns.
        self.rewritten = False  # Whether the checksum in a checkpoint may no longer fit.

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "descriptor": None}

    def open(self, search: Search, seen: Mark | None, resume: bool) -> None:
        """Begin the file or, when resuming, tell the search the rows after those it has `seen`."""
        labels = enumerate(search.space.labels)
        self.cells = {
            i: [_line([as_text(label)])[:-1] for label in each] for i, each in labels if each
        }
        saved = self.path.read_bytes() if self.path.exists() else b""
        content = _as_written(saved)
        if content and (not resume or (seen is None and search.ledger.n_points)):
            raise FileExistsError(
                f"The log {self.path} exists, and is never overwritten. Set resume=True to "
                "continue the run that wrote it, or choose another path. To begin a new run from "
                "its points, pass read_log(path) as sampling."
            )
        first = _line(self._header(search, 0, 0)).encode()
        if b"\n" not in content and first.startswith(content.split(b",f")[0]):
            content = b""  # A kill has cut the header off.
        seen = seen or Mark()
        if seen.size and not content:
            warnings.warn(f"The log {self.path} is gone, so it begins anew.", stacklevel=2)
        elif not seen.fits(content):
            raise self._foreign("it has been changed since, or is from another run")
        whole = content[: content.rfind(b"\n") + 1]
        self.final = bool(whole) and search.ledger.n_ieq is not None
        if content:
            self._replay(search, whole, seen.size)
        if whole != content:
            warnings.warn(
                f"The last row of the log {self.path} has no line end, as if a kill had cut it "
                "off. It is removed, and its point may be evaluated again.",
                stacklevel=2,
            )
        if whole != saved:
            self._replace(whole)
        self.mark = Mark().after(whole)

    def update(self, search: Search) -> None:
        """Write the trials that have been finished. A full disk is only a warning."""
        if not (self.finished or self.unwritten):
            return
        ledger = search.ledger
        widths = ledger.n_ieq or 0, ledger.n_eq or 0
        try:
            self._make_room(search)
            rows = [_row(trial, *widths, self.cells, self.outputs) for trial in self.finished]
            self.unwritten, self.finished = self.unwritten + "".join(rows).encode(), []
            if self.descriptor is not None and not self._is_still_ours():
                self.close()
            if self.final and self.descriptor is None and not self.path.exists():
                warnings.warn(f"The log {self.path} is gone, so it begins anew.", stacklevel=2)
                self.final = False
            if not self.final:
                self._write_header(search)
            if self.descriptor is None:
                flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
                self.descriptor = os.open(self.path, flags)
                if os.fstat(self.descriptor).st_size != self.mark.size:
                    # The run goes on from an older copy of itself. Every call made keeps its row.
                    self.mark = Mark().after(self.path.read_bytes())
            while self.unwritten:
                count = os.write(self.descriptor, self.unwritten)
                self.mark = self.mark.after(self.unwritten[:count])
                self.unwritten = self.unwritten[count:]
        except OSError as error:
            warnings.warn(
                f"The log {self.path} is behind, and will catch up: {error}", stacklevel=2
            )

    def sync(self) -> None:
        """Make sure that a checkpoint is never ahead of the log, even after a power cut."""
        if self.descriptor is not None:
            try:
                os.fsync(self.descriptor)
            except OSError as error:
                warnings.warn(f"The log {self.path} may not be on disk: {error}", stacklevel=2)

    def close(self) -> None:
        """Let go of the file until the next row."""
        if self.descriptor is not None:
            self.sync()
            with contextlib.suppress(OSError):  # Over NFS, the error of `sync` comes once more.
                os.close(self.descriptor)
            self.descriptor = None

    def _is_still_ours(self) -> bool:
        """Whether the open file is the one at `path`, and no editor has saved it anew."""
        assert self.descriptor is not None
        own = os.fstat(self.descriptor)
        try:
            return os.path.samestat(own, self.path.stat()) and own.st_size == self.mark.size
        except FileNotFoundError:
            return False

    def _replace(self, content: bytes) -> None:
        self.close()
        draft = self.path.with_name(self.path.name + ".tmp") if self.path.exists() else self.path
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, self.path)

    def _header(self, search: Search, m: int, k: int, titles: bool = True) -> list[str]:
        """Return the cells up to the last entry of H, with the user's names if `titles`."""
        space, names = search.space, search.ledger.given_names if titles and m + k else None
        cells = titled("x", space.lower.size, space.titles if titles else None)
        cells = column_names(space.names, self.cells, titles) if space.names else cells
        return [
            *cells,
            "f",
            *titled("g", m, names and names[:m]),
            *titled("h", k, names and names[m:]),
        ]

    def _make_room(self, search: Search) -> None:
        """Give each output that has come for the first time a column."""
        told = (name for trial in self.finished for name in trial.outputs or ())
        if new := [name for name in dict.fromkeys(told) if name not in self.outputs]:
            self._write_header(search, new)
            self.unwritten = self.unwritten.replace(b"\n", b"," * len(new) + b"\n")

    def _write_header(self, search: Search, new: list[str] | None = None) -> None:
        """Write the file anew with all columns that are known by now, and the `new` outputs.

        While all evaluations fail, even the number of constraints may be unknown.
        """
        ledger, outputs = search.ledger, self.outputs + (new or [])
        text = self.path.read_bytes().decode(errors="replace") if self.path.exists() else ""
        header, *old = list(csv.reader(io.StringIO(text, newline=""))) or [[]]
        if old and ledger.n_ieq is None and not new:
            return
        widths = ledger.n_ieq or 0, ledger.n_eq or 0
        cells, unnamed = (self._header(search, *widths, titles) for titles in (True, False))
        for i, cell in enumerate(header[: len(header) - len(self.outputs)][: len(cells)]):
            cells[i] = cell if cells[i] == unnamed[i] else cells[i]  # The file keeps its names.
        for row in old:
            end = len(row) - len(self.outputs)
            row[end:] = ["nan"] * (len(cells) - end) + row[end:] + [""] * len(new or ())
        for name in outputs:
            cells.append(output_cell(name, cells))
        content = "".join(map(_line, [cells, *old])).encode()
        self._replace(content)
        self.mark = Mark().after(content)
        self.outputs = outputs
        self.final, self.rewritten = ledger.n_ieq is not None, bool(old)

    def _replay(self, search: Search, whole: bytes, seen: int) -> None:
        ledger, n = search.ledger, search.space.lower.size
        header = whole[: whole.find(b"\n") + 1]
        if b",f," not in header and not header.endswith(b",f\n"):
            raise self._foreign(
                "it has no header in UTF-8 with commas, as when a spreadsheet has saved it",
                "To go on from its points, pass read_log(path) as sampling, and give a new log.",
            )
        cells = next(csv.reader([header.decode(errors="replace")]))
        if cells[n : n + 1] != ["f"]:
            raise self._foreign("its columns are not those of this problem")
        xs = titled("x", n, None)  # The variables go by their place, whatever they are called.
        empty = parse(_line([*xs, *cells[n:]]), self.path, ours=True)
        m, k = empty.G.shape[1], empty.H.shape[1]
        own, usual = (self._header(search, m, k, titles) for titles in (True, False))
        # A run may be given names for columns that had none, or go on without them.
        fits = len(own) == len(usual) == len(cells) - len(empty.outputs) and all(
            cell in (a, b) or (a == b and not search.space.names and cell[:2] == a[0] + ":")
            for cell, a, b in zip(cells, own, usual, strict=False)
        )
        if not fits or ledger.n_ieq not in (None, m) or ledger.n_eq not in (None, k):
            raise self._foreign("its columns are not those of this problem")
        self.outputs = [name_in(cell, OUTPUT) for cell in cells[len(own) :]]
        text, outputs = self._split(
            whole[max(seen, len(header)) :].decode(errors="replace"), search
        )
        table = parse(_line([*xs, *usual[n:]]) + text, self.path, ours=True)
        self.final = self.final or bool(m + k) or bool(np.isfinite(table.F).any())
        space, untried = search.space, search.untried
        for i, (x, f, g, h) in enumerate(zip(table.X, table.F, table.G, table.H, strict=True)):
            if not space.contains(x):
                raise self._foreign("it has points outside the bounds, or between allowed values")
            if (g <= 0).all() and (space.linear.A_ub @ x - space.linear.b_ub > 1e-9).any():
                raise self._foreign("its linear constraints were others")
            more = outputs[i] if outputs else None
            trial = search.find(x)  # With the same seed, it is the next one.
            if trial is None and not seen and self.final:
                # Neither a checkpoint nor the seed leads the way, so these are just earlier data.
                data = Data(table.X, table.F, table.G, table.H)
                feed(search, data, _still_untried(untried, table.X), False, anew=True)
                for point, values in zip(table.X, outputs, strict=False):
                    search.note_outputs(point, values)
                paid = table.has_f[i:]
                ledger.count_unseen(
                    paid.size, int(paid.sum()), int(np.isnan(table.F[i:][paid]).sum())
                )
                return
            if trial is None and search.width == 1 and search.out and not search.out[0].kept:
                trial = search.out[0]  # A repair has moved it.
            if trial is not None and trial.number and np.array_equal(trial.x, x):
                search.tell([Answer(trial, f=f, stage=Stage.OBJECTIVE, outputs=more)])
            else:
                g, h = (g, h) if self.final else (None, None)
                search.tell([Answer(trial, g, h, f, x, bool(table.has_f[i]), outputs=more)])

    def _split(self, text: str, search: Search) -> tuple[str, list[dict[str, Any]]]:
        """Return the rows with the place of each option instead of its label, and their outputs."""
        if not (self.cells or self.outputs):
            return text, []
        labels, rows = search.space.labels, list(filter(None, csv.reader(io.StringIO(text))))
        places = {
            i: {as_text(label): j for j, label in enumerate(labels[i] or ())} for i in self.cells
        }
        end = -len(self.outputs) or None
        outputs = [
            {
                name: from_cell(cell)
                for name, cell in zip(self.outputs, row[end:], strict=False)
                if cell
            }
            for row in rows
        ]
        try:
            return "".join(
                _line([places[i][c] if i in places else c for i, c in enumerate(row[:end])])
                for row in rows
            ), outputs
        except KeyError as error:
            raise self._foreign(f"{error} is not among the options") from None

    def _foreign(self, cause: str, remedy: str = "Choose another path.") -> ValueError:
        return ValueError(
            f"The log {self.path} cannot be continued: {cause}. {remedy} "
            "The file was left as it is."
        )


def _as_written(content: bytes) -> bytes:
    """Undo the byte order mark and the line ends that an editor or a spreadsheet has added."""
    plain = content.removeprefix(codecs.BOM_UTF8)
    if re.match(rb'("[^"]*"|[^"\r\n])*\r', plain):  # Between quotes, a line end is part of a label.
        plain = re.sub(rb'("[^"]*")|\r\n?', lambda found: found[1] or b"\n", plain)
    return plain if plain == content else plain.removesuffix(b"\n") + b"\n"


def _still_untried(points: list[Array], logged: Array) -> Array:
    """Return the user's points that have no row. If none has, they were drawn anew or repaired."""
    rows = {x.tobytes() for x in logged}
    left = [x for x in points if x.tobytes() not in rows]
    return np.array(left if len(left) < len(points) else left[len(logged) :])


def _line(cells: list[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def _row(trial: Trial, m: int, k: int, labels: dict[int, list[str]], outputs: list[str]) -> str:
    g, h, f = trial.g, trial.h, trial.f
    values = g.tolist() + h.tolist() if (g.size, h.size) == (m, k) else [math.nan] * (m + k)
    text = "" if f is None else repr(math.nan if f == math.inf else f)
    cells = list(map(repr, trial.x.tolist()))
    for i, options in labels.items():
        cells[i] = options[int(trial.x[i])]
    row = ",".join([*cells, text, *map(repr, values)])
    if not outputs:
        return row + "\n"
    return row + _line(["", *(to_cell((trial.outputs or {}).get(name)) for name in outputs)])
