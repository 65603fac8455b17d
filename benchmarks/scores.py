"""A broad, quick set of problems, and one line of scores with their spread between seeds.

Run it before and after any change to the search. Lower is better in every column, and "±" is the
standard error of the mean over the seeds. `ablations.py` runs it with mechanisms turned off.
"""

import harness as h  # isort: skip

import argparse
import contextlib
import multiprocessing
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import categories
import cutest
import kinks
import mixed
import noise
import numpy as np
import rugged
from suite import PAPER, ROUGH, TUNING


class Column(NamedTuple):
    """`run(problem, seed)` gives a cost. The score of a seed is the geometric mean of those."""

    run: Callable
    problems: Sequence
    seeds: int


def to_target(cases, strategy, budget, name, seed):
    """Constraint calls to the target. A run that misses it counts as twice its budget."""
    return min(h.calls_to_target(cases[name], strategy, seed, maxcevals=budget)[1], 2 * budget)


def on_cutest(solver, one_flag, name, seed):
    """The same in units of n + 1 calls."""
    return min(cutest.solve(solver, one_flag, seed, name)[0], 2 * cutest.SOLVERS[solver][1])


def to_a_start(name, seed):
    """The calls to a first feasible point, in units of n + 1."""
    problem = cutest.Counted(name, False, 300)
    problem.target = np.inf
    with contextlib.suppress(cutest.Over):
        cutest.SOLVERS["default"][0](problem, seed)
    return min(problem.started, 600)


def to_its_end(number, seed):
    """The calls of a whole run on a problem with kinks; tenfold if it ends short of the optimum."""
    calls, _, error = kinks.run("1+1", number + 20 * seed)
    return calls * (10 if error >= 1e-5 else 1)


def under_noise(problem, seed):
    """The error after 60(n + 1) calls, in thousandths, and 0.01 at least."""
    kind, name = problem
    return np.clip(1e3 * noise.ours(kind, "surrogate", 60, 1, name, seed)[0], 0.01, 1e3)


def among_optima(solver, budget, problem, seed):
    """The error at the end of the budget, in thousandths, and 1 at least."""
    return 1e3 * rugged.run(*problem, solver, budget, seed)


def with_integers(solver, budget, name, seed):
    return min(mixed.run(name, budget, solver, seed), 2 * budget)


def with_options(number, seed):
    return min(categories.run("ours with the surrogate", 2 * seed + number), 2 * categories.BUDGET)


def small(names, step):
    return [name for name in names if cutest.LISTED[name]["n"] <= 8][::step]


INEQUALITIES, EQUALITIES = cutest.with_equalities(False), cutest.with_equalities(True)
INFEASIBLE = sorted(set(INEQUALITIES) - set(cutest.feasible_at_x0()))
RUGGED = [(part, name) for part, problems in rugged.SETS.items() for name in problems()]
NOISY = [(kind, name) for kind in ("f", "flags") for name in ("TR2", "2.41", "HB", "g09")]
DISCRETE = [*mixed.DESIGNS, 3]
COLUMNS = {
    "paper": Column(partial(to_target, PAPER, "1+1", 50_000), PAPER, 4),
    "surrogate": Column(partial(to_target, PAPER | TUNING, "surrogate", 1500), PAPER | TUNING, 3),
    "rough": Column(partial(to_target, ROUGH, "surrogate", 5000), ROUGH, 3),
    "start": Column(to_a_start, INFEASIBLE, 6),
    "cutest": Column(partial(on_cutest, "surrogate", False), small(INEQUALITIES, 3), 3),
    "equalities": Column(partial(on_cutest, "surrogate", False), small(EQUALITIES, 2), 3),
    "one-flag": Column(partial(on_cutest, "surrogate", True), small(cutest.feasible_at_x0(), 2), 3),
    "kinks": Column(to_its_end, range(1, 7), 4),
    "noise": Column(under_noise, NOISY, 4),
    "optima": Column(partial(among_optima, "default", 500), RUGGED, 6),
    "optima+": Column(partial(among_optima, "surrogate", 60), RUGGED, 4),
    "integers": Column(partial(with_integers, "ours", 10_000), DISCRETE, 8),
    "integers+": Column(partial(with_integers, "ours with both", 2000), DISCRETE, 6),
    "options": Column(with_options, range(2), 3),
}


def cost(name, problem, seed):
    return COLUMNS[name].run(problem, seed)


def score(name, repeats=1):
    """The mean over the seeds and its standard error, as text."""
    column = COLUMNS[name]
    seeds = range(1, repeats * column.seeds + 1)
    jobs = [(name, problem, seed) for problem in column.problems for seed in seeds]
    with multiprocessing.get_context("fork").Pool() as pool:  # Ablations must reach the workers.
        each = h.geometric_mean(np.reshape(pool.starmap(cost, jobs, 1), (-1, len(seeds))))
    return f"{each.mean():.4g} ± {each.std(ddof=1) / each.size**0.5:.2g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=list(COLUMNS))
    parser.add_argument("--repeats", type=int, default=1, help="multiplies the number of seeds")
    given = parser.parse_args()
    h.header(*given.columns)
    h.row(*(score(name, given.repeats) for name in given.columns))
