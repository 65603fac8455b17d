"""Awkward problems, for every strategy and through both interfaces."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from drivers import INTERFACES, Solver, bowl, line


def same(a, b):
    return np.array_equal(a.checked, b.checked)


def test_the_objective_sees_feasible_points_only(solve):
    def fragile(x):
        assert line(x)[0] <= 0
        return bowl(x)

    out = solve(fragile)
    assert out.f == pytest.approx(0.5, abs=1e-9)
    assert out.x == pytest.approx([0.5, 0.5], abs=1e-4)
    assert set(out.stop) <= {"tolfun", "tolx"}
    assert len(out.checked) < 1500


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"x0": (2, 2), "restarts": 2, "budget": 2000}])
def test_all_interfaces_give_the_same_points(strategy, more):
    first, *others = (Solver(interface, strategy)(**more) for interface in INTERFACES)
    for other in others:
        assert same(first, other)
        assert np.array_equal(first.evaluated, other.evaluated)
        assert first.f == other.f


@pytest.mark.parametrize(
    "change", [lambda g: 1000 * g, lambda g: g**3, lambda g: 1.0 * (g > 0), lambda g: g > 0]
)
def test_only_the_sign_of_g_matters(solve_apart, change):
    def g(x):
        return np.array([x[0] + x[1] - 1, 0.9 - x[0] - x[1]])

    case = {"m": 2, "x0": (2, 2), "budget": 150}
    assert same(solve_apart(g=g, **case), solve_apart(g=lambda x: change(g(x)), **case))


@pytest.mark.parametrize("strategy", ["1+1", "maes"])
@pytest.mark.parametrize("interface", INTERFACES)
def test_only_the_order_of_f_matters(interface, strategy):
    solve = Solver(interface, strategy)
    assert same(solve(budget=300), solve(lambda x: math.exp(bowl(x)), budget=300))


@pytest.mark.parametrize("failure", [math.nan, None, math.inf])
def test_a_failing_objective_is_one_more_constraint(solve, failure):
    out = solve(lambda x: failure if x[0] > 0.3 else bowl(x))
    assert out.x == pytest.approx([0.3, 0.7], abs=1e-5)


def test_a_failing_start_is_left(solve):
    out = solve(lambda x: math.nan if x[0] > 0.3 else bowl(x), x0=(1, -1))
    assert out.x == pytest.approx([0.3, 0.7], abs=1e-5)


@pytest.mark.parametrize("whole_row", [True, False])
def test_nan_in_g_is_a_violation(solve, whole_row):
    def g(x):
        return [math.nan if whole_row else line(x)[0], math.nan] if x[0] > 0.3 else [*line(x), -1]

    assert solve(g=g, m=2).x == pytest.approx([0.3, 0.7], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_random_failures(solve_apart, seed):
    luck = random.Random(seed)
    out = solve_apart(lambda x: math.nan if luck.random() < 0.1 else bowl(x), seed=seed)
    assert out.f == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_propagates_with_the_best_point(solve_apart, kind):
    values = []

    def f(x):
        if len(values) == 15:
            raise kind
        values.append(bowl(x))
        return values[-1]

    with pytest.raises(kind) as caught:
        solve_apart(f)
    (note,) = caught.value.__notes__
    assert repr(min(values)) in note


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["split", "inside"])
def test_contradictory_constraints_end_by_themselves(interface):
    solve_apart = Solver(interface, "1+1")
    with pytest.warns(UserWarning, match=r"Never met: g2\..*feasible x0"):
        out = solve_apart(g=lambda x: [x[0] - 1, 5 - x[1]], m=2)
    assert out.x is None
    assert "infeasible" in out.stop
    assert not out.evaluated


def test_constraints_that_exclude_each_other_are_named(solve):
    with pytest.warns(UserWarning, match=r"Never met together.*g[12], g[12]"):
        assert solve(g=lambda x: [x[0] + 1, 1 - x[0]], m=2, budget=300).x is None


def test_an_objective_that_always_fails_is_named(solve):
    with pytest.warns(UserWarning, match="evaluation failed"):
        assert solve(lambda x: math.nan, budget=100).x is None


def test_infeasible_start(solve):
    out = solve(x0=(2, 2))
    assert out.checked[0].tolist() == [2, 2]
    assert out.f == pytest.approx(0.5, abs=1e-9)


def test_start_at_the_optimum(solve_apart):
    out = solve_apart(x0=(0.5, 0.5))
    assert out.x == pytest.approx([0.5, 0.5], abs=1e-7)
    assert out.f <= 0.5
    assert out.stop


@pytest.mark.parametrize("only", [(0.0, 0.0), (0.3, -0.7)])
def test_the_start_is_the_only_feasible_point(solve_apart, only):
    out = solve_apart(g=lambda x: [np.abs(x - only).sum()], x0=only)
    assert tuple(out.x) == only
    assert "tolx" in out.stop
    assert len(out.checked) < 3000


def test_start_at_the_tip_of_a_narrow_cone(strategy):
    n = 16
    out = Solver("inside", strategy)(
        lambda x: (x - 0.5) @ (x - 0.5), lambda x: -x, np.zeros(n), m=n, ftarget=1e-6
    )
    assert out.f <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("n", "centre", "start"), [(20, 0.3, 0.0), (50, 0.3, 1.0), (50, -1, 0.5)])
def test_corners(strategy, n, centre, start):
    target = n * min(centre, 0) ** 2 + 1e-6
    out = Solver("inside", strategy)(
        lambda x: (x - centre) @ (x - centre),
        lambda x: [-1],
        np.full(n, start),
        0,
        1,
        ftarget=target,
    )
    assert out.f <= target
    assert np.min(out.checked) >= 0
    assert np.max(out.checked) <= 1


@pytest.mark.parametrize(("unit", "shift"), [([1e-4, 1e5], 0), ([1, 1], 1e6), ([1e-13, 1], 0)])
def test_bad_scaling(solve_apart, unit, shift):
    unit = np.array(unit)
    out = solve_apart(
        lambda x: bowl((x - shift) / unit),
        lambda x: line((x - shift) / unit),
        (shift, shift), shift - 2 * unit, shift + 2 * unit,
    )  # fmt: skip
    assert out.f == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize("size", [1e-14, 1e14])
def test_tiny_and_huge_objectives(solve_apart, size):
    assert solve_apart(lambda x: size * bowl(x)).x == pytest.approx([0.5, 0.5], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("x0", [(0, 0), (3, 3), (5e8, 1e8)])
def test_a_huge_box_round_a_small_solution(solve_apart, x0):
    disc = max(x0) < 10
    out = solve_apart(
        g=lambda x: [*line(x), x @ x - 1 if disc else -1], m=2, x0=x0, xl=-1e9, xu=1e9
    )
    assert out.f == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize(
    ("xl", "xu"), [(None, None), (0, None), (-np.inf, 5), ([None, 0], [3, np.inf]), (-1e308, 1e308)]
)
def test_open_bounds(solve_apart, xl, xu):
    assert solve_apart(x0=(2, 2), xl=xl, xu=xu).f == pytest.approx(0.5, abs=1e-8)


def test_fixed_variables_keep_their_value(solve):
    out = solve(x0=(0.1, 0), xl=np.array([0.1, -2]), xu=np.array([0.1, 2]))
    assert {x[0] for x in out.checked} == {0.1}
    assert out.x[1] == pytest.approx(0.9)


def test_all_variables_fixed(solve):
    out = solve(x0=(0.1, 0.1), xl=0.1, xu=0.1, restarts=3)
    assert len(out.checked) == len(out.evaluated) == 1
    assert out.x.tolist() == [0.1, 0.1]
    assert "fixed" in out.stop


def test_one_variable(solve):
    assert solve(lambda x: (x[0] - 1) ** 2, lambda x: x[0] - 0.5, [0]).x == pytest.approx([0.5])


def test_no_constraints(solve):
    assert solve(g=lambda x: [], m=0).x == pytest.approx([1, 1], abs=1e-5)


def test_500_constraints(solve_apart):
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False) + np.pi / 4
    normals = np.c_[np.cos(angles), np.sin(angles)]
    out = solve_apart(g=lambda x: normals @ x - 1, m=500)
    assert out.f == pytest.approx((math.sqrt(2) - 1) ** 2, abs=1e-8)


@pytest.mark.parametrize("bound", [2, np.inf])
def test_flat_objective(solve_apart, bound):
    out = solve_apart(lambda x: 3, xl=-bound, xu=bound)
    assert list(out.stop) == ["tolflatfitness"]
    assert np.isfinite(out.checked).all()


def test_a_stepped_objective_ends_as_flat(solve_apart):
    out = solve_apart(lambda x: math.floor(100 * bowl(x)))
    assert out.f == 50
    assert "tolflatfitness" in out.stop


@pytest.mark.parametrize("f", [lambda x: x[0] - x[1], lambda x: -(x @ x)])
def test_unbounded_objective(solve_apart, f):
    out = solve_apart(f, xl=None, xu=None, restarts=2)
    assert "unbounded" in out.stop
    assert np.isfinite(out.x).all()


def test_noisy_objective(solve_apart):
    noise = random.Random(1)
    out = solve_apart(lambda x: bowl(x) + noise.gauss(0, 0.01))
    assert "noisy" in out.stop
    assert bowl(out.x) < 0.6


@pytest.mark.parametrize("seed", range(4))
def test_a_collapse_at_a_kink_is_recovered_from(seed):
    out = Solver("inside", "1+1")(
        lambda x: np.abs(x - 1).sum() + x.sum() / 2,
        lambda x: [6 - x.sum()],
        np.linspace(2, 4, 6), -5, 5, seed=seed,
    )  # fmt: skip
    assert out.f == pytest.approx(3, abs=1e-5) and "stalled" not in out.stop


def test_a_simulator_that_dies_is_not_taken_for_convergence(solve_apart):
    def f(x):
        return bowl(x) if len(solve_apart.out.evaluated) < 45 else math.nan

    out = solve_apart(lambda x: f(x) + 1e-3 * abs(x[0] - x[1]))
    assert "stalled" in out.stop or out.f == pytest.approx(0.5, abs=1e-9)


@pytest.mark.slow
def test_a_crawl_ends_as_stalled():
    def thin_circle(x):
        return [x @ x - 1 - 1e-10, 1 - 1e-10 - x @ x]

    out = Solver("inside", "1+1")(g=thin_circle, m=2, x0=(0.6, -0.8))
    assert len(out.checked) < 100_000
    assert out.f > 1
    assert "stalled" in out.stop


@pytest.mark.parametrize("budget", [1, 7, 600])
def test_budgets_are_exact(solve, budget):
    out = solve(budget=budget, restarts=1000)
    assert len(out.checked) == budget
    assert out.f == min(map(bowl, out.evaluated)) == bowl(out.x)
    assert out.g.tolist() == line(out.x)


def test_restarts_return_the_best_of_all_runs(solve_apart):
    def two_wells(x):
        return min((x + 1) @ (x + 1) + 1, (x - [1, -1]) @ (x - [1, -1]))

    case = {"f": two_wells, "x0": (-1, -1), "sigma": 0.05}
    assert solve_apart(**case).f == pytest.approx(1)
    out = solve_apart(**case, restarts=3, seed=2)
    assert out.f == pytest.approx(0, abs=1e-9)
    assert out.runs == 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_restarts_hop_between_islands(seed):
    out = Solver("inside", "1+1")(
        lambda x: (x - 13) @ (x - 13),
        lambda x: np.sum((x - x.round()) ** 2) - 0.04,
        (1, 1), 0, 20, seed=seed, restarts=10**6, budget=20_000, ftarget=1e-6,
    )  # fmt: skip
    assert out.f <= 1e-6


def test_seed_0_repeats_and_the_global_generator_is_untouched(solve):
    def f(x):
        np.random.rand()  # noqa: NPY002
        return bowl(x)

    assert same(solve(f, seed=0, budget=60), solve(f, seed=0, budget=60))
    assert not same(solve(seed=0, budget=60), solve(seed=1, budget=60))
    before = np.random.get_state()  # noqa: NPY002
    solve(seed=0, budget=60)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize(
    "form", [list, tuple, pd.Series, np.array, lambda v: np.array(v, dtype=np.float32)]
)
def test_forms_of_input(solve_apart, form):
    clean = solve_apart(x0=np.zeros(2), sigma=np.ones(2), budget=60)
    inputs = {"x0": form([0, 0]), "sigma": form([1, 1]), "xl": form([-2, -2]), "xu": form([2, 2])}
    assert same(clean, solve_apart(g=lambda x: form(line(x)), budget=60, **inputs))


def test_forms_of_output(solve):
    odd = solve(lambda x: np.array([bowl(x)]), lambda x: line(x)[0], budget=60)
    assert same(solve(budget=60), odd)


def test_user_code_may_change_x_and_reuse_its_output(solve):
    buffer = np.zeros(1)

    def f(x):
        value = bowl(x)
        x[:] = 99
        return value

    def g(x):
        buffer[:] = line(x)
        if solve.interface != "outside":  # There, the test's own loop passes this x on to f.
            x[:] = -99
        return buffer

    clean, rough = solve(budget=100), solve(f, g, budget=100)
    assert same(clean, rough)
    assert np.array_equal(clean.x, rough.x)
    assert np.array_equal(clean.g, rough.g)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"xl": 3}, "lower bound .* above the upper"),
        ({"x0": (0, math.nan)}, "x0 is NaN"),
        ({"x0": (0, 3)}, r"x0 is outside the bounds for variables \[1\]"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, -1]}, "sigma must be positive"),
        ({"sigma": [1, 1, 1]}, "3 entries"),
        ({"restart": 1}, "Did you mean 'restarts'"),
        ({"restarts": -1}, "restarts must be a whole number"),
        ({"start": "signs"}, 'must be "sign" or "violation"'),
        ({"resume": True}, "needs checkpoint"),
        ({"parameters": {"beta": 0}}, "parameters must be"),
        ({"x0": np.zeros(10_000)}, r"limit of 5,000.*1\.60 GB"),
    ],
)
def test_refused_before_any_evaluation(solve, case, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**case)
    assert not solve.out.checked


@pytest.mark.parametrize(("failures", "diagnosis"), [(3, "noisy"), (math.inf, "stalled")])
def test_a_failed_test_for_noise_is_not_taken_for_convergence(failures, diagnosis):
    rng, seen, repeats = np.random.default_rng(1), set(), []

    def f(x):
        if x.tobytes() in seen:
            repeats.append(x)
            if len(repeats) <= failures:
                return None
        seen.add(x.tobytes())
        return bowl(x) + 0.01 * rng.normal()

    stop = Solver("split", "1+1")(f).stop
    assert diagnosis in stop and "failures" not in stop


def test_a_very_deep_optimum_in_a_box_is_not_unbounded(solve_apart):
    out = solve_apart(lambda x: -math.exp(200 * x[0]))
    assert "unbounded" not in out.stop
    assert out.x[0] == pytest.approx(2)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_interfaces_agree_when_the_first_constraint_calls_fail(seed):
    def g(x):
        return None if x[0] > 1.5 else [*line(x), -x[0] - 1]

    pymoo, adapter = (
        Solver(interface, "1+1")(g=g, x0=(1.9, 1.9), m=2, sigma=0.1, budget=200, seed=seed)
        for interface in ("split", "inside")
    )
    assert same(pymoo, adapter) and pymoo.f < 1


def test_constraints_that_always_fail_are_named_as_the_cause(solve_apart):
    with pytest.warns(UserWarning, match="The evaluation failed"):
        solve_apart(g=lambda x: None, m=2, budget=50)


def test_a_masked_value_is_a_failed_evaluation(solve_apart):
    out = solve_apart(lambda x: np.ma.masked if x[0] > 0.25 else bowl(x))
    assert out.f == pytest.approx(0.625, abs=1e-3)


def test_a_complex_value_is_refused(solve_apart):
    with pytest.raises(ValueError, match="real numbers"):
        solve_apart(lambda x: np.complex128(1j))
