"""Problems with local optima: twelve classical ones, and six shaped like process simulators."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize as local


@dataclass
class Case:
    """g takes one point, or one per column. `target` is the global optimum."""

    f: object
    g: object
    lo: object
    hi: object
    target: float

    def __post_init__(self):
        self.lo, self.hi = np.array(self.lo, float), np.array(self.hi, float)

    def start(self, seed):
        """The first feasible uniform sample."""
        rng = np.random.default_rng(seed)
        while True:
            X = rng.uniform(self.lo, self.hi, (20000, len(self.lo)))
            feasible = (np.array(self.g(X.T)) <= 0).all(axis=0)
            for x in X[feasible]:
                if not np.isnan(self.f(x)):
                    return x


def peaks(n, count, seed):
    """The lowest of `count` rotated bowls, in a ball and behind two planes."""
    rng = np.random.default_rng(seed)
    centres, floors, planes = (
        rng.uniform(-3, 3, (count, n)),
        rng.permutation(np.linspace(0, 6, count)),
        rng.normal(size=(2, n)),
    )
    shapes = [
        np.linalg.qr(rng.normal(size=(n, n)))[0] * 10 ** rng.uniform(-0.5, 0.3, n) / n**0.5 * 2
        for _ in centres
    ]

    def bowl(x, j):
        return floors[j] + (((x - centres[j]) @ shapes[j]) ** 2).sum()

    def g(x):
        return [(x * x).sum(0) - 4.5 * n, *(planes @ x - n**0.5)]

    fits = [
        local(
            bowl,
            np.zeros(n),
            args=(j,),
            constraints={"type": "ineq", "fun": lambda x: -np.array(g(x))},
            tol=1e-12,
        ).fun
        for j in range(count)
    ]
    return Case(lambda x: min(bowl(x, j) for j in range(count)), g, [-5] * n, [5] * n, min(fits))


def searched(f, g, lo, hi):
    """A case whose optimum comes from 400 local searches."""
    lo, hi, rng = np.array(lo, float), np.array(hi, float), np.random.default_rng(0)
    rule = {"type": "ineq", "fun": lambda x: -np.array(g(x))}
    best, at = np.inf, None
    for i in range(400):
        start = (
            rng.uniform(lo, hi)
            if i < 150
            else np.where(rng.random(lo.size) < 0.3, rng.uniform(lo, hi), at)
        )
        fit = local(f, start, bounds=list(zip(lo, hi, strict=True)), constraints=rule)
        if fit.fun < best and max(g(fit.x)) < 1e-6:
            best, at = fit.fun, fit.x
    return Case(f, g, lo, hi, best)


def keane(x):
    return -abs(
        ((np.cos(x) ** 4).sum() - 2 * (np.cos(x) ** 2).prod())
        / np.sqrt(np.arange(1, x.size + 1) @ x**2 + 1e-300)
    )


@cache
def classical():
    return {
        "knapsack6": searched(
            lambda x: np.array([12, 8, 10, 7, 11, 9]) @ x / 10 - 2.5 * x @ x,
            lambda x: [np.array([3, 8, 5, 9, 4, 6]) @ x - 16],
            [0] * 6,
            [1] * 6,
        ),
        "bird2": searched(
            lambda x: (
                np.sin(x[1]) * np.exp((1 - np.cos(x[0])) ** 2)
                + np.cos(x[0]) * np.exp((1 - np.sin(x[1])) ** 2)
                + (x[0] - x[1]) ** 2
            ),
            lambda x: [((x.T + 5) ** 2).sum(-1) - 25],
            [-10, -6.5],
            [0, 0],
        ),
        "keane3": searched(keane, lambda x: [0.75 - x.prod(0), x.sum(0) - 22.5], [0] * 3, [10] * 3),
        "wells8": searched(
            lambda x: ((x**2 - 1) ** 2 + np.linspace(0.15, 0.5, 8) * x).sum(),
            lambda x: [-x.sum(0) - 6],
            [-2] * 8,
            [2] * 8,
        ),
        "michalewicz5": searched(
            lambda x: -np.sin(x) @ np.sin(np.arange(1, 6) * x**2 / np.pi) ** 4,
            lambda x: [(x * x).sum(0) - 13],
            [0] * 5,
            [np.pi] * 5,
        ),
        "rastrigin4": searched(
            lambda x: ((x + 0.7) ** 2 - 2 * np.cos(2 * np.pi * x)).sum(),
            lambda x: [-x.sum(0) - 1.5],
            [-4] * 4,
            [4] * 4,
        ),
        "alpine4": searched(
            lambda x: -(np.sqrt(abs(x)) * np.sin(x)).sum(),
            lambda x: [x.sum(0) - 27],
            [0] * 4,
            [10] * 4,
        ),
        "schwefel4": searched(
            lambda x: -x @ np.sin(np.sqrt(abs(x))),
            lambda x: [(x * x).sum(0) - 650_000],
            [-500] * 4,
            [500] * 4,
        ),
        **{
            f"peaks{n}-{count}": peaks(n, count, 100 + n)
            for n, count in ((2, 25), (4, 15), (6, 12), (9, 8))
        },
    }


def plant(n, seed):
    """A cost with several regimes whose optima lie on bounds, fixed charges, and crashes.

    Each regime is a convex quadratic. A charge is due for each of two units that runs above its
    threshold. The flowsheet does not converge beyond a curved surface, nor in a few patches.
    """
    rng = np.random.default_rng([n, seed])
    centres, floors = rng.uniform(-0.3, 1.3, (6, n)), rng.uniform(0, 0.6, 6)
    shapes = np.eye(n) * rng.uniform(0.5, 1.5, (6, 1, n)) + 0.25 * rng.normal(size=(6, n, n))
    thresholds, charges = rng.uniform(0.3, 0.7, 2), rng.uniform(0.05, 0.2, 2)
    slope, patches = rng.normal(size=n) / n**0.5, rng.uniform(0, 1, (3, n))
    purity, duty = rng.normal(size=n) / n**0.5, rng.uniform(0.5, 1.5, n)

    def cost(x, j):
        return floors[j] + (((x - centres[j]) @ shapes[j]) ** 2).sum() * 4 / n

    def crash(x):
        beyond = slope @ (x - 0.5) + 0.3 * (x[0] - 0.5) ** 2 - 0.25
        return np.r_[beyond, 0.02 * n - ((x - patches) ** 2).sum(axis=1)]

    def f(x):
        if crash(x).max() > 0:
            return np.nan
        return min(cost(x, j) for j in range(6)) + charges @ (x[:2] > thresholds)

    def g(x):
        return [purity @ (x - 0.5) - 0.2, duty @ x**2 - 0.5 * duty.sum()]

    best, rule = np.inf, {"type": "ineq", "fun": lambda x: -np.r_[g(x), crash(x)]}
    for j, *on in np.ndindex(6, 2, 2):
        box = [(t, 1) if up else (0, t) for t, up in zip(thresholds, on, strict=True)]
        box += [(0, 1)] * (n - 2)
        for _ in range(4):
            x0 = rng.uniform(*np.transpose(box))
            fit = local(cost, x0, args=(j,), bounds=box, constraints=rule, tol=1e-10)
            if rule["fun"](fit.x).min() > -1e-7:
                best = min(best, fit.fun + charges @ on)
    return Case(f, g, [0] * n, [1] * n, best)


@cache
def plants():
    return {f"plant{n}-{seed}": plant(n, seed) for n in (4, 6, 8) for seed in (1, 2)}
