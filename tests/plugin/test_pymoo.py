"""All that a pymoo user does with an algorithm."""

import copy
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
from alive_progress import config_handler
from drivers import algorithm, bowl, line, problem_p
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import TerminateIfAll, TerminateIfAny, Termination
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.static import StaticProblem
from pymoo.termination import get_termination as criterion
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultSingleObjectiveTermination
from pymoo.util.archive import SingleObjectiveArchive

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES as OnePlusOne
from pymoo_cmaes_con import OnePlusOneParameters, SplitProblem, TargetTermination
from pymoo_cmaes_con.problems import PAPER_PROBLEMS, ConstrainedSphere, paper_problem


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g4", "g6", "g7", "g9"])
@pytest.mark.parametrize(("termination", "tolerance"), [(None, 1e-6), ("soo", 1e-4)])
def test_finds_the_optimum_with_no_other_argument(name, termination, tolerance):
    problem = get_problem(name)
    res = minimize(problem, OnePlusOne(), termination, seed=1)
    assert res.F[0] == pytest.approx(problem.pareto_front().item(), rel=tolerance)
    assert (res.G <= 0).all()
    assert res.success
    assert res.data["stop"]
    assert res.data["n_obj_eval"] == res.algorithm.evaluator.n_eval < 20_000


@pytest.mark.parametrize("name", PAPER_PROBLEMS)
def test_the_papers_problems(name):
    problem = paper_problem(name)
    optimum = problem.pareto_front().item()
    target = TargetTermination(optimum + 1e-7 * abs(optimum))
    res = minimize(problem, OnePlusOne(problem.x0, surrogate=True), target, seed=1)
    assert res.F[0] == pytest.approx(optimum, rel=1e-7)


def test_flattening_beats_resampling_on_the_sphere():
    def best(beta):
        method = OnePlusOne(np.full(10, 50), parameters=OnePlusOneParameters(beta=beta))
        return minimize(ConstrainedSphere(10, 5), method, ("n_eval", 8000), seed=1).F[0]

    assert best(None) < 5 + 1e-6 < best(0)


def test_functional_problem(strategy):
    problem = FunctionalProblem(2, bowl, constr_ieq=[lambda x: line(x)[0]], xl=-2, xu=2)
    assert minimize(problem, algorithm(strategy), seed=1).F[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("termination", "n_eval"),
    [
        (("n_eval", 7), 7),
        (("n_gen", 2), 200),
        (TerminationCollection(criterion("n_gen", 50), criterion("n_eval", 133)), 133),
        (TerminateIfAny(TerminationCollection(criterion("n_eval", 9))), 9),
        (TerminateIfAll(criterion("n_eval", 9), criterion("n_eval", 130)), 130),
        (TerminateIfAll(criterion("n_eval", 9), criterion("n_gen", 1)), 100),
        (DefaultSingleObjectiveTermination(n_max_evals=55), 55),
    ],
)
def test_terminations_are_exact_wherever_they_are_given(termination, n_eval):
    for res in (
        minimize(problem_p(), OnePlusOne([0, 0]), termination, seed=1),
        minimize(problem_p(), OnePlusOne([0, 0], termination=termination), seed=1),
    ):
        assert res.algorithm.evaluator.n_eval == res.data["n_constr_eval"] == n_eval
        assert res.data["stop"]


def test_a_time_limit_does_not_wait_for_the_generation():
    def slow(x):
        time.sleep(0.02)
        return bowl(x)

    limit = TerminationCollection(criterion("time", 0.1))
    res = minimize(SplitProblem(slow, line, 2, 1, -2, 2), OnePlusOne([0, 0]), limit, seed=1)
    assert res.data["n_obj_eval"] <= 6
    assert res.data["stop"] == {"timeout": 0.1}


@pytest.mark.parametrize("offset", [-10, -0.6, 10])
@pytest.mark.parametrize(
    "make", [TargetTermination, lambda v: TerminateIfAny(criterion("fmin", v))]
)
def test_targets_of_every_sign(offset, make):
    values = []

    def f(x):
        values.append(bowl(x) + offset)
        return values[-1]

    target = 0.6 + offset
    res = minimize(SplitProblem(f, line, 2, 1, -2, 2), OnePlusOne([0, 0]), make(target), seed=1)
    assert values[-1] == res.F[0] <= target < min(values[:-1])
    assert res.data["stop"] == {"ftarget": target}


def test_split_problem_and_target_serve_pymoos_algorithms():
    res = minimize(problem_p(), DE(), TargetTermination(0.51), seed=1)
    assert 0.5 <= res.F[0] <= 0.51


def test_a_custom_termination_is_updated_once_per_generation():
    class Third(Termination):
        updates = 0

        def _update(self, algorithm):
            self.updates += 1
            return self.updates / 3

    res = minimize(problem_p(), OnePlusOne([0, 0], evals_per_gen=10), Third(), seed=1)
    assert res.algorithm.evaluator.n_eval == 30
    assert res.data["stop"] == {"termination": "Third"}


def test_tolerances_wait_for_a_feasible_point():
    problem = SplitProblem(bowl, lambda x: np.abs(x - 1.5).max() > 0.05, 2, 1, -2, 2)
    patience = DefaultSingleObjectiveTermination(period=3)
    res = minimize(problem, OnePlusOne(evals_per_gen=2), patience, seed=1)
    assert res.data["n_constr_eval"] > 20
    assert res.X is not None


def test_callback_history_and_archive():
    seen = []

    def callback(algorithm):
        seen.append((algorithm.n_gen, len(algorithm.pop), algorithm.opt[0].f))
        assert algorithm.off.get("X").shape == (100, 2)
        if algorithm.n_gen == 3:
            algorithm.termination.terminate()

    method = OnePlusOne(archive=SingleObjectiveArchive())
    res = minimize(problem_p(), method, seed=1, callback=callback, save_history=True)
    assert [entry[:2] for entry in seen] == [(1, 100), (2, 100), (3, 100)]
    assert [step.opt[0].f for step in res.history] == [entry[2] for entry in seen]
    assert [step.evaluator.n_eval for step in res.history] == [100, 200, 300]
    assert res.archive[0].f == res.F[0]


def test_history_grows_linearly(strategy):
    method = algorithm(strategy, evals_per_gen=20, restarts=9)
    res = minimize(problem_p(), method, ("n_gen", 30), seed=1, save_history=True)
    sizes = [len(pickle.dumps(step)) for step in res.history]
    assert max(sizes[15:]) < 1.5 * max(sizes[:15])


def test_the_archive_ignores_failed_evaluations():
    problem = SplitProblem(lambda x: np.nan if x[0] > 0.3 else bowl(x), line, 2, 1, -2, 2)
    method = OnePlusOne([1, -1], archive=SingleObjectiveArchive())
    res = minimize(problem, method, ("n_eval", 200), seed=1)
    assert res.archive.get("F").tolist() == [res.F.tolist()]


def test_verbose_and_progress(capsys):
    config_handler.reset()  # The bar holds on to the first stdout that it has seen.

    def copies(algorithm):
        copy.deepcopy(algorithm)

    shown = {"verbose": True, "progress": True, "callback": copies}
    res = minimize(problem_p(), OnePlusOne(), ("n_gen", 2), seed=1, **shown)
    text = capsys.readouterr().out
    for word in ("sigma", "n_obj_eval", "n_constr_eval", f" {res.data['n_obj_eval']} |"):
        assert word in text


def test_a_custom_evaluator_sees_every_point(strategy):
    class Counting(Evaluator):
        seen = 0

        def _eval(self, problem, pop, evaluate_values_of, **kwargs):
            self.seen += len(pop) * ("G" in evaluate_values_of)
            super()._eval(problem, pop, evaluate_values_of, **kwargs)

    res = minimize(problem_p(), algorithm(strategy, evaluator=Counting()), ("n_eval", 50), seed=1)
    assert res.algorithm.evaluator.seen == res.algorithm.evaluator.n_eval == 50


def test_what_else_the_problem_reports_stays_with_the_optimum(strategy):
    class Chatty(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"], out["twice"] = ((X - 1) ** 2).sum(1), X.sum(1) - 1, 2 * X

    problem = Chatty(n_var=2, n_ieq_constr=1, xl=-2, xu=2)
    res = minimize(problem, algorithm(strategy), ("n_eval", 250), seed=1)
    assert np.array_equal(res.opt.get("twice")[0], 2 * res.X)


def test_ask_and_tell_with_outside_evaluation(strategy):
    expected = minimize(problem_p(), algorithm(strategy), ("n_eval", 150), seed=1)
    problem = Problem(n_var=2, n_ieq_constr=1, xl=-2, xu=2)
    method = algorithm(strategy).setup(problem, termination=("n_eval", 150), seed=1)
    while method.has_next():
        pop = method.ask()
        X = pop.get("X")
        F, G = np.array([[bowl(x)] for x in X]), np.array([line(x) for x in X])
        Evaluator().eval(StaticProblem(problem, F=F, G=G), pop)
        method.tell(infills=pop[::-1])
    assert np.array_equal(method.result().X, expected.X)


def test_a_wrong_tell_leaves_the_run_intact(strategy):
    problem = problem_p()
    expected = minimize(problem, algorithm(strategy), ("n_eval", 40), seed=1)
    method = algorithm(strategy).setup(problem, termination=("n_eval", 40), seed=1)
    with pytest.raises(ValueError, match="ask before"):
        method.tell(infills=Population.new(X=[[0.0, 0.0]]))
    while method.has_next():
        pop = method.ask()
        with pytest.raises(ValueError, match="Expected 1 constraint values"):
            method.tell(infills=pop)
        with pytest.raises(ValueError, match="not asked"):
            method.tell(infills=Evaluator().eval(problem, Population.new(X=pop.get("X") + 5)))
        method.tell(infills=method.evaluator.eval(problem, pop))
        with pytest.raises(ValueError, match="ask before"):
            method.tell(infills=pop)
    assert np.array_equal(method.result().X, expected.X)


def test_a_copy_from_a_callback_continues_in_a_new_process(strategy, tmp_path):
    problem, file = get_problem("g6"), tmp_path / "copy.pickle"

    def keep(algorithm):
        if algorithm.n_gen == 2:
            twin = copy.deepcopy(algorithm)
            twin.callback = id
            file.write_bytes(pickle.dumps(twin))

    res = minimize(
        problem, algorithm(strategy, evals_per_gen=20), ("n_gen", 15), seed=1, callback=keep
    )
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).run().X.tolist())"
    done = subprocess.run(
        [sys.executable, "-c", script], input=file.read_bytes(), capture_output=True
    )
    assert done.stdout.decode().strip() == str(res.X.tolist())


def test_one_equality(strategy):
    problem = FunctionalProblem(2, bowl, constr_eq=[lambda x: x[0] + x[1] - 1], xl=-2, xu=2)
    res = minimize(problem, algorithm(strategy), seed=1)
    assert abs(res.H[0]) <= 1e-4
    assert pytest.approx([0.5, 0.5], abs=1e-3) == res.X


def test_the_size_of_g_finds_a_start_sooner():
    def calls(start, seed):
        method = OnePlusOne(start=start)
        res = minimize(get_problem("g7"), method, TargetTermination(np.inf), seed=seed)
        return res.data["n_constr_eval"]

    sign, violation = (np.median([calls(s, k) for k in range(5)]) for s in ("sign", "violation"))
    assert violation < sign < 4000


def test_return_least_infeasible(strategy):
    seen = []

    def g(x):
        seen.append(1 + x @ x)
        return seen[-1]

    method = algorithm(strategy, return_least_infeasible=True)
    with pytest.warns(UserWarning, match="No feasible point"):
        res = minimize(SplitProblem(bowl, g, 2, 1, -2, 2), method, ("n_eval", 250), seed=1)
    assert res.G[0] == res.CV[0] == 1 + res.X @ res.X == min(seen)
    assert not res.success


@pytest.mark.parametrize("where", ["objective", "constraints"])
def test_caught_exceptions_are_failed_evaluations(strategy, where):
    functions = {"objective": bowl, "constraints": line}
    sound = functions[where]
    functions[where] = lambda x: 1 / 0 if x[0] > 0.3 else sound(x)
    problem = SplitProblem(**functions, n_var=2, xl=-2, xu=2, catch=ZeroDivisionError)
    assert pytest.approx([0.3, 0.7], abs=1e-5) == minimize(problem, algorithm(strategy), seed=1).X


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (get_problem("zdt1"), {}, "2 objectives"),
        (Problem(n_var=2, xl=0, xu=5, vtype=object), {}, "needs numbers"),
        (Problem(n_var=2, xl=0), {}, "Give x0"),
        (problem_p(), {"x0": [0, 0, 0]}, "has 2 variables"),
        (problem_p(), {"evals_per_gen": 0}, "evals_per_gen"),
        (problem_p(), {"termination": ("n_eval", 0)}, "at least 1"),
        (problem_p(), {"verbos": True}, "Did you mean 'verbose'"),
    ],
)
def test_refused_at_setup(strategy, problem, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(problem, algorithm(strategy), **arguments)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OnePlusOneParameters(beta=-1), r"beta must be a number in \[0, 0.4\]"),
        (lambda: OnePlusOneParameters(mirror="no"), "mirror must be True or False"),
        (lambda: SplitProblem(bowl, line, 2, 0), "n_ieq_constr=0"),
        (lambda: SplitProblem(bowl, [line], 2), "one function"),
        (lambda: SplitProblem(bowl, line, 2, cach=()), "Did you mean 'catch'"),
        (lambda: SplitProblem(bowl, line, 2, catch=["Error"]), "exception classes"),
        (lambda: SplitProblem(bowl, line, 2, 3).evaluate(np.zeros(2)), "Expected 3 constraint"),
        (lambda: paper_problem("g6"), "Did you mean 'g06'"),
    ],
)
def test_other_mistakes(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_the_core_imports_neither_pymoo_nor_cma():
    script = "import sys, pymoo_cmaes_con.driver.driver\n"
    script += "print({'pymoo', 'cma'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("problem", [get_problem("g8"), problem_p(elementwise_runner=map)])
def test_pymoos_problem_wrappers(strategy, problem):
    wrapped = ConstraintsAsPenalty(problem, penalty=100.0)
    res = minimize(wrapped, algorithm(strategy), ("n_eval", 60), seed=1)
    assert (
        wrapped.evaluate(res.X, return_values_of=["F", "G", "H"], return_as_dictionary=True)["F"]
        == res.F
    )


def test_opt_is_current_after_every_tell():
    problem = problem_p()
    method, best = OnePlusOne([0, 0]).setup(problem, seed=1), np.inf
    for _ in range(30):
        pop = method.evaluator.eval(problem, method.ask())
        best = min(best, pop[0].f)
        assert method.tell(infills=pop)[0].f == best
