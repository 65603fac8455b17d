"""Match the points that a user tells with the points that were asked."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .trial import Trial
from .values import Array, as_floats

_NOTHING_ASKED = "tell was called with no points outstanding. Call ask before each tell."


def listed(values: Any, name: str, count: int | None) -> list[Any]:
    """Return what was told as a list, of `count` entries unless that is None."""
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise ValueError(f"{name} must be a list with one entry per point, got {values!r}.")
    entries = list(values.to_numpy() if hasattr(values, "to_numpy") else values)
    if count is not None and len(entries) != count:
        raise ValueError(f"{name} must have one entry per point: got {len(entries)} for {count}.")
    return entries


class Handout:
    """The trials that a user has been given, and the copies of their points that the user holds."""

    def __init__(self) -> None:
        self.trials: list[Trial] = []
        self.arrays: list[Array] = []

    def give(self, trials: list[Trial]) -> list[Array]:
        """Return new copies of the points of `trials`."""
        self.trials, self.arrays = trials, [trial.x.copy() for trial in trials]
        return list(self.arrays)

    def clear(self) -> None:
        """Note that all has been told."""
        self.trials, self.arrays = [], []

    def match(self, told: Sequence[Any]) -> list[int]:
        """Return, for each point asked, its position in `told`.

        The very arrays that the user was given are recognised even if user code has changed
        them in place; copies are recognised by their values.
        """
        handed, asked = self.arrays, [trial.x for trial in self.trials]
        if not asked:
            raise ValueError(_NOTHING_ASKED)
        if len(told) != len(asked):
            raise ValueError(
                f"ask returned {len(asked)} points, but tell got {len(told)}. "
                "Tell the whole batch, as a list even if it has one point."
            )
        slots = {id(x): i for i, x in enumerate(handed)}
        order = [-1] * len(asked)
        copies = []
        for position, x in enumerate(told):
            slot = slots.pop(id(x), None)
            if slot is None:
                copies.append(position)
            else:
                order[slot] = position
        for position in copies:
            x = as_floats(told[position], "A told point")
            single = getattr(told[position], "dtype", None) == np.float32
            for i, point in enumerate(asked):
                if order[i] < 0 and np.array_equal(
                    point.astype(np.float32) if single else point, x
                ):
                    order[i] = position
                    break
            else:
                raise ValueError(
                    f"Told point {position} was not asked for, or is told twice: {x}. "
                    "Tell exactly the points that the last ask returned, in any order."
                )
        return order
