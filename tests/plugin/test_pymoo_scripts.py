"""Scripts written for pymoo. Where the outcome is "as in pymoo", they run on its DE too."""

import pickle
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from drivers import STRATEGIES, Together, algorithm, bowl, line, problem_p
from matplotlib import pyplot
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from pymoo.termination import get_termination
from scipy.optimize import LinearConstraint

from pymoo_cmaes_con import SplitProblem, plot_run, read_log
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.storage.checkpoints import checkpoint


@pytest.fixture(params=["DE", *STRATEGIES])
def make(request):
    if request.param == "DE":
        return lambda **kwargs: DE(pop_size=20, **kwargs)
    return lambda **kwargs: algorithm(request.param, **kwargs)


class Tenths(Repair):
    def _do(self, problem, X, **kwargs):
        return X.round(1)


class Recording(Problem):
    def __init__(self, rounds=False, **box):
        super().__init__(n_var=2, n_ieq_constr=1, **{"xl": -2, "xu": 2, **box})
        self.rounds, self.seen = rounds, []

    def _evaluate(self, X, out, *args, **kwargs):
        if self.rounds:
            out["X"] = X = X.round(1)
        self.seen += X.tolist()
        out["F"], out["G"] = ((X - 1) ** 2).sum(axis=1), X.sum(axis=1) - 1.05


@pytest.mark.parametrize("by_problem", [False, True])
def test_repaired_points(make, by_problem):
    problem = Recording(rounds=by_problem)
    res = minimize(problem, make(repair=None if by_problem else Tenths()), ("n_eval", 600), seed=1)
    assert res.X.tolist() == [0.5, 0.5]
    assert np.array_equal(problem.seen, np.round(problem.seen, 1))
    assert np.array_equal(res.pop.get("X"), res.pop.get("X").round(1))


def test_a_point_repaired_between_ask_and_tell(make):
    problem = Recording()
    method = make().setup(problem, termination=("n_eval", 600), seed=1)
    while method.has_next():
        pop = Tenths().do(problem, method.ask())
        method.tell(infills=method.evaluator.eval(problem, pop))
    assert method.result().X.tolist() == [0.5, 0.5]


POINTS = np.array([[2, 2], [0.4, 0.5], [-1, 0], [0, 0]], dtype=float)


def evaluated(X=POINTS):
    return Evaluator().eval(Recording(), Population.new(X=X))


@pytest.mark.parametrize("box", [{}, {"xl": None, "xu": None}])
@pytest.mark.parametrize(
    ("given", "calls"),
    [
        (lambda: {"sampling": POINTS}, 4),
        (lambda: {"sampling": Population.new(X=POINTS)}, 4),
        (lambda: {"sampling": evaluated()}, 0),
        (lambda: {"x0": evaluated()}, 0),
        (lambda: {"x0": evaluated()[1]}, 0),
        (
            lambda: {
                "sampling": Population.merge(evaluated(POINTS[:3]), Population.new(X=POINTS[3:]))
            },
            1,
        ),
    ],
)
def test_the_best_of_the_sampling_is_the_start(strategy, given, calls, box):
    problem = Recording(**box)
    method = algorithm(strategy, evals_per_gen=1, **given()).setup(problem, seed=1)
    again = [[0.4, 0.5]] * (calls < 4)  # The best of the points with values is tried first.
    while len(problem.seen) < calls + len(again) * bool(calls):
        method.tell(infills=method.evaluator.eval(problem, method.ask()))
    assert (
        summary.distribution(method._search)[0].tolist() == method.opt[0].X.tolist() == [0.4, 0.5]
    )
    assert method.run().F[0] == pytest.approx(2 * 0.475**2)
    assert problem.seen[: calls + len(again)] == again + POINTS[4 - calls :].tolist()


def test_x0_beats_the_sampling_and_costs_no_call_if_it_is_known(strategy):
    method = algorithm(strategy, [0, 0], sampling=evaluated()).setup(Recording(), seed=1)
    assert summary.distribution(method._search)[0].tolist() == [0, 0]
    assert method.opt[0].X.tolist() == [0.4, 0.5]


def test_a_sampling_operator(strategy):
    problem = Recording()
    minimize(problem, algorithm(strategy, sampling=LHS()), ("n_eval", 20), seed=1)
    assert sorted(int((x + 2) * 5) for x, _ in problem.seen) == list(range(20))


def test_infeasible_data_help_to_find_a_start():
    def calls(seed, **more):
        res = minimize(
            problem, algorithm("1+1", **more), get_termination("fmin", np.inf), seed=seed
        )
        return res.data["n_constr_eval"]

    problem = SplitProblem(bowl, lambda x: np.abs(x - 1) - 0.1, 6, 6, -2, 2)
    near = Evaluator().eval(problem, Population.new(X=1 + 0.3 * np.eye(6)))
    fed, fresh = (
        np.median([calls(k, **more) for k in range(5)]) for more in ({"sampling": near}, {})
    )
    assert fed < fresh / 3


@pytest.mark.parametrize(
    ("sampling", "message"),
    [
        (np.zeros((2, 3)), "has 2 variables"),
        (np.full((1, 2), 5), "outside the bounds"),
        (Population.new(X=POINTS, F=POINTS[:, :1], G=np.tile(POINTS, 2)), "4 inequalities"),
        ("run.csv", "read_log"),
    ],
)
def test_a_wrong_sampling_is_refused(sampling, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(Recording(), algorithm("1+1", sampling=sampling))


def test_earlier_points_outside_the_bounds_are_left_out():
    with pytest.warns(UserWarning, match="2 of the 4"):
        method = algorithm("1+1", sampling=evaluated()).setup(Recording(xu=0.3))
    assert method.opt[0].X.tolist() == [0, 0]


def test_pop_has_the_points_told_so_far(strategy):
    problem = Recording()
    method = algorithm(strategy).setup(problem, seed=1)
    for _ in range(3):
        method.tell(infills=method.evaluator.eval(problem, method.ask()))
        assert method.pop.get("X").tolist() == problem.seen


def test_the_problem_can_be_replaced(make):
    method = make().setup(Recording(), termination=("n_gen", 2), seed=1, evals_per_gen=20)
    method.next()
    method = pickle.loads(pickle.dumps(method))
    method.problem = other = Recording()
    method.run()
    assert len(other.seen) >= 15  # A generation holds whole populations only.


@pytest.mark.parametrize("in_place", [False, True])
def test_a_finished_run_goes_on_with_a_larger_termination(make, in_place):
    method = minimize(Recording(), make(), ("n_eval", 20), seed=1).algorithm
    if in_place:
        method.termination.n_max_evals = 40
        method.termination.update(method)
    else:
        method.termination = get_termination("n_eval", 40)
    assert minimize(Recording(), method, copy_algorithm=False).algorithm.evaluator.n_eval == 40


def test_adaptive_constraint_handling_is_refused_with_the_reason(strategy):
    with pytest.raises(TypeError, match="size of their violation"):
        minimize(Recording(), AdaptiveEpsilonConstraintHandling(algorithm(strategy)))


@pytest.mark.parametrize("split", [False, True])
def test_one_exception_in_a_batch_loses_no_other_value(split, tmp_path):
    done, files = [], {"log": tmp_path / "run.csv", "checkpoint": tmp_path / "run.ckpt"}

    def f(x):
        done.append(x)
        if len(done) == 20:
            raise ZeroDivisionError
        return bowl(x)

    with ThreadPool(1) as pool, pytest.raises(ZeroDivisionError):
        more = {"n_var": 2, "n_ieq_constr": 1, "xl": -2, "xu": 2}
        more["elementwise_runner"] = StarmapParallelization(pool.starmap)
        problem = (SplitProblem if split else Together)(f, line, **more)
        minimize(problem, algorithm("maes", [0, 0], pop_size=8, **files), seed=1)
    logged = [p.X.tolist() for p in read_log(files["log"]) if p.feas]
    assert len(done) > 20
    assert logged == [x.tolist() for x in done[:19] + done[20:]]
    assert [t.x.tolist() for t in checkpoint.read(files["checkpoint"]).search.out] == [
        done[19].tolist()
    ]


def test_ask_and_tell_resumed_at_the_budget_makes_no_call(tmp_path):
    def runner(f, X):
        raise ConnectionError

    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    with pytest.raises(ConnectionError):
        minimize(
            problem_p(elementwise_runner=runner), algorithm("maes", [0, 0], **kept), ("n_eval", 6)
        )
    with pytest.warns(UserWarning, match="No feasible"):
        method = algorithm("maes", [0, 0], **kept).setup(problem_p(), termination=("n_eval", 6))
    assert not method.has_next()


def test_the_plot_of_a_result_and_of_a_log(tmp_path):
    res = minimize(problem_p(), algorithm("1+1", log=tmp_path / "run.csv"), seed=1)
    for source in (res, tmp_path / "run.csv"):
        figure = plot_run(source)
        assert figure.axes[0].get_title() == "best f above the final 0.5"
        shares = figure.axes[2].child_axes[0].collections[0].get_array().reshape(2, -1)
        assert 0.3 < shares[0].mean() < 0.7 and not shares[1].any()
    pyplot.close("all")


def test_a_repair_that_leaves_a_linear_equality():
    class Cap(Repair):
        def _do(self, problem, X, **kwargs):
            return np.minimum(X, [2, 2, 0.75])

    problem = SplitProblem(
        lambda x: (x - 1) @ (x - 1), LinearConstraint([0, 1, 1], 1.8, 1.8), 3, xl=-2, xu=2
    )
    res = minimize(problem, algorithm("1+1", [0, 1.3, 0.5], repair=Cap()), seed=1)
    assert (res.F[0], "noisy" in res.data["stop"]) == (pytest.approx(0.065, abs=1e-4), False)
