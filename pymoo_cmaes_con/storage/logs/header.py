"""The columns of a log: the variables, f, G, H, and the further outputs."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ...core.names import numbered

NUMBERED = re.compile(r"([xgh])[ _]?[\[(]?(\d+)[\])]?")
# These stand before the name of a variable, or of an output, that would be taken for another
# column.
ESCAPE, OUTPUT = "var:", "out:"
# A cell that begins like this is the title of an entry of x, G or H.
_TITLES = "x:", "g:", "h:"


def plain_name(cell: str) -> str:
    """Return a column's name without what a person would not count as a difference."""
    return unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip(" \t\"'#").casefold()


def name_in(cell: str, prefix: str) -> str:
    """Return the name that a cell of the header stands for."""
    name = cell.strip().removeprefix("'")
    return name[len(prefix) :] if name.lower().startswith(prefix) else name


def titled(letter: str, count: int, names: list[str] | None) -> list[str]:
    """Return the cells for entries of x, G or H, such as g1, or g:stress if they have names."""
    return numbered(letter, count) if names is None else [f"{letter}:{name}" for name in names]


def output_cell(name: str, others: Iterable[str]) -> str:
    """Return the cell for an output that comes after these other cells."""
    plain = plain_name(name)
    prefixed = plain.startswith((*_TITLES, ESCAPE, OUTPUT))
    reserved = prefixed or NUMBERED.fullmatch(plain) or re.match(r"[fgh]?$", plain)
    return OUTPUT + name if reserved or plain in map(plain_name, others) else _as_text(name)


def column_names(names: list[str], with_text: Iterable[int], titles: bool) -> list[str]:
    """Return cells for the names in `vars` that are read back as those, and as text.

    Logs of versions 1 and 2 had no `titles`, and did not escape a name that looks like one.
    """
    numbers = [int(m[2]) for n in names if (m := NUMBERED.fullmatch(plain_name(n))) and m[1] == "x"]
    in_order = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    in_order &= not any(NUMBERED.fullmatch(plain_name(names[i])) for i in with_text)
    cells = []
    for name in names:
        match = NUMBERED.fullmatch(plain_name(name))
        taken = plain_name(name) in ("f", "") or (match and not (match[1] == "x" and in_order))
        taken = taken or (titles and plain_name(name).startswith(_TITLES))
        cells.append(ESCAPE + name if taken else _as_text(name))
    return cells


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula."""
    return "'" * (name[0] in "=+-@'\t\r") + name


class Columns(NamedTuple):
    """The places of the columns of a table.

    Attributes:
        groups: Those of x, f, G and H.
        others: The further ones that may be variables.
        outputs: Those behind all of `groups`.
    """

    groups: list[list[int]]
    others: list[int]
    outputs: list[int]

    @classmethod
    def of(cls, header: list[str], where: str) -> "Columns":
        """Return the places in a header."""
        found: dict[str, dict[int, int]] = {letter: {} for letter in "xfgh"}
        names, others = list(map(plain_name, header)), []
        f = names.index("f")
        has_titles = _has_titles(names, f, where)
        for i, name in enumerate(names):
            match = NUMBERED.fullmatch(name)
            letter, number = (match[1], int(match[2])) if match else (name, 1)
            if has_titles and name.startswith(_TITLES):
                found[name[0]][len(found[name[0]]) + 1] = i
            elif match or name == "f" or (name in ("g", "h") and i > f):
                if number in found[letter]:
                    raise ValueError(f"{where}, column {header[i]!r}: this name appears twice.")
                found[letter][number] = i
            elif name:
                others.append(i)
        for letter, places in found.items():
            first = 0 if 0 in places else 1
            for number in set(range(first, first + len(places))) - set(places):
                raise ValueError(f"{where}: the column {letter}{number} is missing.")
        groups = [[places[number] for number in sorted(places)] for places in found.values()]
        last = max(i for group in groups for i in group)
        outputs = [i for i in others if i > last and (groups[0] or others[0] < f)]
        return cls(groups, [i for i in others if i < f or not found["x"]], outputs)


def _has_titles(names: list[str], f: int, where: str) -> bool:
    """Whether names such as g:stress are titles. In a log of version 1 or 2, they are `vars`.

    Such a log has a name in every cell before f, and only g1, h1 and so on behind it. It shows
    itself by names that never stand together with titles.
    """
    before, behind = names[:f], [name for name in names[f + 1 :] if name]
    titles = [name for name in before if name.startswith(_TITLES)]
    if not (titles and all(before) and all(map(NUMBERED.fullmatch, behind))):
        return True
    plain = [name for name in before if name not in titles and not NUMBERED.fullmatch(name)]
    xs = [name for name in before if name[0] == "x"]
    constraints = [name for name in titles if name not in xs]
    mixes_xs = len({name in titles for name in xs}) > 1
    if plain or not xs or mixes_xs or (constraints and behind):
        warnings.warn(
            f"{where}: {titles[0]!r} is read as a name from vars, since the other columns are "
            "those of such a log. If it is an entry of x, G or H, remove any further column "
            "before f, and put the constraints behind f.",
            stacklevel=2,
        )
        return False
    if constraints:
        warnings.warn(
            f"{where}: {constraints[0]!r} is read as a constraint, although it stands before f. "
            f"If it is a name from vars, write {ESCAPE + constraints[0]!r}.",
            stacklevel=2,
        )
    return True


def names_of(header: list[str], places: list[int], letter: str) -> list[str]:
    """Return the names of the entries of x, G or H that stand at these places."""
    cells = [name_in(header[i], "") for i in places]
    pairs = zip(cells, numbered(letter, len(cells)), strict=True)
    return [cell[2:] if cell[1:2] == ":" else default for cell, default in pairs]
