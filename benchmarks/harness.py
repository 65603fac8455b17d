"""What the benchmarks share. Importing it first limits BLAS to one thread."""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

import argparse  # noqa: E402
import math  # noqa: E402
import multiprocessing  # noqa: E402
import warnings  # noqa: E402

import numpy as np  # noqa: E402

import cma_adapter  # noqa: E402
from pymoo_cmaes_con import OnePlusOneParameters  # noqa: E402
from pymoo_cmaes_con.core.strategies.maes import default_pop_size  # noqa: E402

warnings.simplefilter("ignore")

STRATEGIES = ("1+1", "surrogate", "maes")


def arguments(description, runs, *choices, solvers=()):
    """Read --runs and, if there are choices, which of them to run."""
    parser = argparse.ArgumentParser(description=description)
    hint = f"seeds (default: {runs or 'depends on the part'})"
    parser.add_argument("--runs", type=int, default=runs, help=hint)
    if choices:
        parser.add_argument("part", nargs="?", choices=choices, default=choices[0])
    if solvers:
        parser.add_argument("--solvers", nargs="+", choices=solvers)
    return parser.parse_args()


def options(strategy, n, **more):
    """The adapter's options for one of STRATEGIES, at its defaults."""
    size = default_pop_size(n) if strategy == "maes" else 1
    surrogate = "values" if strategy == "values" else strategy == "surrogate"
    if strategy == "published":
        more["parameters"] = OnePlusOneParameters.paper()
    return {"popsize": size, "surrogate": surrogate, "verbose": -9, **more}


def calls_to_target(case, strategy, seed, sigma=None, **more):
    """Objective and constraint calls until `case` is solved; inf if it is not."""
    x0 = case.start(seed)
    limits = {"ftarget": case.target, "maxcevals": 200_000, **more}
    opts = options(strategy, len(x0), bounds=[case.lower, case.upper], seed=seed, **limits)
    result = cma_adapter.fmin2(case.f, x0, sigma, opts, constraints=case.g)[1].result
    if result.fbest > case.target:
        return math.inf, math.inf
    return result.evaluations, result.constraint_evaluations


def over_seeds(function, runs, *args):
    """Return function(*args, seed) for seeds 1 to `runs`, computed on all cores."""
    with multiprocessing.Pool() as pool:
        return np.array(pool.starmap(function, [(*args, k) for k in range(1, runs + 1)], 1))


def percentile(values, q):
    return np.percentile(values, q, axis=0, method="inverted_cdf")


def solved(calls):
    return f"{np.isfinite(calls[:, 0]).sum()}/{len(calls)}"


def counts(values):
    return " / ".join(f"{v:,.0f}" if math.isfinite(v) else "-" for v in values)


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
