"""Problems that no setting was chosen on: engineering designs and rotated quadratics.

The designs are the usual continuous forms from the literature on constrained optimisation.
Their optima were checked with SciPy's SLSQP, and count as reached within 1e-6 relative.
"""

from math import sqrt

import numpy as np
from suite import Case, by_name, convex, scalars


def design(name, f, g, lower, upper, optimum, x0=None):
    return Case(name, scalars(f), scalars(g), lower, upper, optimum + 1e-6 * abs(optimum), x0)


def welded_beam(h, length, t, b):
    radius = np.sqrt(length**2 / 4 + (h + t) ** 2 / 4)
    inertia = 2 * sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    direct, torsion = 6000 / (sqrt(2) * h * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * 30e6 * t * b**3 / 6 / 196 * (1 - t / 28 * sqrt(30 / 48))
    return [
        shear - 13600,
        504000 / (b * t * t) - 30000,
        h - b,
        2.1952 / (t**3 * b) - 0.25,
        6000 - buckling,
    ]


def spring(d, D, coils):
    stress = (4 * D * D - d * D) / (12566 * (D * d**3 - d**4)) + 1 / (5108 * d * d)
    return [
        1 - D**3 * coils / (71785 * d**4),
        stress - 1,
        1 - 140.45 * d / (D * D * coils),
        d + D - 1.5,
    ]


def vessel(shell, head, r, length):
    volume = np.pi * r * r * (length + 4 * r / 3)
    return [0.0193 * r - shell, 0.00954 * r - head, 1296000 - volume]


def truss(a, b):
    area = sqrt(2) * a * a + 2 * a * b
    return [(sqrt(2) * a + b) / area - 1, b / area - 1, 1 / (a + sqrt(2) * b) - 1]


def reducer_weight(b, m, z, l1, l2, d1, d2):
    gears = 0.7854 * b * m * m * (3.3333 * z * z + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1 * d1 + l2 * d2 * d2)
    return gears + shafts - 1.508 * b * (d1 * d1 + d2 * d2)


def reducer(b, m, z, l1, l2, d1, d2):
    return [
        27 - b * m * m * z,
        397.5 - b * (m * z) ** 2,
        1.93 * l1**3 - m * z * d1**4,
        1.93 * l2**3 - m * z * d2**4,
        np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) - 110 * d1**3,
        np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) - 85 * d2**3,
        m * z - 40,
        5 * m - b,
        b - 12 * m,
        1.5 * d1 + 1.9 - l1,
        1.1 * d2 + 1.9 - l2,
    ]


def rosen_suzuki(a, b, c, d):
    return [
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        2 * a * a + b * b + c * c + 2 * a - b - d - 5,
    ]


HELD_OUT = by_name(
    design(
        "welded beam", lambda h, s, t, b: 1.10471 * h * h * s + 0.04811 * t * b * (14 + s),
        welded_beam, [0.125, 0.1, 0.1, 0.1], [2, 10, 10, 2], 1.7248523,
    ),
    design(
        "spring", lambda d, D, coils: (coils + 2) * D * d * d,
        spring, [0.05, 0.25, 2], [0.2, 1.3, 15], 0.012665233,
    ),
    design(
        "pressure vessel",
        lambda s, h, r, x: r * (0.6224 * s * x + 1.7781 * h * r) + s * s * (3.1661 * x + 19.84 * r),
        vessel, [0.0625, 0.0625, 10, 10], [6.1875, 6.1875, 200, 200], 5885.3328,
    ),
    design(
        "three-bar truss", lambda a, b: 100 * (2 * sqrt(2) * a + b),
        truss, [0.001] * 2, [1] * 2, 263.89584,
    ),
    design(
        "speed reducer", reducer_weight, reducer,
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5], 2994.4711,
    ),
    design(
        "cantilever", lambda *x: 0.0624 * sum(x),
        lambda *x: [sum(k / v**3 for k, v in zip((61, 37, 19, 7, 1), x, strict=True)) - 1],
        [0.01] * 5, [100] * 5, 1.3399564,
    ),
    design(
        "Rosen-Suzuki",
        lambda a, b, c, d: a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        rosen_suzuki, [-5] * 4, [5] * 4, -44, [0] * 4,
    ),
    convex(5, 2, 1e6, 1, 101),
    convex(8, 4, 1e4, 1, 102),
    convex(10, 5, 1e5, 0, 103),
    convex(15, 3, 1e3, 1, 104),
    convex(20, 10, 1e4, 0, 105),
    convex(20, 2, 1e3, 1, 106),
)  # fmt: skip
