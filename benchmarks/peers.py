"""The paper's eight problems against other libraries. Needs the extra `peers`."""

import harness as h
import numpy as np
from solvers import SOLVERS, Task
from suite import PAPER

BUDGET = 30_000
# Most peers need a box. These hold the start and the optimum.
BOXES = {"TR2": (-100, 100), "2.40": (0, 6000), "2.41": (0, 6000)}


def run(solver, seed):
    calls = []
    for name, case in PAPER.items():
        x0 = case.start(seed)
        lower, upper = (
            np.broadcast_to(b, x0.size) for b in BOXES.get(name, (case.lower, case.upper))
        )

        def reached(x, f, case=case, lower=lower, upper=upper):
            return f <= case.target and max(*case.g(x), *(lower - x), *(x - upper)) <= 0

        calls.append(Task(case.f, case.g, x0, lower, upper, reached, BUDGET).run(solver, seed))
    return calls


if __name__ == "__main__":
    runs = h.arguments(__doc__, 5).runs
    h.header("method", "solved", *PAPER)
    for solver in SOLVERS:
        calls = h.over_seeds(run, runs, solver)
        cells = [h.counts(m) if np.isfinite(m[0]) else "-" for m in h.percentile(calls, 50)]
        h.row(solver, h.solved(calls.reshape(-1, 2)), *cells)
