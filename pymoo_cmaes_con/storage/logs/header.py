"""The columns of a log: the variables, f, G, H, and the further outputs."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ...core.names import numbered

# A name such as x1, g_2 or h[3]. The groups are its letter and its number.
NUMBERED = re.compile(r"([xgh])[ _]?[\[(]?(\d+)[\])]?")
# This stands before the name of a variable that would be taken for another column.
ESCAPE = "var:"
# This does the same for the name of an output.
OUTPUT = "out:"
# A cell that begins like this is the title of an entry of x, G or H.
_TITLES = "x:", "g:", "h:"


def plain_name(cell: str) -> str:
    """Return a column's name without what a person would not count as a difference."""
    return unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip(" \t\"'#").casefold()


def name_in(cell: str, prefix: str) -> str:
    """Return the name that a cell of the header stands for."""
    name = cell.strip().removeprefix("'")
    if name.lower().startswith(prefix):
        return name[len(prefix) :]
    return name


def titled(letter: str, count: int, names: list[str] | None) -> list[str]:
    """Return the cells for entries of x, G or H, such as g1, or g:stress if they have names."""
    return numbered(letter, count) if names is None else [f"{letter}:{name}" for name in names]


def output_cell(name: str, others: Iterable[str]) -> str:
    """Return the cell for an output that comes after these other cells."""
    plain = plain_name(name)
    has_a_prefix = plain.startswith((*_TITLES, ESCAPE, OUTPUT))
    is_reserved = plain in ("", "f", "g", "h") or NUMBERED.fullmatch(plain) is not None
    if has_a_prefix or is_reserved or plain in map(plain_name, others):
        return OUTPUT + name
    return _as_text(name)


def column_names(names: list[str], with_text: Iterable[int], titles: bool) -> list[str]:
    """Return cells for the names in `vars` that are read back as those, and as text.

    `with_text` has the places of the variables whose cells hold labels. Logs of versions 1 and 2
    had no `titles`, and did not escape a name that looks like one.
    """
    xs_may_stay = _are_xs_in_order(names, with_text)
    cells = []
    for name in names:
        plain = plain_name(name)
        match = NUMBERED.fullmatch(plain)
        if match:
            is_misread = match[1] != "x" or not xs_may_stay
        else:
            is_misread = plain in ("f", "") or (titles and plain.startswith(_TITLES))
        cells.append(ESCAPE + name if is_misread else _as_text(name))
    return cells


def _are_xs_in_order(names: list[str], with_text: Iterable[int]) -> bool:
    """Whether names such as x1 can be read as entries of x, which are numbers and count upwards."""
    matches = [NUMBERED.fullmatch(plain_name(name)) for name in names]
    if any(matches[i] for i in with_text):
        return False
    numbers = [int(match[2]) for match in matches if match and match[1] == "x"]
    count = len(numbers)
    return numbers in (list(range(count)), list(range(1, count + 1)))


def _as_text(name: str) -> str:
    """Return a cell for a name. A spreadsheet would run one that begins like a formula."""
    if name[0] in "=+-@'\t\r":
        return "'" + name
    return name


class Columns(NamedTuple):
    """The places of the columns of a table.

    Attributes:
        x: Those of the entries of x, in the order of their numbers.
        f: That of the objective.
        g: Those of the inequalities, in the order of their numbers.
        h: Those of the equalities, likewise.
        variables: The further ones that are taken for variables.
        outputs: The rest of the further ones.
        others: The `variables`, and then those `outputs` in which a run may look for its `vars`.
        possible_outputs: The `outputs`, and those `variables` that may be outputs after all.
    """

    x: list[int]
    f: int
    g: list[int]
    h: list[int]
    variables: list[int]
    outputs: list[int]
    others: list[int]
    possible_outputs: list[int]

    @property
    def numeric(self) -> list[int]:
        """The places of x, f, G and H, whose cells must be numbers."""
        return [*self.x, self.f, *self.g, *self.h]

    @classmethod
    def of(cls, header: list[str], where: str) -> "Columns":
        """Return the places in a header. `where` begins the message of an error."""
        found, further = _sort_cells(header, where)
        x = _in_order(found["x"], "x", where)
        f = found["f"][1]
        g = _in_order(found["g"], "g", where)
        h = _in_order(found["h"], "h", where)
        variables = _further_variables(header, further, x, f, constraints=g + h)
        outputs = [i for i in further if i not in variables]
        others = variables + [i for i in outputs if i < f or not x]
        # Beside x1, a name may be either. So it may if no constraint marks the side of the outputs.
        is_in_doubt = bool(x) or (bool(outputs) and not any(i > f for i in g + h))
        possible_outputs = further if is_in_doubt else outputs
        return cls(x, f, g, h, variables, outputs, others, possible_outputs)


def _further_variables(
    header: list[str], further: list[int], x: list[int], f: int, constraints: list[int]
) -> list[int]:
    """Return which of the `further` places are taken for variables: those on their side of f."""
    if x and plain_name(header[x[0]]).startswith(_TITLES):
        return []  # A problem with such titles has no `vars`.
    known = [*x, f, *constraints]
    # Two columns may have changed places for any reason, but three show a reversed table.
    is_reversed = len(known) > 2 and known == sorted(known, reverse=True)
    side = range(len(header) - 1, f, -1) if is_reversed else range(f)
    beside = [i for i in side if i in further]
    if not x:
        return beside or further
    return beside if any(i in side for i in x) else []


def _sort_cells(header: list[str], where: str) -> tuple[dict[str, dict[int, int]], list[int]]:
    """Return the place for each letter and number, such as g and 2, and those of other names."""
    names = [plain_name(cell) for cell in header]
    f = names.index("f")
    has_titles = _has_titles(names, f, where)
    found: dict[str, dict[int, int]] = {letter: {} for letter in "xfgh"}
    further = []
    for i, name in enumerate(names):
        if has_titles and name.startswith(_TITLES):
            places = found[name[0]]
            places[len(places) + 1] = i
            continue
        match = NUMBERED.fullmatch(name)
        if match:
            places = found[match[1]]
            number = int(match[2])
        elif name == "f" or (name in ("g", "h") and i > f):
            places = found[name]
            number = 1
        else:
            if name:
                further.append(i)
            continue
        if number in places:
            raise ValueError(f"{where}, column {header[i]!r}: this name appears twice.")
        places[number] = i
    return found, further


def _in_order(places: dict[int, int], letter: str, where: str) -> list[int]:
    """Return the places by their numbers, which must count up from 0 or 1 without a gap."""
    first = 0 if 0 in places else 1
    numbers = range(first, first + len(places))
    for number in numbers:
        if number not in places:
            raise ValueError(f"{where}: the column {letter}{number} is missing.")
    return [places[number] for number in numbers]


def _has_titles(names: list[str], f: int, where: str) -> bool:
    """Whether names such as g:stress are titles. In a log of version 1 or 2, they are `vars`.

    Such a log has a name in every cell before f, and only g1, h1 and so on behind it. It shows
    itself by names that never stand together with titles.
    """
    before = names[:f]
    behind = [name for name in names[f + 1 :] if name]
    titles = [name for name in before if name.startswith(_TITLES)]
    may_be_an_old_log = all(before) and all(map(NUMBERED.fullmatch, behind))
    if not titles or not may_be_an_old_log:
        return True
    plain = [name for name in before if name not in titles and not NUMBERED.fullmatch(name)]
    xs = [name for name in before if name[0] == "x"]
    constraints = [name for name in titles if name not in xs]
    titled_xs = [name for name in xs if name in titles]
    mixes_xs = 0 < len(titled_xs) < len(xs)
    has_constraints_on_both_sides = bool(constraints and behind)
    if plain or not xs or mixes_xs or has_constraints_on_both_sides:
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
    names = []
    for place, default in zip(places, numbered(letter, len(places)), strict=True):
        cell = name_in(header[place], prefix="")
        is_a_title = cell[1:2] == ":"
        names.append(cell[2:] if is_a_title else default)
    return names
