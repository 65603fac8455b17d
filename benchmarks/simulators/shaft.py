"""The lightest stepped shaft that carries a disc and does not resonate. Simulator: scikit-fem.

A stiff shaft runs below its first critical speed. The lightest ones run above it, on a feasible
island beyond the designs that raise the flag for resonance.
"""

import numpy as np
import scipy.linalg
import skfem

from . import Variable

VARIABLES = {f"diameter{i}": Variable(0.015, 0.1, 0.08) for i in range(5)}
VARIABLES |= {"disc_at": Variable(0.3, 0.7, 0.45), "bore": Variable(0, 0.6, 0.2)}
CHECKS, BEST = ["stress", "sag", "twist", "resonance"], 8.2148
YOUNG, DENSITY, DISC, SPEED, TORQUE = 2.1e11, 7850, 40, 400, 600
BASIS = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, 11)), skfem.ElementLineHermite())
BENDING = skfem.BilinearForm(lambda u, v, w: w.stiffness * u.hess[0, 0] * v.hess[0, 0])
INERTIA = skfem.BilinearForm(lambda u, v, w: w.density * u * v)
FREE = np.setdiff1d(np.arange(BASIS.N), BASIS.nodal_dofs[0, [0, -1]])


def evaluate(x):
    outer = np.repeat(x[:5], 2)[:, None] + 0 * BASIS.dx
    area, moment = np.pi * outer**2 * (1 - x[6] ** 2) / 4, np.pi * outer**4 * (1 - x[6] ** 4) / 64
    disc = DISC * np.exp(-(((BASIS.global_coordinates().value[0] - x[5]) / 0.06) ** 2)) / 0.10635
    K = BENDING.assemble(BASIS, stiffness=YOUNG * moment).toarray()[np.ix_(FREE, FREE)]
    M = INERTIA.assemble(BASIS, density=DENSITY * area + disc).toarray()
    u, level = np.zeros(BASIS.N), np.zeros(BASIS.N)
    level[BASIS.nodal_dofs[0]] = 9.81
    u[FREE] = np.linalg.solve(K, (M @ level)[FREE])
    speeds = np.sqrt(scipy.linalg.eigvalsh(K, M[np.ix_(FREE, FREE)])[:3])
    bending = 3 * YOUNG * BASIS.interpolate(u).hess[0, 0] * outer / 2
    stress = np.hypot(bending, 3**0.5 * TORQUE * outer / 4 / moment).max()
    twist = (TORQUE * BASIS.dx / (8.1e10 * 2 * moment)).sum()
    margins = [
        stress / 1.2e8 - 1,
        np.abs(u[BASIS.nodal_dofs[0]]).max() / 2e-4 - 1,
        twist / 0.02 - 1,
    ]
    resonates = (np.abs(speeds / SPEED - 1) < 0.25).any()
    return DENSITY * (area * BASIS.dx).sum(), np.array([*margins, resonates], dtype=float)
