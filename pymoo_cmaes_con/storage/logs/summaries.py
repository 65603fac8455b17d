"""Rows such as "Total" or "Mean" that a person has put below a table of points."""

import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from .text import Row

# This many texts of a column are remembered, to see whether they repeat as options do.
_TEXTS_KEPT = 100

# A cell with text begins with a letter or, in our own logs, with the mark that keeps it text.
_WORD = re.compile(r"\s*([^\W\d]|['∑])")
# The labels of summaries, in English, German, French and Spanish.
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
    # These rows look like summaries, and are left out unless a point follows. Each comes with the
    # column of its label.
    held: list[tuple[Row, int]] = []
    # For each column, the texts that the points have had there.
    texts: dict[int, list[str]] = {}
    has_points = False
    for row in rows:
        words = {i: cell.strip() for i, cell in enumerate(row.cells) if _WORD.match(cell)}
        labelled = [i for i, word in words.items() if is_a_label(word)]
        if has_points and 0 in labelled and 0 not in texts:
            _warn(row, 0, source)
            continue
        suspect = [i for i in labelled if not _is_an_option(words[i], texts.get(i, []))]
        comes_twice = any(earlier.cells[i] == row.cells[i] for earlier, i in held)
        if suspect and has_points and not comes_twice:
            held.append((row, suspect[0]))
            continue
        for earlier, column in held:
            texts.setdefault(column, []).append(earlier.cells[column].strip())
            yield earlier
        held = []
        has_points = True
        _remember(words, labelled, texts)
        yield row
    for row, column in held:
        _warn(row, column, source)


def is_a_label(text: str) -> bool:
    """Whether a text is one that people put beside a summary."""
    return _LABEL.fullmatch(text.casefold()) is not None


def _remember(words: dict[int, str], labelled: list[int], texts: dict[int, list[str]]) -> None:
    """Add the words of a point to the texts of their columns. A new label is always added."""
    for column, word in words.items():
        known = texts.setdefault(column, [])
        if len(known) < _TEXTS_KEPT or (column in labelled and word not in known):
            known.append(word)


def _is_an_option(label: str, others: list[str]) -> bool:
    """Whether a label is probably one more value of a column that has had these other texts."""
    if label in others:
        return True
    others_repeat = len(set(others)) < len(others)
    return others_repeat and label.islower() and label != "total"


def _warn(row: Row, column: int, source: Any) -> None:
    label = row.cells[column].strip()
    warnings.warn(
        f"{source}, line {row.line}, is left out: {label!r} marks a summary, not a point.",
        stacklevel=9,  # That is the user's call of read_log.
    )
