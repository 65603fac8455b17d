"""The core against plain, dense transcriptions of the equations, on the same random numbers."""

import math

import numpy as np
import pytest

from pymoo_cmaes_con import MAESParameters, OnePlusOneParameters
from pymoo_cmaes_con.core.space.space import Space
from pymoo_cmaes_con.core.strategies.maes import MAES
from pymoo_cmaes_con.core.strategies.metric import Metric
from pymoo_cmaes_con.core.strategies.one_plus_one import OnePlusOne
from pymoo_cmaes_con.core.trial import Outcome
from pymoo_cmaes_con.core.warm_start import WarmStart

N = 5
NORMALS = np.random.default_rng(0).uniform(0.1, 1, (7, N))
X0 = np.full(N, 30.0)
BOX = Space(N, None, None, X0, 1.0).box

TABLE_1 = OnePlusOneParameters(
    d=1 + N / 2, c=2 / (N + 2), c_p=1 / 12, p_target=2 / 11, p_stall=0.44,
    c_cov_plus=2 / (N**2 + 6), c_cov_minus=0.4 / (N**1.6 + 1), c_c=1 / (N + 2),
    beta=0.1 / (N + 2), gamma=0, decay=0, mirror=False,
)  # fmt: skip
DOCUMENTED_DEFAULTS = OnePlusOneParameters(
    d=0.8 * (1 + N / 2), c=6 / (N + 2), c_p=0.06, p_target=0.155, p_stall=0.6,
    c_cov_plus=4 / (N**2 + 6), c_cov_minus=0.85 / (N**1.6 + 1), c_c=2.7 / (N + 2),
    beta=0.9 / (N + 2) ** 1.5, gamma=0.4, decay=0.025 / (N + 2),
)  # fmt: skip


def f(x):
    return float(np.arange(1, N + 1) @ x**2)


def violated(x):
    return np.append(NORMALS @ x < 1, False)


def outcome(sample):
    y, flags = sample.y, violated(sample.y)
    value, flags = (math.inf, flags) if flags.any() else (f(y), None)
    return Outcome(sample, y, value, np.zeros(0), np.zeros(0), flags, y)


def step(es, rng):
    seen = outcome(es.propose(rng))
    es.select([seen]) if seen.violated is None else es.reject(seen)


def flattened(A, V, d, rows, beta, c_c, gamma):
    """Eqs. (6) and (7)."""
    change = np.zeros((N, N))
    for j in rows:
        V[j] = (1 - c_c) * V[j] + c_c * d
        w = np.linalg.solve(A, V[j])
        rate = min(0.4, beta * ((2 / math.pi + N * c_c / 2) / (w @ w)) ** gamma)
        change += rate * np.outer(V[j], w) / (w @ w)
    return A - change / len(rows)


def figure_3(p, rng):
    """Yield x, σA and the branch taken, after each iteration."""
    x, sigma, A, s, V = X0, 1.0, np.eye(N), np.zeros(N), np.zeros((7, N))
    p_succ, ancestors, opposite = p.p_target, [f(X0)], None
    while True:
        mirrored = opposite is not None
        z, opposite = opposite if mirrored else rng.standard_normal(N), None
        y = x + sigma * A @ z
        rows = np.flatnonzero(violated(y))
        if rows.size:
            A = flattened(A, V, A @ z, rows, p.beta, p.c_c, p.gamma)
            sigma *= 1 - p.decay
            yield x, sigma * A, "one" if rows.size == 1 else "several"
            continue
        success = f(y) <= f(x)
        p_succ = (1 - p.c_p) * p_succ + p.c_p * success
        sigma *= math.exp((p_succ - p.p_target) / (1 - p.p_target) / p.d)
        branch = "failure"
        if success:
            x, stalled, plus = y, p_succ >= p.p_stall, p.c_cov_plus
            ancestors.append(f(y))
            s = (1 - p.c) * s + (not stalled) * math.sqrt(p.c * (2 - p.c)) * A @ z
            keep = 1 - plus + stalled * plus * p.c * (2 - p.c)
            w = np.linalg.solve(A, s)
            root = math.sqrt(1 + plus * (w @ w) / keep)
            A = math.sqrt(keep) * (A + (root - 1) / (w @ w) * np.outer(s, w))
            branch = "stall" if stalled else "success"
        else:
            opposite = -z if p.mirror and not mirrored else None
            if len(ancestors) >= 5 and f(y) > ancestors[-5]:
                minus = min(p.c_cov_minus, 1 / (2 * z @ z - 1) if 2 * z @ z > 1 else 1)
                root = math.sqrt(1 - minus * (z @ z) / (1 + minus))
                A = math.sqrt(1 + minus) * (A + (root - 1) / (z @ z) * np.outer(A @ z, z))
                branch = "active"
        yield x, sigma * A, branch


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "transcribed"),
    [
        (TABLE_1, TABLE_1),
        (OnePlusOneParameters.paper(), TABLE_1),
        (OnePlusOneParameters(), DOCUMENTED_DEFAULTS),
    ],
)
def test_one_plus_one_follows_figure_3(given, transcribed):
    branches = set()
    for seed in range(8):
        es, rng = OnePlusOne(BOX, WarmStart(X0, f(X0)), 8, given), np.random.default_rng(seed)
        reference = figure_3(transcribed, np.random.default_rng(seed))
        for _ in range(700):
            step(es, rng)
            x, factor, branch = next(reference)
            branches.add(branch)
            np.testing.assert_allclose(es.x, x, rtol=0, atol=1e-9)
            assert abs(es.sigma * es.metric.A - factor).max() < 1e-7 * abs(factor).max()
    assert branches >= {"one", "several", "success", "failure", "active"}
    assert "stall" in branches or given is not TABLE_1


def test_population_update_follows_its_equations():
    size, mu = 8, 4
    es, rng = MAES(BOX, WarmStart(X0, f(X0)), 8, MAESParameters(), size), np.random.default_rng(1)
    x, sigma, M, s, V = X0, 1.0, np.eye(N), np.zeros(N), np.zeros((7, N))
    w = es.weights
    assert w[:mu].sum() == pytest.approx(1)
    assert (w[mu:] < 0).all()
    for _ in range(30):
        batch = []
        while len(batch) < size:
            c = es.propose(rng)
            np.testing.assert_allclose(c.y, x + sigma * M @ c.z, atol=1e-9)
            if violated(c.y).any():
                es.reject(outcome(c))
                rows = np.flatnonzero(violated(c.y))
                M = flattened(
                    M, V, M @ c.z, rows, es.vectors.beta, es.vectors.c_c, es.vectors.gamma
                )
            else:
                es.note_feasible()
                batch.append(c)
        es.select(list(map(outcome, batch)))
        batch.sort(key=lambda c: f(c.y))
        Z = np.array([c.z for c in batch])
        x = w[:mu] @ [c.y for c in batch[:mu]]
        s = (1 - es.c_s) * s + math.sqrt(es.mu_eff * es.c_s * (2 - es.c_s)) * w[:mu] @ Z[:mu]
        capped = np.where(w < 0, w * np.minimum(1, N / (Z**2).sum(axis=1)), w)
        keep = 1 - es.c_1 / 2 - es.c_mu * w.sum() / 2
        M = M @ (keep * np.eye(N) + es.c_1 / 2 * np.outer(s, s) + es.c_mu / 2 * (Z.T * capped) @ Z)
        sigma *= math.exp(min(1, es.c_s / 2 * (s @ s / N - 1)))
        np.testing.assert_allclose(es.sigma * es.metric.A, sigma * M, atol=1e-9)


def test_the_inverse_stays_exact_over_a_long_run():
    es, rng = (
        OnePlusOne(BOX, WarmStart(X0, f(X0)), 8, OnePlusOneParameters()),
        np.random.default_rng(1),
    )
    for count in range(30_000):
        step(es, rng)
        if count % 100 == 0:
            error = abs(es.metric.A @ es.metric.A_inv - np.eye(N)).max()
            assert error < 1e-8 + 1e-13 * np.linalg.cond(es.metric.A)


@pytest.mark.parametrize("rank", [1, 3, 9])
def test_low_rank_updates_need_no_inversion(rank):
    rng, metric = np.random.default_rng(rank), Metric(np.logspace(-1, 1, N))
    for _ in range(500):
        W, c = rng.standard_normal((rank, N)), rng.uniform(-0.005, 0.005, rank)
        expected = metric.A @ (np.eye(N) + (W.T * c) @ W)
        metric.deform(W, c)
        np.testing.assert_allclose(metric.A, expected, atol=1e-12)
    np.testing.assert_allclose(metric.A @ metric.A_inv, np.eye(N), atol=1e-11)


def test_a_degenerate_matrix_is_mended():
    metric = Metric(np.ones(N))
    for _ in range(16):
        metric.stretch(np.ones(N), 0.1)
    assert metric.mend(metric.row_norms(), metric.row_norms())
    assert np.linalg.cond(metric.A) < 1e14
    assert abs(metric.A @ metric.A_inv - np.eye(N)).max() < 0.01


def test_records_that_are_never_renewed_do_not_overflow():
    es = OnePlusOne(BOX, WarmStart(X0, f(X0)), 8, OnePlusOneParameters())
    es.vectors.V[0] = es.s[:] = 1
    for _ in range(400):
        es.metric.scale(1e-3)
        es.maintain()
    assert not es.vectors.V.any()
    assert not es.s.any()
