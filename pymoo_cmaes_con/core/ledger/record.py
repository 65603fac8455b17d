"""An evaluated point that is kept outside the table."""

import math
from dataclasses import dataclass, field

from ..values import Array, Outputs


@dataclass(eq=False)
class Record:
    """All variables of a point, its values, and the counts when it was seen.

    `f` is inf unless the point is feasible. `told` is then what the objective has given, or NaN.
    """

    x: Array
    f: float
    g: Array
    h: Array
    point_number: int
    objective_number: int
    outputs: Outputs = field(default_factory=dict)
    told: float = math.nan
