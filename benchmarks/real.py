"""Design problems on real simulators: the share of the best known value after few calls.

Each start lies round an engineer's guess, by 0.07 of each range, and most are infeasible. A share
is the best known value over the best feasible f so far, and 0 while no point is feasible. The
peers search the unit box, see a crash as a large violation, and aim 1e-7 inside the constraints.
With `printed`, f and each margin's ratio to its limit have five digits.
With `flags`, every solver gets pass or fail only, and f only at feasible points.
"""

import harness as h  # isort: skip

import argparse
import contextlib
import json
import math
import multiprocessing
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np
import scipy.optimize
import simulators
from solvers import Over

import cma_adapter

BUDGETS = (25, 50, 100, 200)


def five_digits(value):
    return float(f"{value:.4e}")


class Design:
    """Counts the calls of a simulator, and ends the solver at the budget."""

    def __init__(self, name, seed, flags, budget=BUDGETS[-1], printed=False):
        self.printed = printed
        self.source, self.flags, self.budget = import_module(f"simulators.{name}"), flags, budget
        lower, upper, guess, log, whole = np.array(list(self.source.VARIABLES.values())).T
        self.lower, self.upper, self.log, self.whole = lower, upper, log > 0, whole > 0
        self.ends, self.m = (self._scaled(lower), self._scaled(upper)), len(self.source.CHECKS)
        scatter = 0.07 * np.random.default_rng([seed, 5]).standard_normal(lower.size)
        self.x0 = self.point(self.unit(guess) + scatter)
        self.values, self.crashed = [], []

    def _scaled(self, x):
        return np.where(self.log, np.log(np.abs(x) + 1e-300), x)

    def unit(self, x):
        return (self._scaled(x) - self.ends[0]) / (self.ends[1] - self.ends[0])

    def point(self, u):
        x = self.ends[0] + np.asarray(u) * (self.ends[1] - self.ends[0])
        x[self.log], x[self.whole] = np.exp(x[self.log]), x[self.whole].round()
        return np.clip(x, self.lower, self.upper)

    def __call__(self, x):
        if len(self.values) >= self.budget:
            raise Over
        try:
            f, g = self.source.evaluate(x)
        except Exception:
            f, g = math.nan, np.full(self.m, math.nan)
        exact_f = f
        if self.printed:
            f, g = five_digits(f), np.array([five_digits(1 + margin) - 1 for margin in g])
        feasible = (g <= 0).all()
        self.values.append(exact_f if feasible else math.inf)
        self.crashed.append(math.isnan(f))
        return (f if feasible else math.nan, np.heaviside(g, 0)) if self.flags else (f, g)

    def for_peers(self):
        """Return f and G as a function of a point of the unit box. A known point costs no call."""

        @cache
        def call(x):
            f, g = self(np.array(x))
            return np.nan_to_num(f / self.source.BEST, nan=100), np.nan_to_num(g, nan=10)

        return lambda u: call(tuple(self.point(u)))


def ours(design, seed, **more):
    opts = {"bounds": [design.lower, design.upper], "seed": seed, "verbose": -9}
    opts |= {"surrogate": True if design.flags else "values", "restarts": math.inf}
    opts |= {"log_scale": design.log, "integer_variables": design.whole}
    es = cma_adapter.CMA(design.x0, None, opts | {"maxcevals": design.budget} | more)
    while not es.stop():
        X = es.ask()
        F, G = zip(*map(design, X), strict=True)
        es.tell(X, F, constraints_values=G)


def scipy_method(method, design, seed):
    """It begins again at its result until the budget is spent, or it makes no new call."""
    call, u, calls = design.for_peers(), design.unit(design.x0), -1
    options = {
        "COBYLA": {"rhobeg": 0.1, "tol": 1e-6},
        "COBYQA": {"initial_tr_radius": 0.1},
        "SLSQP": {"eps": np.where(design.whole, 1 / (design.upper - design.lower), 1e-4)},
    }[method]
    margin = 1e-7 if method != "SLSQP" else 1e-5
    rule = {"type": "ineq", "fun": lambda u: -np.where((g := call(u)[1]) == 0, -1, g + margin)}
    box = scipy.optimize.Bounds(0 * u, 0 * u + 1)
    while calls < (calls := len(design.values)):
        u = scipy.optimize.minimize(
            lambda u: call(u)[0], u, method=method, bounds=box, constraints=rule, options=options
        ).x.clip(0, 1)


def nomad(design, seed):
    """With the progressive barrier. A crash is a failed evaluation."""
    import PyNomad

    call, n = design.for_peers(), design.x0.size
    sizes = np.where(design.whole, design.upper - design.lower, 1)

    def blackbox(point):
        with contextlib.suppress(Over):
            f, g = call(np.array([point.get_coord(i) for i in range(n)]) / sizes)
            point.setBBO(" ".join(map(str, [f, *g])).encode())
            return int((g != 10).any())
        return 0

    kinds = " ".join("I" if whole else "R" for whole in design.whole)
    settings = [
        f"BB_OUTPUT_TYPE OBJ {'PB ' * design.m}",
        f"BB_INPUT_TYPE ({kinds})",
        f"SEED {seed}",
    ]
    settings += [f"MAX_BB_EVAL {design.budget}", "DISPLAY_DEGREE 0", "DIRECTION_TYPE ORTHO 2N"]
    start = np.where(design.whole, design.x0 - design.lower, design.unit(design.x0))
    PyNomad.optimize(blackbox, start.tolist(), [0] * n, sizes.tolist(), settings)


def optuna_tpe(design, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    call, n = design.for_peers(), design.x0.size

    def objective(trial):
        f, g = call(np.array([trial.suggest_float(str(i), 0, 1) for i in range(n)]))
        trial.set_user_attr("g", g.tolist())
        return f

    sampler = optuna.samplers.TPESampler(
        seed=seed, multivariate=True, constraints_func=lambda trial: trial.user_attrs["g"]
    )
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({str(i): u for i, u in enumerate(design.unit(design.x0))})
    study.optimize(objective, n_trials=2 * design.budget)


SOLVERS = {
    "ours": ours,
    **{method: partial(scipy_method, method) for method in ("COBYLA", "COBYQA", "SLSQP")},
    "NOMAD": nomad,
    "Optuna": optuna_tpe,
}


def run(solver, part, name, seed):
    """The best feasible f after each call, and the share of crashes after the first of them."""
    design = Design(name, seed, part == "flags", printed=part == "printed")
    with contextlib.suppress(Over):
        SOLVERS[solver](design, seed)
    values = np.r_[design.values, np.full(design.budget - len(design.values), math.inf)]
    best = np.minimum.accumulate(values)
    later = np.array(design.crashed)[np.isfinite(best[: len(design.crashed)])]
    return best.tolist(), float(later.mean()) if later.size else 0.0


def shares(found, name):
    """Shape (starts, calls)."""
    return import_module(f"simulators.{name}").BEST / np.array([best for best, _ in found[name]])


def medians(found):
    """Shape (problems, budgets)."""
    return np.array([np.median(shares(found, n), axis=0)[np.subtract(BUDGETS, 1)] for n in found])


def plot(means, path):
    """Draw the means at the budgets, which are given by part and by solver."""
    from matplotlib.figure import Figure

    panels = Figure(figsize=(9, 3.8), layout="constrained").subplots(1, 2, sharey=True)
    for axes, part in zip(panels, ("values", "flags"), strict=True):
        for solver, curve in means.get(part, {}).items():
            style = {
                "color": f"C{list(SOLVERS).index(solver)}",
                "linewidth": 1 + 2 * (solver == "ours"),
            }
            axes.plot(BUDGETS, curve, marker="o", label=solver, **style)
        title = (
            'margins, surrogate="values"' if part == "values" else "pass or fail, surrogate=True"
        )
        axes.set(xlabel="calls", title=title, xticks=BUDGETS, ylim=(0, 1.03))
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    panels[0].set_ylabel("share of the best known value")
    panels[0].figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["values", "printed", "flags"], default="values")
    parser.add_argument("--solvers", nargs="*", choices=SOLVERS)
    parser.add_argument("--problems", nargs="+", choices=simulators.NAMES, default=simulators.NAMES)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--keep", type=Path, help="a JSON file that gathers the results")
    parser.add_argument("--plot", type=Path, help="a picture of all that has been gathered")
    given = parser.parse_args()
    flags, usual = given.part == "flags", ["ours", "NOMAD", "Optuna"]
    results = json.loads(given.keep.read_text()) if given.keep and given.keep.exists() else {}
    for name in given.problems:  # Imported once, before the processes fork.
        import_module(f"simulators.{name}")
    for solver in (usual if flags else SOLVERS) if given.solvers is None else given.solvers:
        with multiprocessing.Pool() as pool:
            seeds = range(1, given.runs + 1)
            found = {
                n: pool.map(partial(run, solver, given.part, n), seeds, 1) for n in given.problems
            }
        results.setdefault(given.part, {})[solver] = found
        if given.keep:
            given.keep.write_text(json.dumps(results))
    h.header(f"median after {h.counts(BUDGETS)} calls", *given.problems, "mean", "most crashes")
    for solver, found in results[given.part].items():
        cells = medians({name: found[name] for name in given.problems})
        cells = [" / ".join(f"{v:.2f}" for v in c) for c in cells] + [
            " / ".join(f"{v:.3f}" for v in np.mean(cells, axis=0))
        ]
        h.row(solver, *cells, f"{max(c for runs in found.values() for _, c in runs):.0%}")
    if given.plot:
        means = {
            part: {solver: medians(found).mean(axis=0) for solver, found in solvers.items()}
            for part, solvers in results.items()
        }
        plot(means, given.plot)
