"""The cheapest dispatch of the IEEE 14-bus grid under a heavy load. Simulator: pandapower.

It has two taps and a capacitor bank with whole steps. The power flow can diverge.
"""

import logging

import numpy as np
import pandapower
import pandapower.networks

from . import Variable

VARIABLES = {f"power{i}": Variable(0, 140, 60) for i in range(4)}
VARIABLES |= {f"voltage{i}": Variable(0.95, 1.1, 1.03) for i in range(2)}
VARIABLES |= {f"tap{i}": Variable(-5, 5, 0, whole=True) for i in range(2)}
VARIABLES |= {"capacitors": Variable(0, 6, 2, whole=True)}
CHECKS, BEST = ["low", "high", "line", "transformer", "reactive", "import"], 14318.5
PRICES = np.array([[18, 0.04], [26, 0.12], [40, 0.02], [44, 0.03], [48, 0.02]])

logging.getLogger("pandapower").setLevel(logging.ERROR)
NET = pandapower.networks.case14()
NET.load[["p_mw", "q_mvar"]] *= 1.6
NET.shunt["q_mvar"], NET.shunt["max_step"] = -6.0, 6
NET.trafo.loc[:1, "tap_step_percent"] = 1.5


def evaluate(x):
    NET.gen["p_mw"], NET.gen["vm_pu"] = x[:4], np.repeat(x[4:6], 2)
    NET.trafo.loc[:1, "tap_pos"], NET.shunt["step"] = x[6:8], x[8]
    pandapower.runpp(NET, numba=False, init="flat")
    supplied, volts = np.r_[NET.res_ext_grid.p_mw, x[:4]], NET.res_bus.vm_pu
    margins = [(0.99 - volts.min()) / 0.05, (volts.max() - 1.07) / 0.05]
    margins += [NET.res_line.p_from_mw[1:].abs().max() / 75 - 1]
    margins += [np.hypot(NET.res_trafo.p_hv_mw, NET.res_trafo.q_hv_mvar).max() / 45 - 1]
    margins += [NET.res_gen.q_mvar.abs().max() / 45 - 1, supplied[0] / 230 - 1]
    return supplied @ (PRICES[:, 0] + PRICES[:, 1] * supplied), np.array(margins)
