"""What the visits that are over have come to."""

from typing import NamedTuple

import numpy as np

from ..values import Array


class Finding(NamedTuple):
    """What one visit has come to.

    Attributes:
        limit: The limit on the swept quantity; -inf for a visit that has minimised that quantity.
        value: The least f that it has found within the limit, or the least swept quantity.
        has_settled: Whether its models saw no more gain that was worth a call.
        doubt: If so, the gain that they still saw. Otherwise what its last calls have gained.
        error: How far apart two values can be by the errors of the outputs.
        stays_apart: Whether it has begun in another basin than that of the best point known.
        radius: That of its last steps.
        calls: How many it has made.
        is_at_a_kink: Whether its models have met a kink or a flag, where they may miss a gain.
    """

    limit: float
    value: float
    has_settled: bool
    doubt: float
    error: float
    stays_apart: bool
    radius: float
    calls: int
    is_at_a_kink: bool


class Findings:
    """All findings, the oldest first. A long run has thousands, so they are also kept as arrays."""

    def __init__(self) -> None:
        self.all: list[Finding] = []
        self.table: Array = np.zeros((0, len(Finding._fields)))

    def add(self, finding: Finding) -> None:
        """Keep one more."""
        self.all.append(finding)
        self.table = np.vstack([self.table, finding])

    def column(self, name: str) -> Array:
        """Return one field of each."""
        return self.table[:, Finding._fields.index(name)]

    def between(self, low: float, high: float) -> list[Finding]:
        """Return those whose limit lies in a range, both ends included."""
        limits = self.column("limit")
        return [self.all[i] for i in np.flatnonzero((limits >= low) & (limits <= high))]
