"""Final targets hit on COCO's bbob-constrained suite. Needs the extra `peers`."""

import cocoex
import harness as h
import numpy as np
from solvers import Task

FUNCTIONS = 54
DIMENSIONS = (2, 5, 10)
PARTS = {
    "ours": ("(1+1)", "MAES"),
    "pycma": ("pycma fmin2", "pycma fmin_con2"),
    "surrogate": ("(1+1), surrogate",),
}


def run(solver, n, instance, function):
    cocoex.log_level("error")
    chosen = f"dimensions:{n} instance_indices:{instance} function_indices:{function}"
    suite = cocoex.Suite("bbob-constrained", "", chosen)
    p = suite[0]
    box = p.lower_bounds, p.upper_bounds
    task = Task(
        p, p.constraint, p.initial_solution, *box, lambda x, f: p.final_target_hit, 2000 * n
    )
    return task.run(solver, function)


if __name__ == "__main__":
    given = h.arguments(__doc__, 1, "all", *PARTS)
    instances = range(1, given.runs + 1)
    methods = PARTS.get(given.part) or [name for part in PARTS.values() for name in part]
    h.header("method", "n", "final targets hit")
    for solver in methods:
        for n in DIMENSIONS:
            calls = np.vstack([h.over_seeds(run, FUNCTIONS, solver, n, i) for i in instances])
            h.row(solver, n, h.solved(calls))
