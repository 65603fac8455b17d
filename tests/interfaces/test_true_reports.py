"""What a report or a plot shows is right or missing, for values of any size."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, explain, plot_run
from pymoo_cmaes_con.core.ledger.table import Rows
from pymoo_cmaes_con.core.noise.detector import _share_of_the_way
from pymoo_cmaes_con.core.noise.retest import Retest
from pymoo_cmaes_con.core.noise.selection import Selection
from pymoo_cmaes_con.report.report import Report
from pymoo_cmaes_con.report.sources.search import of_a_search

MODES = pytest.mark.parametrize("surrogate", [False, True, "values"])


class Simulated(ElementwiseProblem):
    def __init__(self, simulate, n, m, xl=-5, xu=5):
        super().__init__(n_var=n, n_ieq_constr=m, xl=xl, xu=xu)
        self.simulate = simulate

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = self.simulate(x)


def solve(problem, calls=1500, seed=1, surrogate="values", **more):
    algorithm = ConstrainedOnePlusOneCMAES(surrogate=surrogate, **more)
    return minimize(problem, algorithm, ("n_eval", calls), seed=seed)


def column(rows, key):
    return [row[key] for row in rows]


def corner(x, offset=0.0):
    """At the optimum (1, 1, 0.3), the first two constraints cost 2/3 each."""
    f = offset + (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + (x[2] - 0.3) ** 2
    return f, [x[0] ** 2 - x[1], x[0] + x[1] - 2, x[2] - 1]


@pytest.mark.parametrize(("offset", "seed"), [(1e8, 0), (1e8, 1), (1e8, 4), (-1e10, 0)])
def test_a_large_constant_in_f_hides_no_active_constraint(offset, seed):
    report = explain(solve(Simulated(lambda x: corner(x, offset), 3, 3), 60, seed))
    assert column(report.constraints, "active") == [True, True, False]
    for price in column(report.constraints[:2], "price"):
        assert price is None or price == pytest.approx(2 / 3, rel=0.05)


def test_a_large_constant_in_f_makes_no_close_constraint_active():
    def simulate(x):
        return 1e8 + (x[0] - 2) ** 2 + x[1] ** 2, [x[0] - 1, x[1] - 0.003]

    report = explain(solve(Simulated(simulate, 2, 2), 60))
    assert report.constraints[0]["price"] == pytest.approx(2, rel=0.05)
    assert not report.constraints[1]["active"] or "may only lie close by: g2" in str(report)
    assert not report.constraints[1]["price"]


@MODES
@pytest.mark.parametrize(
    "simulate",
    [
        lambda x: (max(-3 * x[0], -0.2 * x[0]) + x[1] ** 2 + 1, [x[0]]),
        lambda x: (-x[0] + x[1] ** 2 + 1, [max(x[0], 5 * x[0])]),
    ],
)
def test_a_kink_at_a_constraint_gives_no_price_from_the_wrong_side(simulate, surrogate):
    report = explain(solve(Simulated(simulate, 2, 1), surrogate=surrogate))
    assert report.constraints[0]["active"] and report.constraints[0]["price"] is None
    assert "kink" in str(report)


def test_the_adapter_sees_a_kink_too():
    es = cma_adapter.CMA([-1, 1], 0.5, {"seed": 1, "verbose": -9, "surrogate": True})
    while not es.stop():
        (x,) = es.ask()
        f = max(-3 * x[0], -0.2 * x[0]) + x[1] ** 2 + 1
        es.tell([x], [f], constraints_values=[[x[0]]])
    assert es.explain().constraints[0]["price"] is None


@pytest.mark.parametrize("stand_in", [0, 1e6])
def test_a_stand_in_for_f_at_infeasible_points_is_no_kink(stand_in):
    def simulate(x):
        return (stand_in if x[0] > 0 else 1 - x[0] + x[1] ** 2), [x[0]]

    report = explain(solve(Simulated(simulate, 2, 1), surrogate=True))
    assert report.constraints[0]["price"] == pytest.approx(1, rel=0.01)


@pytest.fixture(scope="module")
def evidence():
    algorithm = solve(Simulated(corner, 3, 3), seed=0).algorithm
    return of_a_search(algorithm._search, algorithm.data["stop"])


@pytest.mark.parametrize(("of_f", "of_g"), [(1e300, 1), (1e-200, 1), (1, 1e300), (1, 1e-200)])
def test_prices_follow_the_units_of_f_and_g(evidence, of_f, of_g):
    scaled = {name: getattr(evidence, name) * of_f for name in ("f", "F", "told")}
    scaled |= {name: getattr(evidence, name) * of_g for name in ("values", "G")}
    report = Report.of(replace(evidence, **scaled))
    price = 2 / 3 * of_f / of_g
    assert column(report.constraints, "price") == pytest.approx([price, price, 0], 0.01, abs=0)


@pytest.mark.parametrize(
    ("margin", "active"),
    [
        (lambda a: -math.inf, False),
        (lambda a: 1 if a > 1 else -math.inf, True),
        (lambda a: a - 1 if a > 0.99 else -math.inf, True),
    ],
)
def test_a_margin_of_minus_infinity_is_explained(margin, active, tmp_path):
    problem = Simulated(lambda x: ((x[0] - 2) ** 2 + x[1] ** 2, [margin(x[0])]), 2, 1)
    res = solve(problem, surrogate=True, log=tmp_path / "run.csv")
    for report in (explain(res), explain(tmp_path / "run.csv")):
        assert report.constraints[0]["active"] == active
        assert report.constraints[0]["price"] in (None, pytest.approx(2 * active, rel=0.05))


@pytest.mark.parametrize("f", ["-inf", "-1.7e308"])
def test_a_log_with_extreme_values_is_explained(f, tmp_path):
    rows = [f"{0.1 * i},{0.01 * i * i},1.7e308,-1.7e308" for i in range(1, 12)]
    (path := tmp_path / "run.csv").write_text("\n".join(["x1,x2,f,g1", *rows, f"0,0,{f},0", ""]))
    assert explain(path).f == float(f)


@pytest.mark.filterwarnings("ignore:Noise has been found")
@pytest.mark.parametrize("size", [1e-200, 1e200, 1e307])
def test_noise_of_any_size_is_measured(size, tmp_path):
    rng = np.random.default_rng(1)
    problem = SplitProblem(lambda x: size * (3 + x @ x + 0.1 * rng.normal()), None, 2, 0, -1, 1)
    res = solve(problem, 120, surrogate=False, log=tmp_path / "run.csv")
    assert 0.03 < res.algorithm._search.noise.std / size < 0.3
    assert explain(tmp_path / "run.csv").f == pytest.approx(explain(res).f, rel=0.05, abs=0)


@pytest.mark.parametrize("values", [[-math.inf] * 6, [1, 2, 3, 1, 2, 3, -math.inf]])
def test_a_retest_copes_with_minus_infinity(values):
    retest = Retest(np.zeros(1))
    retest.values = values
    assert retest.estimate(1.0).mean == (2 if values[0] == 1 else -math.inf)


def test_a_test_for_noise_has_a_step_at_minus_infinity():
    assert 0 < _share_of_the_way(-math.inf, 1.0, calls=3) < 1


def test_a_choice_is_retested_inside_although_all_points_share_a_large_value():
    F = np.arange(61.0)
    Y = np.c_[np.full(61, 1e9 / 7), F]  # The mean of the first column is rounded.
    nothing = np.zeros((61, 0))
    rows = Rows(Y, F, nothing, nothing, np.zeros(61), np.full(61, np.nan), nothing, nothing)
    assert Selection([(Y[0], 0.0)], rows, np.array([0])).points[0][1] == 45


@pytest.mark.filterwarnings("ignore:Noise has been found")
@pytest.mark.parametrize(("noise", "resolution"), [(True, 0.01), (1.0, 0), (2.0, 0)])
def test_a_standard_deviation_of_one_is_not_taken_for_true(noise, resolution):
    rng = np.random.default_rng(1)
    problem = SplitProblem(lambda x: round(x @ x + rng.normal(), 2), None, 2, 0, -1, 1)
    res = solve(problem, 60, surrogate=False, noise=noise)
    assert res.algorithm._search.noise.resolution == resolution


def test_the_log_of_a_run_with_integers_only_has_true_notes(tmp_path):
    problem = SplitProblem(
        lambda x: (x - 4) @ (x - 4), lambda x: x.sum() - 6, 2, 1, 0, 9, integers=[0, 1]
    )
    res = solve(problem, surrogate=False, log=tmp_path / "run.csv")
    for report in (explain(res), explain(tmp_path / "run.csv")):
        assert 'A price is "?" because a variable is discrete or fixed.' in report.notes


def test_other_optima_show_the_variables_that_differ():
    def wells(x):
        return x[:-1] @ x[:-1] + 0.1 * x[-1] + (x[-1] ** 2 - 1) ** 2, [x[0] - 4]

    algorithm = solve(Simulated(wells, 13, 1), 5).algorithm
    evidence = of_a_search(algorithm._search, {})
    evidence.optima = [{"X": [*(evidence.x[:-1] + 1e-7), 0.25], "F": 99.0}] * 7
    table = str(Report.of(evidence)).split("other optimum")[1].split("\n\n")[0].splitlines()
    assert table[0].endswith("5 of 7")
    assert [line.split()[0] for line in table[1:]] == ["f", "x13"]


@pytest.mark.slow
def test_the_plot_names_the_result_beside_the_curves():
    widths = 10.0 ** np.arange(-6, 7)
    problem = Simulated(lambda x: (np.cos(9 * x / widths).sum(), [-1]), 13, 1, 0, widths)
    res = solve(problem, 150, restarts=math.inf)
    figure = plot_run(res)
    legend = figure.axes[3].get_legend()
    shown = [float(text.get_text().split(" = ")[1]) for text in legend.get_texts()]
    assert shown == pytest.approx(res.X, rel=1e-3)
    assert not any(legend.get_window_extent().overlaps(panel.bbox) for panel in figure.axes)
    first_axes = [line.get_ydata()[0] for line in figure.axes[2].lines]
    assert max(first_axes) < 10 * min(first_axes)
    pyplot.close(figure)
