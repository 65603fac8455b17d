"""The wing section with least drag at two angles of attack. Simulator: NeuralFoil."""

import neuralfoil
import numpy as np
from scipy.special import comb

from . import Variable

VARIABLES = {f"upper{i}": Variable(0.05, 0.45, 0.2) for i in range(4)}
VARIABLES |= {f"lower{i}": Variable(-0.3, 0.25, -0.1) for i in range(4)}
VARIABLES |= {"angle": Variable(0, 8, 4)}
CHECKS, BEST = ["lift", "climb_lift", "moment", "spar", "flap", "trusted"], 0.008974
CHORD, ORDERS = np.array([[0.3], [0.8]]), np.arange(8)
SHAPES = comb(7, ORDERS) * CHORD ** (ORDERS + 0.5) * (1 - CHORD) ** (8 - ORDERS)


def evaluate(x):
    upper, lower = (np.interp(ORDERS, np.linspace(0, 7, 4), side) for side in (x[:4], x[4:8]))
    shape = {"upper_weights": upper, "lower_weights": lower}
    shape |= {"leading_edge_weight": 0, "TE_thickness": 0}
    flow = neuralfoil.get_aero_from_kulfan_parameters(shape, x[8] + np.array([0, 5]), 5e5)
    spar, flap = SHAPES @ (upper - lower)
    if min(spar, flap) <= 0:
        raise ArithmeticError("The surfaces cross.")
    margins = [1 - flow["CL"][0] / 0.8, 1 - flow["CL"][1] / 1.3, -flow["CM"][0] / 0.08 - 1]
    margins += [1 - spar / 0.12, 1 - flap / 0.04, flow["analysis_confidence"].min() < 0.9]
    return flow["CD"] @ [0.7, 0.3], np.array(margins, dtype=float)
