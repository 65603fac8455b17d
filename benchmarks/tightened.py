"""A limit is tightened by 3%: the calls until a design is within 1% of the new optimum.

Each real simulator is stated as a SpecProblem, and is run for 120 calls. Its dearest margin is then
tightened. The warm run is the same script on the same log, and the cold one has no log. The new
optimum is the best value that either of them finds in 120 calls, and a miss counts as 121.
"""

import harness as h  # isort: skip

import multiprocessing
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import simulators
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize
from real import Design

from pymoo_cmaes_con import AtMost, ConstrainedOnePlusOneCMAES, SpecProblem, explain

BUDGET = 120


def stated(design, limits):
    """Return the problem, in which each output is 1 at its usual limit, and its start."""
    source = design.source

    def simulate(x):
        f, g = design(np.array(list(x.values()), dtype=float))
        return {"cost": f} | dict(zip(source.CHECKS, 1 + g, strict=True))

    variables = {
        name: (Integer if each.whole else Real)(bounds=(each.lower, each.upper))
        for name, each in source.VARIABLES.items()
    }
    specs = {name: AtMost(limits.get(name, 1)) for name in source.CHECKS}
    start = {"x0": dict(zip(variables, design.x0, strict=True)), "log_scale": design.log}
    return SpecProblem(simulate, variables, minimize="cost", specs=specs), start


def solve(name, seed, limits, log):
    """Return the report, and the best f after each call, from before the first on."""
    problem, start = stated(Design(name, seed, flags=False, budget=np.inf), limits)
    method = ConstrainedOnePlusOneCMAES(
        surrogate="values", restarts=np.inf, log=log, resume=bool(log), evals_per_gen=1, **start
    )
    trace = []
    res = minimize(
        problem, method, ("n_eval", BUDGET), seed=seed, callback=lambda a: trace.append(a.opt[0].f)
    )
    return explain(res), np.array(trace)


def run(name, seed):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "run.csv"
        report, _ = solve(name, seed, {}, log)
        margins = [row for row in report.specs if row["worst"] not in (None, 1.0, 2.0)]
        dearest = max(margins, key=lambda row: (row["price"] or 0, -row["slack"]))
        traces = [solve(name, seed, {dearest["name"]: 0.97}, each)[1] for each in (log, None)]
    target = 1.01 * min(trace.min() for trace in traces)
    return [np.r_[trace <= min(target, 1e300), True].argmax() + 1 for trace in traces]


if __name__ == "__main__":
    seeds = range(1, h.arguments(__doc__, 3).runs + 1)
    h.header("problem", "warm", "cold", "ratio of the medians")
    ratios = []
    for name in simulators.NAMES:
        with multiprocessing.Pool() as pool:
            warm, cold = np.transpose(pool.map(partial(run, name), seeds, 1))
        ratios.append(np.median(warm) / np.median(cold))
        h.row(name, h.counts(warm), h.counts(cold), f"{ratios[-1]:.2f}")
    h.row("median", "", "", f"{np.median(ratios):.2f}")
