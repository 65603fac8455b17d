"""The surrogate on many workers: rounds to the target, busy workers, and calls to its own end."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import harness as h  # isort: skip

import numpy as np
from held_out import HELD_OUT
from suite import PAPER, convex

import cma_adapter

SETS = {"paper": PAPER, "held-out": HELD_OUT}


def run(part, name, size, strategy, to_the_end, seed):
    """The rounds to the target, or inf, and in all. One call gives f and G."""
    case = SETS[part][name]
    x0 = case.start(seed)
    limits = {"maxcevals": 200_000} if to_the_end else {"ftarget": case.target, "maxcevals": 10_000}
    opts = h.options(strategy, x0.size, bounds=[case.lower, case.upper], seed=seed, **limits)
    es, rounds = cma_adapter.CMA(x0, None, {**opts, "batch_size": size}), np.inf
    while not es.stop():
        X = es.ask()
        G = [case.g(x) for x in X]
        es.tell2(X, [case.f(x) if max(g) <= 0 else None for x, g in zip(X, G, strict=True)], G)
        rounds = min(rounds, es.countiter) if es.best.f <= case.target else rounds
    return rounds, es.countiter


def rounds(part, runs, sizes):
    h.header("rounds to the target", *(f"batch_size={size}" for size in sizes))
    medians, solved = [], np.zeros(len(sizes), dtype=int)
    for name in SETS[part]:
        found = [h.over_seeds(run, runs, part, name, k, "surrogate", False)[:, 0] for k in sizes]
        medians.append(h.percentile(np.transpose(found), 50))
        solved += np.isfinite(found).sum(axis=1)
        h.row(name, *(h.counts([median]) for median in medians[-1]))
    h.row("runs solved", *solved)
    means = h.geometric_mean(medians)
    h.row("geometric mean", *(f"{mean:.1f} ({mean / means[0]:.3f})" for mean in means))


def ends(runs):
    h.header("calls to the target / to the end", "(1+1)", "surrogate")
    medians = []
    for name in PAPER:
        found = [h.over_seeds(run, runs, "paper", name, 1, s, True) for s in ("1+1", "surrogate")]
        medians.append([h.percentile(calls, 50) for calls in found])
        h.row(name, *map(h.counts, medians[-1]))
    h.row("geometric mean", *map(h.counts, h.geometric_mean(medians)))


def busy(surrogate):
    """The share of the time that eight workers are busy, with calls of 0.03 to 3 s at n = 10."""
    case, rng, lock, spans = (
        convex(10, 5, 1e2, 1, 1),
        np.random.default_rng(1),
        threading.Lock(),
        [],
    )

    def slow_constraints(x):
        with lock:
            seconds = 0.03 * 100 ** rng.random()
        spans.append((time.perf_counter(), seconds))
        time.sleep(seconds)
        return case.g(x)

    opts = {"batch_size": 8, "surrogate": surrogate, "maxcevals": 400, "seed": 1, "verbose": -9}
    with ThreadPoolExecutor(8) as pool:
        began = time.perf_counter()
        cma_adapter.fmin2(case.f, case.x0, 1, opts, constraints=slow_constraints, executor=pool)
    return sum(seconds for _, seconds in spans) / (8 * (time.perf_counter() - began))


if __name__ == "__main__":
    given = h.arguments(__doc__, 5, *SETS, "ends", "busy")
    if given.part == "ends":
        ends(given.runs)
    elif given.part == "busy":
        print(f"Busy: {busy(False):.0%} without the surrogate, and {busy(True):.0%} with it")
    else:
        rounds(given.part, given.runs, (1, 4, 8, 16, 32) if given.part == "paper" else (1, 8))
