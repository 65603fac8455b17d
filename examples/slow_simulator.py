"""Size a cantilever whose simulator is slow and reports only pass or fail."""

import time

import numpy as np
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, TargetTermination

SECONDS_PER_SIMULATION = 0.005


def bends_too_far(widths):
    time.sleep(SECONDS_PER_SIMULATION)
    return np.sum([61, 37, 19, 7, 1] / widths**3) > 1


def weight(widths):
    return 0.0624 * widths.sum()


problem = SplitProblem(weight, bends_too_far, n_var=5, n_ieq_constr=1, xl=1, xu=10)
for surrogate in (False, True):
    algorithm = ConstrainedOnePlusOneCMAES([8] * 5, surrogate=surrogate)
    res = minimize(problem, algorithm, TargetTermination(1.34), seed=1)
    print(
        f"surrogate={surrogate}: weight {res.F[0]:.5f} after "
        f"{res.data['n_constr_eval']} simulations and {res.exec_time:.1f} s"
    )
