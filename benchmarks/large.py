"""Larger design problems on real simulators, with budgets in multiples of n + 1 calls.

Starts and shares are those of real.py. A cell has the median shares after the problem's budgets,
and for our method the own time per call: all processor time but that of the simulator.
"""

import harness as h  # isort: skip

import argparse
import contextlib
import math
import multiprocessing
import time
from functools import partial
from importlib import import_module

import numpy as np
import real
import simulators
from solvers import Over

BUDGETS = {
    "section": (3, 5, 10),
    "lens": (10, 20),
    "ladder": (5, 10),
    "tower": (2, 3, 6),
    "web": (2, 3),
}


class Timed(real.Design):
    """Also adds up the simulator's time, and gives `idle` more constraints that never matter."""

    def __init__(self, name, seed, multiple, idle=0):
        size = len(import_module(f"simulators.{name}").VARIABLES)
        super().__init__(name, seed, flags=False, budget=round(multiple * (size + 1)))
        self.seconds = 0.0
        self.mixing = np.random.default_rng(0).standard_normal((idle, size)) / size**0.5

    def __call__(self, x):
        start = time.process_time()
        f, g = super().__call__(x)
        idle = 0.1 * np.sin(self.mixing @ self.unit(np.asarray(x))) - 1 + 0 * f
        self.seconds += time.process_time() - start
        return f, np.r_[g, idle]


def nlopt_cobyla(design, seed):
    import nlopt

    call, n = design.for_peers(), design.x0.size

    def margins(result, u, _):
        result[:] = call(u)[1] + 1e-7

    solver = nlopt.opt(nlopt.LN_COBYLA, n)
    solver.set_min_objective(lambda u, _: float(call(u)[0]))
    solver.add_inequality_mconstraint(margins, np.zeros(design.m))
    solver.set_lower_bounds(0)
    solver.set_upper_bounds(1)
    solver.set_initial_step(0.1)
    solver.set_maxeval(design.budget)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(design.unit(design.x0).clip(0, 1))


SOLVERS = {
    "ours": real.ours,
    "COBYLA": nlopt_cobyla,
    "SLSQP": real.SOLVERS["SLSQP"],
    "NOMAD": real.nomad,
}


def run(solver, name, given, seed):
    """Return the share after each budget, and the own time per call in seconds."""
    multiples = np.array(given.budgets or BUDGETS[name])
    design = Timed(name, seed, multiples.max(), given.idle)
    more = {"batch_size": given.workers} if solver == "ours" else {}
    start = time.process_time()
    with contextlib.suppress(Over):
        SOLVERS[solver](design, seed, **more)
    own = (time.process_time() - start - design.seconds) / len(design.values)
    calls = (multiples * (design.x0.size + 1)).round().astype(int)
    best = [min(design.values[:count], default=math.inf) for count in calls]
    return [*(design.source.BEST / np.array(best)), own]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["ours"])
    parser.add_argument("--problems", nargs="+", choices=BUDGETS, default=simulators.LARGE)
    parser.add_argument("--budgets", nargs="+", type=float, help="in multiples of n + 1")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--workers", type=int, default=1, help="the size of a batch")
    parser.add_argument("--idle", type=int, default=0, help="how many idle constraints to add")
    given = parser.parse_args()
    h.header("problem", "budgets", "solver", "median shares", "last share of each", "own ms")
    for name in given.problems:
        import_module(f"simulators.{name}")  # Once, before the processes fork.
        for solver in given.solvers:
            with multiprocessing.Pool() as pool:
                seeds = range(1, given.runs + 1)
                found = np.array(pool.map(partial(run, solver, name, given), seeds, 1))
            *shares, own = np.median(found, axis=0)
            h.row(
                name,
                " / ".join(f"{b:g}" for b in given.budgets or BUDGETS[name]),
                solver,
                " / ".join(f"{share:.3f}" for share in shares),
                " ".join(f"{share:.2f}" for share in found[:, -2]),
                f"{1e3 * own:.0f}",
            )
