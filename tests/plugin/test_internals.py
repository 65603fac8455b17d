"""What internals.py assumes of pymoo. A failure here means that pymoo has changed."""

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination
from pymoo.problems import get_problem

from pymoo_cmaes_con.plugin.insides.internals import evaluate_directly, has_fired, output_of


class Spy(Algorithm):
    generations = 0

    def _advance(self, infills=None, over=False):
        return over

    def _post_advance(self):
        self.generations += 1


def test_initialize_starts_the_clock_and_the_count():
    spy = Spy()
    spy._initialize()
    assert (spy.n_iter, spy.start_time > 0) == (1, True)


def test_a_generation_ends_only_when_advance_says_so():
    spy = Spy().setup(get_problem("g6"))
    spy.is_initialized = True
    spy.tell(over=False)
    spy.tell(over=True)
    assert spy.generations == 1


def test_a_forced_termination_shows_only_after_an_update():
    termination = NoTermination()
    termination.terminate()
    assert has_fired(termination) and not termination.has_terminated()
    termination.update(None)
    assert termination.has_terminated() and termination.perc == 1


def test_the_evaluator_stores_what_the_problem_returns():
    problem, X = get_problem("g5"), np.ones((2, 4))
    stored = output_of(Evaluator().eval(problem, Population.new(X=X)))
    direct = evaluate_directly(problem, X, Evaluator().evaluate_values_of)
    np.testing.assert_equal({name: np.array(v) for name, v in stored.items()}, {"X": X, **direct})
