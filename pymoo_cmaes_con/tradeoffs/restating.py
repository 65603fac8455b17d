"""Turns a question about a trade-off into a problem with one objective and a swept quantity."""

import copy
import math
from typing import Any

import numpy as np
from pymoo.core.problem import ElementwiseProblem, Problem

from ..core.names import as_names, numbered
from ..core.statement import Statement, Swept, Worst
from ..core.values import as_floats, suggestion
from ..plugin.evaluation.caller import is_split
from ..plugin.evaluation.reader import Reader
from ..plugin.insides.internals import evaluate_directly, row_of
from ..plugin.problem.spec_problem import sheet_of

# The further output that holds the swept quantity of a problem without specs.
_SECOND_OBJECTIVE = "f2"


def restate(problem: Any, algorithm: Any, spec: Any, limits: Any) -> Any:
    """Return the problem that the run works on. The algorithm's names are changed to suit it."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a pymoo problem, got {problem!r}.")
    if problem.n_obj > 2:
        raise ValueError(
            f"The problem has {problem.n_obj} objectives, but tradeoff takes two at most. Make the "
            "others constraints, or use a multi-objective algorithm such as NSGA3."
        )
    if (problem.n_obj == 2) != (spec is None):
        raise ValueError(
            "tradeoff needs either a problem with two objectives, or one with a single objective "
            "and the name of a spec or a constraint in spec=."
        )
    bounds = _as_limits(limits)
    sheet = sheet_of(problem)
    if sheet is not None:
        restated = copy.copy(problem)
        restated._sheet = sheet.sweeping(spec, bounds)
        restated.n_ieq_constr = restated._sheet.owners.size
        return restated
    restated = _WithASweptOutput(problem, algorithm, spec, bounds)
    algorithm.constraint_names = restated.names
    return restated


def _as_limits(limits: Any) -> tuple[float, float] | None:
    """Return the user's two limits, the lower one first."""
    if limits is None:
        return None
    values = np.sort(as_floats(limits, "limits").ravel())
    if values.size != 2 or not values[0] < values[1]:
        raise ValueError(f"limits must be two different numbers, got {limits!r}.")
    return float(values[0]), float(values[1])


class _WithASweptOutput(ElementwiseProblem):
    """Gives the second objective, or one constraint, as a further output.

    That quantity must stay below the loosest limit, if there is one. The constraint for that comes
    last in G, and has the limit in its name, so that a log with another limit is not continued.

    Attributes:
        column: The entry of G that is swept; None for a second objective.
        names: Those of G and H; None if they have none.
        statement: What the core needs to know.
    """

    def __init__(
        self, problem: Any, algorithm: Any, spec: Any, limits: tuple[float, float] | None
    ) -> None:
        m = problem.n_ieq_constr
        p = problem.n_eq_constr
        given = as_names(algorithm.constraint_names, "constraint_names", m + p, ())
        names = given or numbered("g", m) + numbered("h", p)
        self.column = None if spec is None else _place_of(spec, names[:m])
        lowest, self.highest = limits or (-math.inf, math.inf)
        if is_split(problem):
            if limits is not None and self.highest > 0:
                raise ValueError(
                    "A SplitProblem has no objective where a constraint is violated, so its limits "
                    "must not be above 0. State the constraint with its loosest limit."
                )
            self.highest = min(self.highest, 0)

        name = spec or _SECOND_OBJECTIVE
        kept = [each for each in names[:m] if each != spec]
        last = [f"{name} <= {self.highest!r}"] if self.highest < math.inf else []
        self.names = [*kept, *last, *names[m:]] or None
        self.inner = problem
        self.reader = Reader(given, algorithm.variable_names and list(algorithm.variable_names))
        quantity = Worst(name, (f"{name} (swept)",))
        swept = Swept(quantity, lowest, self.highest, entries=(len(kept),) * len(last))
        self.statement = Statement(f"trade-off against {name} from {lowest!r}", sweep=swept)
        super().__init__(n_ieq_constr=len(kept) + len(last), n_eq_constr=p)
        for attribute in ("n_var", "xl", "xu", "vtype", "data", "vars", "integers", "categories"):
            if hasattr(problem, attribute):
                setattr(self, attribute, getattr(problem, attribute))

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        X = np.array([x], dtype=object if isinstance(x, dict) else None)
        out.update(row_of(evaluate_directly(self.reader.view(self.inner), X, ["F", "G", "H"]), 0))
        g = np.asarray(out.pop("G", ()), dtype=float)
        if self.column is None:
            out["F"], swept = out["F"]
        else:
            swept = g[self.column]
            g = np.delete(g, self.column)
        if not swept < math.inf:  # Without it, the point has no place on the curve.
            out["F"] = math.inf
        if self.highest < math.inf:
            g = np.r_[g, swept - self.highest]
        if g.size:
            out["G"] = g
        assert self.statement.sweep is not None
        out[self.statement.sweep.quantity.outputs[0]] = float(swept)


def _place_of(spec: Any, inequalities: list[str]) -> int:
    if spec not in inequalities:
        raise ValueError(
            f"spec must name one of the inequalities, which constraint_names can name, but "
            f"{spec!r} is not among them.{suggestion(str(spec), inequalities)}"
        )
    return inequalities.index(spec)
