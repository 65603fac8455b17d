"""Scripts written for pycma. Where the outcome is "as in pycma", they run on pycma too."""

import inspect
import math
import warnings

import cma as pycma
import numpy as np
import pytest
from drivers import bowl, line, options
from matplotlib import pyplot

import cma_adapter

QUIET = {"verbose": -9, "seed": 3}


@pytest.fixture(params=[pycma, cma_adapter], ids=["pycma", "ours"])
def cma(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield request.param


def sphere(x):
    return float(np.sum(np.square(x)))


def test_a_penalised_fitness(cma):
    cfun = cma.ConstrainedFitnessAL(sphere, lambda x: [x[0] + 1, x[1]])
    es = cma.CMAEvolutionStrategy(3 * [1], 1, {**QUIET, "tolstagnation": 0})
    es.optimize(cfun, callback=cfun.update)
    assert es.result.xfavorite == pytest.approx([-1, 0, 0], abs=1e-3)
    assert cfun.best_feas.f == pytest.approx(1, abs=1e-5)


def test_tell2(cma):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, QUIET)
    while not es.stop():
        X = es.ask()
        es.tell2(X, [bowl(x) for x in X], [line(x) for x in X])
    assert es.result.best_feasible["x"] == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("g", [None, line])
def test_a_loop_over_popsize(cma, g):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, {**QUIET, "popsize": 8})
    while not es.stop():
        X = es.ask()
        assert len(X) == 8 or (g and es.countiter)
        es.tell2(X, [bowl(X[i]) for i in range(es.popsize)], g and [g(x) for x in X])
    assert es.mean == pytest.approx([0.5, 0.5] if g else [1, 1], abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"popsize": 8}])
def test_asking_for_one_to_replace_a_bad_point(cma, more):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, {**QUIET, **more})
    while not es.stop():
        X = es.ask()
        for i in range(len(X)):
            while X[i][0] > 0.5:
                X[i] = es.ask(1)[0]
        es.tell(X, [bowl(x) for x in X])
    assert es.result.xbest == pytest.approx([0.5, 1], abs=1e-3)


def test_ask_and_eval(cma):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, QUIET)
    while not es.stop():
        es.tell(*es.ask_and_eval(bowl))
    assert es.result.xbest == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("restarts", "runs"), [(True, 10), ({}, 1), ({"maxrestarts": 2}, 3), ({"maxfevals": 1}, 1)]
)
def test_forms_of_restarts(cma, restarts, runs):
    options = {**QUIET, "tolfun": 0.5, "tolx": 0.5}
    assert (
        cma.fmin2(sphere, [1, 1], 0.5, options, restarts=restarts, incpopsize=1)[1].result.runs
        == runs
    )


def test_fmin2_goes_on_with_an_es(cma):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, QUIET).optimize(bowl, iterations=5)
    x, same = cma.fmin2(bowl, es, None)
    assert same is es
    assert x == pytest.approx([1, 1], abs=1e-4)


def test_all_cores(cma):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, {**QUIET, "popsize": 6})
    assert es.optimize(bowl, iterations=3, n_jobs=None).countevals == 18


def test_seeds(cma):
    def run(seed):
        np.random.seed(1)  # noqa: NPY002
        es = cma.CMAEvolutionStrategy([0, 0], 0.5, {**QUIET, "seed": seed})
        return es.optimize(bowl, iterations=20).mean.tolist(), es.opts["seed"]

    assert run(math.nan)[0] == run(math.nan)[0]
    mean, drawn = run(None)
    assert run(drawn)[0] == mean


def test_what_scripts_read(cma, capsys):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, {"seed": 1, "popsize": 6})
    es.logger.disp_header()
    for _ in range(5):
        X = es.ask()
        es.tell(X, F := [bowl(x) for x in X])
        es.logger.add()
        es.logger.disp([-1])
    ever = cma.optimization_tools.BestSolution()
    ever.update(es.best)
    cma.s.pprint(es.best.__dict__)
    assert (ever.f, es.best.evalsall, len(es.result)) == (es.result.fbest, 30, 10)
    assert list(es.fit.fit) == sorted(F)
    assert es.sigma * np.sqrt(np.diag(es.C)) == pytest.approx(es.stds, rel=0.3)
    assert 0 < es.mahalanobis_norm(es.stds) < 10 and es.condition_number >= 1
    assert "evals" in capsys.readouterr().out


def test_the_older_functions_and_the_helpers(cma):
    result = cma.fmin(cma.ScaleCoordinates(bowl, multipliers=[1, 10]), [0, 0], 0.5, QUIET)
    assert len(result) == 11 and result[-2].countevals == result[3]
    assert result[0] == pytest.approx([1, 0.1], abs=1e-4)
    x, _ = cma.fmin_con(bowl, [0, 0], 0.5, g=line, h=lambda x: [x[0] - 0.25], options=dict(QUIET))
    assert x == pytest.approx([0.25, 0.75], abs=1e-2)


def test_an_ignored_budget_is_lifted(cma):
    es = cma.CMAEvolutionStrategy([0, 0], 0.5, {**QUIET, "maxfevals": 10})
    while not es.stop(ignore_list=["maxfevals"]):
        X = es.ask()
        es.tell(X, [bowl(x) for x in X])
        es.disp(1)
    assert es.result.fbest < 1e-9


def test_plot_and_disp_show_the_last_run(capsys):
    cma_adapter.fmin2(bowl, [0, 0], 0.5, QUIET, constraints=line)
    cma_adapter.disp()
    assert "5.0000000000" in capsys.readouterr().out
    assert "0.5" in cma_adapter.plot().axes[0].get_title()
    pyplot.close("all")


def test_every_public_method_works_or_says_what_to_use():
    es = cma_adapter.CMA([0, 0], 0.5, QUIET)
    for name in (name for name in dir(pycma.CMAEvolutionStrategy) if name[0] != "_"):
        try:
            ours = getattr(es, name)
        except AttributeError as error:
            assert "pycma's own" in str(error)
            continue
        if callable(ours) and name not in ("to_phenotype", "plot"):
            theirs = inspect.signature(getattr(pycma.CMAEvolutionStrategy, name)).parameters
            assert set(theirs) - {"self", "kwargs"} <= set(inspect.signature(ours).parameters)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda es: es.tell(es.ask(), [1.0], [[-1.0]]), "constraints_values"),
        (lambda es: es.tell(es.ask(), [1.0], [0]), "constraints_values"),
        (lambda es: setattr(es, "sigma", 2), "feed_for_resume"),
        (lambda es: setattr(es, "mean", [1, 1]), "inject"),
        (lambda es: es.ask(xmean=[1, 1]), "inject"),
        (lambda es: es.logger.load(), "option log"),
        (lambda es: cma_adapter.fmin_lq_surr, "surrogate"),
        (lambda es: cma_adapter.CMA(np.zeros((3, 3)), 1), "must be flat"),
        (lambda es: cma_adapter.fmin2(bowl, es, 2.0), "own step size"),
    ],
)
def test_refusals_say_what_to_use(use, message):
    with pytest.raises((TypeError, ValueError, AttributeError), match=message):
        use(cma_adapter.CMA([0, 0], 0.5, QUIET))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"options": {**QUIET, "maxiter": 100}}, "Set maxfevals"),
        ({"options": QUIET, "parallel_objective": lambda X: list(map(bowl, X))}, "batch_size"),
    ],
)
def test_batches_of_one_get_one_warning(more, message):
    with pytest.warns(UserWarning, match=message) as caught:
        cma_adapter.fmin2(bowl, [0, 0], 0.5, **more)
    assert len(caught) == 1


def test_an_objective_that_changes_does_not_converge_unnoticed(strategy):
    shift = [0.0]

    def drift(es):
        shift[0] += 1e-3 * (es.countiter % 10 == 0) * (es.countevals < 300)

    opts = options(strategy, seed=1)
    es = cma_adapter.fmin2(lambda x: bowl(x) + shift[0], [0, 0], 0.5, opts, callback=drift)[1]
    assert "noisy" in es.stop()


def own_loop(strategy, step, constraints=None):
    es = cma_adapter.CMA(
        [0, 0], 0.5, options(strategy, seed=1, bounds=[-2, 2]), constraints=constraints
    )
    calls = 0
    while not es.stop():
        X, F = step(es.ask())
        calls += len(F)
        es.tell(X, F)
    assert es.countevals == calls
    return es.result


def clip_in_place(X):
    for x in X:
        x[0] = min(x[0], 0.25)
    return X, [bowl(x) for x in X]


def clip_to_new_arrays(X):
    return clip_in_place([x.copy() for x in X[::-1]])


def clip_and_stack(X):
    X, F = clip_in_place(X)
    return np.array(X), F


@pytest.mark.parametrize("constraints", [None, line])
@pytest.mark.parametrize("step", [clip_in_place, clip_to_new_arrays, clip_and_stack])
def test_the_repaired_point_is_the_one_recorded(strategy, step, constraints):
    result = own_loop(strategy, step, constraints)
    assert result.xbest == pytest.approx([0.25, 0.75 if constraints else 1], abs=1e-3)
    assert result.xbest[0] <= 0.25 and result.fbest == bowl(result.xbest)


@pytest.mark.parametrize("constraints", [None, line])
@pytest.mark.parametrize("scribble", [lambda x: 0 * x, lambda x: x / 2, lambda x: 0 * x + 1.5])
def test_scribbles_within_the_bounds_do_no_harm(strategy, scribble, constraints):
    def step(X):
        F = [bowl(x) for x in X]
        for x in X:
            x[:] = scribble(x)
        return X, F

    result = own_loop(strategy, step, constraints)
    assert result.fbest == bowl(result.xbest) == pytest.approx(0.5 * bool(constraints), abs=1e-8)


def test_one_exception_in_a_pool_loses_no_other_value():
    es = cma_adapter.CMA([0, 0], 0.5, {**QUIET, "popsize": 8})
    with pytest.raises(ZeroDivisionError):
        es.optimize(fails_at_the_origin, n_jobs=2)
    assert es.countevals == 7


def fails_at_the_origin(x):
    return 1 / float(x @ x)


@pytest.mark.parametrize("seed", range(12))
def test_a_repair_that_moves_the_last_bit_again(seed):
    es = cma_adapter.CMA([0.7, 0.9, 0.3], 0.1, {**QUIET, "seed": seed, "maxfevals": 20})
    while not es.stop():
        X = es.ask()
        for x in X:
            x /= x.sum()
        es.tell(X, [sphere(x) for x in X])
    assert es.result.xbest.sum() == pytest.approx(1)


def test_a_repair_under_noise():
    rng = np.random.default_rng(1)

    def step(X):
        X, F = clip_in_place(X)
        return X, [f + 1e-6 * rng.random() for f in F]

    assert own_loop("1+1", step).xbest[0] <= 0.25


def test_a_scribble_that_leaves_the_box_on_a_plateau():
    def f(x):
        value = min((x - 3) @ (x - 3), 4)
        x -= 1
        return value

    es = cma_adapter.CMA([1.5, 1.5], 1, {**QUIET, "seed": 1, "bounds": [0, 5]})
    while not es.stop():
        X = es.ask()
        es.tell(X, [f(x) for x in X])
    assert es.result.xbest == pytest.approx([3, 3], abs=1e-4)


def test_a_run_that_ends_before_the_probe_says_so():
    es = cma_adapter.CMA([1, 1], 0.5, {**QUIET, "maxfevals": 1})
    es.tell(*clip_in_place(es.ask()))
    with pytest.warns(UserWarning, match="changed in place"):
        assert es.stop() == {"maxfevals": 1}
    assert es.countevals == 1


def test_an_unreadable_value_loses_no_other():
    es = cma_adapter.CMA([0, 0], 0.5, {**QUIET, "popsize": 8})
    with pytest.raises(ValueError, match="real numbers"):
        cma_adapter.fmin2(None, es, None, parallel_objective=lambda X: ["ERR", *map(bowl, X[1:])])
    assert es.countevals == 7


def test_feeding_calls_the_constraints_within_the_bounds_and_the_budget():
    seen = []
    opts = {**QUIET, "bounds": [-1, 1], "maxcevals": 2}
    es = cma_adapter.CMA([0, 0], 0.5, opts, constraints=lambda x: seen.append(x) or line(x))
    with pytest.warns(UserWarning, match="1 of the 2"):
        es.feed_for_resume([[3, 3], [0.2, 0.2]], [8, 1.28])
    assert (len(seen), es.result.constraint_evaluations, es.result.fbest) == (1, 1, 1.28)
    with pytest.raises(ValueError, match="maxcevals"):
        es.feed_for_resume([[0, 0], [0, 0.1]], [2, 1.81])
