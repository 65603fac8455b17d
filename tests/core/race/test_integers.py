"""Integer, binary and catalogue variables."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from drivers import algorithm, options
from mixed_problems import DESIGNS, convex
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize
from scipy.optimize import LinearConstraint

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, compare, read_log
from pymoo_cmaes_con.storage.checkpoints import private_state


class Named(ElementwiseProblem):
    """The optimum is 0.52, at teeth = 3, wire = 2.5, on = True and x = 0.5."""

    def __init__(self, names=("teeth", "wire", "on", "x")):
        kinds = [
            Integer(bounds=(0, 20)),
            Choice(options=[8, 0.5, 2.5, 1]),
            Binary(),
            Real(bounds=(-2, 2)),
        ]
        super().__init__(vars=dict(zip(names, kinds, strict=True)), n_ieq_constr=1)
        self.seen = []

    def _evaluate(self, X, out, *args, **kwargs):
        self.seen.append(dict(X))
        teeth, wire, on, x = X.values()
        out["F"] = (teeth - 3.1) ** 2 + (wire - 3) ** 2 + (on - 0.9) ** 2 + (x - 1) ** 2
        out["G"] = x + teeth - 3.5
        X.update(dict.fromkeys(X, 1))  # Scribbling does no harm.


@pytest.mark.slow
@pytest.mark.parametrize("by_hand", [False, True])
def test_user_code_and_the_result_get_dicts(strategy, by_hand):
    problem = Named()
    method = algorithm(strategy).setup(problem, seed=1)
    while method.has_next():
        method.tell(
            infills=method.evaluator.eval(problem, method.ask())
        ) if by_hand else method.next()
    res = method.result()
    assert res.X == {"teeth": 3, "wire": 2.5, "on": True, "x": pytest.approx(0.5, abs=1e-9)}
    assert res.message.startswith("converged")
    for x in (*problem.seen, res.X):
        assert (type(x["teeth"]), type(x["on"]), x["wire"] in (0.5, 1, 2.5, 8)) == (int, bool, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_designs(name):
    assert sum(solves(DESIGNS[name], seed) for seed in (1, 2, 3)) >= 2


@pytest.mark.slow
def test_random_convex_problems():
    assert sum(solves(convex(3, number), number) for number in (1, 2, 3)) >= 2


def solves(case, seed):
    class Flags(ElementwiseProblem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = case.f(list(X.values())), np.array(case.g(list(X.values()))) > 0

    m = len(case.g([variable.sample() for variable in case.variables]))
    problem = Flags(vars=dict(enumerate(case.variables)), n_ieq_constr=m)
    runs = compare(problem, algorithm("1+1"), [seed], 4000, case.target, progress=False).runs
    return runs[0].best_f <= case.target


WEIGHTS, WORTH = np.array([3, 5, 7, 4, 6, 2, 8, 5]), np.array([4, 6, 10, 5, 9, 2, 11, 7])


class Knapsack(Problem):
    def __init__(self, limit=18):
        super().__init__(n_var=8, n_ieq_constr=1, vtype=bool)
        self.limit, self.seen = limit, []

    def _evaluate(self, X, out, *args, **kwargs):
        assert X.dtype == bool
        self.seen += map(tuple, X)
        out["F"], out["G"] = -(X @ WORTH), X @ WEIGHTS - self.limit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "more"),
    [("1+1", {}), ("1+1", {"batch_size": 4}), ("maes", {}), ("1+1", {"restarts": 10**6})],
)
def test_all_discrete_ends_by_itself_and_pays_no_point_twice(strategy, more):
    problem = Knapsack()
    res = minimize(problem, algorithm(strategy, **more), seed=1)
    best = max(WORTH @ x for x in itertools.product((0, 1), repeat=8) if WEIGHTS @ x <= 18)
    assert (res.F[0], res.X.dtype) == (-best, bool)
    assert len(set(problem.seen)) == len(problem.seen)


@pytest.mark.slow
def test_all_discrete_on_an_executor():
    problem = Knapsack()
    with ThreadPoolExecutor(4) as pool:
        res = minimize(problem, algorithm("1+1", batch_size=4, executor=pool), seed=1)
    assert res.F[0] <= -25
    assert len(set(problem.seen)) == len(problem.seen)


def test_all_discrete_and_infeasible():
    problem = Knapsack(limit=-1)
    with pytest.warns(UserWarning, match="No feasible point"):
        assert minimize(problem, algorithm("1+1"), seed=1).X is None
    assert len(set(problem.seen)) == len(problem.seen)


@pytest.mark.parametrize("interface", ["pymoo", "adapter"])
@pytest.mark.parametrize(
    ("box", "x0", "aim", "best"),
    [
        ((0, 1e6), 10, 654321.3, 654321),
        ((0.5, 3.7), 0.6, 9, 3),
        ((0.5, 3.7), 2.4, -9, 1),
        ((None, None), 0, -70.4, -70),
    ],
)
def test_ranges(strategy, interface, box, x0, aim, best):
    seen = []

    def f(x):
        seen.append(x[0])
        return (x[0] - aim) ** 2 + (x[1] - 1.5) ** 2

    lower, upper = [box[0], -2], [box[1], 2]
    if interface == "pymoo":
        problem = SplitProblem(f, n_var=2, xl=lower, xu=upper, integers=[0])
        x = minimize(problem, algorithm(strategy, [x0, 0]), seed=1).X
    else:
        opts = options(strategy, bounds=[lower, upper], integer_variables=[0], seed=1)
        x = cma.fmin2(f, [x0, 0], None, opts)[0]
    assert x.tolist() == [best, pytest.approx(1.5, abs=1e-4)]
    assert seen[0] == max(round(x0), 1 if box[0] == 0.5 else 0)
    assert all(value.is_integer() for value in seen)
    assert box[0] != 0.5 or set(seen) <= {1, 2, 3}


def test_vtype_int():
    class Whole(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            assert X.dtype == int
            out["F"] = ((X - [2.2, -7.6, 40]) ** 2).sum(axis=1)

    res = minimize(Whole(n_var=3, xl=-30, xu=30, vtype=int), algorithm("1+1"), seed=1)
    assert (res.X.tolist(), list(res.data["stop"])) == ([2, -8, 30], ["neighbours"])


@pytest.mark.parametrize(
    "rule",
    [{"equalities": lambda x: x.sum() - 4}, {"constraints": LinearConstraint([1, 1, 1], 4, 4)}],
)
def test_with_an_equality(strategy, rule):
    problem = SplitProblem(lambda x: x @ x, n_var=3, xl=-5, xu=5, integers=[0], **rule)
    res = minimize(problem, algorithm(strategy), ("n_eval", 1200), seed=1)
    assert res.X == pytest.approx([1, 1.5, 1.5], abs=2e-3)


@pytest.mark.parametrize(
    "names", [("teeth", "wire", "on", "x"), ("x1", "f", "=cmd", "h"), ("x2", "x1", "g1", "y")]
)
def test_logs_have_the_names(tmp_path, names):
    problem, kept = Named(names), {"log": tmp_path / "run.csv", "resume": True}
    minimize(problem, algorithm("1+1", **kept), ("n_eval", 30), seed=1)
    res = minimize(problem, algorithm("1+1", **kept), ("n_eval", 60), seed=1)
    header = kept["log"].read_text().split()[0]
    assert len(problem.seen) == 60
    assert header == "teeth,wire,on,x,f,g1" if "teeth" in names else ",=" not in header
    fed = algorithm("1+1", sampling=read_log(kept["log"])).setup(problem)
    assert fed.opt[0].X == res.X


@pytest.mark.slow
@pytest.mark.parametrize("budget", [20, 400])
@pytest.mark.parametrize("exact", [True, False])
def test_checkpoints(strategy, tmp_path, monkeypatch, budget, exact):
    kept, problem, whole = {"checkpoint": tmp_path / "run.ckpt", "resume": True}, Named(), Named()
    minimize(problem, algorithm(strategy, **kept), ("n_eval", budget), seed=1)
    if exact:
        minimize(problem, algorithm(strategy, **kept), ("n_eval", 450), seed=1)
        minimize(whole, algorithm(strategy), ("n_eval", 450), seed=1)
        assert problem.seen == whole.seen
    else:
        monkeypatch.setattr(private_state, "tag", lambda: "another")
        res = minimize(problem, algorithm(strategy, **kept))
        assert res.F[0] == pytest.approx(0.52) and res.message.startswith("converged")


def test_batches_restarts_and_pymoos_sampling():
    method = algorithm("1+1", batch_size=4, restarts=1, sampling=MixedVariableSampling())
    assert minimize(Named(), method, seed=1).F[0] == pytest.approx(0.52)


def test_compare_sets_it_beside_the_mixed_variable_ga():
    rows = compare(Named(), seeds=1, budget=100, progress=False).summary()
    assert [(row["algorithm"], row["failed"]) for row in rows][-1] == ("MixedVariableGA", 0)


@pytest.mark.parametrize(
    ("problem", "strategy", "message"),
    [
        (Problem(vars={"a": Choice(options=[])}), "1+1", "'a'.*Choice with options"),
        (Problem(n_var=2, xl=0.2, xu=0.8, vtype=int), "1+1", "No whole number"),
    ],
)
def test_what_cannot_work_is_refused_by_name(problem, strategy, message):
    with pytest.raises(ValueError, match=message):
        minimize(problem, algorithm(strategy))
