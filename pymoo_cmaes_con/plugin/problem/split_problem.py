"""A pymoo problem whose objective is called at feasible points only."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from ...constraints import Constraints
from ...core.ledger.feasibility import holds
from ...core.ledger.ledger import Ledger
from ...core.names import LabelError, in_order, labels_of, unlabelled
from ...core.values import Array, as_bound, as_constraints, as_count, as_indices, as_objective
from ...driver.parallel import progress
from ..insides.internals import equality_tolerance
from ..refusals import Catch, as_exception_classes, refuse_unknown


@dataclass
class _LabelledBound:
    """The array that is a problem's xl or xu, and the present label of each entry.

    Attributes:
        needs_names: Whether it was given as a dict, which cannot be read by position.
    """

    array: Array
    labels: list[Any]
    needs_names: bool


@dataclass(frozen=True)
class _ObjectiveCall:
    """The user's objective. Workers are sent this, not the whole problem."""

    function: Callable[[Array], Any]
    catch: Catch

    def __call__(self, x: Array) -> float:
        try:
            value = self.function(np.array(x, dtype=float))
        except self.catch:
            value = None
        return as_objective(value)


class SplitProblem(Problem):
    """Minimise `objective(x)`, which is called only where the constraints hold.

    Elsewhere, and where the objective fails, F is +inf, so pymoo's own algorithms can use it too.

    Args:
        objective: Maps a point of shape (n_var,) to a number. NaN, None or +inf means "failed".
        constraints: Maps a point to n_ieq_constr values; positive, True or NaN means "violated".
            Or SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts, alone or in a list.
        n_var: The number of variables.
        n_ieq_constr: The length of G. Default: 1 for a function, and what SciPy's bounds show.
        xl: Lower bounds: None, one number, or one per variable.
        xu: Upper bounds, likewise.
        catch: Exception types of any of the functions that count as a failed evaluation.
        elementwise_runner: One of pymoo's runners, which then gets the objective's calls.
        equalities: Maps a point to values that must be 0.
        n_eq_constr: The length of H, with the same default.
        integers: The indices of the variables that take whole numbers only.
        categories: The indices of such variables whose values are only labels, without an order.
        **kwargs: Passed to pymoo's `Problem`.
    """

    def __init__(
        self,
        objective: Callable[[Array], Any],
        constraints: Any = None,
        n_var: int | None = None,
        n_ieq_constr: int | None = None,
        xl: Any = None,
        xu: Any = None,
        catch: type[BaseException] | Iterable[type[BaseException]] = (),
        *,
        elementwise_runner: Callable[..., Any] | None = None,
        equalities: Callable[[Array], Any] | None = None,
        n_eq_constr: int | None = None,
        integers: Iterable[int] | None = None,
        categories: Iterable[int] | None = None,
        **kwargs: Any,
    ) -> None:
        refuse_unknown(type(self), kwargs, ("callback", "exclude_from_serialization", "vtype"))
        if not callable(objective):
            raise TypeError("objective must be one function of x.")
        n = as_count(n_var, "n_var", 1)
        self.n_var = n
        self.objective = objective
        self.categories = as_indices(categories, n, "categories")
        self.integers = np.union1d(as_indices(integers, n, "integers"), self.categories)
        self.rules = Constraints(constraints, equalities, n)
        self._constraints = constraints
        # `PartialBatch` swaps this runner, to keep the finished checks of a batch that raises.
        self.constraints_runner = LoopedElementwiseEvaluation()
        least_ieq, least_eq = self.rules.least_sizes
        self.catch = as_exception_classes(catch)
        if elementwise_runner is not None:
            kwargs["elementwise_runner"] = elementwise_runner
        kwargs.setdefault("vtype", float)
        super().__init__(
            n_var=n,
            n_ieq_constr=_length(n_ieq_constr, least_ieq, "n_ieq_constr", "constraints"),
            n_eq_constr=_length(n_eq_constr, least_eq, "n_eq_constr", "equalities"),
            xl=None if xl is None else as_bound(unlabelled(xl), n, -math.inf, "The lower bound xl"),
            xu=None if xu is None else as_bound(unlabelled(xu), n, math.inf, "The upper bound xu"),
            requires_kwargs=True,
            **kwargs,
        )
        # Only an algorithm knows the order of the variables' names, so the labels are kept for it.
        self._labelled_bounds = {}
        for side, bound in (("xl", xl), ("xu", xu)):
            if labels := labels_of(bound):
                is_dict = isinstance(bound, Mapping)
                self._labelled_bounds[side] = _LabelledBound(getattr(self, side), labels, is_dict)

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = dict(super().__getstate__())
        if "constraints" in (self.exclude_from_serialization or ()):
            state["_constraints"] = None
            state["rules"] = Constraints(None, None, self.n_var)
        return state

    @property
    def constraints(self) -> Any:
        """The constraints as they were given."""
        return self._constraints

    @constraints.setter
    def constraints(self, value: Any) -> None:
        self.rules = Constraints(value, self.rules.equalities, self.n_var)
        self._constraints = value

    def _order_bounds(self, names: list[str] | None) -> None:
        """Put labelled bounds into the order of these names, unless they have been replaced."""
        # A problem from an older pickle lacks the attribute.
        for side, bound in vars(self).get("_labelled_bounds", {}).items():
            if getattr(self, side) is bound.array and (names or bound.needs_names):
                by_label = dict(zip(bound.labels, bound.array, strict=False))
                bound.array[:] = in_order(by_label, names, side)
                bound.labels = names

    def _evaluate(
        self,
        X: Array,
        out: dict[str, Any],
        *args: Any,
        checked: bool = False,
        ledger: Ledger | None = None,
        constraint_names: list[str] | None = None,
        **kwargs: Any,
    ) -> None:
        """Fill in what `out` asks for, at the points X with shape (points, n_var).

        `checked` says that all points are known to be feasible. `ledger` has the failure codes and
        the tolerance of the algorithm that calls, and `constraint_names` are its names for G and H.
        """
        if self.integers.size:
            # pymoo's own algorithms know nothing of `integers`, so their points are rounded here.
            X = np.array(X, dtype=float)
            X[:, self.integers] = self._whole(X[:, self.integers])
            if ledger is None:
                out["X"] = X
        if self.n_constr and not checked:
            feasible = self._evaluate_constraints(X, out, ledger, constraint_names)
        else:
            feasible = np.ones(len(X), dtype=bool)
        if "F" in out:
            out["F"] = np.full(len(X), math.inf)
            if feasible.any():
                call = _ObjectiveCall(self.objective, self.catch)
                out["F"][feasible] = list(self.elementwise_runner(call, np.asarray(X)[feasible]))

    def _evaluate_constraints(
        self, X: Array, out: dict[str, Any], ledger: Ledger | None, names: list[str] | None
    ) -> Any:
        """Put G and H into `out`, and return for each point whether it is feasible."""
        pairs = self.constraints_runner(partial(self._check, ledger=ledger, names=names), X)
        g_rows, h_rows = zip(*pairs, strict=True)
        G = np.array(g_rows)
        H = np.array(h_rows)
        if G.size:
            out["G"] = G
        if H.size:
            out["H"] = H
        tolerance = equality_tolerance() if ledger is None else ledger.tolerance
        feasible = holds(G, H, tolerance)
        if "F" in out and feasible.all():
            # A worker has one point, whose G and H must not be lost if the objective never returns.
            progress.note_passed(G[0], H[0])
        return feasible

    def _whole(self, Z: Array) -> Array:
        """Round Z, with shape (points, integer variables), to whole numbers within the bounds."""
        lower = -math.inf if self.xl is None else np.ceil(self.xl[self.integers])
        upper = math.inf if self.xu is None else np.floor(self.xu[self.integers])
        return np.clip(np.rint(Z), lower, upper)

    def _check(
        self, x: Array, ledger: Ledger | None, names: list[str] | None
    ) -> tuple[Array, Array]:
        """Return the values of the inequalities and of the equalities at one point."""
        try:
            g, h = self.rules(x, None if ledger is None else ledger.codes, names)
        except LabelError:
            raise  # `catch` may cover ValueError, but this is no failed evaluation.
        except self.catch:
            g = None
            h = None
        return (
            as_constraints(g, self.n_ieq_constr, " If it is, set n_ieq_constr to it."),
            as_constraints(h, self.n_eq_constr, " If it is, set n_eq_constr to it."),
        )


def _length(given: int | None, least: int, name: str, functions: str) -> int:
    """Return the length of G or of H. `least` is the shortest that the constraints allow."""
    length = least if given is None else as_count(given, name, 0)
    lacks_functions = length > 0 and least == 0
    if length < least or lacks_functions:
        raise ValueError(
            f"{name}={length} must be the number of values of all the {functions}, linear ones "
            f"included, and 0 only without {functions}."
        )
    return length
