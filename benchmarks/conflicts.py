"""Specs that conflict: is the set right, are the reliefs, and how many calls does it take?

`planted` draws problems with one conflict of 2 to 4 among up to 50 convex constraints, in units
from 1e-3 to 1e3. Each of the others is met where the members' reliefs are, so the conflict is the
only smallest one, although others may be violated at the compromise. The true reliefs are SLSQP's.
`feasible` counts the CUTEst problems on which a conflict is claimed although there is none.
"""

import harness as h  # isort: skip

import multiprocessing
import zlib
from functools import partial

import numpy as np
import scipy.optimize
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, explain


class Planted(ElementwiseProblem):
    """The members' slopes cancel at `centre`, where all of them are violated."""

    def __init__(self, seed, roughness=0.0):
        rng = np.random.default_rng([seed, 40])
        k = int(rng.integers(2, 5))
        n = int(rng.integers(max(k, 2), 11))
        m = int(rng.integers(k + 1, 51))
        super().__init__(n_var=n, n_ieq_constr=m, xl=-5, xu=5)
        self.roughness = roughness
        self.centre = rng.uniform(-2, 2, n)
        self.members = np.sort(rng.choice(m, k, replace=False))
        self.units = 10 ** rng.uniform(-3, 3, m)
        self.A = rng.standard_normal((m, n)) / n**0.5
        self.A[self.members] = np.linalg.qr(rng.standard_normal((n, k)))[0].T
        self.A[self.members] -= self.A[self.members].mean(axis=0)
        self.bends = rng.uniform(0, 0.1, (m, n)) * (rng.random((m, 1)) < 0.7)
        self.steep = rng.uniform(0.01, 0.7, m)
        self.levels = np.zeros(m)
        self.levels[self.members] = rng.uniform(0.05, 0.3, k)
        witnesses = [self.least(j, self.members, self.centre).x for j in self.members]
        others = np.setdiff1d(np.arange(m), self.members)
        highest = np.max([self.shapes(x) for x in witnesses], axis=0)
        self.levels[others] = -(highest + rng.exponential(0.5, m) + 1e-3)[others]
        self.slope = rng.standard_normal(n)

    def shapes(self, x):
        z = x - self.centre
        convex = self.A @ z + self.bends @ z**2 + self.levels
        return np.expm1(self.steep * convex) / self.steep

    def least(self, j, among, start):
        """Return SLSQP's least value of constraint j, subject to the others `among`."""
        rest = [i for i in among if i != j]
        rule = {"type": "ineq", "fun": lambda x: -self.shapes(x)[rest]}
        return scipy.optimize.minimize(
            lambda x: self.shapes(x)[j],
            start,
            constraints=rule,
            bounds=[(-5, 5)] * self.n_var,
            tol=1e-10,
        )

    def reliefs(self):
        every = range(self.n_ieq_constr)
        return [self.units[j] * self.least(j, every, self.centre).fun for j in self.members]

    def _evaluate(self, x, out):
        errors = np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(self.n_ieq_constr)
        out["F"] = self.slope @ x + 0.1 * x @ x
        out["G"] = self.units * (self.shapes(x) + self.roughness * errors)


def planted(roughness, seed):
    """Return whether the set and the nearest design are right, the calls, and each verdict."""
    problem = Planted(seed, roughness)
    budget = 100 * (problem.n_var + 1)
    res = minimize(
        problem, ConstrainedOnePlusOneCMAES(surrogate="values"), ("n_eval", budget), seed=seed
    )
    report = explain(res)
    names = [f"g{j + 1}" for j in problem.members]
    kinds = []
    for j, true in zip(problem.members, problem.reliefs(), strict=True):
        row = report.constraints[j]
        if row["relief"] is not None and abs(row["relief"] / true - 1) < 0.1:
            kinds.append("right")
        else:
            kinds.append("marked" if row["relief"] is None or row["is_rough"] else "wrong")
    keeps_the_others = set(report.nearest["violations"]) <= set(names)
    return report.conflict == names, keeps_the_others, report.calls / (problem.n_var + 1), kinds


def claims_a_conflict(restarts, seed, name):
    from cutest import Counted

    problem = Counted(name, one_flag=False)
    method = ConstrainedOnePlusOneCMAES(problem.source.x0, surrogate="values", restarts=restarts)
    method.setup(
        problem, termination=("n_eval", 300 * (problem.n_var + 1)), seed=seed, evals_per_gen=1
    )
    while method.has_next() and not (method.opt is not None and method.opt[0].feas):
        method.next()
    return "conflict" in method.data["stop"]


if __name__ == "__main__":
    given = h.arguments(__doc__, 200, "planted", "feasible")
    if given.part == "feasible":
        from cutest import over_problems, with_equalities

        h.header("problems", "restarts", "seed", "conflicts claimed")
        for has_equalities in (False, True):
            names = np.array(with_equalities(has_equalities))
            for restarts, seed in ((0, 1), (0, 2), (0, 3), (np.inf, 1)):
                claimed = names[over_problems(claims_a_conflict, names, restarts, seed)]
                kind = "with equalities" if has_equalities else "with inequalities"
                h.row(kind, restarts, seed, " ".join(claimed) or "none")
    else:
        columns = "set right", "nearest right", "reliefs within 10%", "missing or rough", "wrong"
        h.header("outputs", *columns, "calls / (n + 1): 10th / 50th / 90th percentile")
        for label, roughness in (("exact", 0), ("rough 1e-4", 1e-4)):
            with multiprocessing.Pool() as pool:
                found = pool.map(partial(planted, roughness), range(1, given.runs + 1), 1)
            sets, nearest, calls, kinds = zip(*found, strict=True)
            kinds = np.concatenate(kinds)
            shares = [sets, nearest, *(kinds == kind for kind in ("right", "marked", "wrong"))]
            quantiles = h.counts(np.percentile(calls, [10, 50, 90]))
            h.row(label, *(f"{np.mean(each):.1%}" for each in shares), quantiles)
