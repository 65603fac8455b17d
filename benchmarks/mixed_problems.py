"""Problems with discrete variables: three designs, and random convex ones."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from held_out import reducer, reducer_weight, vessel
from pymoo.core.variable import Choice, Integer, Real
from scipy.optimize import minimize

WIRES = (
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023,
    0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135,
    0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394,
    0.4375, 0.5,
)  # fmt: skip


class Mixed(NamedTuple):
    """f and g take the variables as a list. Solved is within 1e-6, relative above 1."""

    variables: list
    f: object
    g: object
    optimum: float

    @property
    def target(self):
        return self.optimum + 1e-6 * max(1, abs(self.optimum))


def vessel_cost(x):
    s, h, r, length = x[0] / 16, x[1] / 16, x[2], x[3]
    return r * (0.6224 * s * length + 1.7781 * h * r) + s * s * (3.1661 * length + 19.84 * r)


def coil(x):
    """Sandgren's (1990) compression spring."""
    coils, D, d = x
    ratio, stiffness = D / d, 11.5e6 * d**4 / (8 * coils * D**3)
    factor = (4 * ratio - 1) / (4 * ratio - 4) + 0.615 / ratio
    return [
        8 * factor * 1000 * D / (math.pi * d**3) - 189000,
        1000 / stiffness + 1.05 * (coils + 2) * d - 14,
        0.2 - d,
        3 - ratio,
        300 / stiffness - 6,
        1.25 - 700 / stiffness,
    ]


def reals(*bounds):
    return [Real(bounds=pair) for pair in bounds]


DESIGNS = {
    "pressure vessel": Mixed(
        [Integer(bounds=(1, 99)), Integer(bounds=(1, 99)), *reals((10, 200), (10, 200))],
        vessel_cost, lambda x: vessel(x[0] / 16, x[1] / 16, x[2], x[3]), 6059.714335,
    ),
    "speed reducer": Mixed(
        [*reals((2.6, 3.6), (0.7, 0.8)), Integer(bounds=(17, 28)),
         *reals((7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5))],
        lambda x: reducer_weight(*x), lambda x: reducer(*x), 2994.471066,
    ),
    "coil spring": Mixed(
        [Integer(bounds=(1, 70)), Real(bounds=(0.6, 3)), Choice(options=list(WIRES))],
        lambda x: math.pi**2 * x[1] * x[2] ** 2 * (x[0] + 2) / 4, coil, 2.658559,
    ),
}  # fmt: skip


@cache
def convex(k, number):
    """k integers and k reals in [-10, 10]: a rotated quadratic, and k linear constraints.

    They are active at the relaxed optimum. Branch and bound, which is an enumeration that skips
    what cannot win, gives the true one.
    """
    rng, n = np.random.default_rng([k, number]), 2 * k
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    H = (rotation * np.logspace(0, 1, n)) @ rotation.T
    relaxed, A = rng.uniform(-4, 4, n), rng.standard_normal((max(2, k // 2 + 1), n))
    slope = -rng.uniform(1, 4, len(A)) @ A

    def f(x):
        e = np.subtract(x, relaxed)
        return float(e @ H @ e + slope @ e)

    def g(x):
        return A @ np.subtract(x, relaxed)

    rule = {"type": "ineq", "fun": lambda x: -g(x), "jac": lambda x: -A}
    best, order, nodes = math.inf, itertools.count(), [(-math.inf, 0, [(-10, 10)] * n)]
    while nodes and (node := nodes.pop(nodes.index(min(nodes))))[0] < best:
        box = node[2]
        found = minimize(
            f, np.clip(relaxed, *np.transpose(box)), method="SLSQP", bounds=box, constraints=rule,
            jac=lambda x: 2 * H @ (x - relaxed) + slope, options={"ftol": 1e-13, "maxiter": 500},
        )  # fmt: skip
        off = np.abs(found.x - found.x.round())[:k]
        if g(found.x).max() > 1e-8 or found.fun >= best:
            continue
        if off.max() < 1e-9:
            best = found.fun
            continue
        i = off.argmax()
        for side in ((box[i][0], math.floor(found.x[i])), (math.ceil(found.x[i]), box[i][1])):
            nodes.append((found.fun, next(order) + 1, [*box[:i], side, *box[i + 1 :]]))
    return Mixed([Integer(bounds=(-10, 10))] * k + reals(*[(-10, 10)] * k), f, g, best)
