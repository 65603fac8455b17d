"""Reads a table of evaluations: our own log, or one that a person or a spreadsheet has made."""

import codecs
import csv
import io
import itertools
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.ledger.feasibility import holds
from ...core.values import Array, Bits
from .cells import BadCell, Cell, Notation
from .header import ESCAPE, NUMBERED, OUTPUT, Columns, name_in, names_of, plain_name
from .outputs import from_cell
from .summaries import Row, without_summaries

_SEPARATORS = (",", ";", "\t", "|", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORDY = re.compile(r"[^-+\d\s.,eE\x00]|(^|\x00)\s*[eE]")
_TITLE_LINES = 100
# Rows are split into cells this many at a time, which bounds the memory for them.
_CHUNK = 500
# Stands for an empty cell where NaN would be taken for a failure.
_EMPTY = -1.23456789e-307

Source = str | os.PathLike[str]


class Table(NamedTuple):
    """k points. A cell that is empty or `nan` is NaN, and the masks tell which were not empty.

    X has the columns x1 to xn, if there are any. If other columns may be variables too, `named`
    has them all, under `names`. Those with text, or with a cell that is no finite number,
    are in `texts` too. A column of text stands in `named` as ranks. `outputs` has the columns
    behind f, G and H, and `variable_names` the names of the other columns that are not those.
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
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{path} is a workbook or an archive. Save the table as CSV.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[:200:2].count(0) < data[1:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # Digits are the same in all code pages.
        text = data.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    return parse(text.rstrip("\x00\x1a").replace("\ufeff", ""), path)


def parse(text: str, source: Source, ours: bool = False) -> Table:
    """Return the table in a text. Errors name the line and the column. `ours` has only points."""
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ValueError(f"{source}, line {line}: a zero byte shows that the file is damaged.")
    stream = io.StringIO(text, newline=None)
    header, separator, line = _find_header(stream, source)
    groups, others, behind = Columns.of(header, f"{source}, line {line}")
    wanted, n = [i for group in groups for i in group], len(groups[0])
    body = _without_cut_line(stream.read(), separator, len(header), line, source)
    texts: dict[int, list[Any]] = {}
    values = _read_plain(body, separator, len(header), wanted + others + behind)
    outputs: list[list[Any]] = [[] for _ in behind]
    variables = np.r_[:n, len(wanted) : len(wanted) + len(others)]
    if (
        values is not None
        and (np.isfinite(values[variables]) & (values[variables] != _EMPTY)).all()
    ):
        filled = values != _EMPTY
        values[~filled] = np.nan
        values, numbers = np.split(values, [len(values) - len(behind)])
        outputs = numbers.tolist()
    else:
        rows = _rows(io.StringIO(body), separator, header, line, source)
        rows = rows if ours else without_summaries(rows, source)
        rows = _noting(rows, behind, outputs) if behind else rows
        values, filled, texts = _read_cells(rows, header, wanted, n, others, source)
    X, F, G, H, rest = (
        part.T.copy() for part in np.split(values, np.cumsum(list(map(len, groups))))
    )
    names = [name_in(header[i], ESCAPE) for i in groups[0] + others]
    complete = np.asarray(filled[n + 1 : len(wanted)].all(axis=0))
    return Table(
        names if others else [],
        np.c_[X, rest] if others else rest,
        X,
        F[:, 0],
        G,
        H,
        filled[n],
        complete,
        {names[n + others.index(i)]: cells for i, cells in texts.items()},
        {name_in(header[i], OUTPUT): cells for i, cells in zip(behind, outputs, strict=True)},
        names_of(header, groups[0], "x")
        + [name_in(header[i], ESCAPE) for i in others if i not in behind],
        names_of(header, groups[2], "g") + names_of(header, groups[3], "h"),
    )


def _noting(rows: Iterator[Row], places: list[int], columns: list[list[Any]]) -> Iterator[Row]:
    """Pass the rows on, and add their cells at these places to the columns."""
    for row in rows:
        for column, i in zip(columns, places, strict=True):
            column.append(from_cell(row[1][i]))
        yield row


def _read_plain(body: str, separator: str, width: int, wanted: list[int]) -> Array | None:
    """Return a row for each column, quickly, if the text is as a program writes it."""
    empty = f"{separator}{_EMPTY!r}{separator}"
    body = body.replace(separator * 2, empty).replace(separator * 2, empty)
    body = body.replace(f"{separator}\n", f"{empty[:-1]}\n")
    if separator == " " or not body.strip():
        return None
    try:
        table = np.loadtxt(body.splitlines(), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return table.T[wanted] if table.shape[1] == width else None


def _read_cells(
    rows: Iterator[Row],
    header: list[str],
    wanted: list[int],
    n: int,
    others: list[int],
    source: Source,
) -> tuple[Array, Bits, dict[int, list[Any]]]:
    """Return a row for each column, which cells are not empty, and the columns with text."""
    needed, wanted = len(wanted), wanted + others
    columns: list[list[str]] = [[] for _ in wanted]
    lines: list[int] = []
    while chunk := list(itertools.islice(rows, _CHUNK)):
        lines += [number for number, _ in chunk]
        for parts, i in zip(columns, wanted, strict=True):
            parts.append("\x00".join([row[i] for _, row in chunk]))
    wordy = [j >= needed and any(map(_WORDY.search, parts)) for j, parts in enumerate(columns)]
    notation = Notation(
        [p for parts, skip in zip(columns, wordy, strict=True) if not skip for p in parts]
    )
    texts: dict[int, list[Any]] = {}
    values, filled = np.empty((len(wanted), len(lines))), np.ones((len(wanted), len(lines)), bool)
    for j, parts in enumerate(columns):
        column = f"column {header[wanted[j]].strip()!r}"
        try:
            values[j], filled[j] = notation.read(parts, finite=not n <= j < needed)
        except BadCell as bad:
            if j < needed:
                raise ValueError(f"{source}, line {lines[bad.row]}, {column}: {bad}.") from None
            values[j] = np.nan
        quoted = wordy[j] and all(part[:1] == "'" for part in parts)
        if j >= needed and (quoted or np.isnan(values[j]).any()):
            # It may be a remark or a variable, so a cell is at fault only if its number is needed.
            places = zip("\x00".join(parts).split("\x00"), lines, strict=True)
            cells = [
                Cell.of(text, notation, f"{source}, line {at}, {column}") for text, at in places
            ]
            texts[wanted[j]] = cells if wordy[j] else [c if c.fault else c.number for c in cells]
            ranks = np.unique(list(map(str, cells)), return_inverse=True)[1]
            values[j] = ranks if wordy[j] else [cell.number for cell in cells]
    return values, filled, texts


def _reader(lines: Iterator[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _find_header(stream: io.StringIO, source: Source) -> tuple[list[str], str, int]:
    """Leave the stream behind the first line with a column f and a column x1, or else any f."""
    lines = [(stream.readline(), stream.tell()) for _ in range(_TITLE_LINES)]
    for numbered in (True, False):
        for number, (line, end) in enumerate(lines, 1):
            for separator in _SEPARATORS if numbered else _SEPARATORS[:-1]:
                cells: list[str] = next(_reader(iter([line[:100_000]]), separator), [])
                names = [plain_name(cell) for cell in cells]
                variables = any(n[:1] == "x" and NUMBERED.fullmatch(n) for n in names)
                if "f" in names and (variables if numbered else sum(map(bool, names)) > 1):
                    stream.seek(end)
                    return cells, separator, number
    raise ValueError(
        f"{source}, line 1 and below: there is no header. Name the columns x1, x2, ..., f for the "
        "objective, g1, g2, ... for inequalities and h1, h2, ... for equalities."
    )


def _rows(
    stream: io.StringIO, separator: str, header: list[str], offset: int, source: Source
) -> Iterator[Row]:
    """Yield the rows that hold data, with their line numbers."""
    reader = _reader(stream, separator)
    first_row = True
    try:
        for row in reader:
            first = row[0].strip() if row else ""
            remark = first.startswith(("#", "```")) and not any(row[1:])
            if (first or "".join(row).strip()) and row != header and not remark:
                units, first_row = first_row and _are_units(row), False
                if units:
                    continue
                number, width = offset + reader.line_num, len(header)
                if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
                    raise ValueError(
                        f"{source}, line {number}, column {min(len(row), width) + 1}: the row has "
                        f"{len(row)} cells, but the header has {width}."
                    )
                yield number, row
    except csv.Error as error:
        raise ValueError(f"{source}, line {offset + reader.line_num}: {error}.") from None


def _are_units(row: list[str]) -> bool:
    """Whether no cell is a number, and one at least is a unit such as [mm], (kg), N or %."""
    notation, cells = Notation([]), [cell.strip() for cell in row if cell.strip()]
    return not any(notation.is_number(cell) for cell in cells if cell not in ("-", "1")) and any(
        cell != "1" for cell in cells
    )


def _without_cut_line(body: str, separator: str, width: int, offset: int, source: Source) -> str:
    """A last line without a line end is whole unless it lacks cells, or the usual digits."""
    lines = body.rsplit("\n", 20)[-20:]
    if not lines[-1].strip(f"{separator} `"):
        return body
    rows = _reader(iter(lines), separator)
    *others, last = [row[width - 1].strip().lower() if len(row) >= width else None for row in rows]
    lengths = [len(cell) for cell in others if cell and any(map(str.isdigit, cell))]
    exact = len(lengths) > 2 and min(lengths) >= 15
    broken = last is None or re.fullmatch(r"[-+]|[-+\d.,]+e[-+]?|na?|-?in?", last)
    if not (broken or (exact and last is not None and len(last) < 14 and last != "nan")):
        return body
    number = offset + body.count("\n") + 1
    warnings.warn(f"{source}, line {number}, is cut off and left out.", stacklevel=5)
    return body[: body.rfind("\n") + 1]
