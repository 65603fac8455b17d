"""`tradeoff` draws the best f against a spec, or a front, on one budget."""

import csv
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_cmaes_con import (
    AtLeast,
    AtMost,
    Between,
    ConstrainedMAES,
    ConstrainedOnePlusOneCMAES,
    SpecProblem,
    SplitProblem,
    read_log,
    tradeoff,
)
from pymoo_cmaes_con.storage.checkpoints import private_state


class Beam:
    """With a height of at most 4, the least area for a stiffness k is √(k/4), up to k = 64."""

    def __init__(self, dies_at=0, spoil=lambda value: value, widths=None):
        self.points = []
        self.dies_at = dies_at
        self.spoil = spoil
        self.widths = widths

    def __call__(self, x, modulus):
        if modulus == 1:
            if len(self.points) + 1 == self.dies_at:
                raise KeyboardInterrupt
            self.points.append(x)
        width, height = x["=width"], x["height"]
        outputs = {"area": width * height, "stiffness": modulus * width * height**3}
        return {name: self.spoil(value) for name, value in outputs.items()} | {
            "ratio": height / width
        }

    def problem(self, **specs):
        width = Choice(options=self.widths) if self.widths else Real(bounds=(0.1, 3))
        variables = {"=width": width, "height": Real(bounds=(0.2, 4))}
        specs = {"stiffness": AtLeast(5, "N/mm"), "ratio": AtMost(4)} | specs
        return SpecProblem(self, variables, minimize="area", specs=specs, corners=[1, 1.2])


def least_area(stiffness):
    return np.where(stiffness < 64, np.sqrt(stiffness / 4), stiffness / 16)


def sweep(beam, budget=80, limits=(4, 100), seed=1, **more):
    method = ConstrainedOnePlusOneCMAES(**{"surrogate": "values"} | more)
    return tradeoff(beam.problem(), method, budget, spec="stiffness", limits=limits, seed=seed)


def assert_near_the_truth(front, accuracy, limits=(4.1, 20, 50, 80, 99)):
    areas, stiffnesses = (front.F * [1, -1])[::-1].T
    drawn = np.interp(limits, stiffnesses, areas, right=math.inf)
    assert drawn == pytest.approx(least_area(np.array(limits)), rel=accuracy)
    excess = (areas - least_area(stiffnesses))[front.settled[::-1]]
    assert (excess < 0.01 * np.ptp(areas)).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_the_curve_against_a_spec(seed):
    beam = Beam()
    front = sweep(beam, seed=seed)
    assert_near_the_truth(front, 0.02)
    assert front.calls == len(beam.points) == 80 and front.settled.sum() >= 8 and front.end is None
    assert len({tuple(x.values()) for x in beam.points}) == 80
    for x, (area, stiffness) in zip(front.X, front.F, strict=True):
        assert x in beam.points and Beam()(x, 1)["area"] == area and Beam()(x, 1)["ratio"] <= 4
        assert Beam()(x, 1)["stiffness"] == -stiffness


@pytest.mark.parametrize("limits", [(300, 4), None])
def test_it_finds_where_feasibility_ends(limits):
    front = sweep(Beam(), 60, limits)
    assert front.end == pytest.approx(3 * 4**3, rel=2e-3)
    assert "No design was found with stiffness (N/mm) beyond 19" in str(front)


def test_limits_that_no_design_meets_give_an_empty_front_and_the_conflict(tmp_path):
    with pytest.warns(UserWarning, match="cannot be met together: stiffness"):
        front = sweep(Beam(), limits=(300, 400))
    assert front.F.shape == (0, 2) and front.calls < 60 and "conflict" in front.message
    front.to_csv(tmp_path / "front.csv")
    pyplot.close(front.plot())


def test_a_short_run_marks_what_has_not_settled():
    front = sweep(Beam(), 9)
    assert front.calls == 9 and not front.settled.all()


@pytest.mark.slow
def test_workers():
    with ThreadPoolExecutor(4) as pool:
        front = sweep(Beam(), 120, executor=pool, batch_size=4)
    assert front.calls == 120
    assert_near_the_truth(front, 0.05)
    assert sweep(Beam(), 12, n_jobs=2).calls == 12


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["printed", "noisy"])
def test_inexact_outputs(kind):
    rng = np.random.default_rng(1)
    spoil = {"printed": lambda v: float(f"{v:.4g}"), "noisy": lambda v: v * rng.normal(1, 1e-3)}
    assert_near_the_truth(sweep(Beam(spoil=spoil[kind]), 120), 0.04)


@pytest.mark.slow
def test_a_catalogue():
    widths = [0.5, 0.8, 1, 1.3, 1.6]
    front = sweep(Beam(widths=widths), 120, limits=(2, 100))
    assert {x["=width"] for x in front.X} == set(widths)
    assert front.F[:, 0].max() == pytest.approx(1.6 * (100 / 1.6) ** (1 / 3), rel=0.01)


@pytest.mark.slow
def test_a_small_discrete_problem_ends_by_itself():
    class Grid(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x @ x, (x - 3) @ (x - 3)]

    front = tradeoff(Grid(n_var=2, n_obj=2, xl=0, xu=3, vtype=int), budget=500, seed=1)
    assert front.calls <= 17 and front.F[:, 0].tolist() == [18, 13, 8, 5, 2, 1, 0]


@pytest.mark.slow
def test_without_values_it_reads_only_the_signs_of_the_other_constraints():
    def run(power):
        class Disc(ElementwiseProblem):
            def _evaluate(self, x, out):
                out["F"] = x
                out["G"] = (x @ x - 1) ** power

        problem = Disc(n_var=2, n_obj=2, n_ieq_constr=1, xl=-2, xu=2)
        return tradeoff(problem, ConstrainedOnePlusOneCMAES(), 100, seed=1).F

    assert np.array_equal(run(1), run(3)) and HV(ref_point=np.zeros(2))(run(1)) > 0.6


@pytest.mark.parametrize(
    "kind",
    [
        "log",
        *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("checkpoint", "later release")),
    ],
)
def test_a_kill_loses_nothing(kind, tmp_path, monkeypatch):
    files = {"log" if kind == "log" else "checkpoint": tmp_path / "run", "resume": True}
    first = Beam(dies_at=30)
    with pytest.raises(KeyboardInterrupt):
        sweep(first, **files)
    if kind == "later release":
        monkeypatch.setattr(private_state, "tag", lambda: "another")
    second = Beam()
    front = sweep(second, **files)
    assert len(second.points) == 80 - 29 and not any(x in first.points for x in second.points)
    assert_near_the_truth(front, 0.02)
    assert kind == "later release" or np.array_equal(front.F, sweep(Beam()).F)


def test_it_goes_on_in_the_log_of_a_single_run(tmp_path):
    files = {"log": tmp_path / "run.csv", "resume": True}
    method = ConstrainedOnePlusOneCMAES(surrogate="values", **files)
    minimize(Beam().problem(), method, ("n_eval", 15), seed=1)
    assert sweep(Beam(), 40, **files).calls == 40 and len(read_log(files["log"])) == 55


def test_two_objectives_and_progress(capsys):
    problem = get_problem("bnh")
    front = tradeoff(problem, budget=60, seed=1, verbose=True)
    volume = HV(ref_point=np.array([150, 55]))
    assert volume(front.F) > 0.98 * volume(problem.pareto_front())
    assert np.array_equal(problem.evaluate(front.X)[0], front.F)
    assert "settled" in capsys.readouterr().out


@pytest.mark.parametrize("is_split", [False, True])
def test_a_named_constraint(is_split, tmp_path):
    def g(x):
        return [x[0] - 5, 1 - x.sum()]

    class Plain(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x @ x
            out["G"] = dict(zip(["far", "sum"], g(x), strict=True))

    shape = {"n_var": 2, "n_ieq_constr": 2, "xl": -3, "xu": 3}
    problem = SplitProblem(lambda x: x @ x, g, **shape) if is_split else Plain(**shape)
    files = {"log": tmp_path / "run.csv", "resume": True}
    method = ConstrainedOnePlusOneCMAES(
        surrogate="values", constraint_names=["far", "sum"], **files
    )
    front = tradeoff(problem, method, 60, spec="sum", limits=(-2, 0), seed=1)
    f, margin = front.F[front.settled].T
    assert f == pytest.approx((1 - margin) ** 2 / 2, abs=0.01) and np.ptp(margin) > 1.95
    with pytest.raises(ValueError, match="cannot be continued"):
        tradeoff(problem, method, 70, spec="sum", limits=(-2, -1), seed=1)


def test_the_plot_and_the_table_have_the_signs_of_the_outputs(tmp_path):
    front = sweep(Beam(), 30)
    axes = front.plot().axes[0]
    assert axes.get_xlabel() == "stiffness (N/mm)" and axes.get_xlim()[1] > 90
    pyplot.close("all")
    front.to_csv(tmp_path / "front.csv")
    header, *rows = csv.reader((tmp_path / "front.csv").read_text().splitlines())
    assert header == ["area", "stiffness (N/mm)", "settled", "'=width", "height"]
    assert [float(row[1]) for row in rows] == (-front.F[:, 1]).tolist()


def test_what_cannot_work_is_refused_before_a_call():
    beam = Beam()
    cases = [
        (get_problem("dtlz2"), {}, "3 objectives, but tradeoff takes two"),
        (get_problem("bnh"), {"spec": "g1"}, "either a problem with two objectives"),
        (get_problem("g6"), {}, "either a problem with two objectives"),
        (get_problem("g6"), {"spec": "g3"}, "'g3' is not among them"),
        (get_problem("bnh"), {"algorithm": ConstrainedMAES()}, "works with a ConstrainedOne"),
        (beam.problem(), {"spec": "stifness"}, "no spec 'stifness'.*stiffness"),
        (beam.problem(), {"spec": "ratio", "limits": (1, 1)}, "two different numbers"),
        (beam.problem(ratio=Between(1, 4)), {"spec": "ratio"}, "no single limit"),
    ]
    for problem, arguments, words in cases:
        with pytest.raises((TypeError, ValueError), match=words):
            tradeoff(problem, **arguments)
    assert not beam.points
    with pytest.raises(ValueError, match="tradeoff"):
        minimize(get_problem("bnh"), ConstrainedOnePlusOneCMAES())


@pytest.mark.parametrize("kind", ["no trade-off", "missing outside a disc"])
def test_odd_second_objectives(kind):
    class Odd(ElementwiseProblem):
        def _evaluate(self, x, out):
            on_a_disc = [x[0], x[1] if x @ x <= 1 else math.nan]
            out["F"] = [x @ x, x @ x + 1] if kind == "no trade-off" else on_a_disc

    front = tradeoff(Odd(n_var=2, n_obj=2, xl=-2, xu=2), budget=100, seed=1)
    if kind == "no trade-off":
        assert (
            front.F == pytest.approx(np.array([[0, 1]]), abs=1e-6) and "complete" in front.message
        )
    else:
        assert HV(ref_point=np.zeros(2))(front.F) > 0.55
