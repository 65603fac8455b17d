"""The contract between the core and the faces."""

import numpy as np
import pytest
from drivers import bowl, line, options

import cma_adapter as cma
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.trial import Answer


@pytest.fixture
def search(strategy):
    return cma.CMA([2, 2], 0.5, options(strategy, seed=1, bounds=[-2, 2]))._search


def answer(trial, x=None):
    at = trial.x if x is None else x
    return Answer(trial, line(at), f=bowl(at), x=x)


def test_trials_come_back_in_any_order(search):
    rng = np.random.default_rng(1)
    while not search.stop:
        search.ask_new(4 - len(search.out))
        search.tell([answer(search.out[rng.integers(4)])])
    assert search.best.f == pytest.approx(0.5, abs=1e-8)
    assert search.ledger.n_points < 3000


def test_the_point_told_is_the_point_recorded(search):
    while not search.stop:
        search.tell([answer(trial, np.minimum(trial.x, [0.25, 2])) for trial in search.ask()])
    best = search.best
    assert best.x == pytest.approx([0.25, 0.75], abs=1e-6)
    assert best.f == bowl(best.x)


def test_a_point_that_was_never_asked_is_used(search):
    search.tell([answer(None, np.array([0.4, 0.5]))])
    assert summary.distribution(search)[0].tolist() == search.best.x.tolist() == [0.4, 0.5]


def test_a_wrong_answer_changes_nothing(search):
    first, second = search.ask_new(2)
    for wrong, message in [
        ([answer(first), answer(first)], "twice"),
        ([answer(first), answer(second, np.array([0.0, 3]))], "outside the bounds"),
    ]:
        with pytest.raises(ValueError, match=message):
            search.tell(wrong)
    assert (search.out, search.ledger.n_points) == ([first, second], 0)
