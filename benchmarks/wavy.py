"""Boundaries that are wavy on every scale: COCO's constrained ellipsoids, discuses and cigars.

The share of the 41 targets from 1e2 to 1e-6 that the surrogate reaches at n = 10 in 1,000 calls.
"""

import contextlib
import tempfile

import harness as h  # isort: skip

import cocoex
import numpy as np

import cma_adapter

FUNCTIONS = [*range(7, 13), *range(19, 37)]
TARGETS = np.logspace(2, -6, 41)


def optimum(problem):
    """COCO tells its optimum only by writing a file."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return problem(np.loadtxt("._bbob_problem_best_parameter.txt"))


def reached(noise, number):
    chosen = f"dimensions:10 instance_indices:1 function_indices:{FUNCTIONS[number - 1]}"
    suite = cocoex.Suite("bbob-constrained", "", chosen)
    p = suite[0]
    opts = h.options("surrogate", 10, bounds=[p.lower_bounds, p.upper_bounds], seed=number)
    opts |= {"maxcevals": 1000, "noise": noise}
    result = cma_adapter.fmin2(p, p.initial_solution, None, opts, constraints=p.constraint)[
        1
    ].result
    return np.mean(result.fbest - optimum(p) <= TARGETS)


if __name__ == "__main__":
    part = h.arguments(__doc__, 1, "undeclared", "declared").part
    shares = h.over_seeds(reached, len(FUNCTIONS), part == "declared" or None)
    print(f"{shares.mean():.2f} of the targets; by function:", *(f"{s:.2f}" for s in shares))
