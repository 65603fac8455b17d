"""The cheapest hydrogen from a methane reformer with a shift stage. Simulator: Cantera."""

import cantera as ct
import numpy as np

from . import Variable

VARIABLES = {
    "temperature": Variable(900, 1300, 1150),  # K
    "pressure": Variable(5, 40, 15),  # bar
    "steam": Variable(1, 6, 4),  # per methane, like the next two
    "oxygen": Variable(0, 0.6, 0.25),
    "quench": Variable(0, 3, 1),
    "shift": Variable(450, 750, 520),  # K
}
CHECKS, BEST = ["slip", "monoxide", "duty", "creep", "dew", "soot"], 367.19
SPECIES = {each.name: each for each in ct.Species.list_from_file("gri30.yaml")}
NAMES = ["H2", "H2O", "CO", "CO2", "CH4", "O2"]
GAS, SHIFTED = (
    ct.Solution(thermo="ideal-gas", species=[SPECIES[name] for name in names])
    for names in (NAMES, NAMES[:4])
)
GRAPHITE = ct.Solution("graphite.yaml")


def equilibrium(gas, moles, kelvin, pascal):
    """Return the moles of each species, and their enthalpy in kJ."""
    gas.TPX = kelvin, pascal, moles
    mass = sum(moles) * gas.mean_molecular_weight
    gas.equilibrate("TP")
    return gas.X * mass / gas.mean_molecular_weight, gas.enthalpy_mass * mass / 1e6


def evaluate(x):
    kelvin, bar, steam, oxygen, quench, shift = x
    feed, pascal = np.array([0, steam, 0, 0, 1, oxygen]), 1e5 * bar
    GAS.TPX = 800, pascal, feed
    before = GAS.enthalpy_mole * feed.sum() / 1e6
    reformed, after = equilibrium(GAS, feed, kelvin, pascal)
    GAS.TP = GRAPHITE.TP = kelvin - 150, pascal
    potentials = GAS.chemical_potentials
    soot = 2 * potentials[2] - potentials[3] - GRAPHITE.gibbs_mole > 0
    (hydrogen, water, monoxide, _), _ = equilibrium(
        SHIFTED, np.add(reformed[:4], [0, quench, 0, 0]), shift, pascal
    )
    total, duty = reformed.sum() + quench, after - before
    dew = 1 / (1 / 373.15 - np.log(bar * water / total) / 4900)
    cost = 800 + 1.6 * max(duty, 0) + 45 * (steam + quench) + 150 * oxygen
    cost += 9 * hydrogen * np.log(60 / bar) + 40 * np.exp(3000 / shift - 6)
    margins = [reformed[4] / 0.1 - 1, monoxide / hydrogen / 0.01 - 1, duty / 200 - 1]
    margins += [bar / 25 * np.exp((kelvin - 1120) / 70) - 1, (dew + 40) / shift - 1, soot]
    return cost / hydrogen, np.array(margins, dtype=float)
