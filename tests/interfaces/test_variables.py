"""Options without an order, logarithmic scales, and equalities on whole numbers."""

import csv
import itertools
import json
import zipfile

import numpy as np
import pytest
from drivers import algorithm, options
from matplotlib import pyplot
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import TerminateIfAny
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination import get_termination
from scipy.optimize import LinearConstraint

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, TargetTermination, compare, plot_run, read_log

# The price and the strength of each material, and what each section adds to them.
MATERIALS = {
    "oak": (1.5, 1),
    "steel": (6, 9),
    "glass": (4, 1.2),
    "ash": (1.7, 4),
    "clay": (1, 1e-3),
}
SECTIONS = {"rod": (1, 1), "tube": (1.1, 2.5), "bar": (1.3, 1.1)}


def cost(material, section, width):
    return MATERIALS[material][0] * SECTIONS[section][0] * width


def overload(material, section, width):
    return 5 - MATERIALS[material][1] * SECTIONS[section][1] * width**2


LOWEST = min(
    cost(m, s, (5 / (MATERIALS[m][1] * SECTIONS[s][1])) ** 0.5)
    for m, s in itertools.product(MATERIALS, SECTIONS)
)


class Beam(ElementwiseProblem):
    def __init__(self):
        choices = {
            "material": Choice(options=list(MATERIALS)),
            "section": Choice(options=list(SECTIONS)),
        }
        super().__init__(vars=choices | {"width": Real(bounds=(0.1, 5))}, n_ieq_constr=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = cost(**x), overload(**x) > 0


@pytest.mark.parametrize("x0", [None, {"material": "clay", "section": "bar", "width": 1}])
def test_materials_by_name(strategy, x0, tmp_path):
    files = {"log": tmp_path / "run.csv", "checkpoint": tmp_path / "run.ckpt"}
    res = minimize(Beam(), algorithm(strategy, x0, **files), seed=1)
    assert (res.X["material"], res.X["section"]) == ("ash", "tube")
    assert res.F[0] == pytest.approx(LOWEST)
    assert res.message.startswith("converged")
    assert res.data["optima"][1]["X"]["material"] in MATERIALS
    assert "\nash,tube," in files["log"].read_text()
    state = json.loads(zipfile.ZipFile(files["checkpoint"]).read("state.json"))
    assert state["problem"]["labels"] == [list(MATERIALS), list(SECTIONS), None]


@pytest.mark.parametrize("interface", ["pymoo", "adapter"])
def test_numeric_labels(strategy, interface):
    def call(function):
        return lambda x: function(list(MATERIALS)[int(x[0])], list(SECTIONS)[int(x[1])], x[2])

    box, x0 = [[0, 0, 0.1], [4, 2, 5]], [1, 0, 3]
    if interface == "pymoo":
        problem = SplitProblem(call(cost), call(overload), 3, 1, *box, categories=[0, 1])
        x = minimize(problem, algorithm(strategy, x0), seed=1).X
    else:
        opts = options(strategy, 3, bounds=box, categorical_variables=[0, 1], seed=1)
        x = cma.fmin2(call(cost), x0, None, opts, constraints=call(overload))[0]
    assert x[:2].tolist() == [3, 1]


def test_names_in_a_sampling_in_compare_and_in_plots(tmp_path):
    method = algorithm("surrogate", sampling=MixedVariableSampling(), log=tmp_path / "run.csv")
    res = minimize(Beam(), method, seed=1)
    assert res.F[0] == pytest.approx(LOWEST)
    for source in (res, tmp_path / "run.csv"):
        assert len(plot_run(source).axes[3].lines) == 3
    pyplot.close("all")
    assert not any(
        row["failed"] for row in compare(Beam(), seeds=1, budget=60, progress=False).summary()
    )


class Thing:
    def __init__(self, size):
        self.size = size


ODD = [
    "a, b",
    'say "x"',
    "Träger",
    "=1+1",
    "007",
    "TRUE",
    "",
    " x",
    None,
    (1, 2),
    Thing(1),
    Thing(2),
]


class Odd(ElementwiseProblem):
    def __init__(self, name="kind", options=ODD):
        super().__init__(vars={name: Choice(options=options), "x2": Real(bounds=(-1, 1))})

    def _evaluate(self, x, out, *args, **kwargs):
        kind, real = x.values()
        out["F"] = real**2 - next(i for i, option in enumerate(ODD) if option is kind)


@pytest.mark.parametrize("name", ["kind", "x1"])
@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "cp1252")])
def test_options_of_any_kind_survive_a_log_and_a_spreadsheet(tmp_path, name, separator, encoding):
    log, x0 = tmp_path / "run.csv", {name: ODD[10], "x2": 0.5}
    for budget in (100, 400):
        res = minimize(
            Odd(name), algorithm("1+1", x0, log=log, resume=True), ("n_eval", budget), seed=1
        )
    assert res.X[name] is ODD[-1]
    rows = list(csv.reader(log.read_text("utf-8").splitlines()))
    assert len({row[0] for row in rows[1:]}) == len(ODD)
    assert all(row[0][0].isalpha() or row[0][0] == "'" for row in rows)
    with open(tmp_path / "saved.csv", "w", encoding=encoding, newline="") as file:
        mark = "." if separator == "," else ","
        saved = ([row[0], *(cell.replace(".", mark) for cell in row[1:])] for row in rows)
        csv.writer(file, delimiter=separator).writerows(saved)
    earlier = read_log(tmp_path / "saved.csv")
    assert earlier.get("X").tolist() == read_log(log).get("X").tolist()
    assert {"a, b", "Träger", "=1+1", "007"} < {x[name] for x in earlier.get("X")}
    assert algorithm("1+1", sampling=earlier).setup(Odd(name)).opt[0].X == res.X


@pytest.mark.parametrize("kind", ["log", "checkpoint"])
def test_other_options_do_not_resume(tmp_path, kind):
    kept = {kind: tmp_path / "run", "resume": True}
    minimize(Odd(options=ODD[:3]), algorithm("1+1", **kept), ("n_eval", 30), seed=1)
    with pytest.raises(ValueError, match="options"):
        minimize(Odd(options=ODD[3:6]), algorithm("1+1", **kept))


TIMES = np.geomspace(1e-3, 1e3, 25)


def decay(k):
    return np.exp(-k[2] * TIMES) + 2 * np.exp(-k[1] * TIMES) + k[3] * np.exp(-k[0] * TIMES)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_log_scale_is_as_good_as_logarithms_by_hand(seed):
    data, x0 = decay([80, 0.5, 0.002, 3]), np.array([10, 1, 0.1, 1])
    box = np.array([[1e-6] * 3 + [0.01], [1e4] * 3 + [100]])

    def solve(to_rates, x0, box, **more):
        def f(x):
            return float(((decay(to_rates(x)) - data) ** 2).sum())

        problem = SplitProblem(f, lambda x: np.diff(x[:3]), 4, 2, *box)
        return minimize(
            problem, algorithm("surrogate", x0, **more), TargetTermination(1e-8), seed=seed
        )

    by_hand = solve(lambda x: 10**x, np.log10(x0), np.log10(box))
    res = solve(np.array, x0, box, log_scale=range(4))
    assert res.X == pytest.approx([80, 0.5, 0.002, 3], rel=1e-2)
    assert res.data["n_constr_eval"] <= 1.1 * by_hand.data["n_constr_eval"]


@pytest.mark.slow
def test_log_scale_with_a_linear_constraint_and_an_integer(strategy, tmp_path):
    seen = []

    def f(x):
        seen.append(x)
        return (np.log10(x[0]) + 5) ** 2 + np.log(x[1] / 4321) ** 2 + (x[2] - 2) ** 2

    opts = options(strategy, 3, bounds=[[1e-9, 1, 0], [1e3, 1e6, 5]], seed=1, maxfevals=40)
    opts |= {
        "log_scale": [0, 1],
        "integer_variables": [1],
        "checkpoint": tmp_path / "c",
        "resume": True,
    }
    rule = LinearConstraint([1, 0, 1], ub=1)
    es = cma.CMA([0.3, 7, 0.1], 0.5, opts, constraints=rule)
    assert es.stds[0] == pytest.approx(0.5 * np.log(10) * 0.3)
    es.optimize(f)
    x, _ = cma.fmin2(f, [0.3, 7, 0.1], 0.5, opts | {"maxfevals": 4000}, constraints=rule)
    assert seen[0].tolist() == [0.3, 7, 0.1]
    assert all(point[1].is_integer() for point in seen)
    assert x == pytest.approx([1e-5, 4321, 1], rel=1e-2)


def test_log_scale_needs_positive_bounds():
    problem = Problem(vars={"size": Real(bounds=(1, 2)), "rate": Real(bounds=(0, 1))})
    with pytest.raises(ValueError, match=r"positive lower bound.*'rate'"):
        minimize(problem, algorithm("1+1", log_scale=["size", "rate"]))
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        minimize(problem, algorithm("1+1", log_scale=["rat"]))
    with pytest.raises(ValueError, match="variable 1 has 0"):
        cma.CMA([1, 1], 1, {"bounds": [0, 2], "log_scale": [1]})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    "rule",
    [{"equalities": lambda x: x.sum() - 12}, {"constraints": LinearConstraint(np.ones(4), 12, 12)}],
)
def test_whole_numbers_that_must_sum_to_12(strategy, rule, seed):
    aim = np.array([0.2, 7.1, 1.4, 6.3])
    problem = SplitProblem(
        lambda x: (x - aim) @ (x - aim), n_var=4, xl=0, xu=12, integers=range(4), **rule
    )
    assert minimize(problem, algorithm(strategy), seed=seed).X.tolist() == [0, 6, 1, 5]


def test_the_surrogates_limit_counts_what_equalities_leave_free():
    problem = SplitProblem(
        lambda x: x @ x, n_var=120, equalities=lambda x: x[8:] - x[:8].sum() - 1, n_eq_constr=112
    )
    res = minimize(problem, algorithm("surrogate", np.ones(120)), ("n_eval", 400), seed=1)
    assert res.F[0] == pytest.approx(112 / 897, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_repair_that_rounds_one_variable(strategy, seed):
    class Whole(Repair):
        def _do(self, problem, X, **kwargs):
            X[:, 2] = X[:, 2].round()
            return X

    target = TerminateIfAny(TargetTermination(-30664), get_termination("n_eval", 5000))
    assert (
        minimize(get_problem("g4"), algorithm(strategy, repair=Whole()), target, seed=seed).X[2]
        == 30
    )


@pytest.mark.parametrize("seed", range(1, 7))
def test_options_do_not_wait_for_an_integer_with_many_values(seed):
    class Part(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            price = {"steel": 10, "oak": 0, "alu": 20}[x["m"]]
            out["F"] = price + (x["a"] - 1) ** 2 + (x["b"] - 1) ** 2 + (x["n"] / 10 - 3) ** 2
            out["G"] = x["b"] > 0.5

    kinds = {"m": Choice(options=["steel", "oak", "alu"]), "n": Integer(bounds=(1, 100))}
    problem = Part(vars=kinds | {name: Real(bounds=(-2, 2)) for name in "ab"}, n_ieq_constr=1)
    res = minimize(problem, algorithm("1+1", None), ("n_eval", 400), seed=seed)
    assert res.X["m"] == "oak"
