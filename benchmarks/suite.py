"""Test problems as plain functions, which cost a fraction of a pymoo problem per call.

`PAPER` holds Arnold and Hansen's eight. `TUNING` and `ROUGH` hold others of the kinds that the
defaults were tuned on.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass
class Case:
    """A problem is solved by a feasible point with f <= target."""

    name: str
    f: Callable
    g: Callable
    lower: Sequence[float]
    upper: Sequence[float]
    target: float
    x0: Sequence[float] | None = None

    def start(self, seed: int) -> np.ndarray:
        """The given start, else a uniformly drawn feasible point, as in the paper."""
        if self.x0 is not None:
            return np.array(self.x0, dtype=float)
        rng = np.random.default_rng([seed, 2012])
        while True:
            X = rng.uniform(self.lower, self.upper, (20_000, len(self.lower)))
            feasible = (np.array(self.g(X.T)) <= 0).all(axis=0)
            if feasible.any():
                return X[feasible.argmax()]


def by_name(*cases: Case) -> dict[str, Case]:
    return {case.name: case for case in cases}


def scalars(function: Callable) -> Callable:
    """Pass the variables one by one; Python floats are faster than NumPy's."""
    return lambda x: function(*(x.tolist() if x.ndim == 1 else x))


@scalars
def g07_f(a, b, c, d, e, f, g, h, i, j):
    return (
        a * a + b * b + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
        + 2 * (f - 1) ** 2 + 5 * g * g + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    )  # fmt: skip


@scalars
def g07_g(a, b, c, d, e, f, g, h, i, j):
    return [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        (a - 8) ** 2 + 4 * (b - 4) ** 2 + 6 * e * e - 2 * f - 60,
    ]


@scalars
def g09_f(a, b, c, d, e, f, g):
    return (
        (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f
        + g**4 - 4 * f * g - 10 * f - 8 * g
    )  # fmt: skip


@scalars
def g09_g(a, b, c, d, e, f, g):
    return [
        -127 + 2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e,
        -196 + 23 * a + b * b + 6 * f * f - 8 * g,
        -282 + 7 * a + 3 * b + 10 * c * c + d - e,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]


@scalars
def g10_g(a, b, c, d, e, f, g, h):
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        -a * f + 833.33252 * d + 100 * a - 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d,
        -c * h + 1250000 + c * e - 2500 * e,
    ]


@scalars
def himmelblau_g(a, b, c, d, e):
    h1 = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    h2 = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    h3 = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return [-h1, h1 - 92, 90 - h2, h2 - 110, 20 - h3, h3 - 25]


def schwefel(name: str, profit: Sequence[float], optimum: float) -> Case:
    gain, cost = np.array(profit, dtype=float), np.arange(10.0, 15.0)
    return Case(
        name, lambda x: -gain @ x, lambda x: [cost @ x - 50000],
        [0] * 5, [math.inf] * 5, optimum * (1 - 1e-8), [250] * 5,
    )  # fmt: skip


PAPER = by_name(
    Case(
        "g06",
        scalars(lambda a, b: (a - 10) ** 3 + (b - 20) ** 3),
        scalars(
            lambda a, b: [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
        ),
        [13, 0], [100, 100], -6961.813805,
    ),
    Case("g07", g07_f, g07_g, [-10] * 10, [10] * 10, 24.30620915),
    Case("g09", g09_f, g09_g, [-10] * 7, [10] * 7, 680.6300575),
    Case(
        "g10", lambda x: x[0] + x[1] + x[2], g10_g,
        [100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5, 7049.24805,
    ),
    Case(
        "TR2", lambda x: x @ x, lambda x: [2 - x[0] - x[1]],
        [-math.inf] * 2, [math.inf] * 2, 2 * (1 + 1e-8), [50, 50],
    ),
    schwefel("2.40", [1] * 5, -5000),
    schwefel("2.41", [1, 2, 3, 4, 5], -125000 / 7),
    Case(
        "HB",
        scalars(
            lambda a, b, c, d, e: 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
        ),
        himmelblau_g, [78, 33, 27, 27, 27], [102, 45, 45, 45, 45], -30665.5385,
    ),
)  # fmt: skip

# Table 2 of the paper: 10th, 50th and 90th percentile of objective and of constraint calls.
TABLE_2 = {
    "g06": ((272, 308, 364), (827, 1060, 1223)),
    "g07": ((1939, 2211, 2703), (10435, 11283, 12704)),
    "g09": ((1430, 1674, 2074), (3626, 4106, 5075)),
    "g10": ((2794, 3976, 5369), (15621, 18781, 23088)),
    "TR2": ((376, 443, 510), (616, 708, 839)),
    "2.40": ((1326, 1990, 3326), (4551, 6994, 11114)),
    "2.41": ((1483, 2271, 3581), (5235, 8108, 12056)),
    "HB": ((623, 768, 1150), (2338, 2912, 3970)),
}


def convex(n: int, active: int, condition: float, curvature: float, seed: int) -> Case:
    """A rotated quadratic whose optimum, f = 0, is built from the KKT conditions."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    H = (rotation * np.logspace(0, math.log10(condition), n)) @ rotation.T
    best = rng.uniform(-1, 1, n)
    inward = rotation @ np.full(n, n**-0.5)
    normals = rng.standard_normal((active + 2, n))
    normals -= np.outer(normals @ inward + rng.uniform(0.5, 1.5, active + 2), inward)
    slack = np.r_[np.zeros(active), 1.0, 2.0]
    bend = curvature * rng.uniform(0, 0.2, (active + 2, n))
    gradient = -rng.uniform(0.5, 2, active) @ normals[:active] * condition**0.5

    def f(x):
        e = x - best
        return e @ H @ e + gradient @ e

    def g(x):
        e = x - best
        return normals @ e + bend @ (e * e) - slack

    name = f"{'curved' if curvature else 'linear'}-{n}-{active}-1e{math.log10(condition):.0f}"
    x0 = best + 2 * inward
    return Case(name, f, g, [-5] * n, [5] * n, 1e-9 * f(x0), x0)


def ball(n: int) -> Case:
    """A linear objective on the unit ball."""
    c = np.arange(1.0, n + 1)
    optimum = -math.sqrt(c @ c)
    return Case(
        f"ball-{n}", lambda x: c @ x, lambda x: [x @ x - 1],
        [-2] * n, [2] * n, optimum * (1 - 1e-8), [0] * n,
    )  # fmt: skip


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


TUNING = by_name(
    convex(3, 2, 1e2, 1, 1),
    convex(6, 6, 1e0, 0, 2),
    convex(6, 3, 1e4, 1, 3),
    convex(10, 1, 1e6, 0, 4),
    convex(12, 6, 1e2, 1, 5),
    convex(16, 3, 1e0, 0, 6),
    ball(8),
    Case("rosenbrock-6", rosenbrock, lambda x: [x @ x - 6], [-2] * 6, [2] * 6, 1e-8, [0.5] * 6),
    Case(
        "corner-12", lambda x: (x + 1) @ (x + 1), lambda x: [x.sum() - 9],
        [0] * 12, [1] * 12, 12 + 1e-7, [0.5] * 12,
    ),
)  # fmt: skip


def warped(name: str, base: Case, warp: Callable[[float], float]) -> Case:
    """`base` with an increasing function applied to its objective."""
    return replace(base, name=name, f=lambda x: warp(base.f(x)), target=warp(base.target))


def with_plane(name: str, n: int, f: Callable, optimum: float, tolerance: float) -> Case:
    """An objective under sum(x) >= n, whose optimum is x = 1."""
    x0 = np.linspace(2, 4, n)
    return Case(name, f, lambda x: [n - x.sum()], [-5] * n, [5] * n, optimum + tolerance, x0)


def hashed(x) -> float:
    """A number in [0, 1) that is as good as random, but the same on every run."""
    return zlib.crc32(np.asarray(x).tobytes()) / 2**32


def flaky(base: Case) -> Case:
    """`base` with one evaluation in ten failing."""
    return replace(base, name="flaky", f=lambda x: math.nan if hashed(x) < 0.1 else base.f(x))


def one_bit(base: Case) -> Case:
    """`base` with all its constraints reported as one."""
    return replace(base, name="one-bit", g=lambda x: [np.max(base.g(x), axis=0)])


# Objectives that a quadratic fits badly, and constraints that one does.
ROUGH = by_name(
    with_plane("kinks-3", 3, lambda x: np.abs(x - 1).sum() + x.sum() / 2, 1.5, 1e-6),
    with_plane("kinks-6", 6, lambda x: np.abs(x - 1).sum() + x.sum() / 2, 3, 1e-6),
    with_plane("max-5", 5, lambda x: np.abs(x).max(), 1, 1e-6),
    with_plane("ridge-5", 5, lambda x: 3 * abs(x[0] - x[1]) + x @ x, 5, 1e-6),
    with_plane("cone-5", 5, lambda x: math.sqrt((x - 1.5) @ (x - 1.5)), 0, 1e-6),
    with_plane("steps-2", 2, lambda x: math.floor(100 * x @ x), 200, 0),
    with_plane("steps-6", 6, lambda x: math.floor(100 * x @ x), 600, 0),
    with_plane("exp-2", 2, lambda x: math.exp(x @ x - 2), 1, 1e-8),
    with_plane("exp-6", 6, lambda x: math.exp(x @ x - 6), 1, 1e-8),
    with_plane("noise-5", 5, lambda x: x @ x + 1e-3 * hashed(x), 5, 1e-2),
    with_plane("scaled-noise-5", 5, lambda x: (x - 2) @ (x - 2) * (1 + hashed(x) / 3), 0, 1e-8),
    warped("root-6", convex(6, 2, 1e1, 1, 7), lambda f: abs(f) ** 0.25),
    flaky(convex(5, 2, 1e1, 1, 8)),
    one_bit(convex(3, 2, 1e1, 0, 9)),
)
