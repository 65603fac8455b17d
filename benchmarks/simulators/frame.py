"""The lightest two-storey steel frame with a pitched roof, from catalogues. Simulator: PyNite."""

import math

import numpy as np
from Pynite import FEModel3D

from . import Variable, catalogue

# By height in mm: the area in cm², the second moment in cm⁴ and the section modulus in cm³.
IPE = {
    160: (20.1, 869, 109), 180: (23.9, 1317, 146), 200: (28.5, 1943, 194), 220: (33.4, 2772, 252),
    240: (39.1, 3892, 324), 270: (45.9, 5790, 429), 300: (53.8, 8356, 557), 330: (62.6, 11770, 713),
    360: (72.7, 16270, 904), 400: (84.5, 23130, 1156), 450: (98.8, 33740, 1500),
    500: (116, 48200, 1928), 550: (134, 67120, 2441), 600: (156, 92080, 3069),
}  # fmt: skip
HEA = {
    100: (21.2, 349, 72.8), 120: (25.3, 606, 106), 140: (31.4, 1033, 155), 160: (38.8, 1673, 220),
    180: (45.3, 2510, 294), 200: (53.8, 3692, 389), 220: (64.3, 5410, 515), 240: (76.8, 7763, 675),
    260: (86.8, 10450, 836), 280: (97.3, 13670, 1013), 300: (112.5, 18260, 1260),
    320: (124.4, 22930, 1479), 340: (133.5, 27690, 1678), 360: (142.8, 33090, 1891),
}  # fmt: skip
# Each group of members has one section: its catalogue, and the nodes that its members join.
GROUPS = {
    "left_column": (HEA, ["AD"]),
    "middle_column": (HEA, ["BE"]),
    "right_column": (HEA, ["CF"]),
    "upper_columns": (HEA, ["DG", "FI"]),
    "left_beam": (IPE, ["DE"]),
    "right_beam": (IPE, ["EF"]),
    "rafters": (IPE, ["GH", "HI"]),
}
VARIABLES = {
    name: catalogue(kind, 300 if kind is HEA else 500) for name, (kind, _) in GROUPS.items()
}
VARIABLES |= {"middle": Variable(4, 10, 7), "rise": Variable(0.5, 3.5, 1.5)}
CHECKS, BEST = [*GROUPS, "drift", "floor_sag", "ridge_sag"], 1982.57
LOADS = {"DE": 45, "EF": 28, "GH": 9, "HI": 9}


def evaluate(x):
    *places, middle, rise = x
    spots = [(u, v) for v in (0, 4) for u in (0, middle, 14)] + [
        (0, 7.5),
        (7, 7.5 + rise),
        (14, 7.5),
    ]
    nodes, model, sections = dict(zip("ABCDEFGHI", spots, strict=True)), FEModel3D(), {}
    model.add_material("steel", 210e6, 81e6, 0.3, 78.5)
    for node, (u, v) in nodes.items():
        model.add_node(node, u, v, 0)
        model.def_support(node, v == 0, v == 0, True, True, True, v == 0)
    mass = 0
    for place, (group, (kind, members)) in zip(places, GROUPS.items(), strict=True):
        area, inertia, modulus = np.multiply(list(kind.values())[int(place)], [1e-4, 1e-8, 1e-6])
        model.add_section(group, area, inertia, inertia, 1e-6)
        sections[group] = area, modulus
        for member in members:
            model.add_member(member, *member, "steel", group)
            mass += 7850 * area * math.dist(*map(nodes.get, member))
    for member, load in LOADS.items():
        model.add_member_dist_load(member, "FY", -load, -load)
    model.add_node_load("D", "FX", 30)
    model.add_node_load("G", "FX", 20)
    model.analyze_linear(check_stability=False, sparse=False)

    def stress(name, area, modulus):
        member = model.members[name]
        moment = max(abs(member.max_moment("Mz")), abs(member.min_moment("Mz")))
        return abs(member.axial(0)) / area / 0.7 + moment / modulus

    used = [
        max(stress(m, *sections[g]) for m in members) / 235e3 for g, (_, members) in GROUPS.items()
    ]
    floor = [model.members[name] for name in ("DE", "EF")]
    used.append(max(abs(model.nodes[node].DX["Combo 1"]) for node in "GI") / (7.5 / 200))
    used.append(max(abs(beam.deflection("dy", beam.L() / 2)) / (beam.L() / 350) for beam in floor))
    used.append(abs(model.nodes["H"].DY["Combo 1"]) / (14 / 250))
    return mass, np.array(used) - 1
