"""The cheapest blend of five oils: the shares sum to 1, and the viscosity must be just right."""

import numpy as np
from pymoo.optimize import minimize
from scipy.optimize import LinearConstraint

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem

PRICE = np.array([1.0, 1.4, 2.1, 0.8, 3.0])
VISCOSITY = np.array([12.0, 30.0, 55.0, 8.0, 140.0])
SULPHUR = np.array([0.9, 0.4, 0.2, 1.6, 0.1])


def cost(shares):
    return PRICE @ shares + 0.5 * shares @ shares  # Large lots of one oil cost extra.


def viscosity_error(shares):
    return (shares @ np.cbrt(VISCOSITY)) ** 3 - 32  # Viscosities blend by their cube roots.


problem = SplitProblem(
    cost,
    [LinearConstraint(np.ones(5), 1, 1), LinearConstraint(SULPHUR, ub=0.5)],  # These cost no call.
    n_var=5,
    xl=0,
    xu=1,
    equalities=viscosity_error,
)
res = minimize(problem, ConstrainedOnePlusOneCMAES(surrogate=True), seed=1)
print(f"cost {res.F[0]:.4f} for the shares {res.X.round(3)}")
print(f"{res.data['n_constr_eval']} calls; {res.message}")
