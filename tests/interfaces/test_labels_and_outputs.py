"""Labelled values are read by name, and further outputs stay as they are, with their own point."""

import copy
import csv
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import starmap

import numpy as np
import pandas as pd
import pytest
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.meta import Meta
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Real
from pymoo.parallelization import StarmapParallelization
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cma_adapter as cma
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem

NAMES = ["stress", "mass", "left", "right"]
G = {"mass": -2.0, "stress": -1.0}
H = {"right": 2e-9, "left": 1e-9}
ORDERED = [-1.0, -2.0, 1e-9, 2e-9]
BOX = {"n_var": 3, "xl": -1, "xu": 1}
RUNNER = {"elementwise_runner": StarmapParallelization(starmap)}
QUIET = {"verbose": -9, "seed": 1}
forms = pytest.mark.parametrize("form", [dict, pd.Series])
paths = pytest.mark.parametrize(
    "path",
    [
        "plain",
        "runner",
        "threads",
        "evaluator",
        "ask",
        pytest.param("jobs", marks=pytest.mark.slow),
    ],
)


class Single(ElementwiseProblem):
    def __init__(self, outputs, **kwargs):
        super().__init__(**kwargs)
        self.outputs = outputs

    def _evaluate(self, x, out, *args, **kwargs):
        first = x["a"] if isinstance(x, dict) else x[0]
        out.update(F=first**2, **self.outputs(first))


class Batch(Problem):
    def __init__(self, form):
        super().__init__(n_ieq_constr=2, n_eq_constr=2, **BOX)
        self.form = form

    def _evaluate(self, X, out, *args, **kwargs):
        out.update(F=X[:, 0] ** 2, G=self.form([G] * len(X)), H=self.form([H] * len(X)))


def labelled(g, h=H, **kwargs):
    return Single(lambda _: {"G": g, "H": h}, n_ieq_constr=2, n_eq_constr=2, **BOX, **kwargs)


def run(problem, path="plain", calls=8, **kwargs):
    with ThreadPoolExecutor(2) as executor:
        by_path = {
            "threads": {"executor": executor},
            "jobs": {"n_jobs": 1},
            "evaluator": {"evaluator": Evaluator(callback=len)},
        }
        kwargs = {"batch_size": 4, **by_path.get(path, {}), **kwargs}
        algorithm = ConstrainedOnePlusOneCMAES(**kwargs)
        algorithm.setup(problem, termination=("n_eval", calls), seed=1)
        while path == "ask" and algorithm.has_next():
            algorithm.tell(algorithm.evaluator.eval(problem, algorithm.ask()))
        return algorithm.run()


def values(res):
    return [*res.G, *res.H]


@forms
@paths
def test_a_problem_is_read_by_name(form, path):
    problem = labelled(form(G), form(H), **(RUNNER if path == "runner" else {}))
    attributes = set(vars(problem))
    assert values(run(problem, path, constraint_names=NAMES)) == ORDERED
    assert set(vars(problem)) == attributes


@paths
def test_a_split_problem_is_read_by_name(path):
    sizes = {"n_ieq_constr": 2, "n_eq_constr": 2}
    problem = SplitProblem(np.sum, lambda x: pd.Series(G), equalities=lambda x: H, **sizes, **BOX)
    assert values(run(problem, path, constraint_names=NAMES)) == ORDERED


@pytest.mark.parametrize("batch_size", [1, 2, 3])
@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.DataFrame,
        lambda rows: pd.DataFrame(rows).T,
        lambda rows: pd.DataFrame(rows).to_dict("list"),
        lambda rows: [pd.Series(row) for row in rows],
    ],
)
def test_a_batch_is_read_by_name(form, batch_size):
    res = run(Batch(form), constraint_names=NAMES, batch_size=batch_size)
    assert (np.c_[res.pop.get("G"), res.pop.get("H")] == ORDERED).all()


def test_a_wrapped_problem_is_read_by_name():
    problem = Single(lambda _: {"G": pd.Series(G)}, n_ieq_constr=2, n_var=1, xl=-1, xu=1)
    res = run(ConstraintsFromBounds(problem), constraint_names=NAMES)
    assert res.G[:2].tolist() == [-1, -2]


def test_scipy_rows_are_placed_by_name():
    parts = [NonlinearConstraint(lambda x: pd.Series(G), -np.inf, [1, 0])]
    parts.append(LinearConstraint([1, 0, 0], ub=9))
    problem = SplitProblem(np.sum, parts, **BOX)
    assert run(problem, constraint_names=NAMES[:3]).G[:2].tolist() == [-1, -3]


def test_whole_numbers_as_labels_only_count():
    assert values(run(labelled(pd.Series([-1, -2])), constraint_names=NAMES)) == ORDERED


@pytest.mark.parametrize(
    ("g", "message"),
    [
        ({"stress": -1}, r"lacks \['mass'\]"),
        (pd.Series({"stress": -1, "mas": -1}), r"\['mas'\]. Did you mean 'mass'"),
        (G | {"cost": -1}, r"unexpected labels \['cost'\]"),
        (pd.Series(-1, ["mass", "stress", "mass"]), r"repeats \['mass'\]"),
    ],
)
def test_a_wrong_label_is_named(g, message):
    sizes = {"n_ieq_constr": 2, "n_eq_constr": 2}
    functions = {"constraints": lambda x: g, "equalities": lambda x: H}
    for problem in labelled(g), SplitProblem(np.sum, catch=ValueError, **functions, **sizes, **BOX):
        with pytest.raises(ValueError, match=message):
            run(problem, constraint_names=NAMES)
    with pytest.raises(ValueError, match=message):
        cma.fmin2(np.sum, [0, 0, 0], 1, QUIET | {"constraint_names": NAMES}, **functions)


def test_a_dict_needs_names():
    with pytest.raises(ValueError, match="give constraint_names"):
        run(labelled(G))


def test_a_wrong_label_costs_no_other_point(tmp_path):
    answers = iter([G, G, {"stress": -1}, G])
    problem = Single(lambda _: {"G": next(answers)}, n_ieq_constr=2, **BOX, **RUNNER)
    with pytest.raises(ValueError, match="lacks"):
        run(problem, constraint_names=NAMES[:2], log=tmp_path / "log.csv")
    assert len(pd.read_csv(tmp_path / "log.csv")) == 3


@forms
def test_individuals_are_read_by_name(form):
    algorithm = ConstrainedOnePlusOneCMAES(constraint_names=NAMES).setup(labelled(G), seed=1)
    pop = algorithm.ask()
    pop[0].set_by_dict(F=np.ones(1), G=form(G), H=form(H))
    for twin in copy.deepcopy(algorithm), algorithm:
        twin.tell(pop)
        assert values(twin.result()) == ORDERED

    earlier = Individual(X=np.zeros(3), F=np.zeros(1), G=form(G), H=form(H))
    assert values(run(labelled(G), sampling=earlier, constraint_names=NAMES, calls=1)) == ORDERED


def test_an_algorithm_can_be_pickled_after_ask():
    problem = Batch(pd.DataFrame)
    algorithm = ConstrainedOnePlusOneCMAES(constraint_names=NAMES).setup(problem, seed=1)
    algorithm.ask()
    twin = pickle.loads(pickle.dumps(algorithm))
    twin.tell(twin.evaluator.eval(problem, twin.ask()))
    assert values(twin.result()) == ORDERED
    assert (twin.evaluator.n_eval, algorithm.evaluator.n_eval) == (1, 0)


@forms
@pytest.mark.parametrize("threads", [False, True])
def test_fmin2_reads_by_name(form, threads):
    options = QUIET | {"constraint_names": NAMES, "maxfevals": 3}
    functions = {"constraints": lambda x: form(G), "equalities": lambda x: form(H)}
    with ThreadPoolExecutor(1) as pool:
        executor = pool if threads else None
        _, es = cma.fmin2(np.sum, [0, 0, 0], 1, options, executor=executor, **functions)
    assert [*es.best.g, *es._search.best.h] == ORDERED


@pytest.mark.parametrize("method", ["tell2", "feed_for_resume"])
@pytest.mark.parametrize(
    "form", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).to_dict("list")]
)
def test_told_values_are_read_by_name(form, method):
    es = cma.CMA([0, 0, 0], 1, QUIET | {"constraint_names": NAMES})
    X = es.ask() if method == "tell2" else [[0, 0, 0]]
    getattr(es, method)(X, [1], form([G]), equality_values=form([H]))
    assert [*es.best.g, *es._search.best.h] == ORDERED


@forms
def test_points_and_bounds_are_read_by_name(form):
    names = {"variable_names": ["a", "b"]}
    lower = {"b": 10, "a": 0}
    upper = {"b": 11, "a": 1}
    x0 = form({"b": 10.5, "a": 0.5})
    other = form({"b": 10.25, "a": 0.25})
    plain = Single(lambda _: {}, n_var=2, xl=pd.Series(lower), xu=pd.Series(upper))
    for problem in plain, SplitProblem(np.sum, n_var=2, xl=form(lower), xu=form(upper)):
        res = run(problem, x0=x0, sampling=[other], calls=2, **names)
        assert res.pop.get("X").tolist() == [[0.5, 10.5], [0.25, 10.25]]

    options = QUIET | names | {"bounds": [form(lower), form(upper)]}
    es = cma.CMA(x0, 0.1, options | {"CMA_stds": form({"b": 2, "a": 1})})
    assert es.stds.tolist() == [0.1, 0.2]
    es.feed_for_resume([other], [0])
    assert es.result.xbest.tolist() == [0.25, 10.25]
    with pytest.raises(ValueError, match=r"x0 .* lacks \['b'\]"):
        cma.CMA(form({"c": 1, "a": 1}), 1, options)


def further(first):
    outputs = {"code": "007", "state": "diverged" if first < 0 else first}
    return outputs | ({"rare": first} if first > 0.1 else {})


@paths
@pytest.mark.parametrize("named", [False, True])
def test_further_outputs_stay_as_they_are(path, named, tmp_path):
    space = {"vars": {name: Real(bounds=(-1, 1)) for name in "ab"}} if named else BOX
    problem = Single(further, **space, **(RUNNER if path != "plain" else {}))
    x0 = {"a": 0.1, "b": 0} if named else [0.1, 0, 0]
    if path == "jobs":
        problem.elementwise_runner = Problem().elementwise_runner
    res = run(problem, path, calls=16, x0=x0, log=tmp_path / "log.csv")
    for point in [*res.pop, *res.opt]:
        wanted = further(point.X["a" if named else 0])
        for name in "code", "state", "rare":
            assert point.get(name) == wanted.get(name)
    with (tmp_path / "log.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["rare"] == "" for row in rows} == {True, False}
    for row in rows:
        first = next(iter(row.values()))
        assert row["code"] == "'007"
        assert row["state"] == ("diverged" if float(first) < 0 else first)
        assert row["rare"] == (first if float(first) > 0.1 else "")


def test_further_outputs_of_a_vectorised_problem():
    class Mixed(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out.update(F=X[:, 0] ** 2, solver="007", state=[further(x[0])["state"] for x in X])

    for point in run(Mixed(**BOX), calls=12).pop:
        assert (point.get("solver"), point.get("state")) == ("007", further(point.X[0])["state"])


def test_constraints_and_repairs_may_be_set_at_some_points_only():
    def outputs(first):
        return {"G": [-1, -1]} if first > 0 else {"X": np.full(3, -0.5)}

    res = run(Single(outputs, n_ieq_constr=2, **BOX, **RUNNER), x0=[0.1, 0, 0], calls=12)
    rows = {(x[0] > 0, x[0] == -0.5, g[0]) for x, g in zip(*res.pop.get("X", "G"), strict=True)}
    assert rows == {(True, False, -1), (False, True, np.inf)}


@pytest.mark.parametrize("vectorised", [False, True])
def test_a_wrapper_that_shares_its_problem(vectorised):
    problem = Batch(list) if vectorised else labelled(G, **RUNNER)
    assert values(run(Meta(problem, copy=False), constraint_names=NAMES)) == ORDERED


def test_a_problem_is_not_cleaned_up_during_its_run():
    class Tidy(Single):
        def __del__(self):
            self.outputs = None

    problem = Tidy(further, **BOX)
    run(problem, "threads")
    assert problem.outputs is further
