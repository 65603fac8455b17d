"""The values below the header of a table: at once if a program wrote them, else cell by cell."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.values import Array, Bits
from .cells import AmbiguousCell, BadCell, Cell, Notation
from .header import Columns
from .outputs import Value, from_column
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
        outputs: The k values of each column that may be an output, by its place.
    """

    values: Array
    filled: Bits
    texts: dict[int, list[Any]]
    outputs: dict[int, list[Value]]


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
    outputs = {}
    if further := columns.possible_outputs:
        # They are read once more as text, since a float cannot hold every integer.
        cells = np.loadtxt(
            lines, dtype=object, delimiter=header.separator, comments=None, usecols=further, ndmin=2
        )
        for place, column in zip(further, np.where(filled[further], cells.T, ""), strict=True):
            outputs[place] = from_column(column.tolist(), Notation([]))
    return Body(table[places], filled[places], texts={}, outputs=outputs)


def _with_empty_cells_marked(text: str, separator: str) -> str:
    marked = f"{separator}{_EMPTY!r}"
    for _ in range(2):  # Of several empty cells in a row, one pass finds only every second one.
        text = text.replace(separator * 2, marked + separator)
    return text.replace(f"{separator}\n", f"{marked}\n")


def read_cells(rows: Iterator[Row], header: Header, columns: Columns, source: Any) -> Body:
    """Read numbers as people and spreadsheets write them, and columns of text."""
    numeric = columns.numeric
    places = numeric + columns.others
    lines, parts, further = _gather(rows, places, columns.possible_outputs)
    wordy = {i for i in columns.others if any(map(_WORDY.search, parts[i]))}
    numbers = [part for i in places if i not in wordy for part in parts[i]]
    notation = Notation(numbers, itertools.chain.from_iterable(further.values()))

    def where(line: int, place: int) -> str:
        return f"{source}, line {line}, column {header.cells[place].strip()!r}"

    values = np.empty((len(places), len(lines)))
    filled = np.ones(values.shape, dtype=bool)
    texts: dict[int, list[Any]] = {}
    for j, place in enumerate(places):
        is_other = j >= len(numeric)
        is_variable = is_other or j < len(columns.x)
        try:
            values[j], filled[j] = notation.read(parts[place], finite=is_variable)
        except BadCell as bad:
            if not is_other:
                raise ValueError(f"{where(lines[bad.row], place)}: {bad}.") from None
            values[j] = np.nan
        if not is_other:
            continue
        is_marked_as_text = place in wordy and all(part[:1] == "'" for part in parts[place])
        if is_marked_as_text or np.isnan(values[j]).any():
            # It may be a remark or a variable, so a cell is at fault only if its number is needed.
            wheres = [where(line, place) for line in lines]
            cells = _as_cells(parts[place], wheres, notation)
            texts[place], values[j] = _texts_and_values(cells, is_wordy=place in wordy)
    outputs: dict[int, list[Value]] = {}
    for place, column in further.items():
        try:
            outputs[place] = from_column(column, notation)
        except AmbiguousCell as bad:
            if place in columns.outputs:
                raise ValueError(f"{where(lines[bad.row], place)}: {bad}.") from None
            outputs[place] = list(column)  # They may be the labels of a variable.
    return Body(values, filled, texts, outputs)


def _gather(
    rows: Iterator[Row], places: list[int], output_places: list[int]
) -> tuple[list[int], dict[int, list[str]], dict[int, list[str]]]:
    """Return the numbers of the lines, the column at each place, and the cells of the outputs.

    A column comes in parts, as `Notation` reads it. Each has the cells of a chunk, joined by NUL.
    """
    lines: list[int] = []
    parts: dict[int, list[str]] = {place: [] for place in places}
    outputs: dict[int, list[str]] = {place: [] for place in output_places}
    while chunk := list(itertools.islice(rows, _CHUNK)):
        lines += [row.line for row in chunk]
        for place in places:
            parts[place].append("\x00".join([row.cells[place] for row in chunk]))
        for place in output_places:
            outputs[place] += [row.cells[place] for row in chunk]
    return lines, parts, outputs


def _as_cells(parts: list[str], wheres: list[str], notation: Notation) -> list[Cell]:
    texts = "\x00".join(parts).split("\x00")
    return [Cell.of(text, notation, where) for text, where in zip(texts, wheres, strict=True)]


def _texts_and_values(cells: list[Cell], is_wordy: bool) -> tuple[list[Any], Any]:
    """Return what stands for a column in `texts`, and what stands for it in `values`.

    Words are kept as cells, and ranked. Among numbers, only the faulty cells are kept as such.
    """
    if is_wordy:
        # An array of strings would give every cell the room of the longest.
        _, ranks = np.unique(np.array(cells, dtype=object), return_inverse=True)
        return cells, ranks
    texts = [cell if cell.fault else cell.number for cell in cells]
    return texts, [cell.number for cell in cells]
