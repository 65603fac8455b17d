"""Runs a sweep through pymoo's `minimize`, and gathers its front."""

import copy
from typing import Any

import numpy as np
from pymoo.optimize import minimize
from pymoo.util.display.column import Column
from pymoo.util.display.output import Output

from ..core.search import summary
from ..core.sweep.sweep import Sweep
from ..core.values import as_count
from ..plugin.algorithms import ConstrainedOnePlusOneCMAES
from ..plugin.output import StrategyOutput
from ..plugin.problem.spec_problem import sheet_of
from .front import Axis, Front
from .restating import restate

# With `verbose`, a line is printed after this many calls.
_CALLS_PER_LINE = 10


def tradeoff(
    problem: Any,
    algorithm: ConstrainedOnePlusOneCMAES | None = None,
    budget: int = 200,
    *,
    spec: str | None = None,
    limits: tuple[float, float] | None = None,
    seed: int | None = None,
    **kwargs: Any,
) -> Front:
    """Return the best f for each limit on one spec, or the front of a problem with two objectives.

    Args:
        problem: A pymoo problem with two objectives, or one with a single objective.
        algorithm: It has the start, the workers and the log. Default: `surrogate="values"`.
        budget: The calls for the whole curve, including those in a log that is resumed.
        spec: With a single objective, the name of a spec or of an inequality.
        limits: The range of its limit, or of the second objective. Default: all that matters.
        seed: That of the random numbers.
        **kwargs: Passed to pymoo's `minimize`, such as `verbose`, `progress` and `callback`.
    """
    budget = as_count(budget, "budget", 1)
    if algorithm is None:
        algorithm = ConstrainedOnePlusOneCMAES(surrogate="values")
    if not isinstance(algorithm, ConstrainedOnePlusOneCMAES):
        raise TypeError(f"tradeoff works with a ConstrainedOnePlusOneCMAES, got {algorithm!r}.")
    algorithm = copy.deepcopy(algorithm)
    restated = restate(problem, algorithm, spec, limits)
    algorithm.evals_per_gen = algorithm.evals_per_gen or _CALLS_PER_LINE
    if isinstance(algorithm.output, StrategyOutput):
        algorithm.output = _SweepOutput()
    seeds = {} if seed is None else {"seed": seed}
    res = minimize(restated, algorithm, ("n_eval", budget), copy_algorithm=False, **seeds, **kwargs)
    return _front_of(res.algorithm, res.message, _axes_of(restated, problem))


def _axes_of(restated: Any, problem: Any) -> tuple[Axis, Axis]:
    sheet = sheet_of(restated)
    if sheet is None:
        return Axis("f1" if problem.n_obj == 2 else "f"), Axis(
            restated.statement.sweep.quantity.name
        )
    assert sheet.objective is not None and sheet.swept is not None
    quantity = sheet.swept.quantity
    units = {spec.name: spec.unit for spec in problem._sheet.specs}
    objective = Axis(
        sheet.objective.name, units.get(sheet.objective.name, ""), sheet.objective.sign
    )
    return objective, Axis(quantity.name, units[quantity.name], quantity.sign)


def _front_of(algorithm: Any, message: str, axes: tuple[Axis, Axis]) -> Front:
    search = algorithm._search
    sweep: Sweep = search.run
    curve = sweep.curve()
    shown = curve.worth_showing(sweep.findings)
    points = [search.space.embed(y) for y in curve.Y[shown]]
    names = search.space.variable_names
    designs = [dict(zip(names, summary.with_labels(search, x), strict=True)) for x in points]
    X = algorithm._variables.decode_all(points)
    end = curve.end(sweep.findings)
    return Front(
        X=X if X.dtype == object else X.reshape(-1, len(names)),
        F=np.c_[curve.f, curve.s][shown],
        settled=curve.settled(sweep.findings)[shown],
        calls=search.ledger.n_points,
        end=None if end is None else axes[1].sign * end,
        message=message,
        _axes=axes,
        _designs=designs,
    )


class _SweepOutput(Output):
    """Shows how many designs the front has, and how many of them have settled."""

    def __init__(self) -> None:
        super().__init__()
        self.designs = Column("designs", width=9)
        self.settled = Column("settled", width=9)
        self.columns += [self.designs, self.settled]

    def update(self, algorithm: Any) -> None:
        super().update(algorithm)
        sweep: Sweep = algorithm._search.run
        curve = sweep.curve()
        self.designs.set(int(curve.worth_showing(sweep.findings).sum()))
        self.settled.set(int(curve.settled(sweep.findings).sum()))
