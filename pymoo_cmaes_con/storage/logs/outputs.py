"""Further outputs of an evaluation, on their way into the cells of a log and back."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .cells import as_text

Outputs = dict[str, float | str]


def scalars(given: Mapping[Any, Any]) -> tuple[Outputs, list[str]]:
    """Return the outputs that fit into a cell, and the names of the others. None is no output."""
    kept: Outputs = {}
    others = []
    for key, value in given.items():
        name = _one_line(str(key)).strip()
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if isinstance(value, str):
            kept[name] = _one_line(value)
        elif isinstance(value, Real):
            kept[name] = float(value)
        elif value is not None:
            others.append(name)
    return kept, others


def to_cell(value: float | str | None) -> str:
    """Return a cell, in which text stays text."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return repr(value)
    if not value:
        return "'"  # An empty cell would mean that there is no value.
    return as_text(value)


def from_cell(cell: str) -> float | str:
    """Return the value of a cell, which is NaN if that is empty. A comma may be a decimal mark."""
    text = cell.strip()
    if not text:
        return math.nan
    try:
        return float(text.replace(",", ".", 1))
    except ValueError:
        return text.removeprefix("'")


def _one_line(text: str) -> str:
    """Return the text with spaces for line ends, control characters and what UTF-8 cannot hold."""
    return re.sub("[\x00-\x1f\x85\u2028\u2029\ud800-\udfff]", " ", text)
