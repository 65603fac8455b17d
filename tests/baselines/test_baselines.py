"""Each classical method runs under pymoo, and takes its defining step."""

import math

import numpy as np
import pytest
from drivers import Together, bowl, line
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from pymoo_cmaes_con import compare
from pymoo_cmaes_con.__main__ import main
from pymoo_cmaes_con.baselines import BASELINES
from pymoo_cmaes_con.baselines.comma import Brood
from pymoo_cmaes_con.baselines.metamodel import Plane, estimate_plane
from pymoo_cmaes_con.baselines.stepwise import Values


def problem(n=2):
    return FunctionalProblem(
        n, lambda x: (x - 1) @ (x - 1), constr_ieq=[lambda x: x.sum() - n / 2], xl=-2, xu=2
    )


def ready(label):
    return type(BASELINES[label])(x0=[0, 0], sigma=1).setup(problem(), seed=1)


def finish(steps):
    """Run a part of a method on problem P; return its result and the points that it asked."""
    seen, values = [], None
    try:
        while True:
            seen += list(X := steps.send(values))
            values = Values(np.array([bowl(x) for x in X]), np.maximum([line(x) for x in X], 0))
    except StopIteration as end:
        return end.value, np.array(seen)


def brood(X, f=0, excess=0, sigma=1, extra=()):
    X, k = np.array(X, dtype=float), len(X)
    extras = np.tile(np.array(extra, dtype=float), (k, 1))
    return Brood(
        X, np.full(X.shape, float(sigma)), extras, f + np.zeros(k), (excess + np.zeros(k))[:, None]
    )


@pytest.mark.parametrize("label", BASELINES)
@pytest.mark.parametrize("n", [1, 3])
def test_runs_repeatably_within_the_bounds(label, n):
    def run(budget, **more):
        p = problem(n)
        p.callback = lambda X, out: seen.extend(X)
        return minimize(p, BASELINES[label], ("n_eval", budget), seed=1, **more)

    seen = []
    res = run(700)
    assert res.G[0] <= 0 and res.F[0] < n / 4 + 1.5
    assert np.abs(seen).max() <= 2
    assert np.array_equal(run(10, save_history=True).pop.get("X"), run(10).pop.get("X"))


@pytest.mark.parametrize("label", ["one-fifth", "cma-es", "death-penalty"])
def test_failed_evaluations_are_never_the_result(label):
    p = Together(
        lambda x: math.nan if x[0] > 0.3 else bowl(x), line, n_var=2, n_ieq_constr=1, xl=-2, xu=2
    )
    res = minimize(p, BASELINES[label], ("n_eval", 500), seed=1)
    assert res.X[0] <= 0.3 and res.F[0] == bowl(res.X)


@pytest.mark.parametrize(
    ("label", "period", "factor"), [("one-fifth", 5, 0.85), ("simple-es", 2, 0.99)]
)
@pytest.mark.parametrize("success", [True, False])
def test_the_one_fifth_rule(label, period, factor, success):
    method = ready(label)
    method.mutation = lambda n: np.full(n, 0.01)
    steps = method.steps(np.zeros(2), np.ones(2))
    X = [next(steps)]
    for i in range(period + 1):
        X.append(steps.send(Values(np.array([-i if success else i]), np.zeros((1, 1)))))
    last = X[-1] - X[-2] * success
    assert last[0] == pytest.approx([0.01 / factor if success else 0.01 * factor] * 2)


def test_feasibility_rules():
    values = Values(np.array([1.0, 9, 5, 0]), np.array([[2.0], [0], [0], [3]]))
    assert values.ranking().tolist() == [2, 1, 0, 3]


def test_self_adaptation_has_one_step_size_and_discrete_recombination():
    method = ready("self-adaptive")
    children = method.adapt(method.recombine(brood([[0, 0], [1, 1]]), 2000))
    assert set(children.x.ravel()) == {0, 1}
    assert (children.sigma[:, 0] == children.sigma[:, 1]).all()
    assert np.log(children.sigma).std() == pytest.approx(0.5, rel=0.1)


def test_death_penalty_keeps_feasible_children_only():
    children, seen = finish(ready("death-penalty").offspring(brood([[0.5, 0.5]]), 100))
    assert len(children.x) == 100 < len(seen)
    assert children.x.sum(axis=1).max() <= 1


def test_the_penalty_grows_with_time():
    method, children = ready("dynamic-penalty"), brood([[0, 0], [1, 1]], f=[1, 0], excess=[0, 0.1])
    for method.count, winner in ((19, 1), (21, 0)):
        assert method.select(children).x[0, 0] == winner


def test_the_least_step_shrinks_with_deaths_in_a_row():
    method, tiny = ready("dses"), brood([[0, 0]], sigma=1e-9)
    finish(method.evaluated(brood(([[2, 2]] * 99 + [[0, 0]]) * 3)))
    assert method.adapt(tiny).sigma.tolist() == [[1, 1]]
    finish(method.evaluated(brood([[2, 2]] * 250)))
    assert method.adapt(tiny).sigma[0] == pytest.approx([0.49, 0.49])


@pytest.mark.parametrize(("age", "survivors"), [(0, 8), (199, 0)])
def test_only_the_second_sex_lives_on(age, survivors):
    parents, _ = finish(ready("two-sex").generation(brood(np.zeros((16, 2)), f=-9, extra=[age])))
    assert (parents.f == -9).tolist() == [False] * (16 - survivors) + [True] * survivors


def test_the_two_sexes():
    method, order = ready("two-sex"), np.arange(100.0)
    parents = method.select(brood(np.c_[order % 2, order], f=-(order % 2), excess=order % 2))
    assert (parents.x[:6, 0] == 1).all() and not parents.x[8:, 0].any()
    assert (method.recombine(brood([[1, 0]] * 8 + [[0, 0]] * 8), 50).x[:, 0] == 0.5).all()


def test_the_bias_shifts_the_mean():
    children = ready("biased-mutation").mutate(brood(np.zeros((4000, 2)), extra=[0.5, -2]))
    assert children.x.mean(axis=0) / children.sigma.mean() == pytest.approx([0.5, -1], abs=0.1)


def test_the_descent_direction():
    parents, _ = finish(
        ready("descent-mutation").generation(brood([[-1, -1]] * 15, sigma=0.01, extra=[0, 0]))
    )
    assert parents.extra[0] == pytest.approx([0.707, 0.707], abs=0.35)


def test_the_angles_turn_the_step():
    step = ready("correlated-mutation").shape(
        np.array([[1.0, 0]]), brood([[0, 0]], extra=[math.pi / 2])
    )
    assert step[0] == pytest.approx([0, 1])


def test_an_inner_run_keeps_its_angles():
    parents, _ = finish(ready("nested-es").generation(brood([[0, 0]] * 3, extra=[0.3])))
    assert parents.extra.tolist() == [[0.3]] * 3


def test_the_metamodel_finds_the_plane_and_turns_the_mutation():
    method = ready("metamodel-rotation")
    plane, _ = finish(estimate_plane(method, np.zeros(2), np.array([1.0, 0.5]), 0))
    assert [*plane.normal, plane.support.sum()] == pytest.approx([0.5**0.5, 0.5**0.5, 1])
    finish(method.learn_from_infeasible(brood([[0, 0]]), brood([[1, 0.5]], excess=0.5)))
    assert method.shape(np.array([[0.0, 1]]), brood([[0, 0]])).sum() == pytest.approx(0, abs=1e-6)


class Draws:
    N, mean = 2, np.zeros(2)

    def ask(self, count):
        return np.random.default_rng(count).uniform(-2, 2, (count, 2))


@pytest.mark.parametrize(("label", "most"), [("cma-es-check", 2), ("cma-es-repair", 1)])
def test_the_check_spares_calls_and_the_repair_projects(label, most):
    method = ready(label)
    method.planes = {0: Plane(np.full(2, 0.5), np.full(2, 0.5**0.5))}
    assert most - 0.3 < method.draw(Draws(), 200).sum(axis=1).max() <= most


def test_compare_and_its_command_line_take_labels(capsys):
    rows = compare("g24", ["dses", "ConstrainedMAES"], 1, 300, progress=False).summary()
    assert [(row["algorithm"], row["failed"]) for row in rows] == [
        ("dses", 0),
        ("ConstrainedMAES", 0),
    ]
    main(["g24", "--algorithms", "simple-es", "DE", "--seeds", "1", "--budget", "100"])
    assert "simple-es" in capsys.readouterr().out
    with pytest.raises(ValueError, match="Did you mean 'two-sex'"):
        compare("g24", "twosex")


def test_a_used_baseline_does_not_come_back():
    minimize(problem(), BASELINES["dses"], ("n_eval", 10), copy_algorithm=False)
    dict(BASELINES.items())["dses"].setup(problem())
    BASELINES.get("dses").setup(problem())
    assert len(minimize(problem(3), BASELINES["dses"], ("n_eval", 10), x0=[0, 0, 0]).X) == 3


def test_f_does_not_rank_infeasible_points():
    assert Values(np.array([3.0, 2, 9]), np.array([[1.0], [1], [0]])).ranking().tolist() == [
        2,
        0,
        1,
    ]


def test_what_a_baseline_cannot_do_is_refused():
    with pytest.raises(TypeError, match="checkpoint"):
        minimize(problem(), BASELINES["dses"], checkpoint="run.ckpt")
    with pytest.raises(ValueError, match="fixed"):
        minimize(FunctionalProblem(2, bowl, xl=1, xu=1), BASELINES["dses"])
