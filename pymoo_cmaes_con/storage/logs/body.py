"""The values below the header of a table: at once if a program wrote them, else cell by cell."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.values import Array, Bits
from .cells import BadCell, Cell, Notation
from .header import Columns
from .outputs import from_cell
from .text import Header, Row

# A character that no plain number has, or a cell that begins with an e.
_WORDY = re.compile(r"[^-+\d\s.,eE\x00]|(^|\x00)\s*[eE]")
# Rows are split into cells this many at a time, which bounds the memory for them.
_CHUNK = 500
# Stands for an empty cell where NaN would be taken for a failure.
_EMPTY = -1.23456789e-307


class Body(NamedTuple):
    """The columns of k points.

    Attributes:
        values: One row for each column of x, f, G, H and the `others`, shape (columns, k).
        filled: Which of these cells are not empty, in the same shape.
        texts: The cells of those `others` that hold anything but finite numbers, by their place.
        outputs: The k cells of each output.
    """

    values: Array
    filled: Bits
    texts: dict[int, list[Any]]
    outputs: list[list[Any]]


def read_plain(text: str, header: Header, columns: Columns) -> Body | None:
    """Read quickly, if all cells are plain numbers or empty, and the variables are finite."""
    if header.separator == " " or not text.strip():
        return None
    lines = _with_empty_cells_marked(text, header.separator).splitlines()
    try:
        table = np.loadtxt(lines, delimiter=header.separator, comments=None, ndmin=2).T
    except ValueError:
        return None
    if len(table) != len(header.cells):
        return None
    variables = table[columns.x + columns.others]
    if not np.isfinite(variables).all() or (variables == _EMPTY).any():
        return None
    filled = table != _EMPTY
    table[~filled] = np.nan
    places = columns.numeric + columns.others
    return Body(table[places], filled[places], texts={}, outputs=table[columns.outputs].tolist())


def _with_empty_cells_marked(text: str, separator: str) -> str:
    marked = f"{separator}{_EMPTY!r}"
    for _ in range(2):  # Of several empty cells in a row, one pass finds only every second one.
        text = text.replace(separator * 2, marked + separator)
    return text.replace(f"{separator}\n", f"{marked}\n")


def read_cells(rows: Iterator[Row], header: Header, columns: Columns, source: Any) -> Body:
    """Read numbers as people and spreadsheets write them, and columns of text."""
    numeric = columns.numeric
    places = numeric + columns.others
    lines, parts, outputs = _gather(rows, places, columns.outputs)
    wordy = {i for i in columns.others if any(map(_WORDY.search, parts[i]))}
    notation = Notation([part for i in places if i not in wordy for part in parts[i]])
    values = np.empty((len(places), len(lines)))
    filled = np.ones(values.shape, dtype=bool)
    texts: dict[int, list[Any]] = {}
    for j, place in enumerate(places):
        column = f"column {header.cells[place].strip()!r}"
        is_other = j >= len(numeric)
        is_variable = is_other or j < len(columns.x)
        try:
            values[j], filled[j] = notation.read(parts[place], finite=is_variable)
        except BadCell as bad:
            if not is_other:
                raise ValueError(f"{source}, line {lines[bad.row]}, {column}: {bad}.") from None
            values[j] = np.nan
        if not is_other:
            continue
        is_marked_as_text = place in wordy and all(part[:1] == "'" for part in parts[place])
        if is_marked_as_text or np.isnan(values[j]).any():
            # It may be a remark or a variable, so a cell is at fault only if its number is needed.
            wheres = [f"{source}, line {line}, {column}" for line in lines]
            cells = _as_cells(parts[place], wheres, notation)
            texts[place], values[j] = _texts_and_values(cells, is_wordy=place in wordy)
    return Body(values, filled, texts, outputs)


def _gather(
    rows: Iterator[Row], places: list[int], output_places: list[int]
) -> tuple[list[int], dict[int, list[str]], list[list[Any]]]:
    """Return the numbers of the lines, the column at each place, and the values of the outputs.

    A column comes in parts, as `Notation` reads it. Each has the cells of a chunk, joined by NUL.
    """
    lines: list[int] = []
    parts: dict[int, list[str]] = {place: [] for place in places}
    outputs: list[list[Any]] = [[] for _ in output_places]
    while chunk := list(itertools.islice(rows, _CHUNK)):
        lines += [row.line for row in chunk]
        for place in places:
            parts[place].append("\x00".join([row.cells[place] for row in chunk]))
        for values, place in zip(outputs, output_places, strict=True):
            values += [from_cell(row.cells[place]) for row in chunk]
    return lines, parts, outputs


def _as_cells(parts: list[str], wheres: list[str], notation: Notation) -> list[Cell]:
    texts = "\x00".join(parts).split("\x00")
    return [Cell.of(text, notation, where) for text, where in zip(texts, wheres, strict=True)]


def _texts_and_values(cells: list[Cell], is_wordy: bool) -> tuple[list[Any], Any]:
    """Return what stands for a column in `texts`, and what stands for it in `values`.

    Words are kept as cells, and ranked. Among numbers, only the faulty cells are kept as such.
    """
    if is_wordy:
        _, ranks = np.unique([str(cell) for cell in cells], return_inverse=True)
        return cells, ranks
    texts = [cell if cell.fault else cell.number for cell in cells]
    return texts, [cell.number for cell in cells]
