"""Problems at the limits of size, and bounds, catalogues and old data that mislead about scale."""

import math

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, line
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice
from pymoo.optimize import minimize
from scipy.optimize import LinearConstraint

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, read_log
from pymoo_cmaes_con.core.ledger.table import Table, View
from pymoo_cmaes_con.core.local.surrogate_sampling import SurrogateSampling
from pymoo_cmaes_con.core.margins.search import ValueSearch
from pymoo_cmaes_con.core.space.box import Box
from pymoo_cmaes_con.core.space.chart import Chart
from pymoo_cmaes_con.core.space.lattice import Lattice
from pymoo_cmaes_con.core.space.linear import Linear
from pymoo_cmaes_con.core.space.space import Space

LARGEST = np.finfo(float).max
E24 = [10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33]
E24 += [36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91]
RESISTORS = [value * decade for decade in (1e3, 1e4) for value in E24] + [1e6]


def sphere(x):
    return float(((x - 1) ** 2).sum())


class Everywhere(ElementwiseProblem):
    """Gives f at infeasible points too."""

    def __init__(self, f, g=None, h=None, **kwargs):
        super().__init__(**kwargs)
        self.functions = {"F": f, "G": g, "H": h}

    def _evaluate(self, x, out, *args, **kwargs):
        out.update({key: each(x) for key, each in self.functions.items() if each})


# The table


def test_the_table_keeps_what_the_models_need_however_wide_the_rows_are():
    assert Table(100, indexed=False, modelled=True).capacity(2600, 0) >= 180


def test_constraints_that_are_never_near_do_not_starve_the_models(monkeypatch):
    monkeypatch.setattr("pymoo_cmaes_con.core.ledger.constants.MOST_NUMBERS", 30)
    problem = Everywhere(sphere, lambda x: [x.mean() - 0.5], n_var=5, n_ieq_constr=1, xl=-5, xu=5)
    res = minimize(problem, algorithm("values", -np.ones(5)), ("n_eval", 30), seed=1)
    assert res.F[0] == pytest.approx(1.25, abs=1e-3)


# The size of the models


@pytest.fixture
def begun(monkeypatch):
    """The kinds of models that have been begun."""
    kinds = set()
    for kind in (ValueSearch, SurrogateSampling):

        def begin(self, *args, original=kind.__init__):
            kinds.add(type(self))
            original(self, *args)

        monkeypatch.setattr(kind, "__init__", begin)
    return kinds


@pytest.mark.parametrize("interface", ["plain", "inside"])
@pytest.mark.parametrize(
    ("mode", "n", "budget", "kind"),
    [
        ("values", 101, 3, ValueSearch),
        pytest.param("surrogate", 102, 215, SurrogateSampling, marks=pytest.mark.slow),
    ],
)
def test_models_run_beside_equalities(interface, mode, n, budget, kind, begun):
    """The second equality repeats the first, so it fixes no variable."""
    case = {"h": lambda x: [x[0] - x[1], x[1] - x[0]], "k": 2, "budget": budget}
    Solver(interface, mode)(sphere, x0=np.zeros(n), **case)
    assert kind in begun


@pytest.mark.parametrize("interface", ["plain", "inside"])
def test_too_many_variables_for_values_are_refused_whatever_the_equalities(interface):
    solver = Solver(interface, "values")
    with pytest.raises(ValueError, match='surrogate="values" works with up to 500'):
        solver(sphere, x0=np.zeros(501), h=lambda x: x[:450], k=450)
    assert not solver.out.checked


def test_too_few_equalities_for_the_models_are_reported():
    with pytest.warns(UserWarning, match="surrogate=True has no effect.* 201 variables"):
        Solver("inside", "surrogate")(sphere, x0=np.zeros(202), h=lambda x: x[:1], k=1, budget=2)


@pytest.mark.parametrize(("given", "shown"), [("values", '"values"'), ("signs", '"signs"')])
@pytest.mark.parametrize(("n", "popsize"), [(501, 1), (2, 6)])
def test_a_refusal_names_what_the_user_wrote(given, shown, n, popsize):
    with pytest.raises(ValueError, match=f"surrogate={shown} works"):
        cma.CMA(np.zeros(n), 1, {"surrogate": given, "popsize": popsize})


# Many equalities


def test_a_new_chart_is_not_steep():
    """The first variable is in all equalities, so pivoting alone would solve for it."""
    jacobian = np.c_[np.full(9, -0.5), np.eye(9)]
    box = Box(np.full(10, -3.0), np.full(10, 3.0), np.full(10, 0.6))
    assert Chart(box, np.zeros(10), jacobian, 9).independent.tolist() == [0]


def test_far_rows_need_not_be_as_near_to_the_surface():
    table = Table(2, indexed=False)
    for u, h in [(0, 0), (1e-3, 5e-5), (1, 5e-5), (2, 2e-4)]:
        table.add(np.array([u, 0]), u, np.zeros(0), np.array([h]), 0)
    view = View.of(table).on_surface(np.array([0]), np.ones(1), np.zeros(1), 1e-7, 1e-4)
    assert view.rows().F.tolist() == [0, 1]


@pytest.mark.slow
def test_a_hundred_equalities_leave_a_small_problem():
    def h(x):
        return x[10:] - np.arctan(np.tile(x[:10], 10))

    problem = Everywhere(sphere, h=h, n_var=110, n_eq_constr=100, xl=-3, xu=3)
    res = minimize(problem, algorithm("surrogate", np.zeros(110)), ("n_eval", 700), seed=1)
    assert res.F[0] < 1.63


# Remote bounds


def offset_bowl(x):
    return float(((x - [2, -1, 0.5]) ** 2).sum() + 1)


def at_least(x):
    return [4.5 - x.sum()]


@pytest.mark.parametrize("mode", ["1+1", "maes", "surrogate", "values"])
@pytest.mark.parametrize(
    ("interface", "xl", "xu"),
    [("plain", -1e10, 1e10), ("inside", -1e20, 1e30), ("split", -5, 1e99)],
)
def test_a_remote_bound_is_as_good_as_none(mode, interface, xl, xu):
    def points(xl, xu):
        return Solver(interface, mode)(offset_bowl, at_least, (3, 3, 3), xl, xu, budget=16).checked

    np.testing.assert_allclose(points(xl, xu), points(xl if xl == -5 else None, None), atol=1e-6)


@pytest.mark.parametrize(
    ("xl", "xu"), [(-1e20, 1e20), (-LARGEST, LARGEST), ([0, -3, -1e10], [1e30, 3, 9])]
)
def test_remote_bounds_need_no_x0(xl, xu):
    problem = Everywhere(offset_bowl, at_least, n_var=3, n_ieq_constr=1, xl=xl, xu=xu)
    res = minimize(problem, algorithm("values"), ("n_eval", 40), seed=1)
    assert res.F[0] == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize(
    ("xl", "xu", "x0"), [(0, 2e11, None), (0, 2e11, 0), (0, 1e12, 7e10), (1e15, 1e20, None)]
)
def test_a_large_range_that_is_meant_sets_the_step(xl, xu, x0):
    assert Space(1, xl, xu, x0, None).sigma == pytest.approx(0.1 * (xu - xl))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["1+1", "values"])
def test_a_range_that_was_taken_for_none_is_searched_and_kept(mode):
    def f(x):
        return (x[0] / 1e12 - 2) ** 2 + (x[1] - 1) ** 2

    out = Solver("plain", mode)(f, lambda x: [x[1] - 3], (0, 0), [0, -5], [1e12, 5])
    assert out.f == pytest.approx(1, abs=1e-6)
    assert np.max(out.checked) <= 1e12


@pytest.mark.parametrize(("total", "bound"), [(4.5, 1e10), (4.5, 1e15), (1.5e10, 1e10)])
def test_linear_constraints_with_remote_bounds(total, bound):
    rules = [LinearConstraint([[1, 1]], total, total), LinearConstraint([[1, -1]], 1, bound)]
    es = cma.CMA([0, 0], 1, {"bounds": [-bound, bound], "verbose": -9}, constraints=rules)
    (x,) = es.ask()
    assert x.sum() == pytest.approx(total)
    assert np.abs(x).max() <= min(3 * total, bound)


def test_points_are_not_drawn_back_towards_a_remote_corner():
    at_least_one = Linear(-np.ones((1, 3)), -np.ones(1), np.zeros((0, 3)), np.zeros(0))
    assert np.abs(Space(3, -1e10, 1e10, np.zeros(3), 1, at_least_one).box.inside).max() < 10


# Catalogues


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (RESISTORS, True),
        (E24, True),
        ([1, 2, 5, 10, 20, 50], True),
        ([4, 5, 6, 8, 10, 12], False),
        (range(1, 7), False),
        (range(10, 100), False),
        ([0, 1, 2, 4, 8, 16], False),
    ],
)
def test_even_ratios_are_seen(values, expected):
    assert Lattice(np.array([0]), [np.array(values, dtype=float)]).geometric.size == expected


def divider():
    def f(x):
        return math.log(x["top"] / 47e3) ** 2 + math.log(x["top"] / x["bottom"] / 0.1) ** 2

    return Everywhere(f, vars={name: Choice(options=RESISTORS) for name in ("top", "bottom")})


def test_a_standard_series_is_searched_as_if_it_were_declared():
    def found(**more):
        return minimize(divider(), algorithm("1+1", **more), ("n_eval", 12), seed=1).X

    assert found() == found(log_scale=["top", "bottom"])


def test_a_checkpoint_keeps_the_linear_scale_of_its_catalogues(tmp_path):
    files = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    minimize(divider(), algorithm("1+1", sigma=1e5, **files), ("n_eval", 5), seed=1)
    res = minimize(divider(), algorithm("1+1", **files), seed=1)
    assert res.X == {"top": 47e3, "bottom": 470e3}


# Earlier points and failure codes


@pytest.mark.parametrize("huge", [1e4, 1e20])
def test_one_huge_violation_does_not_hide_a_relaxed_spec(huge, tmp_path):
    def problem(limit):
        def g(x):
            return [huge if x[0] == 2 else x.sum() - limit]

        return Everywhere(bowl, g, n_var=2, n_ieq_constr=1, xl=-2, xu=2)

    log = tmp_path / "old.csv"
    minimize(problem(1), algorithm("values", [0, 0], sampling=[[2, 2]], log=log), seed=1)
    old = read_log(log)
    assert old.get("G").max() == huge
    with pytest.warns(UserWarning, match="the functions have changed"):
        res = minimize(problem(1.04), algorithm("values", sampling=old), ("n_eval", 25), seed=1)
    assert res.F[0] == pytest.approx(0.96**2 / 2, abs=1e-5)


def test_a_value_that_noise_has_contradicted_leaves_the_table(tmp_path):
    rng = np.random.default_rng(1)
    shape = {"n_var": 2, "n_ieq_constr": 1, "xl": -2, "xu": 2}
    log = tmp_path / "old.csv"
    minimize(SplitProblem(bowl, line, **shape), algorithm("1+1", log=log), ("n_eval", 20), seed=1)
    noisy = SplitProblem(lambda x: bowl(x) + 1 + rng.random(), line, **shape)
    method = algorithm("1+1", sampling=read_log(log), noise=False)
    ledger = minimize(noisy, method, ("n_eval", 5), seed=1).algorithm._search.ledger
    assert ledger.table.rows.F.min() == ledger.best_f > 1


@pytest.mark.filterwarnings("ignore:The run will end at the resolution")
def test_a_step_without_effect_makes_no_failure_code():
    opts = {"popsize": 1, "seed": 0, "verbose": -9, "CMA_stds": [1e-6, 0.5]}
    es = cma.CMA([0, 0.1], 1, opts, constraints=line)
    es.optimize(lambda x: float(f"{bowl(x):.5g}"))
    assert not es._search.ledger.codes.recognised
