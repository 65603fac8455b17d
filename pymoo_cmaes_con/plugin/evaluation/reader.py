"""Takes what a problem puts into `out` before pymoo has made plain arrays of it.

pymoo drops the labels of G and H, stacks an output only over the points that have it, turns numbers
into text if they stand beside text, and turns text into numbers where it can. So a problem is
called through a *view*: an object of a subclass that shares the problem's attributes. The problem
itself is never changed, which matters since threads may be calling or copying it.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.gradient import toolbox

from ...core.names import in_order, labels_of
from ...core.values import as_constraints, as_floats
from ..insides.internals import Output, is_further
from ..problem.individuals import Names
from ..problem.split_problem import SplitProblem
from .orientation import Orientation

# The classes of this many views are kept. Each of pymoo's wrappers has a class of its own.
_KEPT_CLASSES = 32


@dataclass
class Reader:
    """What a run knows about the output of its problem.

    Attributes:
        constraint_names: The user's names for G and then H.
        variable_names: The user's names for the variables of a problem without `vars`.
        orientation: Which way round a vectorised problem has G and H.
    """

    constraint_names: list[str] | None
    variable_names: list[str] | None
    orientation: Orientation = field(default_factory=Orientation)

    def names(self, problem: Any) -> Names:
        """Return the names for this problem, which may lack constraints that a wrapper adds."""
        given = self.constraint_names
        names: Names = {"G": None, "H": None}
        if given:
            names["G"] = given[: problem.n_ieq_constr]
            names["H"] = given[len(given) - problem.n_eq_constr :]
        if self.variable_names:
            names["X"] = self.variable_names
        return names

    def view(self, problem: Any) -> Any:
        """Return an object that behaves as the problem does, but whose output this reader reads."""
        if isinstance(problem, _View):
            return problem
        view: Any = object.__new__(_view_class(type(problem)))  # type: ignore[arg-type]
        object.__setattr__(view, "__dict__", vars(problem))
        object.__setattr__(view, "_viewed", problem)
        object.__setattr__(view, "_view_reader", self)
        return view

    def attach_to(self, evaluator: Any) -> None:
        """Have an evaluator that the user calls evaluate views in place of problems."""
        evaluate = evaluator.eval
        if isinstance(evaluate, _EvalOnView):
            evaluate = evaluate.evaluate
        evaluator.eval = _EvalOnView(evaluate, self)


@dataclass
class _EvalOnView:
    """Stands in for the method `eval` of an evaluator."""

    evaluate: Callable[..., Any]
    reader: Reader

    def __call__(self, problem: Any, *args: Any, **kwargs: Any) -> Any:
        return self.evaluate(self.reader.view(problem), *args, **kwargs)


class _View(Problem):
    """Comes between a problem's own classes and pymoo's, so that what they override still holds.

    The user's `_evaluate` is called on the problem itself.
    """

    _viewed: Any
    _view_reader: Reader

    @property
    def __object__(self) -> Any:
        """A view of the problem inside one of pymoo's wrappers."""
        return self._view_reader.view(self._viewed.__object__)

    def evaluate(
        self,
        X: Any,
        *args: Any,
        return_values_of: list[str] | None = None,
        return_as_dictionary: bool = False,
        **kwargs: Any,
    ) -> Any:
        """Like pymoo's, but further outputs keep their types if a batch is wanted as a dict."""
        is_batch = isinstance(X, np.ndarray) and (X.dtype == object or X.shape[1:] == (self.n_var,))
        if not (is_batch and return_as_dictionary):
            form = {
                "return_values_of": return_values_of,
                "return_as_dictionary": return_as_dictionary,
            }
            return super().evaluate(X, *args, **form, **kwargs)
        wanted = _usual_outputs(self) if return_values_of is None else return_values_of
        keywords = kwargs if self.requires_kwargs else {}
        out = {}
        for name, values in self.do(X, wanted, *args, **keywords).items():
            if is_further(name):
                out[name] = _copied(values)
            else:
                out[name] = _as_numbers(values, self.replace_nan_values_by)
        if self.callback is not None:
            self.callback(X, out)
        return out

    def _evaluate_vectorized(self, X: Any, out: Output, *args: Any, **kwargs: Any) -> None:
        problem = self._viewed
        names = self._view_reader.constraint_names
        if names and isinstance(problem, SplitProblem):
            # It gathers G and H from several functions, whose labels only it can see.
            of_outputs = self._view_reader.names(problem)
            kwargs["constraint_names"] = [*(of_outputs["G"] or ()), *(of_outputs["H"] or ())]
        problem._evaluate(X, out, *args, **kwargs)

    def _evaluate_elementwise(self, X: Any, out: Output, *args: Any, **kwargs: Any) -> None:
        problem = self._viewed
        function = problem.elementwise_func(problem, args, kwargs)
        # Labels are read with each point, so that a wrong one costs no other point of the batch.
        function = partial(_call_by_name, function, self._view_reader.names(problem))
        results = list(problem.elementwise_runner(function, X))
        for name in {name: None for result in results for name in result}:
            out[name] = _stacked(name, results, X)

    def _format_dict(self, out: Output, N: int, return_values_of: list[str]) -> Any:
        reader = self._view_reader
        for key, names in reader.names(self).items():
            if not isinstance(out.get(key), np.ndarray | None):
                out[key] = _table_by_name(out[key], names, key)
        if not self.elementwise:
            reader.orientation.correct(self, out, N)
        return super()._format_dict(out, N, return_values_of)


@lru_cache(maxsize=_KEPT_CLASSES)
def _view_class(kind: type) -> type:
    """Return the class of the views of problems of this class."""
    members = {
        # These are the only attributes that a view does not share with its problem.
        "__slots__": ("_viewed", "_view_reader"),
        # What the problem would clean up is still in use when a view goes.
        "__del__": lambda view: None,
        # pickle could not find this class by its name.
        "__reduce_ex__": lambda view, protocol: (view._view_reader.view, (view._viewed,)),
    }
    bases = (_View,) if kind is Problem else (kind, _View)
    return type(kind.__name__, bases, members)


def _usual_outputs(problem: Any) -> list[str]:
    """Return F, and those of G and H that the problem has."""
    counts = {"F": 1, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
    return [name for name, count in counts.items() if count]


def _call_by_name(function: Callable[[Any], Output], names: Names, x: Any) -> Output:
    """Return the output at one point, with labelled values in the order of their names."""
    out = function(x)
    for key, own_names in names.items():
        if key in out:
            out[key] = in_order(out[key], own_names, key)
    return out


def _table_by_name(values: Any, names: list[str] | None, key: str) -> Any:
    """Return X, G or H of a batch with shape (points, names) if it has labels, or else as it is."""
    if isinstance(values, list | tuple) and any(labels_of(row) is not None for row in values):
        rows = [in_order(row, names, key) for row in values]
        count = len(names) if names else None
        return np.array([as_constraints(row, count) for row in rows])
    if hasattr(values, "keys"):
        return np.atleast_2d(as_floats(in_order(values, names, key), key))
    return values


def _stacked(name: str, results: list[Output], X: Any) -> Any:
    """Return one output with a row for each point of X, also for those that have not set it."""
    if is_further(name):
        return _column([result.get(name) for result in results])
    rows = [result[name] for result in results if name in result]
    if len(rows) < len(results):
        # A point without X was not repaired. For any other output, pymoo's default is inf.
        defaults = X if name == "X" else [np.full(np.shape(rows[0]), math.inf)] * len(X)
        rows = [result.get(name, other) for result, other in zip(results, defaults, strict=True)]
    return toolbox.array(rows)


def _column(values: list[Any] | tuple[Any, ...]) -> Any:
    """Return an array with a row for each value. It holds objects unless all are alike numbers."""
    if len({type(value) for value in values}) == 1:
        with contextlib.suppress(ValueError):  # The values have different shapes.
            column = np.array(values)
            is_text = column.dtype.kind in "SU"
            return np.array(values, dtype=object) if is_text else column
    return np.fromiter(values, dtype=object, count=len(values))


def _copied(values: Any) -> Any:
    """Return a further output of a batch as a new array, in which no value has changed."""
    return _column(values) if isinstance(values, list | tuple) else np.array(values)


def _as_numbers(values: Any, nan_value: float | None) -> Any:
    """Return one of pymoo's own outputs as new floats, with `nan_value`, if any, for NaN."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        # X may consist of dicts. For F, G and H, the ledger says what is wrong.
        return np.array(values)
    if nan_value is not None:
        numbers[np.isnan(numbers)] = nan_value
    return numbers
