"""The subproblem, the merit and the gaps in the data, against answers in closed form."""

import math

import numpy as np
import pytest

from pymoo_cmaes_con.core.breakdown import Breakdown
from pymoo_cmaes_con.core.margins.models.quadratics import Quadratics
from pymoo_cmaes_con.core.margins.steps import subproblem
from pymoo_cmaes_con.core.margins.steps.gathering import coverage
from pymoo_cmaes_con.core.margins.steps.merit import Merit
from pymoo_cmaes_con.core.margins.steps.planner import Caution
from pymoo_cmaes_con.core.margins.steps.subproblem import Subproblem

ORIGIN = np.zeros(2)


def planes(*rows):
    """Each row is c, g₁ and g₂."""
    rows = np.array(rows, dtype=float).reshape(-1, 3)
    return Quadratics.linear(rows[:, 0], rows[:, 1:])


def problem(objective, *limits, lower=(-1, -1)):
    return Subproblem(objective, planes(*limits), np.array(lower, dtype=float), np.ones(2))


def test_a_slope_leads_to_the_edge_of_the_ball():
    u, is_feasible = problem(planes([7, 3, 4])).solve(ORIGIN)
    assert is_feasible and u == pytest.approx([-0.6, -0.8], abs=1e-6)


@pytest.mark.parametrize("as_bounds", [True, False])
def test_a_bound_holds_one_variable(as_bounds, monkeypatch):
    monkeypatch.setattr(
        subproblem, "_BOUNDS_ARE_SILENT", as_bounds and subproblem._BOUNDS_ARE_SILENT
    )
    u, _ = problem(planes([0, 3, 4]), lower=(-1, -0.6)).solve(ORIGIN)
    assert u == pytest.approx([-0.8, -0.6], abs=1e-6)


def test_an_active_limit_gets_its_multiplier_and_an_idle_one_none():
    bowl = Quadratics(np.zeros(1), np.array([[-1.0, -1.0]]), np.eye(2)[None])  # Lowest at (½, ½).
    posed = problem(bowl, [-1, 2, 2], [-0.9, 1, 0])
    u, _ = posed.solve(ORIGIN)
    assert u == pytest.approx([0.25, 0.25], abs=1e-6)
    assert posed.multipliers(u) == pytest.approx([0.25, 0], abs=1e-5)


def test_a_violation_within_reach_is_mended():
    u, is_feasible = problem(planes([0, 1, 1]), [0.6, -1, 0]).solve(ORIGIN)
    assert is_feasible and u == pytest.approx([0.6, -0.8], abs=1e-6)


def test_a_violation_beyond_reach_falls_nearly_as_far_as_it_can():
    u, is_feasible = problem(planes([0, 1, 0]), [3, -1, 0]).solve(ORIGIN)
    assert not is_feasible and u == pytest.approx([0.98, 0], abs=1e-4)


def test_slopes_that_are_not_finite_are_a_breakdown():
    with np.errstate(all="ignore"), pytest.raises(Breakdown):
        problem(planes([0, math.inf, 0]), [0, 1, 0]).multipliers(ORIGIN)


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
