"""One spec, checked, and its entries of G in one corner."""

import math
from typing import Any

import numpy as np

from ..core.values import Array
from .limits import AtLeast, AtMost, Between

# The factors that turn "value − limit" into a violation.
LOW = -1.0
HIGH = 1.0
# The entries of G for a pass-or-fail spec.
_PASSED = -1.0
_FAILED = 1.0


class UnfitOutput(ValueError):
    """An output is missing, or is not of the kind that its spec needs."""


def as_numbers(value: Any, subject: str) -> Array:
    """Return an output as floats, with NaN for None. `subject` begins the message of an error."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise UnfitOutput(f"{subject} needs real numbers, but the output is {value!r}.") from None
    if not numbers.size:
        raise UnfitOutput(f"{subject} needs a value, but the output is empty.")
    return numbers


class Spec:
    """The k limits on one output: one for each side and for each element of a mask.

    Attributes:
        name: That of the output.
        subject: How a message calls the spec.
        unit: The output's unit; may be empty.
        wanted: The value that passes, for a pass-or-fail spec; else None.
        low: The lower limits, of the shape of the mask or of none; -inf where there is none.
        high: The upper limits, likewise.
        elements: For each of the k limits, its place in the flattened mask.
        sides: For each, `LOW` or `HIGH`.
        limits: Their values.
        scales: What their margins are divided by.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        self.subject = f"The spec {name!r}"
        self.wanted = bool(given) if isinstance(given, bool | np.bool_) else None
        if self.wanted is not None:
            given = AtMost(0, scale=1)  # This holds for its entry of G.
        self.low, self.high, scale = self._arrays_of(given)
        self.unit = given.unit
        if not isinstance(self.unit, str):
            raise TypeError(f"{self.subject} needs a text as its unit, got {self.unit!r}.")
        self._check_the_limits()

        lows = np.flatnonzero(self.low > -math.inf)
        highs = np.flatnonzero(self.high < math.inf)
        self.elements = np.r_[lows, highs]
        self.sides = np.r_[np.full(lows.size, LOW), np.full(highs.size, HIGH)]
        self.limits = np.r_[self.low.ravel()[lows], self.high.ravel()[highs]]
        self.scales = np.abs(self.limits) if given.scale is None else scale.ravel()[self.elements]
        self._check_the_scales(are_given=given.scale is not None)

    @property
    def is_a_mask(self) -> bool:
        """Whether each element of the output has limits of its own."""
        return self.low.ndim > 0

    @property
    def has_two_sides(self) -> bool:
        """Whether it has both lower and upper limits."""
        return bool(self.sides[0] != self.sides[-1])

    def labels(self, place: str) -> list[str]:
        """Return a name for each limit. `place` is the output's name in one corner."""
        labels = []
        for element, side in zip(self.elements.tolist(), self.sides.tolist(), strict=True):
            label = f"{place}[{element}]" if self.is_a_mask else place
            if self.has_two_sides:
                label += ":low" if side == LOW else ":high"
            labels.append(label)
        return labels

    def values(self, output: Any) -> Array:
        """Return the value that each limit applies to, shape (k,); NaN where there is none.

        A single limit applies to the worst element of an array.
        """
        numbers = as_numbers(output, self.subject)
        if numbers.size == 1 and np.isnan(numbers).all():
            return np.full(self.limits.size, np.nan)
        if self.wanted is not None:
            return np.array([self._verdict(numbers, output)])
        if not self.is_a_mask:
            return np.where(self.sides == LOW, numbers.min(), numbers.max())
        if numbers.squeeze().shape != self.low.squeeze().shape:
            raise UnfitOutput(
                f"{self.subject} has a mask of {_size_of(self.low)}, but the output has "
                f"{_size_of(numbers)}."
            )
        return np.asarray(numbers.ravel()[self.elements])

    def margins(self, output: Any) -> Array:
        """Return its entries of G for the output in one corner."""
        return self.sides * (self.values(output) - self.limits) / self.scales

    def _verdict(self, numbers: Array, output: Any) -> float:
        if np.isnan(numbers).any():
            return math.nan
        if not np.isin(numbers, (0, 1)).all():
            raise UnfitOutput(f"{self.subject} needs True or False, but the output is {output!r}.")
        return _PASSED if (numbers == self.wanted).all() else _FAILED

    def _arrays_of(self, given: Any) -> tuple[Array, ...]:
        """Return the lower limits, the upper limits and the scales, all of one shape."""
        match given:
            case AtLeast():
                parts = [given.limit, math.inf]
            case AtMost():
                parts = [-math.inf, given.limit]
            case Between():
                parts = [given.low, given.high]
            case _:
                raise TypeError(
                    f"{self.subject} must be AtLeast, AtMost, Between, True or False, "
                    f"got {given!r}."
                )
        parts.append(1 if given.scale is None else given.scale)
        try:
            return tuple(np.broadcast_arrays(*(np.array(part, dtype=float) for part in parts)))
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.subject} needs numbers, or arrays of one length, as its limits and scale."
            ) from None

    def _check_the_limits(self) -> None:
        if np.isnan(self.low).any() or np.isnan(self.high).any():
            raise ValueError(f"{self.subject} has a limit that is NaN or None. For none, use inf.")
        if not (self.low < self.high).all():
            raise ValueError(
                f"{self.subject} leaves no room between its lower and its upper limit."
            )
        if not (np.isfinite(self.low).any() or np.isfinite(self.high).any()):
            raise ValueError(f"{self.subject} has no finite limit.")

    def _check_the_scales(self, are_given: bool) -> None:
        if ((self.scales > 0) & (self.scales < math.inf)).all():
            return
        if are_given:
            raise ValueError(f"{self.subject} needs a scale that is finite and above 0.")
        raise ValueError(
            f"{self.subject} has a limit of 0, so a margin cannot be relative to it. Give it a "
            "scale, which is a typical size of the output."
        )


def _size_of(array: Array) -> str:
    if array.ndim > 1:
        return f"shape {array.shape}"
    return "1 value" if array.size == 1 else f"{array.size} values"
