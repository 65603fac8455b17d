"""The specs that users write. A `Sheet` checks them, since only it knows their names."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class AtLeast:
    """An output must reach a limit.

    Args:
        limit: A number, or a mask with one for each element of the output. -inf sets no limit.
        unit: The output's unit, for reports.
        scale: A typical size of the output, by which its margin is divided. Default: the size of
            the limit, which then must not be 0.
    """

    limit: ArrayLike
    unit: str = ""
    scale: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class AtMost:
    """An output must not exceed a limit. The arguments are those of `AtLeast`; inf sets none."""

    limit: ArrayLike
    unit: str = ""
    scale: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Between:
    """An output must be at least `low` and at most `high`. See `AtLeast` for the arguments."""

    low: ArrayLike
    high: ArrayLike
    unit: str = ""
    scale: ArrayLike | None = None
