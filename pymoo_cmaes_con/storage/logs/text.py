"""From the bytes of a table to its header and its rows of cells."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .cells import Notation
from .header import NUMBERED, plain_name

# The first bytes of a ZIP archive (as in .xlsx), of an old Excel workbook, and of a gzip file.
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
# The marks of UTF-32 come first, since one of them begins like one of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without such a mark, the encoding is guessed from this many bytes.
_SAMPLE_BYTES = 200
# They are UTF-16 if more than this share of them is zero. For plain digits, it is a half.
_ZEROS_OF_UTF_16 = 0.25

# A space is tried as a further separator only if the header has a column such as x1.
_SEPARATORS = (",", ";", "\t", "|")
# The header is looked for in this many lines, since a title or remarks may stand above it.
_TITLE_LINES = 100
# Only this many characters of each are looked at, since rows with long texts take time.
_HEADER_CHARACTERS = 100_000

# A last line without a line end is compared with the others among this many last lines.
_LAST_LINES = 20
# A program writes all digits if this many of their last cells are numbers, and all are long.
_FEWEST_NUMBERS = 3
# A number with all its digits has at least this many characters.
_LONG_NUMBER = 15
# Below such numbers, one with fewer characters than this has been cut off.
_SHORT_NUMBER = 14
# What is left of a number that was cut off after its sign, in its exponent, or in nan or inf.
_STUMP = re.compile(r"[-+]|[-+\d.,]+e[-+]?|na?|-?in?")

# The highest limit for a cell that the csv module takes on every platform.
_LONGEST_CELL = 2**31 - 1
# Without this, two threads could each put back the limit that the other has set.
_LIMIT_LOCK = threading.RLock()


class Header(NamedTuple):
    """The cells of a header, the separator between them, and the number of its line."""

    cells: list[str]
    separator: str
    line: int


class Row(NamedTuple):
    """The number of a line below the header, and its cells."""

    line: int
    cells: list[str]


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """Let the csv module read cells of any length. Its limit is the user's too, so put it back."""
    with _LIMIT_LOCK:
        limit = csv.field_size_limit(_LONGEST_CELL)
        try:
            yield
        finally:
            csv.field_size_limit(limit)


def decode(data: bytes, source: Any) -> str:
    """Return the text of a file, whatever its encoding."""
    if data.startswith(_ARCHIVES):
        raise ValueError(f"{source} is a workbook or an archive. Save the table as CSV.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding == "utf-8-sig":
            encoding = "cp1252"  # Any code page will do, since digits are the same in all.
        text = data.decode(encoding, errors="replace")
    return text.rstrip("\x00\x1a").replace("\ufeff", "")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    if sample.count(0) <= _ZEROS_OF_UTF_16 * len(sample):
        return "utf-8-sig"
    zeros_come_second = sample[::2].count(0) < sample[1::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def find_header(stream: io.StringIO, source: Any) -> Header:
    """Return the header, and leave the stream behind it.

    It is the first line with a column f and one such as x1, or else with f and any other column.
    """
    lines = []
    ends = []
    for _ in range(_TITLE_LINES):
        lines.append(stream.readline()[:_HEADER_CHARACTERS])
        ends.append(stream.tell())
    searches = (
        (_has_f_and_x, _SEPARATORS),
        (_has_f_and_more, _SEPARATORS),
        (_has_f_and_x, (" ",)),  # This comes last, since a sentence may have the words f and x1.
    )
    for is_header, separators in searches:
        for i, line in enumerate(lines):
            for separator in separators:
                cells: list[str] = next(_reader([line], separator), [])
                if is_header([plain_name(cell) for cell in cells]):
                    stream.seek(ends[i])
                    return Header(cells, separator, line=i + 1)
    raise ValueError(
        f"{source}, line 1 and below: there is no header. Name the columns x1, x2, ..., f for the "
        "objective, g1, g2, ... for inequalities and h1, h2, ... for equalities."
    )


def _has_f_and_x(names: list[str]) -> bool:
    return "f" in names and any(name[:1] == "x" and NUMBERED.fullmatch(name) for name in names)


def _has_f_and_more(names: list[str]) -> bool:
    return "f" in names and len([name for name in names if name]) > 1


def data_rows(body: str, header: Header, source: Any) -> Iterator[Row]:
    """Yield the rows below the header, less empty ones, remarks, further headers and the units."""
    # The empty line that is added is a row of its own, unless an open quote swallows it.
    reader = _reader(itertools.chain(io.StringIO(body), ["\n"]), header.separator)
    last_line = header.line
    row = Row(last_line, [])
    may_be_units = True
    try:
        for cells in reader:
            row = Row(last_line + 1, cells)
            last_line = header.line + reader.line_num
            if cells == header.cells or _is_empty_or_a_remark(cells):
                continue
            are_units = may_be_units and _are_units(cells)
            may_be_units = False
            if not are_units:
                _check_width(row, len(header.cells), source)
                yield row
    except csv.Error as error:
        raise ValueError(f"{source}, line {header.line + reader.line_num}: {error}.") from None
    if row.cells:
        raise ValueError(f"{source}, line {row.line}: a quote is opened and never closed.")


def _is_empty_or_a_remark(cells: list[str]) -> bool:
    if not "".join(cells).strip():
        return True
    return cells[0].strip().startswith(("#", "```")) and not any(cells[1:])


def _are_units(row: list[str]) -> bool:
    """Whether no cell is a number, and one at least is a unit such as [mm], (kg), N or %.

    A column without a unit may have "-" or "1".
    """
    notation = Notation([])
    cells = [cell.strip() for cell in row if cell.strip()]
    has_a_number = any(notation.is_number(cell) for cell in cells if cell not in ("-", "1"))
    return not has_a_number and any(cell != "1" for cell in cells)


def _check_width(row: Row, width: int, source: Any) -> None:
    """Raise if a row has too few cells, or further ones that are not empty."""
    count = len(row.cells)
    if count < width or "".join(row.cells[width:]).strip():
        raise ValueError(
            f"{source}, line {row.line}, column {min(count, width) + 1}: the row has "
            f"{count} cells, but the header has {width}."
        )


def without_cut_line(body: str, header: Header, source: Any) -> str:
    """Return the text below the header, less a last line that has been cut off, and warn of it."""
    lines = body.rsplit("\n", _LAST_LINES)[-_LAST_LINES:]
    has_a_line_end = not lines[-1].strip(f"{header.separator} `")
    if has_a_line_end or not _is_cut_off(lines, header):
        return body
    number = header.line + body.count("\n") + 1
    warnings.warn(
        f"{source}, line {number}, is cut off and left out.",
        stacklevel=6,  # That is the user's call of read_log.
    )
    return body[: body.rfind("\n") + 1]


def _is_cut_off(lines: list[str], header: Header) -> bool:
    """Whether the last line lacks cells, or its last cell lacks the digits of those above."""
    width = len(header.cells)
    *above, last_row = _reader(lines, header.separator)
    ends_between_quotes = len(list(_reader([lines[-1], "\n"], header.separator))) == 1
    if len(last_row) < width or ends_between_quotes:
        return True
    last = last_row[width - 1].strip().lower()
    if _STUMP.fullmatch(last):
        return True
    if last[:1].isalpha() or last.startswith(("'", '"')):
        return False  # It is a text or a word such as nan, and so not a part of a number.
    cells = [row[width - 1].strip().lower() for row in above if len(row) >= width]
    lengths = [len(cell) for cell in cells if any(map(str.isdigit, cell))]
    have_all_digits = len(lengths) >= _FEWEST_NUMBERS and min(lengths) >= _LONG_NUMBER
    return have_all_digits and len(last) < _SHORT_NUMBER


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
