"""Libraries for the quadratic programs of a plan, on those that real runs have posed.

It needs piqp, clarabel and osqp. A solution counts as right if it violates no limit by 1e-8, and if
its cost is within 1e-8 of the lowest among those that do not.
"""

import harness as h  # isort: skip

import contextlib
import time

import clarabel
import daqp
import numpy as np
import osqp
import piqp
import real
import scipy.optimize
from scipy import sparse
from solvers import Over

DAQP = daqp.solve
PROGRAMS = 40


def recorded(name):
    """Return programs from all over a run: the Hessian, the slope, and A·x ≤ b with the bounds."""
    found = []

    def record(H, g, A, upper, lower, *more, **options):
        result = DAQP(H, g, A, upper, lower, *more, **options)
        if result[2] >= 1 and len(found) < 4000:
            eye = np.eye(g.size)
            found.append((H.copy(), g, np.r_[eye, A, -eye], np.r_[upper, -lower[: g.size]]))
        return result

    daqp.solve = record
    design = real.Design(name, seed=1, flags=False)
    design.budget = design.x0.size + 60
    with contextlib.suppress(Over):
        real.ours(design, seed=1)
    return found[:: len(found) // PROGRAMS][:PROGRAMS]


def by_daqp(H, g, A, b):
    n = g.size
    lower = np.r_[-b[-n:], np.full(b.size - 2 * n, -1e30)]
    return DAQP(H, g, A[n:-n], b[:-n], lower, primal_tol=1e-10)[0]


def by_piqp(H, g, A, b):
    n = g.size
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = 1e-10
    rows = np.asfortranarray(A[n:-n])
    solver.setup(np.asfortranarray(H), g, None, None, rows, None, b[n:-n], -b[-n:], b[:n])
    solver.solve()
    return solver.result.x


def by_clarabel(H, g, A, b):
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.NonnegativeConeT(b.size)]
    upper = sparse.triu(H, format="csc")
    solver = clarabel.DefaultSolver(upper, g, sparse.csc_matrix(A), b, cones, settings)
    return np.array(solver.solve().x)


def by_osqp(H, g, A, b):
    solver = osqp.OSQP()
    matrices = {"P": sparse.csc_matrix(H), "A": sparse.csc_matrix(A)}
    limits = {"l": np.full(b.size, -np.inf), "u": b}
    solver.setup(q=g, eps_abs=1e-9, eps_rel=1e-9, verbose=False, **matrices, **limits)
    return np.array(solver.solve(raise_error=False).x, dtype=float)


def by_slsqp(H, g, A, b):
    rule = {"type": "ineq", "fun": lambda x: b - A @ x, "jac": lambda x: -A}
    cost = lambda x: (x @ H @ x / 2 + g @ x, H @ x + g)  # noqa: E731
    return scipy.optimize.minimize(cost, 0 * g, jac=True, constraints=rule, tol=1e-12).x


LIBRARIES = {
    "DAQP": by_daqp,
    "PIQP": by_piqp,
    "Clarabel": by_clarabel,
    "OSQP": by_osqp,
    "SLSQP": by_slsqp,
}

if __name__ == "__main__":
    h.header("time over DAQP's, and share right", *LIBRARIES)
    for name in ("servo", "ladder", "tower"):
        programs = recorded(name)
        times, costs = [], []
        for solve in LIBRARIES.values():
            start = time.process_time()
            solutions = [solve(*program) for program in programs]
            times.append(time.process_time() - start)
            costs.append(
                [
                    x @ H @ x / 2 + g @ x if (A @ x - b).max() < 1e-8 else np.inf
                    for x, (H, g, A, b) in zip(solutions, programs, strict=True)
                ]
            )
        right = (np.array(costs) < np.min(costs, axis=0) + 1e-8).mean(axis=1)
        h.row(name, *(f"{t / times[0]:.3g}, {r:.0%}" for t, r in zip(times, right, strict=True)))
