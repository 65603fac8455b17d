"""The baselines beside their papers. They are driven without pymoo's loop, which is far slower."""

import harness as h  # isort: skip

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from suite import PAPER

from pymoo_cmaes_con.baselines import BASELINES
from pymoo_cmaes_con.baselines.stepwise import Values

# Kramer's mean objective / constraint calls to stagnation, on TR2 and on 2.40.
KRAMER = {
    "death-penalty": ((11_720, 20_447), (50_624, 96_817)),
    "dynamic-penalty": ((13_100, 13_100), (31_878, 31_878)),
    "dses": ((1_253_394, 2_315_574), (89_832, 1_118_490)),
    "two-sex": ((521_523, 521_523), (498_594, 498_594)),
    "biased-mutation": ((26_832, 25_479), (459_774, 508_387)),
    "descent-mutation": ((31_506, 29_196), (358_954, 359_545)),
    "correlated-mutation": ((22_445, 39_921), None),
    "nested-es": ((927_372, 1_394_023), None),
    "metamodel-rotation": ((11_998, 20_183), None),
    "cma-es-death-penalty": ((6_754, 12_019), (19_019, 71_241)),
    "cma-es-check": ((6_780, 7_781), (19_386, 34_254)),
    "cma-es-repair": ((3_432, 5_326), (16_067, 75_705)),
}
# The best, median and worst of Table 1 of Mezura-Montes and Coello, as minima.
TABLE_1 = {
    "g1": (-15, -14.998, -12.9999),
    "g2": (-0.793083, -0.708804, -0.576079),
    "g3": (-1, -1, -1),
    "g4": (-30665.539, -30665.539, -30663.496),
    "g6": (-6961.814, -6961.814, -6961.814),
    "g7": (24.3681, 24.7307, 25.5167),
    "g8": (-0.095825, -0.095825, -0.095825),
    "g9": (680.6317, 680.6593, 680.9151),
    "g11": (0.75, 0.776296, 0.8795),
    "g12": (-1, -1, -1),
}


def begin(label, problem, seed, **more):
    method = type(BASELINES[label])(**more).setup(problem, seed=seed)
    return method._steps, method._due


def kramer(label, name, seed):
    """Run to the target or to stagnation. x ≥ 0 is a constraint here.

    Return the error, the objective and constraint calls at the last gain, and whether it is solved.
    """
    case, n = PAPER[name], len(PAPER[name].x0)
    steps, X = begin(label, Problem(n_var=n), seed, x0=case.x0)
    optimum, best, calls, paid = round(case.target), np.inf, np.zeros(2), np.zeros(2)
    patience = 1_000_000 if label == "nested-es" else 100_000  # Its inner runs each begin anew.
    while best > case.target and calls[1] < min(paid[1] + patience, 2_500_000):
        F = (X * X).sum(axis=1) if name == "TR2" else case.f(X.T)
        excess = np.maximum(np.c_[np.transpose(case.g(X.T)), -X * (name == "2.40")], 0)
        feasible = ~excess.any(axis=1)
        calls += len(X) if label in ("dynamic-penalty", "two-sex") else feasible.sum(), len(X)
        lowest = F[feasible].min(initial=best)
        if best == np.inf or lowest <= case.target or lowest < best - 1e-9 * abs(optimum):
            best, paid = lowest, calls.copy()
        X = steps.send(Values(F, excess))
    return best - optimum, *paid, best <= case.target


def simple(runs, number):
    """The best feasible f of each run on one problem. The runs share each call of it."""
    from g_suite import problem_and_optimum

    name = list(TABLE_1)[number - 1]
    problem = problem_and_optimum(name)[0] if name == "g12" else get_problem(name)
    steps, X = zip(*(begin("simple-es", problem, seed) for seed in range(1, runs + 1)), strict=True)
    best = np.full(runs, np.inf)
    for _ in range(350_000):
        out = problem.do(np.concatenate(X), ["F", "G", "H"])
        F, excess = out["F"], np.maximum(np.concatenate([out["G"], np.abs(out["H"]) - 1e-4], 1), 0)
        best = np.where(excess.any(axis=1), best, np.fmin(best, F[:, 0]))
        X = [each.send(Values(F[i], excess[i : i + 1])) for i, each in enumerate(steps)]
    return best


if __name__ == "__main__":
    given = h.arguments(__doc__, 10, "kramer", "simple")
    if given.part == "simple":
        h.header("problem", "best / median / worst", "Table 1")
        for name, best in zip(TABLE_1, h.over_seeds(simple, len(TABLE_1), given.runs), strict=True):
            ours = h.percentile(best, [0, 50, 100])
            h.row(name, *(" / ".join(f"{v:.7g}" for v in each) for each in (ours, TABLE_1[name])))
    else:
        columns = "error", "calls", "Kramer"
        h.header("method", "TR2: reached", *columns, "2.40: reached", *columns)
        for label, published in KRAMER.items():
            cells = []
            for name, calls in zip(("TR2", "2.40"), published, strict=True):
                if calls:
                    found = h.over_seeds(kramer, given.runs, label, name)
                    middle = h.percentile(found, 50)
                    cells += [
                        f"{found[:, 3].sum():.0f}/{given.runs}",
                        f"{middle[0]:.0e}",
                        h.counts(middle[1:3]),
                        h.counts(calls),
                    ]
            h.row(label, *cells, *[""] * (8 - len(cells)))
