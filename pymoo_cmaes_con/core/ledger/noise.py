"""What is known about the noise of a problem, and so about its best point."""

from dataclasses import dataclass


@dataclass
class Noise:
    """All of it is as for an exact problem until evidence or the user says otherwise.

    Attributes:
        found: Whether values cannot be taken at face value. The best point is then chosen and
            measured by `core.noise`, and not the one with the lowest value.
        std: The standard deviation of f.
        repeats: Whether f is only rough, and gives the same value at the very same point.
        flags: Whether a point that has passed the constraints may fail them the next time.
        rounded: Whether f stays the same over very short steps, as if it or x were rounded.
        f_error: The standard error of the best point's value.
        pass_rate: The estimated chance that the best point passes again.
    """

    found: bool = False
    std: float = 0.0
    repeats: bool = False
    flags: bool = False
    rounded: bool = False
    f_error: float = 0.0
    pass_rate: float = 1.0
