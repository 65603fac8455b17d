"""g09 with an objective that takes 20 ms: eight workers against the (1+1) strategy."""

import time
from multiprocessing.pool import ThreadPool

import harness as h
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from suite import PAPER

from pymoo_cmaes_con import (
    ConstrainedMAES,
    ConstrainedOnePlusOneCMAES,
    SplitProblem,
    TargetTermination,
)

CASE = PAPER["g09"]


def slow(x):
    time.sleep(0.02)
    return CASE.f(x)


def seconds(algorithm, seed, runner=None):
    problem = SplitProblem(slow, CASE.g, 7, 4, CASE.lower, CASE.upper, elementwise_runner=runner)
    res = minimize(problem, algorithm, TargetTermination(CASE.target), seed=seed)
    return res.exec_time if "ftarget" in res.data["stop"] else float("inf")


if __name__ == "__main__":
    sizes = (8, None)
    times = []
    with ThreadPool(8) as pool:
        runner = StarmapParallelization(pool.starmap)
        for seed in range(1, h.arguments(__doc__, 9).runs + 1):
            x0 = CASE.start(seed)
            many = [seconds(ConstrainedMAES(x0, pop_size=size), seed, runner) for size in sizes]
            times.append([seconds(ConstrainedOnePlusOneCMAES(x0), seed), *many])
    single, *parallel = h.percentile(times, 50)
    h.header("pop_size", "median seconds", f"speed-up over (1+1), {single:.1f} s")
    for size, median in zip(sizes, parallel, strict=True):
        h.row(size or "default", f"{median:.1f}", f"{single / median:.1f}")
