"""What relies on the insides of pymoo's algorithms, evaluators, problems and individuals.

tests/plugin/test_internals.py checks each assumption.
"""

import copy
import gc
from collections.abc import Iterable
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination

# What a problem returns: for each name, an array or a list with a row for each point.
Output = dict[str, Any]
# The outputs that have a meaning to pymoo.
_OWN_NAMES = {"X", "F", "G", "H", "CV", "dF", "dG", "dH", "ddF", "ddG", "ddH"}
# The attributes that each individual gets from its constructor.
_ATTRIBUTES = set(vars(Individual()))


class GenerationalAlgorithm(Algorithm):
    """An algorithm whose generations, the first one too, span many calls of `ask` and `tell`.

    pymoo ends the first generation after one `tell`, and starts its clock at the first `ask`.
    This class is initialised from its setup on, so neither happens.
    """

    termination: Any
    is_initialized: bool

    executor: Any
    # The termination that was made to say that the run is over, although it is not met.
    _closed: Termination | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self._state(), "executor": None}  # Neither threads nor sockets can be pickled.

    def __copy__(self) -> "GenerationalAlgorithm":
        twin = object.__new__(type(self))
        twin.__dict__.update(self._state())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "GenerationalAlgorithm":
        """`minimize` and `save_history` make deep copies, which must share the executor."""
        twin = object.__new__(type(self))
        memo[id(self)] = twin
        memo[id(self.executor)] = self.executor
        twin.__dict__.update(copy.deepcopy(self._state(), memo))
        return twin

    def _state(self) -> dict[str, Any]:
        """Return the attributes that a copy or a pickle gets."""
        state = dict(vars(self))
        if getattr(self.display, "progress", None) is not None:  # A bar cannot be copied.
            state["display"] = copy.copy(self.display)
            state["display"].progress = None
        return state

    def _begin(self) -> None:
        """Do what pymoo does at the first `ask`, and mark the algorithm as initialised."""
        self._initialize()
        self.is_initialized = True

    def _end_generation(self) -> bool:
        """Prepare for pymoo's termination, history and callback; return whether the run is over."""
        raise NotImplementedError

    def _post_advance(self) -> None:
        self._reopen()
        criterion = self.termination
        over = self._end_generation()
        # Forcing shows the end to the display and the callback, but must not outlast this call.
        forced = over and not criterion.force_termination
        if forced:
            criterion.force_termination = True
        try:
            super()._post_advance()
        finally:
            if forced:
                criterion.force_termination = False
        if forced:
            self._closed = criterion
        elif self.termination.force_termination:  # A callback may have asked for it just now.
            self.termination.update(self)

    def _close(self) -> None:
        """Make the termination say that the run is over, although it is not met itself."""
        if not self.termination.has_terminated():
            self.termination.perc = 1.0
            self._closed = self.termination

    def _reopen(self) -> None:
        """Take back what a termination was made to say, so that the run can go on."""
        if self._closed is not None:
            self._closed.perc = 0.0
            self._closed = None


def has_fired(termination: Termination) -> bool:
    """Whether a criterion was met at its last update, or has been told to end the run."""
    return bool(termination.force_termination or termination.has_terminated())


def is_stock(evaluator: Any) -> bool:
    """Whether nobody would notice if the evaluator were left out."""
    return type(evaluator) is Evaluator and evaluator.callback is None


def evaluate_directly(problem: Any, X: Any, names: list[str], **kwargs: Any) -> Output:
    """Return what `Evaluator.eval` would store on individuals, which are slow to make."""
    # A wrapper with a `do` of its own may count on getting all three.
    usual = names == ["F", "G", "H"] and type(problem).do is Problem.do
    # None asks for F, G and H too, but without the empty arrays that pymoo would make for them.
    wanted = None if usual else names
    out: Output = problem.evaluate(X, return_values_of=wanted, return_as_dictionary=True, **kwargs)
    return out


def output_of(pop: Population) -> Output:
    """Return what has been stored on evaluated individuals, as a problem would return it."""
    names = {"X", "F", "G", "H"}.union(*(point.evaluated for point in pop))
    return {name: [point.get(name) for point in pop] for name in sorted(names, key=str)}


def further_outputs(out: Output, row: int) -> dict[str, Any] | None:
    """Return what a problem has given for one point besides the names that pymoo knows."""
    if _OWN_NAMES.issuperset(out):
        return None
    values = row_of(out, row)
    return {name: value for name, value in values.items() if is_further(name)}


def row_of(out: Output, row: int) -> dict[str, Any]:
    """Return the outputs that one point has."""
    points = next((len(out[name]) for name in "FGH" if name in out), 0)
    found = {}
    for name, values in out.items():
        # An output without a row for each point belongs to the whole batch.
        if not isinstance(values, list) and not np.ndim(values):
            value = np.asarray(values).item()
        else:
            value = values[row] if len(values) == points else values
        if value is not None:
            found[name] = value
    return found


def further_outputs_of(point: Individual) -> dict[str, Any]:
    """Return the further outputs of an individual that the user has evaluated."""
    return {name: point.get(name) for name in sorted(point.evaluated) if is_further(name)}


def store(point: Individual, name: str, value: Any) -> None:
    """Like `Individual.set`, but an output such as "cv" cannot clash with an attribute."""
    if name in _OWN_NAMES:
        point.set(name, value)
    else:
        point.data[name] = value


def shadowed(names: Iterable[str]) -> list[str]:
    """Return the outputs for which `Individual.get` would give an attribute instead."""
    return [name for name in names if hasattr(Individual, name) or name in _ATTRIBUTES]


def is_further(name: Any) -> bool:
    """Whether an output is the user's own, and has no meaning to pymoo."""
    # pymoo's wrappers keep the values of the problem inside under names such as "__F__".
    return str(name).strip("_") not in _OWN_NAMES


def equality_tolerance(evaluator: Any = None) -> float:
    """Return cv_eq.eps of a new individual's config, or of the one that `evaluator` attaches."""
    config = getattr(evaluator, "config", None) or Individual().config
    return float(config["cv_eq"]["eps"])


def many_individuals(X: Any, F: Any, G: Any, H: Any) -> list[Individual]:
    """Return an evaluated individual for each row, several times as fast as the constructor."""
    defaults = vars(Individual())
    individuals = []
    collecting = gc.isenabled()
    gc.disable()  # The collector would walk through all the individuals again and again.
    try:
        for x, f, g, h in zip(X, F, G, H, strict=True):
            individual = object.__new__(Individual)
            own = {"_X": x, "_F": f, "_G": g, "_H": h, "data": {}, "evaluated": {"F", "G", "H"}}
            individual.__dict__ = defaults | own
            individuals.append(individual)
    finally:
        if collecting:
            gc.enable()
    return individuals
