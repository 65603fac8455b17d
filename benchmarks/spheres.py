"""The paper's Fig. 4: constrained spheres, with the flattening and without (beta=0)."""

import harness as h
import numpy as np
from suite import Case

from pymoo_cmaes_con import OnePlusOneParameters


def run(n, m, beta, seed):
    x0 = np.random.default_rng(seed).uniform(np.where(np.arange(n) < m, 1, -100), 100)
    case = Case("sphere", lambda x: x @ x, lambda x: 1 - x[:m], None, None, m + 1e-8, x0)
    return h.calls_to_target(case, "1+1", seed, 0.1, parameters=OnePlusOneParameters(beta=beta))


if __name__ == "__main__":
    runs = h.arguments(__doc__, 11).runs
    h.header("n", "m", "solved", "calls", "solved, beta=0", "calls, beta=0")
    for n, m in [(n, 1) for n in (2, 5, 10, 20, 40)] + [(n, n // 2) for n in (4, 10, 20, 40)]:
        cells = []
        for beta in (None, 0):
            calls = h.over_seeds(run, runs, n, m, beta)
            cells += [h.solved(calls), h.counts(h.percentile(calls, 50))]
        h.row(n, m, *cells)
