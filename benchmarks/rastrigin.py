"""COCO's twelve constrained Rastrigin functions in 2,000·n calls: ours and pycma, with restarts."""

import contextlib
import math

import harness as h  # isort: skip

import cma
import cocoex
import numpy as np
from solvers import Over, Task, pycma_options

import cma_adapter


def lowest(solver, n, number):
    """The lowest feasible value at which f was called."""
    cocoex.log_level("error")
    chosen = f"dimensions:{n} instance_indices:1 function_indices:{42 + number}"
    suite = cocoex.Suite("bbob-constrained", "", chosen)
    p, best = suite[0], [math.inf]

    def note(x, f):
        if f < best[0] and (p.constraint(x) <= 0).all():
            best[0] = f
        return False

    box = p.lower_bounds, p.upper_bounds
    task = Task(p, p.constraint, p.initial_solution, *box, note, 2000 * n)
    with contextlib.suppress(Over):
        if solver == "pycma":
            cma.fmin2(
                task.f, task.x0, 1, pycma_options(task, number), restarts=9, constraints=task.g
            )
        else:
            opts = {"bounds": list(box), "seed": number, "maxcevals": 2000 * n, "verbose": -9}
            cma_adapter.fmin2(task.f, task.x0, None, opts, restarts=math.inf, constraints=task.g)
    return best[0]


if __name__ == "__main__":
    h.header("n", "at least as low as pycma, of 12", "ours less pycma's")
    for n in (5, 10):
        ours, theirs = (h.over_seeds(lowest, 12, solver, n) for solver in ("ours", "pycma"))
        gaps = ours - theirs
        h.row(n, (gaps <= 1e-6 * np.abs(theirs)).sum(), " ".join(f"{gap:.3g}" for gap in gaps))
