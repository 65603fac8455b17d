"""Reads a table of evaluations: our own log, or one that a person or a spreadsheet has made."""

import codecs
import csv
import io
import itertools
import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..values import Array, Bits
from .cells import BadCell, Notation

_SEPARATORS = (",", ";", "\t", "|", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBERED = re.compile(r"([xgh])[ _]?[\[(]?(\d+)[\])]?")
_TITLE_LINES = 100
# Rows are split into cells so many at a time, which bounds the memory for them.
_CHUNK = 20_000

Source = str | os.PathLike[str]


class Table(NamedTuple):
    """k points. A cell that is empty or `nan` is NaN, and the masks tell which were not empty.

    `names` are those of the columns of X, unless they are x1 to xn.
    """

    names: list[str] | None
    X: Array
    F: Array
    G: Array
    H: Array
    has_f: Bits
    has_constraints: Bits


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


def parse(text: str, source: Source) -> Table:
    """Return the table in a text. Errors name the line and the column."""
    stream = io.StringIO(text, newline=None)
    header, separator, line = _find_header(stream, source)
    names, groups = _columns(header, f"{source}, line {line}")
    wanted = [i for group in groups for i in group]
    columns: list[list[str]] = [[] for _ in wanted]
    lines: list[int] = []
    cut = not text.endswith(("\n", "\r"))
    for chunk in _chunks(_rows(stream, separator, header, line, source), len(header), cut, source):
        lines += [number for number, _ in chunk]
        cells = list(zip(*(row for _, row in chunk), strict=False))
        for parts, i in zip(columns, wanted, strict=True):
            parts.append("\x00".join(cells[i]))
    notation = Notation([part for parts in columns for part in parts])
    values, filled = np.empty((len(wanted), len(lines))), np.ones((len(wanted), len(lines)), bool)
    n, m = len(groups[0]), len(groups[2])
    for j, parts in enumerate(columns):
        try:
            values[j], filled[j] = notation.read(parts, finite=j < n and names is None)
        except BadCell as bad:
            if j >= n or names is None:
                where = f"{source}, line {lines[bad.row]}, column {header[wanted[j]].strip()!r}"
                raise ValueError(f"{where}: {bad}.") from None
            values[j] = np.nan  # Among named columns, one of text is a remark and no variable.
    X, F, G, H = values[:n].T, values[n], values[n + 1 : n + 1 + m].T, values[n + 1 + m :].T
    X, G, H = map(np.ascontiguousarray, (X, G, H))
    return Table(names, X, F.copy(), G, H, filled[n], np.asarray(filled[n + 1 :].all(axis=0)))


def plain_name(cell: str) -> str:
    """Return a column's name without what a person would not count as a difference."""
    return unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip(" \t\"'#").casefold()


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
                variables = any(n[:1] == "x" and _NUMBERED.fullmatch(n) for n in names)
                if "f" in names and (variables if numbered else sum(map(bool, names)) > 1):
                    stream.seek(end)
                    return cells, separator, number
    raise ValueError(
        f"{source}, line 1 and below: there is no header. Name the columns x1, x2, ..., f for the "
        "objective, g1, g2, ... for inequalities and h1, h2, ... for equalities."
    )


def _columns(header: list[str], where: str) -> tuple[list[str] | None, list[list[int]]]:
    """Return the variables' names if they have any, and the places of x, f, g and h."""
    found: dict[str, dict[int, int]] = {letter: {} for letter in "xfgh"}
    others = []
    for i, name in enumerate(map(plain_name, header)):
        match = _NUMBERED.fullmatch(name)
        letter, number = (match[1], int(match[2])) if match else (name, 1)
        if match or (name in ("f", "g", "h") and not (name != "f" and i < _place_of_f(header))):
            if number in found[letter]:
                raise ValueError(f"{where}, column {header[i]!r}: this name appears twice.")
            found[letter][number] = i
        elif name:
            others.append(i)
    f = found["f"][1]
    if others and others[0] < f and not found["x"]:
        # With names of their own, the variables are the columns before f.
        places = [i for i in range(len(header)) if i in others or (i < f and header[i].strip())]
        found = {c: {j: i for j, i in at.items() if i >= f} for c, at in found.items()}
        names: list[str] | None = [header[i].strip().removeprefix("'") for i in places]
        found["x"] = dict(enumerate(places, 1))
    elif not found["x"]:
        names, found["x"] = (
            [header[i].strip().removeprefix("'") for i in others],
            dict(enumerate(others, 1)),
        )
    else:
        names = None
    for letter, places_of in found.items():
        first = 0 if 0 in places_of else 1
        for number in set(range(first, first + len(places_of))) - set(places_of):
            raise ValueError(f"{where}: the column {letter}{number} is missing.")
    return names, [[at[number] for number in sorted(at)] for at in found.values()]


def _place_of_f(header: list[str]) -> int:
    return list(map(plain_name, header)).index("f")


Row = tuple[int, list[str]]


def _rows(
    stream: io.StringIO, separator: str, header: list[str], offset: int, source: Source
) -> Iterator[Row]:
    """Yield the rows that hold data, with their line numbers."""
    reader = _reader(stream, separator)
    try:
        for row in reader:
            first = row[0].strip() if row else ""
            remark = first[:1] == "#" and not any(row[1:])
            if (first or "".join(row).strip()) and row != header and not remark:
                yield offset + reader.line_num, row
    except csv.Error as error:
        raise ValueError(f"{source}, line {offset + reader.line_num}: {error}.") from None


def _chunks(rows: Iterator[Row], width: int, cut: bool, source: Source) -> Iterator[list[Row]]:
    """Yield rows of the header's width. The last is left out if it has evidently been cut off."""
    chunk = list(itertools.islice(rows, _CHUNK))
    while chunk:
        following = list(itertools.islice(rows, _CHUNK))
        if cut and not following and _is_cut_off(chunk, width):
            warnings.warn(
                f"{source}, line {chunk.pop()[0]}, is cut off and left out.", stacklevel=5
            )
        for number, row in chunk:
            if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
                raise ValueError(
                    f"{source}, line {number}, column {min(len(row), width) + 1}: the row has "
                    f"{len(row)} cells, but the header has {width}."
                )
        if chunk:
            yield chunk
        chunk = following


def _is_cut_off(chunk: list[Row], width: int) -> bool:
    """A last row without a line end is whole unless it lacks cells, or the usual digits."""
    *others, last = [
        row[width - 1].strip() if len(row) >= width else None for _, row in chunk[-20:]
    ]
    lengths = [len(cell) for cell in others if cell and any(map(str.isdigit, cell))]
    if last is None or (last.lower().endswith(("e", "-", "+")) and last[:1] in "-+0123456789"):
        return True
    return len(lengths) > 2 and min(lengths) >= 15 and len(last) < 14 and last.lower() != "nan"
