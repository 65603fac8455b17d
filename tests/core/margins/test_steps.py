"""The subproblem, the merit and the gaps in the data, against answers in closed form."""

import math

import numpy as np
import pytest
import scipy.optimize

from pymoo_cmaes_con.core.breakdown import Breakdown
from pymoo_cmaes_con.core.margins.models.quadratics import Quadratics
from pymoo_cmaes_con.core.margins.steps.gathering import coverage
from pymoo_cmaes_con.core.margins.steps.merit import Merit
from pymoo_cmaes_con.core.margins.steps.planner import Caution
from pymoo_cmaes_con.core.margins.steps.subproblem import Room, Subproblem, nearest_step

ORIGIN = np.zeros(2)


def planes(*rows):
    """Each row is c, g₁ and g₂."""
    rows = np.array(rows, dtype=float).reshape(-1, 3)
    return Quadratics.linear(rows[:, 0], rows[:, 1:])


def problem(objective, *limits, lower=(-1, -1)):
    return Subproblem(objective, planes(*limits), Room.upright(np.array(lower, float), np.ones(2)))


def test_a_slope_leads_to_the_edge_of_the_ball():
    u, is_feasible, *_ = problem(planes([7, 3, 4])).solve(ORIGIN)
    assert is_feasible and u == pytest.approx([-0.6, -0.8], abs=1e-6)


def test_a_bound_holds_one_variable():
    u = problem(planes([0, 3, 4]), lower=(-1, -0.6)).solve(ORIGIN).u
    assert u == pytest.approx([-0.8, -0.6], abs=1e-6)


def test_in_a_turned_region_a_step_is_moved_onto_the_wall():
    room = Room(-np.ones(2), np.ones(2), planes([-0.2, 1, 1]))
    assert nearest_step(np.array([0.6, 0.2]), room) == pytest.approx([0.3, -0.1], abs=1e-3)


def test_a_hill_is_left_to_the_edge_of_the_ball():
    hill = Quadratics.dense(np.zeros(1), np.array([[0.01, 0]]), np.diag([-1.0, 1.0])[None])
    assert problem(hill).solve(ORIGIN).u == pytest.approx([-1, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_among_hundreds_of_curved_limits_the_solver_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    n, k = 6, 300  # That is more than one program takes.
    roots = rng.normal(0, 0.3, (k, n, n))
    H = roots.transpose(0, 2, 1) @ roots
    limits = Quadratics.dense(-rng.uniform(0.3, 2, k), rng.normal(size=(k, n)), H)
    objective = Quadratics.linear(np.zeros(1), rng.normal(size=(1, n)))
    found = Subproblem(objective, limits, Room.upright(-np.ones(n), np.ones(n))).solve(np.zeros(n))
    inside = {"type": "ineq", "fun": lambda u: -limits.at(u), "jac": lambda u: -limits.slopes(u)}
    peer = scipy.optimize.minimize(
        lambda u: objective.at(u)[0], np.zeros(n), constraints=inside, tol=1e-12
    )
    assert found.u == pytest.approx(peer.x, abs=1e-5)
    balance = objective.g[0] + found.multipliers @ limits.slopes(found.u)
    assert balance == pytest.approx(np.zeros(n), abs=1e-4)


def test_an_active_limit_gets_its_multiplier_and_an_idle_one_none():
    bowl = Quadratics.dense(np.zeros(1), -np.ones((1, 2)), np.eye(2)[None])  # Lowest at (½, ½).
    posed = problem(bowl, [-1, 2, 2], [-0.9, 1, 0])
    u, _, multipliers, _ = posed.solve(ORIGIN)
    assert u == pytest.approx([0.25, 0.25], abs=1e-6)
    assert multipliers == pytest.approx([0.25, 0], abs=1e-5)


def test_a_violation_within_reach_is_mended():
    u, is_feasible, *_ = problem(planes([0, 1, 1]), [0.6, -1, 0]).solve(ORIGIN)
    assert is_feasible and u == pytest.approx([0.6, -0.8], abs=1e-6)


def test_a_violation_beyond_reach_falls_nearly_as_far_as_it_can():
    u, is_feasible, *_ = problem(planes([0, 1, 0]), [3, -1, 0]).solve(ORIGIN)
    assert not is_feasible and u == pytest.approx([0.98, 0], abs=1e-4)


def test_slopes_that_are_not_finite_are_a_breakdown():
    with np.errstate(all="ignore"), pytest.raises(Breakdown):
        problem(planes([0, math.inf, 0]), [0, 1, 0]).solve(ORIGIN)


def merit_of_one_inequality_and_one_equality():
    return Merit(m=1, p=1, tolerance=0.1, is_discrete=False)


def test_an_equality_is_violated_only_beyond_its_tolerance():
    V = np.array([[5, -1, 0.05], [5, 2, -0.4], [5, np.nan, 0.3]])
    found = merit_of_one_inequality_and_one_equality().violations(V)
    assert found == pytest.approx(np.array([[0, 0, 0], [2, 0, 0.3], [0, 0.2, 0]]))


def test_before_a_feasible_point_the_merit_is_the_step_that_mends_the_violations():
    merit = merit_of_one_inequality_and_one_equality()
    merit.weigh_by_slopes(np.array([1, 10, 0.5]))
    assert merit.of(np.array([99, 30, 2.1])) == pytest.approx(5)


def test_weights_rise_at_once_and_fall_halfway():
    merit = Merit(m=1, p=0, tolerance=0, is_discrete=False)
    merit.begin_to_count_f()
    sizes = np.array([1e-12, 1])
    for multiplier, weight in [(1, 2), (5, 10), (1, 6)]:
        merit.follow_a_plan(np.array([multiplier]), True, sizes)
        assert merit.of(np.array([3, 0.5])) == pytest.approx(3 + 0.5 * weight)
    merit.follow_a_plan(np.zeros(1), False, sizes)
    assert merit.weights == pytest.approx([12])
    assert merit.of(np.array([np.nan, -1])) == math.inf


def test_coverage_finds_the_direction_with_the_shortest_steps():
    covered, directions = coverage(np.array([[0.6, 0], [-0.8, 0], [0, 0.01]]))
    assert covered == pytest.approx([0.01, 1])
    assert np.abs(directions[0]) == pytest.approx([0, 1])


def test_a_far_point_covers_little():
    assert coverage(np.array([[100.0]]))[0] == pytest.approx([0.01])


def test_the_caution_stays_between_one_and_five_deviations():
    caution = Caution()
    seen = []
    for was_surprised in [False, True, True, True, True, False]:
        caution.adapt(was_surprised)
        seen.append(caution.deviations)
    assert seen == pytest.approx([1, 1.5, 2.25, 3.375, 5, 10 / 3])
