"""Our own workers: how busy they are, what a call's way costs, and whether anything leaks."""

import gc
import os
import tempfile
import time
from pathlib import Path

import harness as h  # isort: skip

import numpy as np
import psutil
from pymoo.optimize import minimize
from suite import convex

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem

TIMEOUT = 4


def busy():
    """Eight workers and calls of 0.03 to 3 s, with a region that hangs and one that kills."""
    case, spans = convex(5, 2, 1e1, 1, 1), Path(tempfile.mkdtemp(), "spans")
    f, g, x0 = case.f, case.g, case.x0

    def slow(x):
        hangs, kills = x[0] > 1.2, x[1] > 0.4  # The optimum has 0.45 and 0.08.
        seconds = 0.03 * 100 ** np.random.default_rng().random()
        with spans.open("a") as file:
            print(time.time(), TIMEOUT if hangs else seconds, file=file)
        time.sleep(999 if hangs else seconds)
        return os._exit(1) if kills else g(x)

    problem = SplitProblem(f, slow, 5, 4, -5, 5)
    algorithm = ConstrainedOnePlusOneCMAES(
        x0, surrogate=True, restarts=9, n_jobs=8, eval_timeout=TIMEOUT
    )
    began = time.time()
    res = minimize(problem, algorithm, ("n_eval", 1200), seed=1)
    ended, (starts, seconds) = time.time(), np.loadtxt(spans).T
    whole, started = (seconds.sum() / (8 * (ended - since)) for since in (began, starts.min()))
    print(f"Busy {whole:.0%} of the whole run, and {started:.0%} from the first call on.")
    print(f"f − f* = {res.F[0]:.1e}; {res.data['failures']}")


def round_trip():
    """With an objective that holds 80 MB, against the same run without workers."""
    data, times = np.ones(10**7), []
    for n_jobs in (1, 0):
        stamps = []
        cma_adapter.fmin2(
            lambda x: data[0] * x @ x, np.ones(40), 1, {"maxfevals": 2000, "verbose": -9},
            callback=lambda es, stamps=stamps: stamps.append(time.perf_counter()), n_jobs=n_jobs,
        )  # fmt: skip
        times.append((stamps[-1] - stamps[0]) / len(stamps))
    print(f"The way to a worker and back takes {1e3 * (times[0] - times[1]):.2f} ms")


def leaks():
    """10,000 calls, of which one in fifty kills its worker."""
    process, seen = psutil.Process(), []

    def f(x):
        return os._exit(1) if np.random.default_rng().random() < 0.02 else float(x @ x)

    def look(es):
        if es.countevals >= 2000 * (len(seen) + 0.5):
            gc.collect()
            files = process.num_fds() if hasattr(process, "num_fds") else process.num_handles()
            seen.append(f"{process.memory_info().rss / 1e6:.0f} MB and {files} files")

    opts = {"maxfevals": 10_000, "verbose": -9, "tolfun": 0, "tolx": 0}
    result = cma_adapter.fmin2(f, np.ones(30), 1, opts, callback=look, n_jobs=2)[1].result
    print(f"{result.failures['death']} deaths in {result.evaluations} calls:", ", ".join(seen))


PARTS = {"busy": busy, "round-trip": round_trip, "leaks": leaks}

if __name__ == "__main__":
    PARTS[h.arguments(__doc__, 1, *PARTS).part]()
