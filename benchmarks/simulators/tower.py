"""The lightest 42 m lattice pylon of steel tubes. Simulator: OpenSees, with large displacements."""

import os

import numpy as np
import openseespy.opensees as ops

from . import Variable

PANELS, WAIST, HEIGHT = 13, 8, 42.0  # Eight tapered panels up to the waist at 27 m, five above it.
ARMS = {8: 7.0, 10: 8.0, 12: 6.0}  # Level: reach from the axis, m
KINDS = ["leg", "brace_x", "brace_y", "strut_x", "strut_y", "plan"]
GROUPS = [f"{k}{p}" for p in range(PANELS) for k in KINDS] + [
    f"{k}{p}" for p in ARMS for k in ("chord", "tie")
]
N = len(GROUPS)
#            low, high, first guess (m; grading is the lowest panel's height over the eighth's)
SHAPE = {
    "base_x": (3, 12, 8),
    "base_y": (3, 12, 8),
    "mid_x": (1.5, 9, 5),
    "mid_y": (1.5, 9, 5),
    "waist_x": (1, 4, 2.5),
    "waist_y": (1, 4, 2.5),
    "top_x": (0.6, 3, 1.5),
    "top_y": (0.6, 3, 1.5),
    "grading": (0.6, 3, 1.5),
}
VARIABLES = {  # The areas are in cm2.
    k: Variable(3, 150, 45, log=True) if k.startswith("leg") else Variable(1, 60, 14, log=True)
    for k in GROUPS
}
VARIABLES |= {name: Variable(*entry) for name, entry in SHAPE.items()}
E, FY = 210e9, 355e6
# Wind in x and y (Pa); load at each arm's tip (kN); pull of a broken conductor (kN); sway (m).
CASES = {
    "storm": ((1500, 0), (28, 0, -22), 0, 0.30),
    "ice": ((450, 450), (12, 0, -75), 0, 0.20),
    "broken": ((0, 400), (3, 0, -28), 70, 0.20),
}
CHECKS = [
    f"{c}:{s}"
    for c in CASES
    for s in [f"{t}:{k}" for t in ("stress", "buckling") for k in GROUPS]
    + ["sway", "uplift"]
    + [f"tip{i}" for i in range(2 * len(ARMS))]
]
CORNERS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
BEST = 5643.3546


def connect():
    """Rows of node, node, group."""
    rows, tip = [], 4 * (PANELS + 1)
    for p in range(PANELS):
        a, b, k = 4 * p, 4 * p + 4, 6 * p
        for i in range(4):
            j = (i + 1) % 4
            rows += [
                (a + i, b + i, k),
                (a + i, b + j, k + 1 + i % 2),
                (a + j, b + i, k + 1 + i % 2),
                (b + i, b + j, k + 3 + i % 2),
            ]
        rows += [(b, b + 2, k + 5), (b + 1, b + 3, k + 5)]
    for p in ARMS:
        for side in (0, 3), (1, 2):
            rows += [
                (4 * (p + up) + i, tip, GROUPS.index(f"chord{p}") + up)
                for i in side
                for up in (0, 1)
            ]
            tip += 1
    return np.array(rows)


FIRST, SECOND, GROUP = connect().T
TIPS = 4 * (PANELS + 1) + np.arange(2 * len(ARMS))
UNBRACED = np.array([0.6 if GROUPS[k].startswith(("brace", "plan")) else 0.9 for k in GROUP])


def nodes(x):
    h = x[-1] ** np.linspace(1, 0, WAIST)
    z = np.r_[0, 27 * np.cumsum(h) / h.sum(), np.linspace(30, HEIGHT, PANELS - WAIST)]
    half = np.array(
        [np.interp(z, z[[0, WAIST // 2, WAIST, -1]], x[N + d : N + 8 : 2]) / 2 for d in (0, 1)]
    ).T
    return np.array(
        [(*(c * w), v) for w, v in zip(half, z, strict=True) for c in CORNERS]
        + [(s * r, 0, z[p]) for p, r in ARMS.items() for s in (1, -1)]
    )


def solve(xyz, area, loads):
    """Return the bars' forces, the displacements and the greatest uplift; None if it diverges."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 3)
    ops.uniaxialMaterial("Elastic", 1, E)
    for k, p in enumerate(xyz.tolist()):
        ops.node(k, *p)
    for k in range(4):
        ops.fix(k, 1, 1, 1)
    for k, (i, j, a) in enumerate(zip(FIRST.tolist(), SECOND.tolist(), area.tolist(), strict=True)):
        ops.element("corotTruss", k, i, j, a, 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for k, p in enumerate(loads.tolist()):
        ops.load(k, *p)
    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-7, 12)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    if ops.analyze(1):
        return None
    ops.reactions()
    return (
        np.array([ops.basicForce(k)[0] for k in range(len(FIRST))]),
        np.array([ops.nodeDisp(k) for k in range(len(xyz))]),
        -min(ops.nodeReaction(k, 3) for k in range(4)),
    )


def evaluate(x):
    """Return the mass in kg, and the utilisation of each check less 1."""
    x = np.asarray(x, float)
    ops.logFile(os.devnull, "-noEcho")
    xyz, area = nodes(x), x[GROUP] * 1e-4
    span = xyz[SECOND] - xyz[FIRST]
    length = np.linalg.norm(span, axis=1)
    diameter = np.sqrt(25 * area / np.pi)  # The wall is 1/25 of the diameter.
    slender = UNBRACED * length / (diameter / 8**0.5) / (np.pi * (E / FY) ** 0.5)
    phi = 0.5 * (1 + 0.21 * (slender - 0.2) + slender**2)  # Eurocode 3, curve a
    chi = np.minimum(1, 1 / (phi + np.sqrt(phi**2 - slender**2)))
    mass, gust = (
        7850 * area * length,
        (np.maximum((xyz[FIRST, 2] + xyz[SECOND, 2]) / 2, 5) / 10) ** 0.22,
    )
    use = []
    for wind, tip, pull, sway in CASES.values():
        on_bar = np.zeros((len(FIRST), 3))
        on_bar[:, :2] = (
            (diameter * gust)[:, None] * np.sqrt(length[:, None] ** 2 - span[:, :2] ** 2) * wind
        )
        on_bar[:, 2] = -1.2 * 9.81 * mass
        loads = np.zeros_like(xyz)
        np.add.at(loads, np.r_[FIRST, SECOND], np.r_[on_bar, on_bar] / 2)
        loads[TIPS] += 1e3 * np.array(tip)
        loads[TIPS[2], 1] += 1e3 * pull
        result = solve(xyz, area, loads)
        if result is None:
            raise ArithmeticError("Newton's method has diverged.")
        force, move, uplift = result
        for ratio in (
            abs(force) / (0.7 * area * FY),
            -force / (chi * area * FY / 1.1),
        ):  # Net section; buckling
            worst = np.full(N, -np.inf)
            np.maximum.at(worst, GROUP, ratio)
            use.append(worst)
        top = move[4 * PANELS : 4 * PANELS + 4, :2].mean(0)
        use += [[np.hypot(*top) / sway, uplift / 600e3], np.linalg.norm(move[TIPS], axis=1) / 0.35]
    return float(mass.sum()), np.concatenate(use) - 1
