"""The lightest milled web of a crane arm, by the thickness of 300 pockets. Simulator: scikit-fem.

Each pocket has a stress check in six load cases. Forty nodes on the edges may not move too far.
"""

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models.elasticity import linear_elasticity

from . import Variable

COLUMNS, ROWS = 30, 10
LENGTH, HEIGHT, LAME, SHEAR = 1500, 400, 69_000, 80_800  # mm, and MPa in plane stress.
STRESS, DEFLECTION = 230, 6.0
# Where along the lower edge a load acts, as a share of the length, and its x and y in kN.
CASES = [(1, 0, -40), (1, 90, -25), (1, -70, 22), (0.7, 30, -62), (0.4, -40, -95), (0.55, 60, 45)]
GAUGES, SERVICE_CASES = 40, 5  # The last case is an accident, in which only strength counts.
VARIABLES = {f"t{i}": Variable(1, 40, 14, log=True) for i in range(COLUMNS * ROWS)}
CHECKS = [f"stress{c}:{i}" for c in range(len(CASES)) for i in range(COLUMNS * ROWS)]
CHECKS += [f"deflection{c}:{i}" for c in range(SERVICE_CASES) for i in range(GAUGES)]
BEST = 17.03555

MESH = skfem.MeshQuad.init_tensor(
    np.linspace(0, LENGTH, COLUMNS + 1), np.linspace(0, HEIGHT, ROWS + 1)
)
BASIS = skfem.Basis(MESH, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
OF_UNIT_THICKNESS = linear_elasticity(LAME, SHEAR).elemental(BASIS)
ALONG, ACROSS = MESH.p
FREE = np.setdiff1d(np.arange(BASIS.N), BASIS.nodal_dofs[:, ALONG == 0])
EDGES = np.flatnonzero((ALONG > LENGTH / 3 + 1) & np.isin(ACROSS, [0, HEIGHT]))


def forces_of(place, x, y):
    """Spread one load over the nodes of the lower edge that are next to its place."""
    loaded = (ACROSS == 0) & (np.abs(ALONG - place * LENGTH) < 1.6 * LENGTH / COLUMNS)
    forces = np.zeros(BASIS.N)
    forces[BASIS.nodal_dofs[:, loaded]] = 1e3 * np.array([[x], [y]]) / loaded.sum()
    return forces


FORCES = np.array([forces_of(*case) for case in CASES])


def mises(u):
    """Return the root mean square of von Mises's stress in each pocket."""
    (xx, xy), (yx, yy) = BASIS.interpolate(u).grad
    a, b = (LAME * (xx + yy) + 2 * SHEAR * strain for strain in (xx, yy))
    return np.sqrt((a**2 - a * b + b**2 + 3 * (SHEAR * (xy + yx)) ** 2).mean(axis=1))


def evaluate(x):
    """Return the mass in kg, and the utilisation of each check less 1."""
    x = np.asarray(x, float)
    pockets = OF_UNIT_THICKNESS.tolocal() * x[:, None, None]
    stiffness = OF_UNIT_THICKNESS.fromlocal(pockets).tocsr()[FREE][:, FREE]
    moves = np.zeros_like(FORCES)
    moves[:, FREE] = splu(stiffness.tocsc()).solve(FORCES[:, FREE].T).T
    stresses = np.concatenate([mises(u) for u in moves])
    deflections = np.linalg.norm(moves[:SERVICE_CASES, BASIS.nodal_dofs[:, EDGES]], axis=1).ravel()
    mass = 7.85e-6 * x.mean() * LENGTH * HEIGHT
    return mass, np.r_[stresses / STRESS, deflections / DEFLECTION] - 1
