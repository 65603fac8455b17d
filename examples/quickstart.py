"""Solve pymoo's g7 (10 variables, 8 constraints) with no start and no settings."""

from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES

problem = get_problem("g7")
res = minimize(problem, ConstrainedOnePlusOneCMAES(), seed=1)

print(f"f = {res.F[0]:.8f} (known optimum: {problem.pareto_front().item():.8f})")
print(f"x = {res.X.round(4)}")
print(f"{res.data['n_constr_eval']:,} evaluations; {res.message}")
