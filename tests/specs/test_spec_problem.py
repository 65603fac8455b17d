"""A design in outputs, specs and corners is an ordinary pymoo problem."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from filter_design import BANDWIDTH, BEST, CORNERS, MASK, VARIABLES, Simulator, problem, solve
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize

from pymoo_cmaes_con import AtLeast, AtMost, Between, ConstrainedMAES, SpecProblem, compare, explain


def test_g_has_a_relative_entry_for_each_spec_corner_side_and_element():
    f, g = problem().evaluate({"width": 5, "bias": 1})
    assert f == pytest.approx([-16]) and g.size == 2 * (1 + 1 + 2 + 3 + 1)
    assert g[:4] == pytest.approx([1 - 40 / 30, 1 - 60 / 30, 0.9 / 2.2 - 1, 1.1 / 2.2 - 1])
    assert g[8:11] == pytest.approx(np.array([0.5, 0.7, 1]) * 6.25 / MASK - 1)


def test_scales_negative_limits_open_masks_and_arrays_under_one_limit():
    outputs = {"F": -4, "G": 0.5, "H": [1, 7, 2], "X": [[1, 2], [3, 9]], "off": np.False_}
    specs = {
        "F": AtMost(-2),
        "G": AtMost(0, scale=5),
        "H": AtMost([2, math.inf, 4]),
        "X": Between(0.5, 6),
        "off": False,
    }
    design = SpecProblem(lambda x: outputs, VARIABLES, specs=specs)
    assert design.evaluate(BEST)[1] == pytest.approx([-1, 0.1, -0.5, -0.5, -1, 0.5, -1])


@pytest.mark.parametrize(
    ("more", "calls", "accuracy"),
    [({}, 60, 1e-8), ({"surrogate": True}, 120, 1e-2), ({"surrogate": False}, 600, 1e-3)],
)
def test_the_worst_corner_is_maximised(more, calls, accuracy):
    res = solve(problem(), calls, **more)
    assert res.F[0] == pytest.approx(-BANDWIDTH, rel=accuracy)
    assert res.opt[0].get("power@fast") == 1.1 * res.X["bias"]


@pytest.mark.parametrize(
    "method", [DE(pop_size=20), MixedVariableGA(pop_size=20), ConstrainedMAES()]
)
def test_other_algorithms_take_it(method):
    res = minimize(problem(), method, ("n_eval", 400), seed=1)
    assert 0.9 * BANDWIDTH < -res.F[0] <= BANDWIDTH


def test_compare_takes_it():
    found = compare(problem(), seeds=1, budget=300, target=-0.8 * BANDWIDTH, progress=False)
    assert all(row["success_rate"] == 1 for row in found.summary())


@pytest.mark.parametrize("workers", ["threads", "processes"])
def test_workers_bring_back_all_outputs(workers):
    with ThreadPoolExecutor(2) as pool:
        more = {"executor": pool, "batch_size": 2} if workers == "threads" else {"n_jobs": 2}
        res = solve(problem(), 40, **more)
    assert res.F[0] == pytest.approx(-BANDWIDTH, rel=1e-3)
    assert explain(res).outputs["loss@slow"][2] == res.X["width"] / 0.8


@pytest.mark.parametrize(
    ("specs", "words"),
    [
        ({"gain": AtLeast(0)}, "'gain' has a limit of 0"),
        ({"loss": AtMost([1, 0, 1])}, "'loss' has a limit of 0"),
        ({"gain": AtLeast(1, scale=-1)}, "'gain' needs a scale"),
        ({"gain": AtLeast(math.nan)}, "'gain' has a limit that is NaN"),
        ({"gain": AtLeast("high")}, "'gain' needs numbers"),
        ({"gain": AtLeast(-math.inf)}, "'gain' has no finite limit"),
        ({"gain": AtLeast(60, 80)}, "'gain' needs a text as its unit"),
        ({"gain": 80}, "'gain' must be AtLeast"),
        ({"phase": Between(80, 60)}, "'phase' leaves no room"),
        ({"loss": Between([1, 2], [3, 4, 5])}, "'loss' needs numbers, or arrays of one length"),
    ],
)
def test_a_bad_spec_is_refused_by_name(specs, words):
    with pytest.raises((TypeError, ValueError), match=words):
        problem(**specs)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"gian": AtLeast(1)}, "'gian' has no output .* 'slow'.*'gain'"),
        ({"objective": {"minimize": "cost"}}, "objective 'cost' has no output"),
        ({"loss": AtMost([1, 2])}, "'loss' has a mask of 2 values, but the output has 3"),
        ({"gain": AtLeast([1, 2])}, "'gain' has a mask of 2 values, but the output has 1"),
        ({"verdict": AtLeast(1)}, "'verdict' needs real numbers"),
        ({"area": True}, "'area' needs True or False"),
    ],
)
def test_an_output_that_does_not_fit_ends_the_first_call(more, words):
    simulate = Simulator()
    with pytest.raises(ValueError, match=words):
        solve(problem(simulate, **more))
    assert len(simulate.points) == 1


@pytest.mark.parametrize("way", ["None", "NaN", "outputs", "exception"])
def test_a_corner_that_fails_is_a_failed_evaluation(way):
    def simulate(x, corner):
        outputs = Simulator()(x, corner)
        if corner is CORNERS["slow"] or x["bias"] < 1.5:
            return outputs
        if way == "exception":
            raise ZeroDivisionError
        return {"None": None, "NaN": math.nan, "outputs": dict.fromkeys(outputs, math.nan)}[way]

    objective = {"maximize": "bandwidth", "catch": ZeroDivisionError}
    res = solve(problem(simulate, objective=objective), 40)
    assert 1 < res.X["bias"] < 1.5 and res.data["failures"]["no value"] > 0


def test_an_objective_that_is_missing_in_one_corner_is_no_value():
    design = SpecProblem(
        lambda x, t: {"a": t or None, "b": 1}, VARIABLES, minimize="a", corners=[0, 1]
    )
    assert design.evaluate(BEST)[0] == math.inf


def test_without_an_objective_the_first_design_that_passes_ends_the_run():
    simulate = Simulator()
    res = solve(problem(simulate, objective={}), x0={"width": 1, "bias": 3})
    assert res.data["stop"] == {"passed": 1} and res.X == simulate.points[-1]
    assert str(explain(res)).startswith("A design meets all specs")


CENTRES = np.array([[1, 0, 0, 0.3], [-1, 1, 0, 0], [0, -1, 1, 0.2], [0.1, 0, 0.2, 0]])


def cost(x, centre):
    return np.cosh(x - centre).sum()


class WithAnExtraVariable(ElementwiseProblem):
    def _evaluate(self, x, out):
        out["F"] = x[4]
        out["G"] = [*(cost(x[:4], centre) - x[4] for centre in CENTRES), 1 - x[:4].sum()]


def tied_corners(as_an_array=False):
    def simulate(x, centre=None):
        x = np.array(list(x.values()))
        costs = [cost(x, each) for each in CENTRES] if as_an_array else cost(x, centre)
        return {"cost": costs, "sum": x.sum()}

    variables = {name: Real(bounds=(-3, 3)) for name in "abcd"}
    corners = None if as_an_array else CENTRES
    specs = {"sum": AtLeast(1)}
    return SpecProblem(simulate, variables, minimize="cost", specs=specs, corners=corners)


@pytest.mark.parametrize(("seed", "as_an_array"), [(1, False), (2, False), (3, True)])
def test_corners_that_tie_cost_no_more_than_an_extra_variable(seed, as_an_array):
    smooth = WithAnExtraVariable(n_var=5, n_ieq_constr=5, xl=[-3] * 4 + [0], xu=[3] * 4 + [40])
    theirs = solve(smooth, 300, seed)
    ours = solve(tied_corners(as_an_array), 300, seed)
    assert ours.message.startswith("converged") and ours.F[0] == pytest.approx(
        theirs.F[0], abs=1e-8
    )
    assert ours.data["n_constr_eval"] <= 1.5 * theirs.data["n_constr_eval"]
    price = explain(theirs).constraints[-1]["price"]
    assert explain(ours).specs[0]["price"] == pytest.approx(price, rel=0.02)


def test_an_array_whose_length_varies_is_minimised_by_its_worst_element():
    def simulate(x):
        return {"error": np.linspace(0, 1 + (x["bias"] - 1) ** 2, 2 + int(x["width"]))}

    variables = VARIABLES | {"kind": Choice(options=["a", "b"])}
    assert solve(SpecProblem(simulate, variables, minimize="error"), 60).F[0] < 1.001
