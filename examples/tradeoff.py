"""A tank whose specs conflict: find out why, and draw what its volume costs."""

import math
import warnings

from pymoo.core.variable import Real
from pymoo.optimize import minimize

from pymoo_cmaes_con import (
    AtLeast,
    AtMost,
    ConstrainedOnePlusOneCMAES,
    SpecProblem,
    explain,
    tradeoff,
)


def simulate(x):
    radius, height, wall = x["radius"], x["height"], x["wall"]
    area = 2 * math.pi * radius * (radius + height)
    return {
        "mass": 7.85 * area * wall,
        "volume": math.pi * radius**2 * height,
        "area": area,
        "stress": 1000 * (1 + 0.01 * height) * radius / wall,
    }


problem = SpecProblem(
    simulate,
    vars={
        "radius": Real(bounds=(0.2, 3)),
        "height": Real(bounds=(0.2, 6)),
        "wall": Real(bounds=(4, 30)),
    },
    minimize="mass",
    specs={"volume": AtLeast(10, "m³"), "area": AtMost(20, "m²"), "stress": AtMost(140, "MPa")},
)
warnings.filterwarnings("ignore", "No feasible point")  # The report says the same.
print(explain(minimize(problem, ConstrainedOnePlusOneCMAES(surrogate="values"), seed=1)))

front = tradeoff(problem, budget=80, spec="volume", limits=(1, 10), seed=1)
print(front)
front.plot().savefig("tradeoff.png")
