"""The lightest aluminium bracket, by the outline of its two edges. Simulator: scikit-fem."""

import numpy as np
import skfem
from skfem.models.elasticity import linear_elasticity

from . import Variable

VARIABLES = {f"top{i}": Variable(2, 60, 35) for i in range(4)}
VARIABLES |= {f"bottom{i}": Variable(2, 60, 35) for i in range(3)}
VARIABLES |= {"thickness": Variable(3, 15, 9)}
CHECKS, BEST = ["root", "middle", "tip", "deflection", "slender"], 271.38
LENGTH, LOAD, LAME, SHEAR = 300, 4000, 23_000, 26_900  # mm, N, and MPa in plane stress.
GRID = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 19), np.linspace(0, 1, 5))
ELEMENT, FORM = skfem.ElementVector(skfem.ElementQuad1()), linear_elasticity(LAME, SHEAR)


def evaluate(x):
    (along, across), thickness = GRID.p, x[7]
    top = np.interp(along, np.linspace(0, 1, 4), x[:4])
    bottom = np.interp(along, np.linspace(0, 1, 4), [*x[4:7], 5])
    mesh = skfem.MeshQuad(np.array([LENGTH * along, across * (top + bottom) - bottom]), GRID.t)
    basis = skfem.Basis(mesh, ELEMENT, intorder=2)
    forces, loaded = np.zeros(basis.N), basis.nodal_dofs[1, along == 1]
    forces[loaded] = -LOAD / loaded.size
    held = basis.nodal_dofs[:, along == 0].ravel()
    u = skfem.solve(*skfem.condense(thickness * FORM.assemble(basis), forces, D=held))
    (xx, xy), (yx, yy) = basis.interpolate(u).grad
    a, b = (LAME * (xx + yy) + 2 * SHEAR * strain for strain in (xx, yy))
    mises = np.sqrt(a**2 - a * b + b**2 + 3 * (SHEAR * (xy + yx)) ** 2).max(axis=1)
    third = (3 * along[GRID.t].mean(axis=0)).astype(int)
    margins = [mises[third == i].max() / 160 - 1 for i in range(3)]
    margins += [np.abs(u[loaded]).max() / 2.5 - 1, (top + bottom).max() / thickness / 18 - 1]
    return 2.7e-3 * thickness * basis.dx.sum(), np.array(margins)
