"""The pycma interface."""

import pickle
import time

import cma as pycma
import numpy as np
import pytest
from drivers import bowl, line, options
from matplotlib import pyplot

import cma_adapter as cma
from pymoo_cmaes_con import MAESParameters

QUIET = {"verbose": -9, "seed": 3}


@pytest.fixture(autouse=True)
def in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shifted(x, centre=1.0):
    return float(np.sum((np.asarray(x) - centre) ** 2))


def loop(es, f=bowl):
    while not es.stop():
        X = es.ask()
        es.tell(X, [f(x) for x in X])
        es.logger.add()
        es.disp()
    return es


def script_ask_tell(cma):
    return loop(cma.CMAEvolutionStrategy(4 * [0], 0.5, QUIET), shifted).result.xbest


def script_fmin2_with_args(cma):
    return cma.fmin2(shifted, [0, 0, 0], 1, QUIET, args=(2.0,))[0]


def script_optimize(cma):
    return cma.CMAEvolutionStrategy([0, 0], 0.3, QUIET).optimize(cma.ff.rosen).result[0]


def script_options_object(cma):
    opts = cma.CMAOptions()
    opts.set("bounds", [[-1, None], [0.5, 0.7, None]])
    opts["maxfevals"] = "1e3 * N"
    opts["CMA_stds"] = [1, 0.5, 2, 2]
    opts.update(QUIET)
    return cma.fmin2(shifted, 4 * [0], 0.2, opts)[1].result.xfavorite


def script_fixed_variables(cma):
    return cma.fmin2(shifted, 3 * [0], 0.5, {**QUIET, "fixed_variables": {1: 0.25}})[0]


def script_population(cma):
    def batch(X):
        return [shifted(x) for x in X]

    return cma.fmin2(None, 3 * [0], 0.5, {**QUIET, "popsize": 12}, parallel_objective=batch)[0]


def script_fmin_con2(cma):
    _, es = cma.fmin_con2(bowl, [0, 0], 0.5, line, options=dict(QUIET))
    return es.best_feasible.info["x"]


def script_constraints_values(cma):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, QUIET)
    while not es.stop():
        X = es.ask()
        es.tell(X, [bowl(x) for x in X], constraints_values=[line(x) for x in X])
    return es.result.best_feasible["x"]


def script_pickle(cma):
    es = cma.CMAEvolutionStrategy(3 * [0], 0.5, QUIET).optimize(shifted, iterations=10)
    return pickle.loads(es.pickle_dumps()).optimize(shifted).best.get()[0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "script", [v for k, v in dict(globals()).items() if k.startswith("script_")]
)
def test_pycma_scripts_reach_the_same_optimum(script):
    assert script(cma) == pytest.approx(np.asarray(script(pycma)), abs=1e-3)


def test_attributes_and_result(strategy):
    opts = options(strategy, seed=1, CMA_stds=[1, 2])
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, opts, constraints=line)
    assert isinstance(es, pycma.interfaces.OOOptimizer)
    assert (es.N, es.sigma, es.countevals, es.countiter, es.stop()) == (2, 0.5, 0, 0, {})
    assert (es.mean.tolist(), es.stds.tolist(), es.popsize) == ([0, 0], [0.5, 1], opts["popsize"])
    assert es.result.xbest is None
    result = loop(es).result
    assert result[1] == result[-7] == result.fbest == result.best_feasible["f"] == bowl(result[0])
    assert result.evals_best <= result.evaluations == es.countevals < result.constraint_evaluations
    assert result[7] == result.stop == es.stop()
    assert set(result.names) >= set(pycma.CMA([0, 0], 1, QUIET).result.names)


@pytest.mark.parametrize(
    ("option", "value", "check"),
    [
        ("maxfevals", 7, lambda es: es.countevals == 7),
        ("maxcevals", 23, lambda es: es.result.constraint_evaluations == 23),
        ("maxiter", 5, lambda es: es.countiter == 5),
        ("ftarget", 0.6, lambda es: 0.5 < es.result.fbest <= 0.6),
        ("tolfun", 1e-3, lambda es: es.result.fbest < 0.501),
        ("tolx", 1e-3, lambda es: es.stds.max() < 1e-3),
    ],
)
@pytest.mark.parametrize("run", [loop, lambda es: es.optimize(bowl)])
def test_stop_options(strategy, option, value, check, run):
    opts = options(strategy, seed=1, **{option: value})
    es = run(cma.CMAEvolutionStrategy([0, 0], 0.5, opts, constraints=line))
    assert es.stop() == {option: value}
    assert check(es)


def test_callbacks():
    seen = []
    opts = {**QUIET, "termination_callback": lambda es: es.countiter == 4}
    _, es = cma.fmin2(bowl, [0, 0], 1, opts, callback=lambda es: seen.append(es.countiter))
    assert seen == [1, 2, 3, 4]
    assert list(es.stop()) == ["callback"]


def test_a_limit_can_be_raised_during_a_run():
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, {**QUIET, "maxfevals": 10, "tolfun": 0.01})
    assert es.optimize(bowl).optimize(bowl).countevals == 10
    es.opts["maxfevals"] = 1e4
    assert "tolfun" in es.optimize(bowl).stop()
    es.opts.set("tolfun", 1e-15)
    assert es.optimize(bowl).result.fbest < 1e-14


@pytest.mark.parametrize("limit", [{"maxcevals": 50}, {"timeout": 0.05}])
def test_ask_returns_when_something_runs_out_inside_it(limit):
    def never(x):
        time.sleep(0.001)
        return 1

    es = cma.CMAEvolutionStrategy([0, 0], 1, {**QUIET, **limit}, constraints=never)
    with pytest.warns(UserWarning, match="No feasible point"):
        assert loop(es).stop() == limit
    assert es.ask() == []
    assert es.result.xbest is None


def test_constraints_may_fail_before_their_number_is_known():
    def g(x):
        return None if x[0] > 0.3 else [*line(x), -1]

    x, _ = cma.fmin2(bowl, [1, 1], 0.5, QUIET, constraints=g)
    assert x == pytest.approx([0.3, 0.7], abs=1e-5)


def test_inject(strategy):
    es = cma.CMAEvolutionStrategy([0, 0], 0.1, options(strategy, seed=1), constraints=line)
    es.optimize(bowl, iterations=3)
    es.inject([[2, 2], [0.5, 0.499]])
    X = es.ask()
    assert X[0].tolist() == [0.5, 0.499]
    es.tell(X, [bowl(x) for x in X])
    assert es.result.xbest.tolist() == [0.5, 0.499]
    assert loop(es).result.fbest == pytest.approx(0.5)
    with pytest.raises(ValueError, match="2 variables"):
        es.inject([[1, 2, 3]])


def test_wrong_tells_leave_the_run_intact(strategy):
    sound, abused = (cma.CMA([0, 0], 0.5, options(strategy, seed=1)) for _ in range(2))
    for count in range(20):
        X = sound.ask()
        F, G = [bowl(x) for x in X], [line(x) for x in X]
        sound.tell(X, F, constraints_values=G)
        assert np.array_equal(abused.ask(), X)
        wrong = [
            ([x + np.nan for x in X], F, G, "not asked"),
            (X + X, F + F, G + G, "whole batch"),
            (X, [*F, 0], G, "one entry per point"),
            (X, F, G[1:], "one entry per point"),
            (X, 1.0, G, "must be a list"),
            (X, ["low"] * len(X), [[-1]] * len(X), "real numbers"),
        ]
        if count:
            wrong += [(X, F, [[0, 0]] * len(X), "Expected 1"), (X, F, None, "Expected 1")]
        for points, values, constraints, message in wrong:
            with pytest.raises(ValueError, match=message):
                abused.tell(points, values, constraints_values=constraints)
        abused.tell(np.array(X[::-1]), F[::-1], constraints_values=np.array(G[::-1]))
        with pytest.raises(ValueError, match="ask before"):
            abused.tell(X, F, constraints_values=G)
    assert abused.result.fbest == sound.result.fbest


def test_resampling_by_asking_again_is_an_error_and_no_endless_loop():
    es = cma.CMAEvolutionStrategy([0, 0], 1, QUIET)
    with pytest.raises(RuntimeError, match="tell NaN"):
        while es.ask()[0][0] < 1:
            pass


def test_popsize_selects_the_population_strategy():
    assert cma.CMAEvolutionStrategy([0, 0], 1, {"parameters": MAESParameters()}).popsize == 6
    _, es = cma.fmin2(bowl, [0, 0], 1, {**QUIET, "popsize": 5}, restarts=2)
    assert (es.popsize, es.result.runs) == (20, 3)


def test_a_meaningless_option_gets_one_warning():
    with pytest.warns(UserWarning, match="CMA_active") as caught:
        cma.fmin2(bowl, [0, 0], 1, {**QUIET, "CMA_active": False}, restarts=1)
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="bipop"):
        cma.fmin2(bowl, [0, 0], 1, QUIET, bipop=True)


@pytest.mark.parametrize(
    ("opts", "message"),
    [
        ({"integer_variables": [2]}, "integer_variables"),
        ({"transformation": [abs, None]}, "transformation"),
        ({"maxfeval": 5}, "Did you mean 'maxfevals'"),
        ({"maxfevals": -1}, "must be a number"),
        ({"maxfevals": "many"}, "maxfevals"),
        ({"bounds": [0, 1, 2]}, r"\[lower, upper\]"),
        ({"fixed_variables": {5: 0}}, "index 5"),
        ({"popsize": 4, "surrogate": True}, r"\(1\+1\) strategy only"),
    ],
)
def test_refused_options(opts, message):
    with pytest.raises(ValueError, match=message):
        cma.CMAEvolutionStrategy([0, 0], 1, opts)


def test_display_and_plot_write_nothing_to_disk(capsys, tmp_path):
    es = loop(cma.CMAEvolutionStrategy([0, 0], 0.5, {"seed": 1}, constraints=line))
    assert es.result_pretty().fbest == pytest.approx(0.5)
    assert "#Fevals" in (text := capsys.readouterr().out)
    assert "converged" in text
    figure = es.plot()
    assert [len(panel.lines) for panel in figure.axes] == [1, 1, 2, 2]
    assert figure.axes[3].lines[0].get_label() == f"x1 = {es.mean[0]:.4g}"
    pyplot.close(figure)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(5))
def test_inject_during_the_search_for_a_start(seed):
    rng = np.random.default_rng(seed)
    es = cma.CMA([2, 2], 1, {**QUIET, "seed": seed, "bounds": [-2, 2]})
    while es.result.xbest is None:
        if es.countiter % 3 == 0:
            es.inject([rng.uniform(-2, 2, 2)])
        X = es.ask()
        es.tell(X, [0], constraints_values=[[x.sum() - 1, 0.999 - x.sum()] for x in X])
    assert 0.999 <= es.result.xbest.sum() <= 1


def test_endless_restarts_without_a_feasible_point_end(monkeypatch):
    monkeypatch.setattr("pymoo_cmaes_con.core.local.start.constants.PATIENCE", 100)
    with pytest.warns(UserWarning, match="No feasible point"):
        _, es = cma.fmin2(shifted, [0], 1, QUIET, restarts=10**6, constraints=lambda x: 1)
    assert ("infeasible" in es.stop(), es.result.runs) == (True, 10)


def test_a_callbacks_answer_is_kept():
    answers = iter([False, True])

    def once(es):
        assert es.result.evaluations
        return next(answers)

    _, es = cma.fmin2(bowl, [0, 0], 1, {**QUIET, "termination_callback": once})
    assert es.result.stop == {"callback": [True]}


def test_options_that_cannot_change_say_so():
    es = cma.CMA([0, 0], 1, {"maxfevals": "10 * popsize", "popsize": 4})
    assert es.opts["maxfevals"] == 40
    with pytest.raises(ValueError, match="cannot change"):
        es.opts.set({"bounds": [-1, 1]})
    with pytest.raises(ValueError, match="Did you mean"):
        es.opts.update(maxfeval=3)


def test_a_finished_run_is_not_extended_by_resuming():
    opts = {**QUIET, "maxiter": 20, "checkpoint": "run.ckpt", "resume": True}
    assert [cma.CMA([0, 0], 1, opts).optimize(bowl).countiter for _ in range(2)] == [20, 20]


def test_checked_points_are_evaluated_after_a_resume():
    def solve(f, **more):
        opts = {**QUIET, "popsize": 8, "maxcevals": 30, **more}
        return cma.fmin2(f, [0, 0], 0.4, opts, constraints=line)[1].result

    whole, calls = solve(bowl), []

    def fragile(x):
        calls.append(x)
        return bowl(x) / (len(calls) != whole.evaluations)

    with pytest.raises(ZeroDivisionError):
        solve(fragile, checkpoint="run.ckpt")
    assert solve(bowl, checkpoint="run.ckpt", resume=True).evaluations == whole.evaluations


def test_covariance_matches_stds():
    es = cma.CMA([0, 0, 0], 1, {**QUIET, "fixed_variables": {1: 0}}).optimize(shifted, 30)
    assert np.sqrt(np.diag(es.covariance)) == pytest.approx(es.stds)
    assert es.covariance[0, 2] != 0 == es.covariance[0, 1]


def test_a_population_goes_on_after_its_batch_was_cut_short():
    es = cma.CMA([0, 0], 0.5, {**QUIET, "popsize": 8})
    assert [es.optimize(bowl, maxfun=3).countevals for _ in range(6)] == [3, 6, 9, 12, 15, 18]

    es = cma.CMA([0, 0], 0.5, {**QUIET, "popsize": 8, "maxfevals": 6}, constraints=line)
    es.optimize(bowl).opts["maxfevals"] = 10
    X = es.ask()
    assert len(X) == 4
    es.tell(X, [bowl(x) for x in X])
    assert es.optimize(bowl).countevals == 10


def test_an_ignored_reason_does_not_hide_the_timeout():
    es = cma.fmin2(bowl, [0, 0], 0.5, QUIET, constraints=line)[1]
    converged = es.stop()
    es.opts["timeout"] = 0
    assert es.stop() == converged
    assert es.stop(ignore_list=converged) == {"timeout": 0}
    assert es.stop(ignore_list=[*converged, "timeout"]) == {}


def test_verbose_can_change_during_a_run(capsys):
    es = cma.CMA([0, 0], 0.5, {"seed": 1})
    es.opts["verbose"] = -9
    es.optimize(bowl)
    assert capsys.readouterr().out == ""
    es.opts["verbose"] = 1
    es.disp()
    assert "Iterat" in capsys.readouterr().out


def test_cma_stds_scale_the_default_step_too():
    opts = {"CMA_stds": [1, 100, 0], "fixed_variables": {2: 5}}
    assert cma.CMA([0, 0, 0], None, opts).stds == pytest.approx([0.1, 10, 0])
    with pytest.raises(ValueError, match="CMA_stds must be positive"):
        cma.CMA([0, 0], 1, {"CMA_stds": [1, 0]})
