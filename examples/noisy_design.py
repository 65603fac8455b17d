"""A noisy objective and a noisy constraint. The result keeps a margin from the boundary."""

import numpy as np
from matplotlib.figure import Figure
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem

rng, seen = np.random.default_rng(1), []


def mass(x):
    return x[0] + x[1] + 0.02 * rng.normal()


def breaks(x):
    seen.append((*x, x[0] * x[1] < 1 + 0.05 * rng.normal()))
    return seen[-1][2]


problem = SplitProblem(mass, breaks, n_var=2, xl=0, xu=5)
res = minimize(problem, ConstrainedOnePlusOneCMAES(surrogate=True), ("n_eval", 500), seed=1)
title = f"mass {res.F[0]:.3f} ± {res.data['f_error']:.3f}, passes {res.data['pass_rate']:.0%}"
print(title)

axes = Figure(figsize=(6, 4.5), layout="constrained").subplots()
x, y, broke = np.transpose(seen)
axes.plot(x[broke == 0], y[broke == 0], ".", color="tab:blue", alpha=0.5, label="passed")
axes.plot(x[broke == 1], y[broke == 1], "x", color="tab:red", alpha=0.5, label="broke")
along = np.linspace(0.6, 1.6)
axes.plot(along, 1 / along, "k-", label="passes half the time")
axes.plot(along, 1.064 / along, "k--", label="passes 9 times in 10")
axes.plot(*res.X, "*", color="gold", markeredgecolor="k", markersize=18, label="result")
axes.set(xlim=(0.6, 1.6), ylim=(0.6, 1.6), xlabel="x₁", ylabel="x₂", title=title)
axes.legend()
axes.figure.savefig("noisy_design.png", dpi=100)
