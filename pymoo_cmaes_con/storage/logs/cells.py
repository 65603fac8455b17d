"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from ...core.values import Array, Bits

# Words that stand for a number: truth values in three languages, and missing values.
TRUTHS = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
MISSING = ("na", "n/a", "none", "null", "#n/a", "#num!", "#div/0!", "#value!")
_WORDS = {word: float(truth) for word, truth in TRUTHS.items()} | dict.fromkeys(MISSING, math.nan)
# A number whose thousands are set apart by spaces or apostrophes.
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
# For each decimal mark, a number that is grouped by the other one.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# For each mark, a use that can only be a decimal one.
_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}(?!\d)|\d{{4}}|\d+[eE])|(?<![\d.,])(?:0|\d{{4,}})[{mark}]\d"
    )
    for mark in ".,"
}
# A whole cell that is a number with a point or a comma, unlike a date or a list.
_WITH_A_MARK = re.compile(r"\s*[-+−]?(\d*|\d{1,3}([., '’]\d{3})+)[.,]\d+([eE][-+]?\d+)?\s*")
# The beginning of a number, unless it is a fraction such as 1/s, or a whole nan or inf.
_LIKE_A_NUMBER = re.compile(r"[-+−'=\"]*[.,]?\d(?!/)|[-+]?(nan|inf)$")
# A spreadsheet leaves text alone if it begins with a letter, unless it is like one of these.
_CONVERTED = re.compile(
    r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*[-/. ]*\d.*|nan|inf(inity)?",
    re.I,
)


def as_text(label: str) -> str:
    """Return a cell that neither a spreadsheet nor we would take for a number, date or formula."""
    if label[0].isalpha() and label.casefold() not in _WORDS and not _CONVERTED.fullmatch(label):
        return label
    return "'" + label


class BadCell(ValueError):
    """A cell that is no number, in row `row` of its column."""

    def __init__(self, cause: str, row: int = 0) -> None:
        super().__init__(cause)
        self.row = row


class AmbiguousCell(BadCell):
    """A cell such as 1,234, in a table that does not show its decimal mark."""


class Cell(str):
    """The text of a cell in a column that may hold labels or numbers.

    Attributes:
        place: Where it stands, as the beginning of a message.
        number: Its value as a number, if it has one.
        fault: Otherwise, a message that says why it has none.
    """

    place = ""
    number = math.nan
    fault = ""

    @classmethod
    def of(cls, text: str, notation: "Notation", where: str) -> "Cell":
        """Return the cell for a text."""
        cell = cls(text.strip().removeprefix("'"))
        cell.place = f"{where}: "
        try:
            values, _ = notation.read([text], finite=True)
            cell.number = float(values[0])
        except BadCell as bad:
            cell.fault = f"{cell.place}{bad}."
        return cell

    def __float__(self) -> float:
        if self.fault:
            raise ValueError(self.fault)
        return self.number


class Notation:
    """Reads the columns of one table, each given as parts whose cells are joined by NUL.

    Attributes:
        marks: The decimal marks that the table is seen to use. They decide what 1,234 means.
    """

    def __init__(self, parts: list[str], further: Iterable[str] = ()) -> None:
        """Learn from columns of numbers or, if they show no mark, from the `further` cells."""
        numbers = list(filter(_WITH_A_MARK.fullmatch, further))
        self.marks = {"."}
        if any("," in part for part in parts + numbers):
            self.marks = _marks_in(parts) or _marks_in(numbers)

    def read(self, parts: list[str], finite: bool) -> tuple[Array, Bits]:
        """Return the values of a column, and which cells are not empty. An empty one is NaN.

        Raises:
            BadCell: If a cell is no number or, with `finite`, no finite one.
        """
        values: list[float] = []
        filled: list[bool] = []
        for part in parts:
            cells = part.split("\x00")
            numbers = self._read_quickly(part)
            if numbers is not None:
                values += numbers
                filled += map(bool, cells)
                continue
            for cell in cells:
                value = self.number(cell, row=len(values))
                values.append(math.nan if value is None else value)
                filled.append(value is not None)
        array = np.array(values)
        if finite and not np.isfinite(array).all():
            first = int(np.isfinite(array).argmin())
            raise BadCell("a variable needs a finite number", first)
        return array, np.array(filled, dtype=bool)

    def is_number(self, cell: str) -> bool:
        """Whether a cell is, or begins like, a number or a word that stands for one."""
        text = cell.casefold()
        return text in _WORDS or _LIKE_A_NUMBER.match(text) is not None

    def _read_quickly(self, part: str) -> list[float] | None:
        """Return the values of a part if `float` reads all its cells rightly, else None."""
        if "_" in part:  # Python would read 1_000.
            return None
        if self.marks == {","} and "." not in part:
            part = part.replace(",", ".")
        elif self.marks != {"."}:
            return None
        try:
            return [float(cell) if cell else math.nan for cell in part.split("\x00")]
        except ValueError:
            return None

    def number(self, cell: str, row: int) -> float | None:
        """Return the value of one cell, or None if it is empty."""
        text = _tidied(cell)
        if not text:
            return None
        if text in _WORDS:
            return _WORDS[text]
        # Accountants write a negative number as (5) or as 5-.
        in_brackets = text.startswith("(") and text.endswith(")")
        if in_brackets or (text.endswith("-") and len(text) > 1):
            text = "-" + text.strip("()-")
        text = self._without_grouping(text, cell, row)
        try:
            return float(text.replace(",", ".").replace("_", "?"))  # Python would read 1_000.
        except ValueError:
            raise BadCell(f"{cell!r} is not a number", row) from None

    def _without_grouping(self, text: str, cell: str, row: int) -> str:
        """Return a number without its thousands separators. `cell` and `row` are for the error."""
        if _SPACED.fullmatch(text):
            text = re.sub("[ '’]", "", text)
        # With these decimal marks, the text would be a number that is grouped by the other mark.
        marks = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text)]
        if marks and text.count(".") + text.count(",") == 1:
            # Only the rest of the table can tell what 1,234 means.
            if len(self.marks) != 1:
                cause = f"{cell!r} may have a decimal mark or a thousands separator"
                raise AmbiguousCell(cause, row)
            marks = [mark for mark in marks if mark in self.marks]
        if not marks:
            return text
        separator = "," if marks == ["."] else "."
        return text.replace(separator, "")


def _marks_in(parts: list[str]) -> set[str]:
    """Return the marks that are somewhere used as only a decimal mark can be."""
    return {mark for mark, use in _DECIMAL.items() if any(map(use.search, parts))}


def _tidied(cell: str) -> str:
    """Return a cell in lower case, with plain signs, and without a spreadsheet's quotes."""
    text = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
    text = text.strip().lstrip("='").strip("\"'")
    return text.replace("−", "-").replace("–", "-").replace("∞", "inf").casefold()
