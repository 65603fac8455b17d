"""The models of values, on functions whose slopes and curvatures are known."""

import math

import numpy as np
import pytest

from pymoo_cmaes_con.core.breakdown import Breakdown
from pymoo_cmaes_con.core.margins.models import objective_forms
from pymoo_cmaes_con.core.margins.models.curvatures import Dense, OnFewVariables, OnPoints
from pymoo_cmaes_con.core.margins.models.fitting import Axes, Fits
from pymoo_cmaes_con.core.margins.models.local_models import Data, LocalModels, rows_of_a_fit
from pymoo_cmaes_con.core.margins.models.objective_forms import ObjectiveForms
from pymoo_cmaes_con.core.margins.models.priors import Favourites
from pymoo_cmaes_con.core.margins.models.quadratics import Quadratics

SLOPE = np.array([1.0, -2.0, 0.5])
CURVATURE = np.array([[0.3, 0.1, 0.0], [0.1, 0.2, -0.1], [0.0, -0.1, 0.4]])


def steps(count, n=3, seed=1):
    return np.random.default_rng(seed).normal(0, 0.4, (count, n))


def fit_one(U, v, matters_from=0.0):
    return Fits(U, v[:, None], 1.0, np.array([matters_from]))


def slope_and_curvature(fits):
    return fits.quadratics.g[0], fits.quadratics.hessian(np.ones(1)) / 2


def means(fits, U):
    return np.array([fits.quadratics.at(u) + fits.remainders(u)[0] for u in U])


def local_models(U, V, centre):
    n = U.shape[1]
    data = Data(U, V, centre, V.shape[1] - 1, 1.0, np.eye(n), np.eye(n))
    return LocalModels(data, ObjectiveForms(n), [], Favourites())


def test_quadratics_give_values_and_slopes():
    q = Quadratics.dense(np.array([2.0]), SLOPE[None], CURVATURE[None])
    u = np.array([1.0, 0.0, 2.0])
    assert q.at(u) == pytest.approx([2 + 2 + 0.3 + 1.6])
    assert q.at(np.array([u, 0 * u]))[:, 0] == pytest.approx([5.9, 2])
    assert q.slopes(u)[0] == pytest.approx([1.6, -2.2, 2.1])


def test_a_linear_output_is_exact_after_one_step_more_than_it_has_variables():
    U = steps(4)
    g, H = slope_and_curvature(fit_one(U, U @ SLOPE))
    assert g == pytest.approx(SLOPE, abs=1e-6)
    assert H == pytest.approx(np.zeros((3, 3)), abs=1e-6)


def test_a_quadratic_output_is_recovered():
    U = steps(13)
    fits = fit_one(U, U @ SLOPE + ((U @ CURVATURE) * U).sum(axis=1))
    g, H = slope_and_curvature(fits)
    assert g == pytest.approx(SLOPE, abs=1e-5)
    assert H == pytest.approx(CURVATURE, abs=1e-5)
    assert not fits.have_kinks[0]


def test_a_kink_is_noticed():
    U = steps(30, 2) * np.geomspace(1e-3, 1, 30)[:, None]
    assert fit_one(U, np.abs(U[:, 0]) + U[:, 1]).have_kinks[0]


def test_the_deviation_grows_away_from_the_data():
    U = steps(8)
    fits = fit_one(U, np.sin(U @ SLOPE))
    assert fits.remainders(U[0])[1] < 0.01 * fits.remainders(np.full(3, 2.0))[1]


def test_values_that_no_prior_fits_are_a_breakdown():
    with np.errstate(all="ignore"), pytest.raises(Breakdown):
        fit_one(steps(5), np.full(5, 1e300))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_output_that_depends_on_few_variables_is_predicted_from_few_points(seed):
    def output(U):
        return np.exp(U[:, 0]) * (1 + 0.5 * U[:, 1]) - 1

    U, new = np.split(np.random.default_rng(seed).normal(0, 0.3, (60, 10)), 2)

    def error(matters_from):
        found = means(fit_one(U, output(U), matters_from), new)[:, 0]
        return np.abs(found - output(new)).mean()

    assert error(0) < 0.5 * error(math.inf)  # One that does not matter gets no fit of its own.


def test_each_output_is_fitted_to_the_rows_that_have_it():
    U = steps(12)
    V = np.c_[U @ SLOPE - 5, U[:, 0] - 1]
    V[::2, 1] = np.nan
    models = local_models(U, V, np.array([-5.0, -1.0]))
    values, _ = models.predict(np.array([0.5, 0.5, 0.0]))
    assert values == pytest.approx([-5.5, -0.5], abs=1e-6)


def test_the_form_that_predicts_best_is_chosen():
    forms = ObjectiveForms(1)
    for _ in range(3):
        forms.judge(np.array([1.5, 1.001, 2.0]), 1.0)
    forms.complete(Quadratics.linear(np.zeros(3), np.zeros((3, 1))), np.eye(1), np.eye(1))
    assert forms.choice == objective_forms.GATHERED


def test_the_logarithmic_form_makes_an_exponential_linear():
    x = np.array([[0.5], [1.0]])
    columns = ObjectiveForms(1).columns(x, 3 * np.exp(2 * x[:, 0]), 3.0)
    assert columns[:, objective_forms.LOGARITHMIC] == pytest.approx([6, 9])


@pytest.mark.parametrize(("n", "rows"), [(2, 8), (10, 70), (50, 100), (300, 340)])
def test_the_rows_of_a_fit_are_as_documented(n, rows):
    assert rows_of_a_fit(n) == rows


@pytest.mark.parametrize("n", [6, 40])  # With dense matrices, and without.
def test_models_in_a_turned_region_pass_through_their_values(n):
    rng = np.random.default_rng(1)
    turn = np.eye(n) + 0.3 * rng.normal(size=(n, n)) / n**0.5
    U = steps(n + 20, n) / n**0.5
    Z = U @ turn.T
    V = np.expm1(3 * Z[:, :-1]) * (1 + Z[:, 1:])
    fits = Fits(U, V, 1.0, np.zeros(n - 1), axes=Axes(turn, np.linalg.inv(turn)))
    assert any(fit.relevance is not None for fit in fits.fits)
    assert means(fits, U) == pytest.approx(V, abs=1e-3)


def compact_and_dense(kind, k=7, n=5):
    rng = np.random.default_rng(1)
    diagonal = rng.normal(size=(k, n))
    H = np.array([np.diag(row) for row in diagonal])
    if kind is OnPoints:
        points = rng.normal(size=(8, n))
        weights = rng.normal(size=(k, 8))
        return OnPoints(points, weights, diagonal), H + (points.T * weights[:, None]) @ points
    axes = rng.normal(size=(n, n))
    variables = np.array([rng.permutation(n)[:2] for _ in range(k)])
    blocks = rng.normal(size=(k, 2, 2))
    blocks += blocks.transpose(0, 2, 1)
    for matrix, few, block in zip(H, variables, blocks, strict=True):
        matrix[np.ix_(few, few)] += block
    return OnFewVariables(axes, variables, blocks, diagonal), axes.T @ H @ axes


@pytest.mark.parametrize("kind", [OnPoints, OnFewVariables])
@pytest.mark.parametrize("which", [[4, 1], slice(None)])
def test_compact_curvatures_act_as_their_matrices(kind, which):
    compact, H = compact_and_dense(kind)
    factors = np.arange(7.0)
    compact, dense = (each.times(factors).take(which) for each in (compact, Dense(H)))
    U = steps(3, 5)
    assert compact.at(U) == pytest.approx(dense.at(U))
    assert compact.at(U[0]) == pytest.approx(dense.at(U[0]))
    assert compact.applied_to(U) == pytest.approx(dense.applied_to(U))
    assert compact.combined(factors[which]) == pytest.approx(dense.combined(factors[which]))


def test_only_constraints_that_a_step_can_reach_get_a_model():
    U = steps(13)
    centre = np.array([0.0, -0.5, -50, -50])
    V = centre + np.c_[U @ SLOPE, U[:, 0], U[:, 1], 200 * U[:, 2] ** 2]
    assert local_models(U, V, centre).modelled.tolist() == [0, 1, 3]
