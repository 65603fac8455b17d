"""What a log saves when it is fed to a new run, and what it costs to write, read and feed."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import harness as h  # isort: skip

import numpy as np
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from suite import PAPER

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, TargetTermination, read_log


def fed_and_fresh(name, seed):
    """Calls to the target from the first half of another run's log, and without."""
    case = PAPER[name]
    x0 = case.start(seed)
    problem = SplitProblem(case.f, case.g, x0.size, len(case.g(x0)), case.lower, case.upper)

    def calls(seed, **more):
        method = ConstrainedOnePlusOneCMAES(surrogate=True, **more)
        res = minimize(problem, method, TargetTermination(case.target), seed=seed)
        return res.data["n_constr_eval"] if "ftarget" in res.data["stop"] else np.inf

    with tempfile.TemporaryDirectory() as folder:
        fresh = calls(seed, x0=x0, log=Path(folder, "run.csv"))
        rows = read_log(Path(folder, "run.csv"))
    return calls(seed + 1000, sampling=rows[: len(rows) // 2]), fresh


def savings(runs):
    h.header("problem", "fed", "fresh", "ratio")
    ratios = []
    for name in PAPER:
        fed, fresh = h.percentile(h.over_seeds(fed_and_fresh, runs, name), 50)
        ratios.append(fed / fresh)
        h.row(name, h.counts([fed]), h.counts([fresh]), f"{ratios[-1]:.2f}")
    print(f"\nGeometric mean: {h.geometric_mean(ratios):.2f}")


def costs(runs):
    problem = get_problem("g7")

    def seconds(seed, **more):
        method = ConstrainedOnePlusOneCMAES(**more)
        return minimize(problem, method, ("n_eval", 4000), seed=seed).exec_time

    with tempfile.TemporaryDirectory() as folder:
        ratios = [seconds(k, log=Path(folder, f"{k}.csv")) / seconds(k) for k in range(runs)]
        print(f"Time per evaluation on g7 with a log, over that without: {np.median(ratios):.3f}\n")
        header, *rows = Path(folder, "0.csv").read_text().splitlines(keepends=True)
        h.header("rows of 19 columns", "seconds to read", "seconds to feed", "MB to feed")
        for count in (10**5, 10**6):
            Path(folder, "long.csv").write_text(header + "".join(rows) * (count // len(rows)))
            began = time.perf_counter()
            pop = read_log(Path(folder, "long.csv"))
            read = time.perf_counter()
            ConstrainedOnePlusOneCMAES(sampling=pop, surrogate=True).setup(problem).ask()
            fed = time.perf_counter()
            tracemalloc.start()
            ConstrainedOnePlusOneCMAES(sampling=pop, surrogate=True).setup(problem)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            h.row(f"{count:,}", f"{read - began:.1f}", f"{fed - read:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    given = h.arguments(__doc__, 11, "savings", "costs")
    (savings if given.part == "savings" else costs)(given.runs)
