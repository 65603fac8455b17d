"""The models of values, on functions whose slopes and curvatures are known."""

import math

import numpy as np
import pytest

from pymoo_cmaes_con.core.breakdown import Breakdown
from pymoo_cmaes_con.core.margins.models import objective_forms
from pymoo_cmaes_con.core.margins.models.fitting import fit
from pymoo_cmaes_con.core.margins.models.local_models import LocalModels, rows_of_a_fit
from pymoo_cmaes_con.core.margins.models.objective_forms import ObjectiveForms
from pymoo_cmaes_con.core.margins.models.quadratics import Quadratics

SLOPE = np.array([1.0, -2.0, 0.5])
CURVATURE = np.array([[0.3, 0.1, 0.0], [0.1, 0.2, -0.1], [0.0, -0.1, 0.4]])


def steps(count, n=3, seed=1):
    return np.random.default_rng(seed).normal(0, 0.4, (count, n))


def fit_one(U, v, matters_from=0.0):
    return fit(U, v[:, None], 1.0, np.array([matters_from]))[0].process


def test_quadratics_give_values_and_slopes():
    q = Quadratics(np.array([2.0]), SLOPE[None], CURVATURE[None])
    u = np.array([1.0, 0.0, 2.0])
    assert q.at(u) == pytest.approx([2 + 2 + 0.3 + 1.6])
    assert q.at(np.array([u, 0 * u]))[:, 0] == pytest.approx([5.9, 2])
    assert q.slopes(u)[0] == pytest.approx([1.6, -2.2, 2.1])


def test_a_linear_output_is_exact_after_one_step_more_than_it_has_variables():
    U = steps(4)
    g, H = fit_one(U, U @ SLOPE).quadratic(0)
    assert g == pytest.approx(SLOPE, abs=1e-6)
    assert H == pytest.approx(np.zeros((3, 3)), abs=1e-6)


def test_a_quadratic_output_is_recovered():
    U = steps(13)
    process = fit_one(U, U @ SLOPE + ((U @ CURVATURE) * U).sum(axis=1))
    g, H = process.quadratic(0)
    assert g == pytest.approx(SLOPE, abs=1e-5)
    assert H == pytest.approx(CURVATURE, abs=1e-5)
    assert not process.has_a_kink


def test_a_kink_is_noticed():
    U = steps(30, 2) * np.geomspace(1e-3, 1, 30)[:, None]
    assert fit_one(U, np.abs(U[:, 0]) + U[:, 1]).has_a_kink


def test_the_deviation_grows_away_from_the_data():
    U = steps(8)
    process = fit_one(U, np.sin(U @ SLOPE))
    assert process.remainder(U[0])[1] < 0.01 * process.remainder(np.full(3, 2.0))[1]


def test_values_that_no_prior_fits_are_a_breakdown():
    with np.errstate(all="ignore"), pytest.raises(Breakdown):
        fit_one(steps(5), np.full(5, 1e300))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_output_that_depends_on_few_variables_is_predicted_from_few_points(seed):
    def output(U):
        return np.exp(U[:, 0]) * (1 + 0.5 * U[:, 1]) - 1

    U, new = np.split(np.random.default_rng(seed).normal(0, 0.3, (60, 10)), 2)

    def error(matters_from):
        process = fit_one(U, output(U), matters_from)
        g, H = process.quadratic(0)
        found = [g @ u + u @ H @ u + process.remainder(u)[0][0] for u in new]
        return np.abs(found - output(new)).mean()

    assert error(0) < 0.5 * error(math.inf)  # One that does not matter gets no fit of its own.


def test_each_output_is_fitted_to_the_rows_that_have_it():
    U = steps(12)
    V = np.c_[U @ SLOPE - 5, U[:, 0] - 1]
    V[::2, 1] = np.nan
    models = LocalModels(U, V, np.array([-5.0, -1.0]), ObjectiveForms(3), [], np.ones(3), 1.0)
    values, _ = models.predict(np.array([0.5, 0.5, 0.0]))
    assert values == pytest.approx([-5.5, -0.5], abs=1e-6)


def test_the_form_that_predicts_best_is_chosen():
    forms = ObjectiveForms(1)
    for _ in range(3):
        forms.judge(np.array([1.5, 1.001, 2.0]), 1.0)
    forms.complete(Quadratics.linear(np.zeros(3), np.zeros((3, 1))), np.ones(1))
    assert forms.choice == objective_forms.GATHERED


def test_the_logarithmic_form_makes_an_exponential_linear():
    x = np.array([[0.5], [1.0]])
    columns = ObjectiveForms(1).columns(x, 3 * np.exp(2 * x[:, 0]), 3.0)
    assert columns[:, objective_forms.LOGARITHMIC] == pytest.approx([6, 9])


@pytest.mark.parametrize(("n", "rows"), [(2, 8), (10, 70), (50, 130)])
def test_the_rows_of_a_fit_are_as_documented(n, rows):
    assert rows_of_a_fit(n) == rows
