"""What the models learn about the errors of an output, and what follows from those."""

import numpy as np
import pytest

from pymoo_cmaes_con.core.margins.judging import gain_ratio
from pymoo_cmaes_con.core.margins.models.errors import Errors, last_digits
from pymoo_cmaes_con.core.margins.models.fitting import Fits
from pymoo_cmaes_con.core.margins.models.quadratics import Quadratics
from pymoo_cmaes_con.core.margins.radius import Radius
from pymoo_cmaes_con.core.margins.resolution import resolving_radius
from pymoo_cmaes_con.core.margins.steps.subproblem import Room, Subproblem

SLOPE = np.array([1.0, -2.0, 0.5])


def fitted(error, seed):
    rng = np.random.default_rng(seed)
    U = rng.normal(0, 0.4, (50, 3))
    noise = error * rng.normal(size=51)
    changes = U @ SLOPE + 0.2 * (U * U).sum(axis=1) + noise[1:] - noise[0]
    belief = Errors(1).belief(np.zeros(1))
    return Fits(U, changes[:, None], 1.0, np.zeros(1), belief), noise[0]


@pytest.mark.parametrize("error", [1e-5, 1e-3, 3e-2])
@pytest.mark.parametrize("seed", [1, 2])
def test_an_error_is_measured_and_the_slope_is_as_sure_as_it_says(error, seed):
    found, at_the_centre = fitted(error, seed)
    assert found.show_their_errors[0] and found.errors[0] == pytest.approx(error, rel=0.35)
    slope = found.quadratics.g[0]
    stds = np.sqrt(found.slope_covariance(0).diagonal())
    assert (np.abs(slope - SLOPE) < 4 * stds).all() and (stds < error).all()
    assert found.quadratics.c[0] == pytest.approx(-at_the_centre, abs=0.8 * error)


def test_an_exact_output_gets_no_error():
    assert fitted(0, seed=1)[0].errors[0] == 0


def test_the_last_digit_shows_in_a_printed_value_less_any_limit():
    exact = 200 + np.random.default_rng(1).normal(size=8)
    V = np.c_[exact, exact.round(2), exact.round(3) - np.pi, np.ones(8), exact.round(1)]
    V[3:, -1] = np.nan
    assert last_digits(V) == pytest.approx([0, 0.01, 0.001, 0, 0])


def test_exact_values_at_round_points_are_not_taken_for_printed():
    Y = np.arange(16.0).reshape(8, 2) / 10
    errors = Errors(1)
    errors.read_digits(Y, Y[:, :1] ** 2, np.arange(8.0), np.arange(1))
    assert errors.digits == [0]


def test_gains_within_the_error_are_no_poor_step():
    assert gain_ratio(real=-0.5, predicted=0.5, error=1) == pytest.approx(0.6)
    assert gain_ratio(real=-0.5, predicted=0.5, error=0) == -1


def test_the_resolving_radius_grows_with_the_root_of_the_error():
    assert resolving_radius(0, 1, 1) == 0
    assert resolving_radius(1e-4, 0, 60) == pytest.approx(0.01)
    assert resolving_radius(1e-2, 0, 60) == pytest.approx(0.1)


def test_a_short_step_leaves_the_radius_at_the_resolving_one():
    radius = Radius(0.1, is_bounded=True)
    radius.judge(ratio=1, length=0.01, resolving=0.05)
    assert radius.value == 0.05


def test_a_firm_limit_is_met_first():
    limits = Quadratics.linear(np.array([0.0, 0.5]), np.array([[1.0], [-1.0]]))  # u ≤ 0 and u ≥ ½
    problem = Subproblem(
        Quadratics.squared_length(1), limits, Room.upright(-np.ones(1), np.ones(1))
    )
    assert problem.solve(np.zeros(1))[0] == pytest.approx([0.25], abs=0.01)
    assert problem._replace(firm=np.array([0])).solve(np.zeros(1))[0] == pytest.approx(
        [0], abs=0.011
    )
