"""Final targets hit on COCO's bbob-constrained suite. Needs the extra `peers`."""

import harness as h  # isort: skip

import cocoex
import numpy as np
from solvers import Task

DIMENSIONS = (2, 5, 10)
# The 54 functions are nine objectives, each under six sets of constraints.
OBJECTIVES = (
    "sphere",
    "separable ellipsoid",
    "linear slope",
    "rotated ellipsoid",
    "discus",
    "bent cigar",
    "different powers",
    "separable Rastrigin",
    "rotated Rastrigin",
)
CONSTRAINTS = ("1", "3", "9", "9 + 3n/4", "9 + 3n/2", "9 + 9n/2")
SOLVERS = ("(1+1)", "pycma fmin2", "pycma fmin_con2", "(1+1), surrogate", "MAES")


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


def hits(solver, instances):
    """Whether the target was hit, by dimension, objective, constraints and instance."""
    shape = len(OBJECTIVES), len(CONSTRAINTS)
    calls = [
        [h.over_seeds(run, shape[0] * shape[1], solver, n, i) for i in range(1, instances + 1)]
        for n in DIMENSIONS
    ]
    hit = np.isfinite(calls)[..., 0]
    return np.moveaxis(hit, 1, -1).reshape(len(DIMENSIONS), *shape, instances)


if __name__ == "__main__":
    given = h.arguments(__doc__, 1, solvers=SOLVERS)
    found = {solver: hits(solver, given.runs) for solver in given.solvers or SOLVERS[:3]}
    h.header("problems", "of", *found)
    groups = (
        [f"n = {n}" for n in DIMENSIONS],
        OBJECTIVES,
        [f"m = {m}" for m in CONSTRAINTS],
    )
    for axis, labels in enumerate(groups):
        for i, label in enumerate(labels):
            parts = [hit.take(i, axis) for hit in found.values()]
            h.row(label, parts[0].size, *(part.sum() for part in parts))
