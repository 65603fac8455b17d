"""A broad, quick set of problems, and one line of scores with their spread between seeds.

Run it before and after any change to the search. Lower is better in every column, and "±" is the
standard error of the mean over the seeds. `ablations.py` runs it with mechanisms turned off.
It needs the extra `peers`, and for the columns on real simulators the extra `simulators`.
"""

import harness as h  # isort: skip

import argparse
import contextlib
import multiprocessing
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import NamedTuple

import categories
import cutest
import kinks
import mixed
import noise
import numpy as np
import real
import rugged
import simulators
from suite import PAPER, ROUGH, TUNING

import cma_adapter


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


def with_idle_integers(name, seed):
    """The calls of a whole run, with two further integers that have no effect."""
    case = PAPER[name]
    x0 = np.r_[3, 3, case.start(seed)]
    bounds = [np.r_[0, 0, case.lower], np.r_[9, 9, case.upper]]
    opts = h.options("1+1", x0.size, bounds=bounds, integer_variables=[0, 1], seed=seed)
    es = cma_adapter.fmin2(
        lambda x: case.f(x[2:]), x0, None, opts, constraints=lambda x: case.g(x[2:])
    )[1]
    return es.result.constraint_evaluations


def after_a_near_miss(name, seed):
    """The error after 20(n + 1) calls from a start just past the optimum, in thousandths."""
    case = PAPER[name]
    inside = case.start(seed)
    opts = h.options("values", len(inside), bounds=[case.lower, case.upper], seed=seed)
    opts |= {"ftarget": case.target, "maxcevals": 100}
    optimum = cma_adapter.fmin2(case.f, inside, None, opts, constraints=case.g)[0]
    x0 = np.clip(optimum + 1e-3 * (optimum - inside), case.lower, case.upper)
    opts |= {"surrogate": False, "maxcevals": 20 * (len(x0) + 1)}
    best = cma_adapter.fmin2(case.f, x0, None, opts, constraints=case.g)[1].result.fbest
    return np.clip(1e3 * (best - case.target) / abs(case.target), 0.01, 1e3)


def with_six_digits(name, seed):
    """The calls of a whole run on values that are printed; tenfold if it ends 1e-4 short."""
    case = PAPER[name]
    x0 = case.start(seed)
    limits = np.abs(case.g(x0)) + 1  # A margin is a printed quantity less its limit.
    printed = np.vectorize(lambda value: float(f"{value:.5e}"))
    opts = h.options("values", len(x0), bounds=[case.lower, case.upper], seed=seed)
    es = cma_adapter.CMA(x0, None, opts | {"maxcevals": 80 * (len(x0) + 1)})
    while not es.stop():
        X = es.ask()
        G = [printed(case.g(x) + limits) - limits for x in X]
        es.tell(X, printed([case.f(x) for x in X]), constraints_values=G)
    is_short = es.result.fbest > case.target + 1e-4 * abs(case.target)
    return es.result.constraint_evaluations * (10 if is_short else 1)


def on_a_simulator(flags, budget, name, seed):
    """By how many thousandths it falls short of the best known value, and 1 at least."""
    design = real.Design(name, seed, flags, budget)
    with contextlib.suppress(real.Over):
        real.ours(design, seed)
    return max(1e3 * (1 - design.source.BEST / min(design.values)), 1)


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
    "optima-rough": Column(partial(among_optima, "rough values", 25), RUGGED, 2),
    "integers": Column(partial(with_integers, "ours", 10_000), DISCRETE, 8),
    "integers+": Column(partial(with_integers, "ours with both", 2000), DISCRETE, 6),
    "options": Column(with_options, range(2), 3),
    "many-integers": Column(partial(with_integers, "ours", 40_000), [5], 6),
    "idle-integers": Column(with_idle_integers, ["TR2", "g06"], 3),
    "near-miss": Column(after_a_near_miss, ["g09", "TR2", "2.40", "2.41", "HB"], 4),
    "servo-flags": Column(partial(on_a_simulator, True, 200), ["servo"], 12),
    "values": Column(partial(to_target, PAPER | TUNING, "values", 600), PAPER | TUNING, 3),
    "printed": Column(with_six_digits, PAPER, 2),
    "real": Column(partial(on_a_simulator, False, 50), simulators.NAMES, 3),
    "real-flags": Column(partial(on_a_simulator, True, 100), simulators.NAMES, 3),
}


def cost(name, problem, seed):
    return COLUMNS[name].run(problem, seed)


def score(name, repeats=1):
    """The mean over the seeds and its standard error, as text."""
    column = COLUMNS[name]
    seeds = range(1, repeats * column.seeds + 1)
    if column.problems is simulators.NAMES:  # They are imported once, before the processes fork.
        for problem in column.problems:
            import_module(f"simulators.{problem}")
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
