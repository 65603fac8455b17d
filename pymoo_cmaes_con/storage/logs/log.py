"""The evaluation log: one CSV row per point, written as soon as its outcome is known."""

import contextlib
import csv
import io
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.search.search import Search
from ...core.trial import Trial
from ...core.values import Outputs
from ...specs.sheet import Sheet
from ..mark import Mark
from . import layout
from .header import output_cell
from .replay import Replay, as_written
from .revision import Revision, stamp_of
from .text import long_cells


class Log:
    """Appends to `path`. Reading the file on a resume is the job of `Replay`.

    Attributes:
        cells: For the place of each variable with labels, the cells for its options.
        descriptor: The open file; None until the next row is written.
        mark: What has been written.
        finished: The trials that have no row yet.
        unwritten: The rows that are made but not yet in the file, as after a full disk.
        final: Whether the header has its columns for G and H.
        outputs: The names of its further columns.
        rewritten: Whether old rows have changed, so that the mark in a checkpoint may not fit.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cells: dict[int, list[str]] = {}
        self.descriptor: int | None = None
        self.mark = Mark()
        self.finished: list[Trial] = []
        self.unwritten = b""
        self.final = False
        self.outputs: list[str] = []
        self.rewritten = False

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "descriptor": None}

    def revised(self, search: Search, sheet: Sheet) -> bytes | None:
        """Return the content with all rows judged anew, if any were judged by other specs."""
        return Revision(self.path, as_written(self._read()), search, sheet).revised()

    def open(self, search: Search, seen: Mark | None, resume: bool, sheet: Sheet | None) -> None:
        """Begin the file or, when resuming, tell the search the rows after those it has `seen`."""
        self.cells = layout.option_cells(search.space)
        saved = self._read()
        content = as_written(saved)
        checkpoint_had_no_log = seen is None and search.ledger.n_points > 0
        if content and (not resume or checkpoint_had_no_log):
            raise FileExistsError(
                f"The log {self.path} exists, and is never overwritten. Set resume=True to "
                "continue the run that wrote it, or choose another path. To begin a new run from "
                "its points, pass read_log(path) as sampling."
            )
        replay = Replay(self.path, search, Mark() if seen is None else seen)
        inherited = 0
        if sheet is not None and not replay.seen.size:
            inherited = Revision(self.path, content, search, sheet).feed_inherited_rows()
        whole = replay.run(content, inherited)
        self.final = replay.final
        self.outputs = replay.outputs
        if whole != saved:
            self.replace(whole)
        self.mark = Mark().after(whole)

    def update(self, search: Search) -> None:
        """Write the trials that have been finished. A full disk is only a warning."""
        if not (self.finished or self.unwritten):
            return
        m = search.ledger.n_ieq or 0
        p = search.ledger.n_eq or 0
        try:
            told = [(trial.outputs or {}) | stamp_of(search) for trial in self.finished]
            self._add_output_columns(search, told)
            rows = [
                layout.row(trial, m, p, self.cells, [own.get(name) for name in self.outputs])
                for trial, own in zip(self.finished, told, strict=True)
            ]
            self.unwritten += "".join(rows).encode()
            self.finished = []
            descriptor = self._open_for_rows(search)
            while self.unwritten:
                count = os.write(descriptor, self.unwritten)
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

    def _open_for_rows(self, search: Search) -> int:
        """Return the open file, with its header. The user may have replaced or deleted it."""
        if self.descriptor is not None and not self._is_still_ours(self.descriptor):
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
        return self.descriptor

    def _is_still_ours(self, descriptor: int) -> bool:
        """Whether the open file is the one at `path`, and no editor has saved it anew."""
        own = os.fstat(descriptor)
        try:
            return os.path.samestat(own, self.path.stat()) and own.st_size == self.mark.size
        except FileNotFoundError:
            return False

    def _read(self) -> bytes:
        return self.path.read_bytes() if self.path.exists() else b""

    def replace(self, content: bytes) -> None:
        """Write the whole file. One that exists is replaced in one step, so a kill loses no row."""
        self.close()
        draft = self.path
        if self.path.exists():
            draft = self.path.with_name(self.path.name + ".tmp")
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, self.path)

    def _add_output_columns(self, search: Search, told: list[Outputs]) -> None:
        """Give each output that has come for the first time a column."""
        new: list[str] = []
        for outputs in told:
            for name in outputs:
                if name not in self.outputs and name not in new:
                    new.append(name)
        if new:
            self._write_header(search, new)
            self.unwritten = self.unwritten.replace(b"\n", b"," * len(new) + b"\n")

    def _write_header(self, search: Search, new_outputs: Sequence[str] = ()) -> None:
        """Write the file anew with all columns that are known by now, and the new outputs.

        While all evaluations fail, even the number of constraints may be unknown.
        """
        text = self._read().decode(errors="replace")
        with long_cells():
            rows = list(csv.reader(io.StringIO(text, newline="")))
        old_header = rows.pop(0) if rows else []
        knows_constraints = search.ledger.n_ieq is not None
        if rows and not knows_constraints and not new_outputs:
            return
        header = self._header_up_to_outputs(search, old_header)
        for row in rows:
            first_output = len(row) - len(self.outputs)
            unknown_constraints = ["nan"] * (len(header) - first_output)
            row[first_output:] = unknown_constraints + row[first_output:] + [""] * len(new_outputs)
        outputs = [*self.outputs, *new_outputs]
        for name in outputs:
            header.append(output_cell(name, header))
        content = "".join(map(layout.line, [header, *rows])).encode()
        self.replace(content)
        self.mark = Mark().after(content)
        self.outputs = outputs
        self.final = knows_constraints
        self.rewritten = bool(rows)

    def _header_up_to_outputs(self, search: Search, old_header: list[str]) -> list[str]:
        """Return the cells for x, f, G and H. Where the run has no name, the file keeps its own."""
        m = search.ledger.n_ieq or 0
        p = search.ledger.n_eq or 0
        header = layout.header(search, m, p, titles=True)
        unnamed = layout.header(search, m, p, titles=False)
        old_cells = old_header[: len(old_header) - len(self.outputs)]
        for i, cell in enumerate(old_cells[: len(header)]):
            if header[i] == unnamed[i]:
                header[i] = cell
        return header
