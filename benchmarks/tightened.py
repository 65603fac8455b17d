"""One spec of the servo is tightened by 3%: the calls to within 2% of the new optimum.

A warm run is given the 250 points of a run on the old spec, and a cold one begins at that run's x0.
The new optimum is the best value that any of these runs finds.
"""

import harness as h  # isort: skip

import multiprocessing
from functools import partial

import numpy as np
from real import Design
from simulators import servo

import cma_adapter

BUDGET, USUAL = 250, dict(servo.SPECS)


def run(specs, seed, earlier=None):
    """Return X, F and G of all calls."""
    servo.SPECS.update(specs)
    design, rows = Design("servo", seed, False, BUDGET), []
    opts = {"bounds": [design.lower, design.upper], "log_scale": design.log, "seed": seed}
    opts |= {"surrogate": "values", "maxcevals": BUDGET, "verbose": -9}
    es = cma_adapter.CMA(design.x0, None, opts)
    if earlier is not None:
        X, F, G = earlier
        es.feed_for_resume(X, F, (G + 1) * [USUAL[name] / specs[name] for name in USUAL] - 1)
    while not es.stop():
        (x,) = es.ask()
        f, g = design(x)
        es.tell([x], [f], constraints_values=[g])
        rows.append((x.copy(), f, g))
    return [np.array(column) for column in zip(*rows, strict=True)]


def calls_to(target, rows):
    _, F, G = rows
    return np.r_[(F <= target) & (G <= 0).all(axis=1), True].argmax() + 1


if __name__ == "__main__":
    seeds = range(1, h.arguments(__doc__, 8).runs + 1)
    h.header("tightened", "warm", "cold", "ratio of the medians")
    with multiprocessing.Pool() as pool:
        old = pool.map(partial(run, USUAL), seeds)
        for name in ("sensitivity", "overshoot"):
            tighter = partial(run, USUAL | {name: 0.97 * USUAL[name]})
            both = pool.starmap(tighter, zip(seeds, old, strict=True)), pool.map(tighter, seeds)
            best = min(F[(G <= 0).all(axis=1)].min(initial=np.inf) for _, F, G in both[0] + both[1])
            warm, cold = ([calls_to(1.02 * best, rows) for rows in runs] for runs in both)
            h.row(name, h.counts(warm), h.counts(cold), f"{np.median(warm) / np.median(cold):.2f}")
