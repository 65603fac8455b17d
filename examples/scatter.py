"""A beam is built with 1% scatter. Its optimum mostly fails, and a safe design costs little."""

import numpy as np
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem

rng = np.random.default_rng(1)


def margins(x):
    width, height = x
    return [6e7 / (width * height**2) - 200, height / width - 5]


def margins_of_a_build(x):
    return margins(x * (1 + 0.01 * rng.standard_normal(2)))


for name, checks, noise in (("nominal", margins, False), ("safe", margins_of_a_build, True)):
    problem = SplitProblem(np.prod, checks, n_var=2, n_ieq_constr=2, xl=10, xu=[100, 300])
    algorithm = ConstrainedOnePlusOneCMAES(
        [50, 150], surrogate="values", noise=noise, pass_rate=0.95
    )
    res = minimize(problem, algorithm, ("n_eval", 200), seed=1)
    passed = sum(max(margins_of_a_build(res.X)) <= 0 for _ in range(1000))
    print(f"{name} design: area {res.F[0]:.0f}, and {passed} of 1000 builds pass")
