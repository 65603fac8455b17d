"""The options of a `Choice` without an order: each stands for its place in the list."""

import numbers
import pickle
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...storage.logs.cells import Cell

# An error message lists at most this many options, so that it stays readable.
_LISTED_OPTIONS = 20


class Options:
    """Translates between options, their places, and the labels that files have for them.

    A label is the option itself if that is plain text. Otherwise it is like "option 2: None".
    """

    def __init__(self, name: Any, options: Iterable[Any]) -> None:
        self.name = name
        self.options = list(options)
        self.labels = [
            str(option) if _is_plain_text(option) else _by_place(option, i)
            for i, option in enumerate(self.options)
        ]
        ambiguous = len(set(self.labels)) < len(self.labels)
        if ambiguous:
            self.labels = [_by_place(option, i) for i, option in enumerate(self.options)]

    def __call__(self, place: float) -> Any:
        """Return the option at a place, which the core holds as a float."""
        return self.options[int(place)]

    def place(self, value: Any) -> int:
        """Return the place of an option, of a copy of one, or of its label."""
        # A table may have turned the name "304" into a number, or changed blanks and case.
        text = f"{value:.15g}" if isinstance(value, float) else str(value)
        # Each test takes an option and its label. A stricter test goes before a looser one.
        tests: tuple[Callable[[Any, str], bool], ...] = (
            lambda option, _: option is value,
            lambda option, _: _are_equal(option, value),
            lambda _, label: label == text,
            lambda option, _: _is_plain(option) and str(option) == text,
            lambda _, label: label.casefold() == text.strip().casefold(),
        )
        for matches in tests:
            for i, (option, label) in enumerate(zip(self.options, self.labels, strict=True)):
                if matches(option, label):
                    return i
        where = value.place if isinstance(value, Cell) else ""
        labels = self.labels[:_LISTED_OPTIONS]
        raise ValueError(f"{where}{value!r} is not among the options of {self.name!r}: {labels}.")


def _is_plain_text(option: Any) -> bool:
    """Whether it is text that a cell of a table keeps as it is."""
    if not isinstance(option, str) or option == "":
        return False
    return option.isprintable() and option.strip() == option


def _is_plain(option: Any) -> bool:
    """Whether its text is the same in every process."""
    if isinstance(option, tuple):
        return all(map(_is_plain, option))
    return option is None or isinstance(option, str | numbers.Number)


def _by_place(option: Any, place: int) -> str:
    """Return a label that tells the option by its place."""
    if _is_plain(option):
        return f"option {place}: {option!r}"
    return f"option {place}"


def _are_equal(a: Any, b: Any) -> bool:
    """Whether two objects are equal, or one is a copy of the other.

    `minimize` copies the algorithm, and with it any object in x0 or in the sampling.
    """
    try:
        if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
            return np.array_equal(a, b)
        if a == b:
            return True
        return type(a) is type(b) and pickle.dumps(a) == pickle.dumps(b)
    except (pickle.PicklingError, TypeError, ValueError, AttributeError):
        return False
