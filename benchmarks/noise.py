"""The paper's eight problems with noise that is not declared.

With D = f(x0) − f*, the error is (true f at the result − f*) / D, and the bias is
(reported f − true f) / D. The noise on a constraint is a share of its median change over a default
initial step.
"""

import multiprocessing
import zlib
from functools import partial

import harness as h  # isort: skip

import cma
import numpy as np
from suite import PAPER, convex

import cma_adapter

CASES = PAPER | {"n = 20": convex(20, 6, 1e1, 1, 1)}
# The shares of noise on f and on G, whether it is the same at each visit, and f's digits.
SIMULATORS = {
    "f": (0.01, 0, False, None),
    "flags": (0.01, 0.01, False, None),
    "mesh": (0.001, 0.001, True, None),
    "digits": (0, 0, False, 4),
    "exact": (0, 0, False, None),
}


class Simulator:
    def __init__(self, name, kind, scale, seed):
        self.case = case = CASES[name]
        self.x0, self.rng = case.start(seed), np.random.default_rng([seed, 99])
        on_f, on_g, self.repeats, self.digits = SIMULATORS[kind]
        self.box = np.array([case.lower, case.upper], dtype=float)
        width = self.box[1] - self.box[0]
        self.step = 0.1 * np.where(np.isfinite(width), width, np.abs(self.x0))
        steps = self.step * self.rng.standard_normal((50, self.x0.size))
        changes = [np.subtract(case.g(self.x0 + step), case.g(self.x0)) for step in steps]
        self.gap = case.f(self.x0) - case.target
        self.on_f, self.on_g = scale * on_f * self.gap, scale * on_g * np.median(np.abs(changes), 0)

    def __call__(self, x):
        rng = np.random.default_rng(zlib.crc32(x.tobytes())) if self.repeats else self.rng
        f = self.case.f(x) + self.on_f * rng.standard_normal()
        g = self.case.g(x) + self.on_g * rng.standard_normal(self.on_g.size)
        return float(f"{f:.{self.digits}g}") if self.digits else f, g

    def pass_rate(self, x):
        return np.mean([(self(x)[1] <= 0).all() for _ in range(300)])


def ours(kind, strategy, budget, scale, name, seed):
    """The error, the bias, whether the truth is within two errors, the pass rate, and the calls."""
    simulate = Simulator(name, kind, scale, seed)
    n = simulate.x0.size
    opts = h.options(strategy, n, bounds=list(simulate.box), seed=seed, maxcevals=budget * (n + 1))
    es = cma_adapter.CMA(simulate.x0, None, opts)
    while not es.stop():
        X = es.ask()
        F, G = zip(*map(simulate, X), strict=True)
        es.tell(X, F, constraints_values=[g > 0 for g in G])
    result = es.result
    if result.xbest is None:
        return np.inf, 0, False, 0, result.constraint_evaluations
    true = simulate.case.f(result.xbest)
    error, bias = (true - simulate.case.target) / simulate.gap, (result.fbest - true) / simulate.gap
    covered = abs(result.fbest - true) <= 2 * result.f_error
    return error, bias, covered, simulate.pass_rate(result.xbest), result.constraint_evaluations


def pycma(kind, strategy, budget, scale, name, seed):
    """With its noise handler. It reads the values of G, and its result is the final mean."""
    simulate = Simulator(name, kind, scale, seed)
    n = simulate.x0.size
    opts = {"bounds": list(simulate.box), "CMA_stds": simulate.step, "seed": seed, "verbose": -9}
    opts |= {"maxfevals": budget * (n + 1), "tolstagnation": 0}
    penalised = cma.ConstrainedFitnessAL(
        lambda x: simulate(x)[0], lambda x: simulate(x)[1], logging=0
    )
    handler = cma.NoiseHandler(n)
    es = cma.fmin2(
        penalised, simulate.x0, 1, opts, noise_handler=handler, callback=penalised.update
    )[1]
    x = np.array(es.result.xfavorite)
    error = (simulate.case.f(x) - simulate.case.target) / simulate.gap
    return error, 0, False, simulate.pass_rate(x), es.countevals


def table(solver, kind, strategy, budget, runs, scale=1, names=tuple(PAPER)):
    with multiprocessing.Pool() as pool:
        jobs = [(name, seed) for name in names for seed in range(1, runs + 1)]
        found = pool.starmap(partial(solver, kind, strategy, budget, scale), jobs, 1)
    error, bias, covered, passes, calls = np.reshape(found, (len(names), runs, 5)).transpose(
        2, 0, 1
    )
    counted = error[passes > 0] if solver is pycma else error
    each = np.median(error, axis=1)
    h.row(
        f"{kind} × {scale:g}", "pycma" if solver is pycma else strategy, budget,
        f"{np.median(counted):.1e}", f"{each.max():.1e}", f"{np.median(bias):+.4f}",
        f"{covered.mean():.0%}", f"{(passes >= 0.85).mean():.0%}",
        f"{h.geometric_mean(np.median(calls, axis=1)):.0f}", " ".join(f"{e:.0e}" for e in each),
    )  # fmt: skip


PARTS = {
    "f": [(ours, "f", "surrogate", 100)],
    "flags": [(ours, "flags", "surrogate", 100)],
    "mesh": [(ours, "mesh", "surrogate", 100)],
    "digits": [(ours, "digits", "surrogate", 200), (ours, "exact", "surrogate", 200)],
    "default": [(ours, "f", "1+1", 1000), (pycma, "f", "", 1000)],
}

if __name__ == "__main__":
    given = h.arguments(__doc__, 5, "all", *PARTS, "others")
    columns = (
        "error",
        "worst problem",
        "bias",
        "within 2 f_error",
        "pass 85%",
        "calls",
        "by problem",
    )
    h.header("noise", "strategy", "budget / (n+1)", *columns)
    if given.part == "others":
        for kind in ("f", "flags"):
            for scale in (0.1, 10):
                table(ours, kind, "surrogate", 100, given.runs, scale)
            table(ours, kind, "surrogate", 100, given.runs, names=["n = 20"])
        table(ours, "f", "maes", 300, given.runs)
    for part in PARTS if given.part == "all" else PARTS.keys() & {given.part}:
        for row in PARTS[part]:
            table(*row, given.runs)
