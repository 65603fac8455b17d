"""An organic Rankine cycle on water at 150 °C, for the least cost per kW. Simulator: CoolProp.

More than half of the box crashes: the pressure is supercritical, or temperatures cross.
"""

import CoolProp as cp
import numpy as np

from . import Variable

VARIABLES = {
    "pressure": Variable(5, 50, 12),  # bar
    "superheat": Variable(1, 40, 12),  # K
    "condensing": Variable(20, 60, 42),  # °C
    "flow": Variable(2, 14, 5),  # kg/s
    "recuperation": Variable(0, 0.9, 0.3),
    "cooling": Variable(20, 200, 90),  # kg/s
}
CHECKS, BEST = ["pinch", "cold_pinch", "power", "reinjection", "volume_ratio", "choked"], 1729.98
FLUID, HOT, COLD, SOURCE = cp.AbstractState("HEOS", "R245fa"), 423.15, 288.15, 15 * 4250


def state(inputs, first, second):
    FLUID.update(inputs, first, second)
    return FLUID.T(), FLUID.hmass(), FLUID.smass(), FLUID.rhomass(), FLUID.p()


def conductance(heat, first, second):
    if min(first, second) <= 0:
        raise ArithmeticError("Temperatures cross.")
    return heat * np.log(first / second) / (first - second)


def evaluate(x):
    bar, superheat, celsius, flow, recuperation, cooling = x
    high, (cold, liquid, _, density, low) = 1e5 * bar, state(cp.QT_INPUTS, 0, celsius + 273.15)
    boiling, saturated, *_ = state(cp.PQ_INPUTS, high, 0)
    top, inlet, entropy, dense, _ = state(cp.PT_INPUTS, high, boiling + superheat)
    outlet = inlet - 0.8 * (inlet - state(cp.PSmass_INPUTS, low, entropy)[1])
    exhaust, _, _, thin, _ = state(cp.HmassP_INPUTS, outlet, low)
    dew, pumped = state(cp.PQ_INPUTS, low, 1)[1], liquid + (high - low) / density / 0.7
    regained = recuperation * max(outlet - dew, 0)
    boiler, preheater = flow * (inlet - saturated), flow * (saturated - pumped - regained)
    middle, leaving = HOT - boiler / SOURCE, HOT - (boiler + preheater) / SOURCE
    warmed = COLD + flow * (dew - liquid) / (4190 * cooling)
    size = conductance(boiler, HOT - top, middle - boiling)
    size += conductance(preheater, middle - boiling, leaving - cold - regained / 1350)
    size += conductance(flow * (outlet - regained - liquid), cold - COLD, cold - warmed)
    size += 4 * flow * regained / ((1 - recuperation) * (exhaust - cold) + 1)
    power = flow * (inlet - outlet - pumped + liquid) - 250 * cooling
    if power <= 0:
        raise ArithmeticError("The cycle gives no power.")
    margins = [1 - (middle - boiling) / 8, 1 - (cold - warmed) / 6, 1 - power / 3.3e5]
    margins += [(348.15 - leaving) / 50, dense / thin / 12 - 1, flow / thin > 1.1]
    return (3e5 + 0.9 * size + 4e3 * bar) / (power / 1e3), np.array(margins, dtype=float)
