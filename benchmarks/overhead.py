"""The library's own time and memory. Run it on an otherwise idle machine."""

import pickle
import time
from functools import partial

import harness as h  # isort: skip

import cma
import numpy as np
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES


def under_minimize(kind, seed):
    began = time.perf_counter()
    res = minimize(get_problem("g7"), kind(), ("n_eval", 8000), seed=seed)
    return (time.perf_counter() - began) / res.algorithm.evaluator.n_eval


def per_point(library, n, m, points, seed, **opts):
    """Seconds per point on the sphere with m constraints."""
    calls = []

    def g(x):
        calls.append(time.perf_counter())
        return 1 - x[:m]

    if library is cma:
        opts["maxfevals"] = points
    else:
        opts |= {"maxcevals": points, "ftarget": m + 1e-8}
    x0 = np.where(np.arange(n) < m, 1.5, 3.0)
    library.fmin2(lambda x: x @ x, x0, 1, {"seed": seed, "verbose": -9, **opts}, constraints=g)
    return (calls[-1] - calls[0]) / (len(calls) - 1)


def ratio(label, first, second, runs):
    times = np.array([(first(seed), second(seed)) for seed in range(1, runs + 1)])
    both = "{:,.0f} / {:,.0f} µs".format(*np.median(times, axis=0) * 1e6)
    h.row(label, f"{np.median(times[:, 0] / times[:, 1]):.2f}", both)


def state_size(points):
    opts = {
        "seed": 1,
        "verbose": -9,
        "tolfun": 0,
        "tolx": 0,
        "maxcevals": points,
        "restarts": np.inf,
    }
    es = cma_adapter.fmin2(
        lambda x: x @ x, np.full(10, 3.0), 1, opts, constraints=lambda x: 1 - x[:5]
    )[1]
    return len(pickle.dumps(es._search))


def with_equalities(seed):
    """Seconds per call with 100 variables and 50 curved equalities."""
    calls = []

    def equalities(x):
        calls.append(time.perf_counter())
        return x[:50] + 0.1 * x[50:] ** 2 - 1

    opts = {"seed": seed, "verbose": -9, "maxcevals": 3000, "verb_log": 0}
    cma_adapter.fmin2(lambda x: x @ x, np.full(100, 2.0), 1, opts, equalities=equalities)
    return (calls[-1] - calls[0]) / (len(calls) - 1)


def on_the_sphere(seed):
    """The surrogate's seconds per call at n = 10."""
    return per_point(cma_adapter, 10, 5, 500, seed, surrogate=True)


def on_a_design(n, surrogate, seed):
    """Seconds per call over 8n calls, where neither f nor the constraints are quadratic."""
    opts = {"surrogate": surrogate, "seed": seed, "verbose": -9, "maxcevals": 8 * n}
    es, began = cma_adapter.CMA(np.full(n, 3.0), 1, opts), time.perf_counter()
    while not es.stop():
        (x,) = es.ask()
        g = 1 - x[: n // 2] + 0.1 * np.sin(x[n // 2 :])
        es.tell([x], [np.arange(1, n + 1) @ np.hypot(1, x)], constraints_values=[g])
    return (time.perf_counter() - began) / es.result.constraint_evaluations


def under_noise(calls, seed):
    """The surrogate's seconds per call over the second half of a noisy run at n = 10."""
    rng, stamps = np.random.default_rng(seed), []

    def g(x):
        stamps.append(time.perf_counter())
        return 1 - x[:5]

    opts = {"surrogate": True, "seed": seed, "verbose": -9, "maxcevals": calls}
    cma_adapter.fmin2(
        lambda x: x @ x + 0.5 * rng.normal(), np.full(10, 3.0), 1, opts, constraints=g
    )
    return (stamps[-1] - stamps[calls // 2]) / (calls - calls // 2)


if __name__ == "__main__":
    runs = h.arguments(__doc__, 9).runs
    h.header("time per point", "ratio", "times")
    ratio(
        "`minimize` on g7, over PatternSearch",
        lambda seed: under_minimize(ConstrainedOnePlusOneCMAES, seed),
        lambda seed: under_minimize(PatternSearch, seed),
        runs,
    )
    ratio(
        "`fmin2` at n = 10 with 5 constraints, over pycma's",
        lambda seed: per_point(cma_adapter, 10, 5, 5000, seed),
        lambda seed: per_point(cma, 10, 5, 5000, seed),
        runs,
    )
    ratio(
        "n = 1,000 over n = 100, with 5 constraints",
        lambda seed: per_point(cma_adapter, 1000, 5, 500, seed, verb_log=0),
        lambda seed: per_point(cma_adapter, 100, 5, 500, seed, verb_log=0),
        runs,
    )
    ratio(
        "n = 100 with 50 equalities, over n = 100 with 5 constraints",
        with_equalities,
        lambda seed: per_point(cma_adapter, 100, 5, 3000, seed, verb_log=0),
        min(runs, 3),
    )
    for n in (10, 40):
        ratio(
            f"`surrogate=True` over plain, n = {n} with {n // 2} constraints",
            lambda seed, n=n: per_point(cma_adapter, n, n // 2, 500, seed, surrogate=True),
            lambda seed, n=n: per_point(cma_adapter, n, n // 2, 1000, seed),
            min(runs, 3),  # These runs are slow.
        )
    for n in (10, 50):
        ratio(
            f'`surrogate="values"` over `True`, n = {n} with {n // 2} constraints',
            partial(on_a_design, n, "values"),
            partial(on_a_design, n, True),
            min(runs, 3),
        )
    for calls in (1000, 5000):
        label = f"{calls:,} calls under noise over `surrogate=True` without, n = 10"
        ratio(label, partial(under_noise, calls), on_the_sphere, min(runs, 3))
    print(
        f"\nState after 10⁴ and 10⁶ points: {state_size(10**4):,} and {state_size(10**6):,} bytes"
    )
