"""Trade-off curves.

`fronts`: the share of the hypervolume of a long NSGA-II run, on five of pymoo's problems.
`servo`: the servo's cost against its overshoot in 400 calls, beside long runs at five limits.
"""

import harness as h  # isort: skip

import multiprocessing
from functools import partial

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.variable import Real
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_cmaes_con import AtMost, ConstrainedOnePlusOneCMAES, SpecProblem, tradeoff

NAMES = ["bnh", "osy", "tnk", "welded_beam", "truss2d"]
OVERSHOOTS = [0.15, 0.2, 0.25, 0.3, 0.35]


def true_front(name):
    return minimize(get_problem(name), NSGA2(pop_size=200), ("n_gen", 250), seed=1).F


def share(front, F):
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    volume = HV(ref_point=np.full(2, 1.1))
    return volume((F - low) / span) / volume((front - low) / span) if len(F) else 0.0


def ours(name, seed):
    return tradeoff(get_problem(name), budget=200, seed=seed).F


def nsga2(calls, name, seed):
    points = []
    method = NSGA2(pop_size=20)
    minimize(
        get_problem(name),
        method,
        ("n_eval", calls),
        seed=seed,
        callback=lambda a: points.extend(a.off),
    )
    return np.array([point.F for point in points if point.feas])


def servo(overshoot, seed):
    """Return the problem and its algorithm."""
    from real import Design

    design = Design("servo", seed, flags=False)
    source = design.source

    def simulate(x):
        f, measured = source.measure(list(x.values()))
        return {"error": f} | dict(zip(source.SPECS, measured, strict=True))

    variables = {name: Real(bounds=each[:2]) for name, each in source.VARIABLES.items()}
    specs = {
        name: AtMost(limit) for name, limit in (source.SPECS | {"overshoot": overshoot}).items()
    }
    problem = SpecProblem(simulate, variables, minimize="error", specs=specs, catch=ArithmeticError)
    x0 = dict(zip(variables, design.x0, strict=True))
    return problem, ConstrainedOnePlusOneCMAES(x0, surrogate="values", log_scale=design.log)


def single_run(overshoot, seed):
    res = minimize(*servo(overshoot, seed), ("n_eval", 400), seed=seed, restarts=np.inf)
    return np.inf if res.F is None else res.F[0]


def curve_of_the_servo(seed):
    """Return the curve at the five limits, with straight lines between its points."""
    limits = OVERSHOOTS[0], OVERSHOOTS[-1]
    front = tradeoff(*servo(0.25, seed), 400, spec="overshoot", limits=limits, seed=seed)
    return np.interp(OVERSHOOTS, front.F[:, 1], front.F[:, 0], left=np.inf)


if __name__ == "__main__":
    given = h.arguments(__doc__, 5, "fronts", "servo")
    seeds = range(1, given.runs + 1)
    with multiprocessing.Pool() as pool:
        if given.part == "servo":
            best = [min(pool.map(partial(single_run, limit), (1, 2))) for limit in OVERSHOOTS]
            h.header("overshoot", *OVERSHOOTS)
            h.row("best of two single runs", *(f"{f:.5f}" for f in best))
            for seed, curve in zip(seeds, pool.map(curve_of_the_servo, seeds), strict=True):
                h.row(f"curve, seed {seed}", *(f"{ratio - 1:+.1%}" for ratio in curve / best))
        else:
            fronts = dict(zip(NAMES, pool.map(true_front, NAMES), strict=True))
            h.header("method, calls", *NAMES, "mean", "mean with the worst seed")
            methods = {"`tradeoff`, 200": ours}
            methods |= {f"NSGA-II, {calls:,}": partial(nsga2, calls) for calls in (200, 2000)}
            for label, method in methods.items():
                found = np.array(
                    [
                        [share(fronts[n], F) for F in pool.map(partial(method, n), seeds)]
                        for n in NAMES
                    ]
                )
                means = [*found.mean(axis=1), found.mean(), found.mean(axis=0).min()]
                h.row(label, *(f"{mean:.3f}" for mean in means))
