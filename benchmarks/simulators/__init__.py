"""Design problems on real simulators that others wrote. They need the extra `simulators`.

Each module has `VARIABLES`, a dict from name to `Variable`; `CHECKS`, the names of its constraints;
`BEST`, the best known value; and `evaluate(x)`, which returns f and G, or raises if the simulator
crashes. A constraint's value is its relative margin, or 0 and 1 if it is a flag.
"""

from typing import NamedTuple

NAMES = ["servo", "frame", "airfoil", "rankine", "reformer", "bracket", "feeder", "shaft"]
LARGE = ["section", "lens", "ladder", "tower", "web"]


class Variable(NamedTuple):
    """A range and an engineer's first guess. A place in a catalogue is a `whole` number."""

    lower: float
    upper: float
    guess: float
    log: bool = False
    whole: bool = False


def catalogue(options, guess):
    return Variable(0, len(options) - 1, list(options).index(guess), whole=True)
