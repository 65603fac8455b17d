"""Random convex problems with kinks, each run to its own end: is "converged" true?"""

import harness as h  # isort: skip

import numpy as np
from scipy.optimize import linprog

import cma_adapter
from pymoo_cmaes_con.core.reasons import in_words

SIZES = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20)


def problem(number):
    """Odd numbers are the largest of 3n linear terms, even ones a sum of 2n absolute values.

    Returns f, G, x0 and the optimum in [-5, 5]ⁿ, which comes from linear programming.
    """
    rng, n = np.random.default_rng([number, 7]), SIZES[(number - 1) // 2 % len(SIZES)]
    k = (3 if number % 2 else 2) * n
    A, b = rng.standard_normal((k, n)), rng.standard_normal(k)
    C, x0 = rng.standard_normal((number % 3, n)), rng.uniform(-3, 3, n)
    d = C @ x0 + 1
    slack = np.ones((k, 1)) if number % 2 else np.eye(k)
    rows = [np.c_[A, -slack], np.c_[C, np.zeros((len(C), slack.shape[1]))]]
    rows, limits = (rows, [b, d]) if number % 2 else ([*rows, np.c_[-A, -slack]], [b, d, -b])
    cost = np.r_[np.zeros(n), np.ones(slack.shape[1])]
    bounds = [(-5, 5)] * n + [(None, None)] * slack.shape[1]
    optimum = linprog(cost, np.vstack(rows), np.concatenate(limits), bounds=bounds).fun

    def f(x):
        return (A @ x - b).max() if number % 2 else np.abs(A @ x - b).sum()

    return f, lambda x: C @ x - d, x0, optimum


def run(strategy, number):
    """The calls, whether the run claims convergence, and its relative error."""
    f, g, x0, optimum = problem(number)
    opts = h.options(strategy, x0.size, bounds=[-5, 5], seed=number, verb_log=0)
    result = cma_adapter.fmin2(f, x0, None, opts, constraints=g)[1].result
    error = (result.fbest - optimum) / max(1, abs(optimum))
    return result.constraint_evaluations, in_words(result.stop).startswith("converged"), error


if __name__ == "__main__":
    given = h.arguments(__doc__, 20, solvers=h.STRATEGIES)
    h.header("strategy", "within 1e-5", "converged", "false claims", "median calls", "most calls")
    for strategy in given.solvers or h.STRATEGIES:
        calls, claimed, error = h.over_seeds(run, given.runs, strategy).T
        counts = (error < 1e-5).sum(), claimed.sum(), claimed[error >= 1e-5].sum()
        h.row(strategy, *map(int, counts), h.counts([np.median(calls)]), h.counts([calls.max()]))
