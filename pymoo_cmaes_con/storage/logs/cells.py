"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

import numpy as np

from ...core.values import Array, Bits

_WORDS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
_WORDS |= dict.fromkeys(
    ("na", "n/a", "none", "null", "#n/a", "#num!", "#div/0!", "#value!"), math.nan
)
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


# A spreadsheet leaves text alone if it begins with a letter, unless it is like one of these.
_CONVERTED = re.compile(
    r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*[-/. ]*\d.*|nan|inf(inity)?",
    re.I,
)


def as_text(label: str) -> str:
    """Return a cell that neither a spreadsheet nor we would take for a number, date or formula."""
    safe = label[0].isalpha() and label.casefold() not in _WORDS and not _CONVERTED.fullmatch(label)
    return label if safe else "'" + label


class BadCell(ValueError):
    """A cell that is no number, in row `row` of its column."""

    row = 0


class Cell(str):
    """The text of a cell in a column that may hold labels or numbers.

    Attributes:
        place: Where it stands, as the beginning of a message.
        number: Its value as a number, if it has one.
        fault: Otherwise, a message that says why it has none.
    """

    place, number, fault = "", math.nan, ""

    @classmethod
    def of(cls, text: str, notation: "Notation", where: str) -> "Cell":
        """Return the cell for a text."""
        cell = cls(text.strip().removeprefix("'"))
        cell.place = f"{where}: "
        try:
            cell.number = float(notation.read([text], finite=True)[0][0])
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

    def __init__(self, parts: list[str]) -> None:
        self.marks = {"."}
        if any("," in part for part in parts):
            self.marks = {mark for mark, use in _DECIMAL.items() if any(map(use.search, parts))}

    def read(self, parts: list[str], finite: bool) -> tuple[Array, Bits]:
        """Return the values of a column, and which cells are not empty."""
        values: list[float] = []
        filled: list[bool] = []
        for part in parts:
            plain = self.marks == {"."} or (self.marks == {","} and "." not in part)
            cells = (part.replace(",", ".") if plain and "," in self.marks else part).split("\x00")
            try:
                if not plain or "_" in part:
                    raise ValueError
                values += [float(cell) if cell else math.nan for cell in cells]
                filled += map(bool, cells)
            except ValueError:
                for cell in part.split("\x00"):
                    value = self._number(cell, len(values))
                    values.append(math.nan if value is None else value)
                    filled.append(value is not None)
        array = np.array(values)
        if finite and not np.isfinite(array).all():
            raise _bad("a variable needs a finite number", int(np.isfinite(array).argmin()))
        return array, np.array(filled, dtype=bool)

    def is_number(self, cell: str) -> bool:
        """Whether a cell is, or begins like, a number or a word that stands for one."""
        return (
            bool(re.match(r"[-+−'=\"]*[.,]?\d(?!/)|[-+]?(nan|inf)$", cell.casefold()))
            or cell.casefold() in _WORDS
        )

    def _number(self, cell: str, row: int) -> float | None:
        text = (
            unicodedata.normalize("NFKC", cell)
            .replace("\u200b", "")
            .strip()
            .lstrip("='")
            .strip("\"'")
        )
        text = text.replace("−", "-").replace("–", "-").replace("∞", "inf").casefold()
        if not text:
            return None
        if text in _WORDS:
            return _WORDS[text]
        if text[0] + text[-1] == "()" or (text[-1] == "-" and len(text) > 1):  # Accountants' minus.
            text = "-" + text.strip("()-")
        if _SPACED.fullmatch(text):
            text = re.sub("[ '’]", "", text)
        grouped = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text)]
        if grouped and text.count(".") + text.count(",") == 1:
            if len(self.marks) != 1:
                raise _bad(f"{cell!r} may have a decimal mark or a thousands separator", row)
            grouped = [mark for mark in grouped if mark in self.marks]
        if grouped:
            text = text.replace("," if grouped == ["."] else ".", "")
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise _bad(f"{cell!r} is not a number", row) from None


def _bad(cause: str, row: int) -> BadCell:
    error = BadCell(cause)
    error.row = row
    return error
