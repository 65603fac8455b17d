"""Properties over random problems and random uses."""

import copy
import pickle

import numpy as np
import pytest
from drivers import STRATEGIES, Solver, bowl, line, options
from hypothesis import given, settings
from hypothesis import strategies as st

import cma_adapter as cma
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.trial import Answer
from pymoo_cmaes_con.storage.checkpoints import checkpoint

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)


@pytest.mark.slow
@seeded
@given(st.sampled_from(STRATEGIES), st.integers(1, 5), st.integers(0, 4), st.integers(0, 10**6))
def test_random_convex_problems_are_solved(strategy, n, m, seed):
    """The optimum, f = 0, is built from the KKT conditions; the constraints are balls."""
    rng = np.random.default_rng(seed)
    best, x0 = rng.uniform(-1, 1, n), rng.uniform(-2, 2, n)
    root = rng.standard_normal((n, n)) + 3 * np.eye(n)
    centres = best + rng.uniform(0.5, 2, (m, n))
    gradient = rng.uniform(0.1, 2, m) @ (centres - best)
    out = Solver("inside", strategy)(
        lambda x: np.sum((root @ (x - best)) ** 2) + gradient @ (x - best),
        lambda x: ((x - centres) ** 2).sum(axis=1) - ((best - centres) ** 2).sum(axis=1),
        x0, m=m, seed=seed,
    )  # fmt: skip
    assert out.f == pytest.approx(0, abs=1e-7)
    assert (out.g <= 0).all()
    assert np.abs(out.checked).max() <= 2


@seeded
@given(
    st.sampled_from(STRATEGIES),
    st.booleans(),
    st.lists(st.sampled_from(["step"] * 4 + ["ask", "pickle", "copy", "stray"]), max_size=80),
    st.randoms(use_true_random=False),
)
def test_no_sequence_of_calls_changes_the_points(strategy, inside, actions, random):
    def tell(es, X):
        G = None if inside else [line(x) for x in X]
        es.tell(X, [bowl(x) for x in X], constraints_values=G)

    opts, g = options(strategy, seed=1), line if inside else None
    straight, es = (cma.CMA([2, 2], 0.5, opts, constraints=g) for _ in range(2))
    for action in actions:
        if action == "step":
            X = straight.ask()
            assert np.array_equal(es.ask(), X)
            tell(straight, X)
            tell(es, random.sample(X, len(X)))
        elif action == "ask":
            es.ask()
        elif action == "stray":
            with pytest.raises(ValueError, match="ask"):
                tell(es, [np.array([9.0, 9.0])])
        else:
            es = pickle.loads(es.pickle_dumps()) if action == "pickle" else copy.deepcopy(es)
    assert es.result.fbest == straight.result.fbest


@pytest.mark.slow
@pytest.mark.parametrize("n", [4, 14])
def test_the_file_format_holds_the_whole_state_at_any_moment(strategy, n, tmp_path):
    file = tmp_path / "run.ckpt"
    kept, stored = (cma.CMA(np.ones(n), 0.3, options(strategy, seed=1))._search for _ in range(2))
    for _ in range(120):
        x = kept.ask(1)[0].x
        assert np.array_equal(stored.ask(1)[0].x, x)
        checkpoint.write(file, stored)
        stored = checkpoint.read(file).search
        for search in (kept, stored):
            search.tell([Answer(search.ask(1)[0], [1 - x[0], x[1] ** 2 - x[2]], f=x @ x)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "f", [bowl, lambda x: x @ x, lambda x: x[0] ** 2, lambda x: 0.0, lambda x: x[0] - x[1]]
)
@pytest.mark.parametrize("strategy", ["1+1", "maes"])
def test_nothing_breaks_far_past_convergence(strategy, f, descents):
    """benchmarks/endurance.py takes a million steps."""
    es = cma.CMA([0.2, 0.1], 0.5, options(strategy, seed=1))
    sizes = []
    while es.result.constraint_evaluations < 6000:
        for _ in range(300):
            X = es.ask()
            es.tell(X, [f(x) for x in X], constraints_values=[line(x) for x in X])
        assert np.isfinite(X).all()
        assert np.isfinite(summary.distribution(es._search)[1]).all()
        assert np.isfinite(descents[-1].strategy.metric.A_inv).all()
        sizes.append(len(es.pickle_dumps()))
    assert es.stop()
    assert max(sizes) < 1.5 * sizes[0]
