"""Rows such as "Total" or "Mean" that a person has put below a table of points."""

import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

Row = tuple[int, list[str]]

_LABEL = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|best|worst"
    r"|std( ?dev)?|st\.? ?dev|standard deviation|variance"
    r"|summe|gesamt|mittel(wert)?|durchschnitt|somme|moyenne|suma|media|promedio|σ|∑)\W*"
)


def without_summaries(rows: Iterable[Row], source: Any) -> Iterator[Row]:
    """Yield the rows, less those at the end that are labelled as a summary, and warn of these.

    A label may also be an option, such as "mean" for a kind of pooling. That is assumed if it has
    appeared further up, or if it is in lower case and the other texts of its column repeat.
    """
    held: list[tuple[Row, int]] = []
    texts: dict[int, list[str]] = {}
    for row in rows:
        words = [(i, cell.strip()) for i, cell in enumerate(row[1]) if cell.strip()[:1].isalpha()]
        labels = [i for i, word in words if _LABEL.fullmatch(word.casefold())]
        if places := [i for i in labels if not _is_an_option(row[1][i].strip(), texts.get(i, []))]:
            held.append((row, places[0]))
            continue
        for earlier, place in held:  # More points have followed, so those were none.
            texts.setdefault(place, []).append(earlier[1][place].strip())
            yield earlier
        held = []
        for i, word in words:
            if len(known := texts.setdefault(i, [])) < 100 or (i in labels and word not in known):
                known.append(word)
        yield row
    for (line, cells), place in held:
        warnings.warn(
            f"{source}, line {line}, is left out: {cells[place].strip()!r} marks a summary, not a "
            "point.",
            stacklevel=6,
        )


def _is_an_option(label: str, others: list[str]) -> bool:
    repeat = len(set(others)) < len(others)
    return label in others or (repeat and label.islower() and label != "total")
