"""All that relies on how pymoo works inside. tests/plugin/test_internals.py checks each point."""

import copy
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination

Output = dict[str, Any]


class GenerationalAlgorithm(Algorithm):
    """An algorithm whose generations, the first one too, span many calls of `ask` and `tell`.

    pymoo ends the first generation after one `tell`, and starts its clock at the first `ask`.
    This class is initialised from its setup on, so neither happens.
    """

    termination: Any
    is_initialized: bool

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if getattr(self.display, "progress", None) is not None:  # A bar cannot be copied.
            state["display"] = copy.copy(self.display)
            state["display"].progress = None
        return state

    def _begin(self) -> None:
        self._initialize()
        self.is_initialized = True

    def _end_generation(self) -> None:
        """Prepare for pymoo's termination, display, history and callback."""

    def _post_advance(self) -> None:
        self._end_generation()
        super()._post_advance()
        if self.termination.force_termination:  # A callback may have asked for it just now.
            self.termination.update(self)

    def _end_at_once(self) -> None:
        """End the run without another generation."""
        self.termination.perc = 1.0
        self.finalize()


def has_fired(termination: Termination) -> bool:
    """Whether a criterion was met at its last update, or has been told to end the run."""
    return bool(termination.force_termination or termination.has_terminated())


def is_stock(evaluator: Any) -> bool:
    """Whether nobody would notice if the evaluator were left out."""
    return type(evaluator) is Evaluator and evaluator.callback is None


def evaluate_directly(problem: Any, X: Any, names: list[str], **kwargs: Any) -> Output:
    """Return what `Evaluator.eval` would store on individuals, which are slow to make."""
    # None asks for the same as these three, less the empty arrays that pymoo would make.
    usual = names == ["F", "G", "H"] and type(problem).do is Problem.do
    wanted = None if usual else names
    out: Output = problem.evaluate(X, return_values_of=wanted, return_as_dictionary=True, **kwargs)
    return out


def output_of(pop: Population) -> Output:
    """Return what has been stored on evaluated individuals, as a problem would return it."""
    names = {"X", "F", "G", "H"}.union(*(point.evaluated for point in pop))
    return {name: [point.get(name) for point in pop] for name in names}


def equality_tolerance(evaluator: Any = None) -> float:
    """Return cv_eq.eps of a new individual's config, or of the one that `evaluator` attaches."""
    config = getattr(evaluator, "config", None) or Individual().config
    return float(config["cv_eq"]["eps"])
