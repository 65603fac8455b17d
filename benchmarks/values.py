"""surrogate="values" on the paper's eight problems, with honest values and with misleading ones.

A cell is the geometric mean over the problems of the median calls to the target, and the runs that
have missed it in 600 calls. One call gives f and G, unless the row says otherwise.
"""

import harness as h  # isort: skip

import math
import multiprocessing

import numpy as np
from suite import PAPER

import cma_adapter

BUDGET = 600


def outside(stand_in):
    return lambda f, g: (f if (g <= 0).all() else stand_in(f, g), g)


def coded(f, g):
    return (f, g) if g.max() < 0.3 else (9999, 0 * g + 9999)


VARIANTS = {
    "margins": lambda f, g: (f, g),
    "no f outside": outside(lambda f, g: math.nan),
    "8 workers, rounds": lambda f, g: (f, g),
    "flags": lambda f, g: (f, 1.0 * (g > 0)),
    "every other a flag": lambda f, g: (f, np.where(np.arange(g.size) % 2, g, g > 0)),
    "clipped at 0": lambda f, g: (f, np.maximum(g, 0)),
    "their maximum": lambda f, g: (f, g.max(keepdims=True)),
    "fifth powers": lambda f, g: (f, g**5),
    "exponentials": lambda f, g: (f, np.expm1(np.minimum(g, 50))),
    "failure codes": coded,
    "scales of 1e-9 to 1e9": lambda f, g: (f, g * np.geomspace(1e-9, 1e9, g.size)),
    "f is 0 outside": outside(lambda f, g: 0.0),
    "f has a penalty outside": outside(lambda f, g: f + 1e3 * (1 + g.max())),
}


def rounds(variant, surrogate, name, seed):
    case, width = PAPER[name], 8 if "workers" in variant else 1
    x0, more = case.start(seed), {"surrogate": surrogate, "batch_size": width}
    opts = h.options("1+1", len(x0), bounds=[case.lower, case.upper], seed=seed, **more)
    es = cma_adapter.CMA(x0, None, opts)
    for count in range(1, BUDGET // width):
        X = es.ask()
        F, G = zip(
            *(VARIANTS[variant](case.f(x), np.array(case.g(x), float)) for x in X), strict=True
        )
        es.tell(X, F, constraints_values=G)
        if es.result.fbest <= case.target:
            return count
    return math.inf


def cell(variant, surrogate, runs):
    jobs = [(variant, surrogate, name, seed + 1) for name in PAPER for seed in range(runs)]
    with multiprocessing.Pool() as pool:
        found = np.reshape(pool.starmap(rounds, jobs, 1), (-1, runs))
    medians = np.minimum(np.median(found, axis=1), BUDGET)
    return f"{h.geometric_mean(medians):.1f} ({np.isinf(found).sum()})", h.counts(medians)


if __name__ == "__main__":
    given = h.arguments(__doc__, 3, solvers=VARIANTS)
    h.header("the simulator gives", "True", '"values"', " / ".join(PAPER))
    for variant in given.solvers or VARIANTS:
        h.row(variant, cell(variant, True, given.runs)[0], *cell(variant, "values", given.runs))
