"""What a call, a log and a checkpoint cost with 500 variables and 10,000 constraints.

The first 500 constraints are active at the optimum, and the others are idle. The run makes the 501
calls that find the slopes, and then a few planned ones.
"""

import harness as h  # isort: skip

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import cma_adapter

N, M, PLANNED = 500, 10_000, 8


def run(files):
    """Return the own seconds per first call and per planned call."""
    mixing = np.random.default_rng(0).normal(size=(M - N, N)) / N
    options = {"surrogate": "values", "bounds": [0.5, 3], "seed": 1, "verbose": -9}
    es = cma_adapter.CMA(np.full(N, 1.6), None, options | files)
    seconds = []
    for _ in range(N + 1 + PLANNED):
        start = time.process_time()
        (x,) = es.ask()
        asked = time.process_time()
        g = np.r_[0.8 / x + 0.2 / np.roll(x, 1) - 1, 0.01 * np.sin(mixing @ x) - 1]
        simulated = time.process_time()
        es.tell([x], [x.sum()], constraints_values=[g])
        seconds.append(time.process_time() - simulated + asked - start)
    return np.mean(seconds[: N + 1]), np.mean(seconds[N + 1 :])


if __name__ == "__main__":
    h.header("file", "s per first call", "s per planned call", "size in MB", "peak memory in GB")
    for kind in (None, "log", "checkpoint"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run"
            first, planned = run({kind: path} if kind else {})
            size = f"{path.stat().st_size / 1e6:.0f}" if kind else ""
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        h.row(kind or "none", f"{first:.2f}", f"{planned:.2f}", size, f"{memory:.1f}")
