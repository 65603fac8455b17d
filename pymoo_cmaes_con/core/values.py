"""Turn what users pass and what their code returns into clean numbers."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Bits = NDArray[np.bool_]
Indices = NDArray[np.intp]

# The further outputs of a point, by name: numbers, texts, and arrays of floats.
Outputs = dict[str, Any]

NO_VALUES = np.zeros(0)

# A text file with eight digits changes a number by less than this share.
_TEXT_ROUNDING = 1e-7
# A message lists at most this many indices.
_MOST_LISTED = 10
# A word is suggested if it is at least this similar to the given one. This is difflib's default.
_SIMILAR = 0.6


def as_floats(value: Any, name: str) -> Array:
    """Return a new float array. None and masked entries become NaN, and True becomes 1."""
    try:
        if isinstance(value, (np.ndarray, np.generic)):
            if value.dtype.kind == "c":
                raise TypeError("complex values")
            if isinstance(value, np.ma.MaskedArray):
                value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must consist of real numbers, got {value!r}.") from error


def as_objective(value: Any) -> float:
    """Return one objective value; +inf stands for every kind of failed evaluation."""
    if not isinstance(value, float):
        array = as_floats(value, "The objective value")
        if array.size != 1:
            raise ValueError(
                f"The objective must give one number per point, got {array.size}. "
                "Combine several objectives into one."
            )
        value = array.item()
    return math.inf if math.isnan(value) else float(value)


def as_constraints(value: Any, count: int | None, hint: str = "") -> Array:
    """Return the constraint values of one point, shape (count,).

    None or a single NaN stands for a failed evaluation, whatever the count.
    """
    # This is the usual case, which needs no further check.
    if type(value) is np.ndarray and value.shape == (count,) and value.dtype == float:
        return value.copy()
    g = as_floats(value, "The constraint values")
    if g.size == 1 and math.isnan(g.item()):
        return np.full(1 if count is None else count, np.nan)
    if count is not None and g.size != count:
        raise ValueError(
            f"Expected {count} constraint values per point, got {g.size}. "
            f"The number of constraints must be the same at every point.{hint}"
        )
    return g if g.ndim == 1 else g.ravel()


def as_count(value: Any, name: str, minimum: int) -> int:
    """Return a whole number; floats such as 1e4 are accepted."""
    is_whole = isinstance(value, numbers.Real) and float(value).is_integer()
    if not is_whole or float(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def as_indices(value: Any, n: int, name: str) -> Indices:
    """Return distinct indices in rising order, from None, indices or a mask."""
    if value is None:
        return np.zeros(0, dtype=np.intp)
    given = np.ravel(list(value) if isinstance(value, Iterable) else value)
    if given.dtype == bool and given.size == n:
        return np.flatnonzero(given)
    is_numeric = given.dtype.kind in "iuf"
    if not (is_numeric and ((given % 1 == 0) & (given >= -n) & (given < n)).all()):
        raise ValueError(f"{name} must be indices of the {n} variables, from 0, got {value!r}.")
    # A negative index counts from the end.
    return np.unique(given.astype(np.intp) % n)


def suggestion(name: str, known: Iterable[str], cutoff: float = _SIMILAR) -> str:
    """Return a sentence that names the nearest known word, or "" if none is near."""
    by_lower = {word.lower(): word for word in known}
    near = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=cutoff)
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def as_bound(value: Any, n: int, missing: float, name: str) -> Array:
    """Return one bound per variable, with `missing` in place of None."""
    if value is None:
        return np.full(n, missing)
    entries = np.array(value, dtype=object)
    is_none = np.equal(entries, np.array(None))
    entries[is_none] = missing
    bound = per_variable(as_floats(entries, name), n, name)
    if np.isnan(bound).any():
        raise ValueError(
            f"{name} is NaN for variables {where(np.isnan(bound))}. Use inf for no bound."
        )
    return bound


def per_variable(values: Array, n: int, name: str) -> Array:
    """Return shape (n,) from one value or n values."""
    if values.size not in (1, n):
        raise ValueError(
            f"{name} has {values.size} entries. Give one number, or one for each of the "
            f"{n} variables."
        )
    return np.broadcast_to(values.ravel(), n).copy()


def where(mask: Bits) -> str:
    """List the first few indices of `mask`, for a message."""
    return str(np.flatnonzero(mask)[:_MOST_LISTED].tolist())


def listed(values: Any, name: str, count: int | None) -> list[Any]:
    """Return what was told as a list, of `count` entries unless that is None."""
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise ValueError(f"{name} must be a list with one entry per point, got {values!r}.")
    if hasattr(values, "to_numpy"):
        # Iterating over a pandas DataFrame would give its column labels, not its rows.
        values = values.to_numpy()
    entries = list(values)
    if count is not None and len(entries) != count:
        raise ValueError(f"{name} must have one entry per point: got {len(entries)} for {count}.")
    return entries


def is_rounded(x: Array, exact: Array) -> bool:
    """Whether x is `exact` as it comes back from a text file with eight digits or more."""
    return bool((np.abs(x - exact) <= _TEXT_ROUNDING * np.abs(exact)).all())
