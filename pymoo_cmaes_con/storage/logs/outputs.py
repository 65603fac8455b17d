"""Further outputs of an evaluation, on their way into the cells of a log and back."""

import contextlib
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...core.values import Array, Outputs
from ...specs.sheet import Measurements
from .cells import MISSING, TRUTHS, AmbiguousCell, BadCell, Notation, as_text
from .summaries import is_a_label

# A float may also be an int or a bool.
Value = float | str | Array

# This further column says by which specs the f and G of a row were computed.
STAMP = "(judged by)"

# A spreadsheet keeps 15 digits. From here on, an integer gets a prefix that makes its cell text.
_LONG = 10**15
_LONG_PREFIX = "int:"
# Python refuses to turn an integer with more digits into text, or back.
_MOST_DIGITS = sys.int_info.default_max_str_digits
_TOO_LONG = 10**_MOST_DIGITS
_INTEGER = re.compile(rf"[-+]?[0-9]{{1,{_MOST_DIGITS}}}")
_LONG_INTEGER = re.compile(rf"{_LONG_PREFIX}(-?[0-9]{{16,{_MOST_DIGITS}}})")


def scalars(given: Mapping[Any, Any]) -> tuple[Outputs, list[str]]:
    """Return the outputs that fit into a cell, and the names of the others. None is no output.

    Arrays fit only among `Measurements`. Any other may be a whole field that nobody wants logged.
    """
    kept: Outputs = {}
    others = []
    for key, value, may_be_an_array in _flattened(given):
        name = _one_line(str(key)).strip()
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        plain = _plain(value)
        if plain is None and may_be_an_array:
            plain = _as_array(value)
        if plain is not None:
            kept[name] = plain
        elif value is not None:
            others.append(name)
    return kept, others


def _flattened(given: Mapping[Any, Any]) -> Iterator[tuple[Any, Any, bool]]:
    """Yield each name and value, and whether they come from `Measurements`."""
    for key, value in given.items():
        if isinstance(value, Measurements):
            yield from ((name, each, True) for name, each in value.items())
        else:
            yield key, value, False


def _as_array(value: Any) -> Array | None:
    """Return real numbers as an array of floats, and None for anything else."""
    try:
        array = np.array(value)
    except ValueError:  # Its rows differ in length.
        return None
    return array.astype(float) if array.ndim and array.dtype.kind in "biuf" else None


def _plain(value: Any) -> Value | None:
    """Return a value as one of Python's own types, or None if it fits no cell."""
    if isinstance(value, str):
        return str.__str__(value)  # For a member of an enum, `str` may give its name instead.
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        integer = int(value)
        return integer if abs(integer) < _TOO_LONG else None
    if isinstance(value, Real):
        with contextlib.suppress(OverflowError):  # A Fraction may be too large.
            return float(value)
    return None


def _one_line(text: str) -> str:
    """Return the text with spaces for line ends, control characters and what UTF-8 cannot hold."""
    return re.sub("[\x00-\x1f\x85\u2028\u2029\ud800-\udfff]", " ", text)


def to_cell(value: Value | None) -> str:
    """Return a cell of one line, which gives the value back even after a spreadsheet's save."""
    if value is None:
        return ""
    if isinstance(value, str):
        return _text_cell(value)
    if isinstance(value, np.ndarray):
        return json.dumps(value.tolist())
    if isinstance(value, int) and abs(value) >= _LONG:
        return f"{_LONG_PREFIX}{value}"
    return repr(value)


def _text_cell(text: str) -> str:
    if _needs_escapes(text):
        return json.dumps(text)
    # Unmarked, these would be read as no value, as an integer, or as the label of a summary.
    if not text or _LONG_INTEGER.fullmatch(text) or is_a_label(text):
        return "'" + text
    return as_text(text)


def _needs_escapes(text: str) -> bool:
    """Whether a text has line ends, invisible characters, or blanks that a reader would strip."""
    return not text.isprintable() or text != text.strip()


def from_column(cells: list[str], notation: Notation) -> list[Value]:
    """Return the values of a column. Among numbers, a word such as NA is NaN.

    Raises:
        AmbiguousCell: If the notation does not tell which number a cell is.
    """
    values = [from_cell(cell, notation, row) for row, cell in enumerate(cells)]
    gaps = {row for row, cell in enumerate(cells) if cell.strip().casefold() in MISSING}
    has_text = any(isinstance(value, str) for row, value in enumerate(values) if row not in gaps)
    if not has_text:  # Among texts, "none" may well be one of them.
        for row in gaps:
            values[row] = math.nan
    return values


def outputs_in(cells: Iterable[tuple[str, str]]) -> Outputs:
    """Return the outputs in one row of our own log, given each cell with the name of its column."""
    notation = Notation([])
    return {name: from_cell(cell, notation) for name, cell in cells if cell and name != STAMP}


def from_cell(cell: str, notation: Notation, row: int = 0) -> Value:
    """Return the value of a cell, which is NaN if that is empty. `row` is for the error."""
    text = cell.strip()
    if not text:
        return math.nan
    if text[0] == "'":
        return text[1:]
    if text[0] == '"':
        return _unescaped(text)
    if text[0] == "[":
        return _array_in(text)
    if _INTEGER.fullmatch(text):
        return int(text)
    if long := _LONG_INTEGER.fullmatch(text):
        return int(long[1])
    word = text.casefold()
    if word in TRUTHS:
        return TRUTHS[word]
    if word in MISSING or as_text(text) == text:
        return text
    try:
        number = notation.number(text, row)
    except AmbiguousCell:
        raise
    except BadCell:
        return text
    return text if number is None else number


def _array_in(cell: str) -> Value:
    """Return the array that `to_cell` has written. Any other cell stays text."""
    try:
        array = _as_array(json.loads(cell))
    except json.JSONDecodeError:
        return cell
    return cell if array is None else array


def _unescaped(cell: str) -> str:
    """Return the text that `to_cell` has escaped. Any other cell keeps its quotes."""
    try:
        text: str = json.loads(cell)
    except json.JSONDecodeError:
        return cell
    return text if _needs_escapes(text) else cell
