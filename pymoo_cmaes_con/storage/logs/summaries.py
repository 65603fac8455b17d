"""Rows such as "Total" or "Mean" that a person has put below a table of points."""

import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

Row = tuple[int, list[str]]

# A cell with text begins with a letter or, in our own logs, with the mark that keeps it text.
_WORD = re.compile(r"\s*([^\W\d]|['∑])")
_LABEL = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|best|worst"
    r"|std( ?dev)?|st\.? ?dev|standard deviation|variance"
    r"|summe|gesamt|mittel(wert)?|durchschnitt|somme|moyenne|suma|media|promedio|σ|∑)\W*"
)


def without_summaries(rows: Iterable[Row], source: Any) -> Iterator[Row]:
    """Yield the rows, less those that are labelled as a summary, and warn of these.

    A label may also be an option or an output, such as "mean" for a kind of pooling. That is
    assumed if it comes twice, if points follow it or none is above it, or if it is in lower case
    and the other texts of its column repeat. A first column without other text has no options.
    """
    held: list[tuple[Row, int]] = []
    texts: dict[int, list[str]] = {}
    has_points = False
    for row in rows:
        words = [(i, cell.strip()) for i, cell in enumerate(row[1]) if _WORD.match(cell)]
        labels = [i for i, word in words if _LABEL.fullmatch(word.casefold())]
        if has_points and 0 in labels and 0 not in texts:
            _warn(row, 0, source)
            continue
        places = [i for i in labels if not _is_an_option(row[1][i].strip(), texts.get(i, []))]
        twice = any(cells[i] == row[1][i] for (_, cells), i in held)
        if places and has_points and not twice:
            held.append((row, places[0]))
            continue
        for earlier, place in held:
            texts.setdefault(place, []).append(earlier[1][place].strip())
            yield earlier
        held, has_points = [], True
        for i, word in words:
            if len(known := texts.setdefault(i, [])) < 100 or (i in labels and word not in known):
                known.append(word)
        yield row
    for row, place in held:
        _warn(row, place, source)


def _is_an_option(label: str, others: list[str]) -> bool:
    repeat = len(set(others)) < len(others)
    return label in others or (repeat and label.islower() and label != "total")


def _warn(row: Row, place: int, source: Any) -> None:
    line, label = row[0], row[1][place].strip()
    warnings.warn(
        f"{source}, line {line}, is left out: {label!r} marks a summary, not a point.", stacklevel=7
    )
