"""Whether `explain` finds the active set and the prices of the CUTEst problems with inequalities.

The truth is the multipliers at SLSQP's optimum, from central differences, where they are unique and
none is near 0. A run counts if it has solved its problem. With --cut, it ends after that many times
n + 1 calls, and only the prices that are given are judged.
"""

import harness as h  # isort: skip

import argparse

import cutest
import numpy as np

from pymoo_cmaes_con import explain


def truth(p, x):
    """The multiplier of each inequality and of each variable's bound; None if they are unclear."""
    x, axes = p.polish(x, 1)[1], np.eye(p.n)
    steps = 1e-6 * np.maximum(np.abs(x), 1e-2)

    def slopes(function):
        return np.array([function(x + d) - function(x - d) for d in np.diag(steps)]).T / (2 * steps)

    normals = np.vstack([slopes(p.g), axes * np.where(p.hi - x < x - p.lo, 1, -1)])
    sizes, gradient = np.linalg.norm(normals, axis=1), slopes(p.f)
    active = np.r_[-p.g(x), np.minimum(p.hi - x, x - p.lo)] < 1e-6 * sizes
    A, prices = (normals / (sizes[:, None] + 1e-300))[active], np.zeros(active.size)
    if not active.any():
        return prices
    if not np.isfinite(A).all() or np.linalg.matrix_rank(A, 1e-4) < len(A):
        return None
    found = np.linalg.lstsq(A.T, -gradient, rcond=None)[0]
    prices[active] = found / sizes[active]
    return prices if found.min() > 1e-4 * max(np.linalg.norm(gradient), 1e-2) else None


def judge(solver, cut, name):
    """Whether the active set is right, and the error of each true price; NaN if none is given."""
    problem = cutest.Counted(name, False)
    budget = ("n_eval", (cut or 1500) * (problem.n_var + 1))
    res = cutest.SOLVERS[solver][0](problem, 1, budget)
    best = cutest.LISTED[name]["f"]
    if res.X is None or (not cut and res.F[0] > best + 1e-6 * max(1, abs(best))):
        return None
    if (prices := truth(problem.source, res.X)) is None:
        return None
    report = explain(res)
    active = [c["active"] for c in report.constraints] + [
        bool(v["bound"]) for v in report.variables
    ]
    given = np.array([row["price"] for row in report.constraints + report.variables], dtype=float)
    return (active == (prices > 0)).all(), np.abs(given[prices > 0] / prices[prices > 0] - 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=["default", "surrogate", "values"])
    parser.add_argument("--cut", type=int, default=0)
    given, names = parser.parse_args(), cutest.with_equalities(False)
    h.header("solver", "active set right", "prices", "within 5%", "missing", "off by half")
    for solver in given.solvers:
        found = dict(zip(names, cutest.over_problems(judge, names, solver, given.cut), strict=True))
        found = {name: each for name, each in found.items() if each is not None}
        right, errors = (
            [a for a, _ in found.values()],
            np.concatenate([e for _, e in found.values()]),
        )
        off = " ".join(name for name, (_, e) in found.items() if (e > 0.5).any()) or "none"
        cells = errors.size, f"{(errors < 0.05).mean():.0%}", np.isnan(errors).sum(), off
        h.row(solver, f"{sum(right)} of {len(right)}", *cells)
