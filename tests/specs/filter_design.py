"""A small amplifier in formulas, with corners, an array output and a flag."""

import numpy as np
from pymoo.core.variable import Real
from pymoo.optimize import minimize

from pymoo_cmaes_con import AtLeast, AtMost, Between, ConstrainedOnePlusOneCMAES, SpecProblem

CORNERS = {"slow": {"speed": 0.8, "supply": 0.9}, "fast": {"speed": 1.2, "supply": 1.1}}
VARIABLES = {"width": Real(bounds=(1, 10)), "bias": Real(bounds=(0.1, 4))}
MASK = np.array([6.0, 9.0, 12.0])
SPECS = {
    "gain": AtLeast(30, "dB"),
    "power": AtMost(2.2, "mW"),
    "phase": Between(20, 80, "deg"),
    "loss": AtMost(MASK, "dB"),
    "stable": True,
}
# The gain sets the width in the slow corner, and the power sets the bias in the fast one.
BEST = {"width": 3.75, "bias": 2.0}
BANDWIDTH = 0.8 * 100 * 2.0 / 3.75


class Simulator:
    """Counts its calls in the first corner, and raises in call number `dies_at`."""

    def __init__(self, dies_at=0, boost=1.0):
        self.points = []
        self.dies_at = dies_at
        self.boost = boost

    def __call__(self, x, corner):
        if corner == CORNERS["slow"]:
            if len(self.points) + 1 == self.dies_at:
                raise KeyboardInterrupt
            self.points.append(x)
        return {
            "bandwidth": self.boost * 100 * corner["speed"] * x["bias"] / x["width"],
            "gain": 10 * corner["speed"] * x["width"],
            "power": corner["supply"] * x["bias"],
            "phase": 70 - 3 * x["bias"] * corner["speed"] + np.sin(x["width"]),
            "loss": np.array([0.5, 0.7, 1]) * x["width"] / corner["speed"],
            "stable": x["bias"] < 3.5,
            "area": x["width"] ** 2,
            "verdict": "=fine, really",
        }


def problem(simulate=None, variables=VARIABLES, objective=None, corners=CORNERS, **specs):
    objective = {"maximize": "bandwidth"} if objective is None else objective
    specs = {name: spec for name, spec in (SPECS | specs).items() if spec is not None}
    return SpecProblem(
        simulate or Simulator(), variables, specs=specs, corners=corners, **objective
    )


def solve(design, calls=100, seed=1, **more):
    method = ConstrainedOnePlusOneCMAES(**{"surrogate": "values"} | more)
    return minimize(design, method, ("n_eval", calls), seed=seed)
