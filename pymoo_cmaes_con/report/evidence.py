"""What a report is made from, gathered from a search or from a log."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.ledger.table import as_table
from ..core.names import numbered
from ..core.noise.constants import REPEATABLE
from ..core.noise.values import mean_of, without_outliers
from ..core.reasons import Reasons, is_converged
from ..core.search import summary
from ..core.search.earlier_data import last_change
from ..core.search.search import Search
from ..core.statement import Worst
from ..core.values import Array, Bits, Indices, Outputs
from ..specs.sheet import Sheet
from ..storage.logs.outputs import STAMP
from ..storage.logs.table import Table
from . import constants as tuned

# The objective of a problem that has not named it.
PLAIN_F = Worst("f", outputs=())


class Range(NamedTuple):
    """What a problem says about one variable, and its log does not."""

    lower: float
    upper: float
    is_discrete: bool


@dataclass(kw_only=True)
class Evidence:
    """A result and k evaluations, with n variables, m inequalities and p equalities.

    Attributes:
        message: Why the run has ended.
        calls: How many points the whole run has evaluated, which may be more than k.
        violations: How many points of the whole run have violated each constraint, shape (m + p,).
        failures: How many evaluations have failed, by kind.
        X: The points in the user's variables, shape (k, n).
        F: Their objective values, shape (k,); inf where a point is infeasible.
        G: Their inequalities, shape (k, m).
        H: Their equalities, shape (k, p).
        told: f at the infeasible points, shape (k,); NaN where there is none.
        P: The pieces whose largest is f, shape (k, q). Most problems have none.
        unit: A tenth of each variable's range, or another length that counts as a long step.
        discrete: Which variables take whole numbers or options, shape (n,).
        tolerance: How far from 0 an equality counts as met.
        x: The result in the user's variables, shape (n,); None if no point is feasible.
        f: The objective value of the result.
        values: G and then H at the result, shape (m + p,).
        shown: The result as it is to be reported, with options by their labels.
        outputs: The further outputs at the result.
        optima: The other local optima, each with `X` and `F`.
        converged: Whether the run has ended by itself without a doubt; None if that is not known.
        ended: Whether it has ended by itself, if only at the resolution of the outputs.
        noisy: Whether repeated calls at one point have differed.
        noisy_margins: The inequalities whose values are known to have differed.
        f_is_noisy: Whether the values of f have.
        knows_the_bounds: Whether `lower` and `upper` are the problem's own.
        sheet: The specs that G has been computed by, if there are any.
        progress: Rows of a count of calls and the best f by then.
    """

    message: str
    variable_names: list[str]
    constraint_names: list[str]
    calls: int
    violations: Array
    failures: dict[str, int]
    X: Array
    F: Array
    G: Array
    H: Array
    told: Array
    P: Array
    lower: Array
    upper: Array
    unit: Array
    discrete: Bits
    tolerance: float
    x: Array | None = None
    f: float = math.nan
    values: Array = field(default_factory=lambda: np.zeros(0))
    shown: list[Any] = field(default_factory=list)
    outputs: dict[str, Any] = field(default_factory=dict)
    optima: list[dict[str, Any]] = field(default_factory=list)
    converged: bool | None = None
    ended: bool = False
    noisy: bool = False
    noisy_margins: list[int] = field(default_factory=list)
    f_is_noisy: bool = False
    knows_the_bounds: bool = True
    sheet: Sheet | None = None
    progress: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def has_an_objective(self) -> bool:
        """Whether some feasible points are better than others."""
        return self.sheet is None or self.sheet.objective is not None

    @property
    def objective(self) -> Worst:
        """The name and the sign under which a person reads f."""
        return (self.sheet.objective if self.sheet else None) or PLAIN_F

    @property
    def spoken_names(self) -> list[str]:
        """For each constraint, what a person calls it: the name of its spec, or else its own."""
        if self.sheet is None:
            return self.constraint_names
        return [self.sheet.specs[owner].name for owner in self.sheet.owners]


def of_a_search(search: Search, stop: Reasons, sheet: Sheet | None = None) -> Evidence:
    """Return the evidence of a search. `stop` holds the reasons for its end, if it has ended."""
    space = search.space
    ledger = search.ledger
    rows = summary.remembered(search)
    best = search.best
    x = space.embed(space.centre) if best is None else best.x
    evidence = Evidence(
        message=summary.message(search, stop) if stop else "the run has not ended",
        variable_names=space.variable_names,
        constraint_names=ledger.constraint_names,
        calls=ledger.n_points,
        violations=ledger.violation_counts()[:-1],
        failures=dict(ledger.failures),
        X=rows.Y,
        F=rows.F,
        G=rows.G,
        H=rows.H,
        told=rows.told,
        P=rows.P,
        sheet=sheet,
        progress=np.array([*ledger.progress, (ledger.n_points, search.best_f)]),
        lower=space.lower,
        upper=space.upper,
        unit=summary.initial_steps(space, x),
        discrete=np.isin(np.arange(space.lower.size), space.lattice.indices),
        tolerance=ledger.tolerance,
        converged=is_converged(stop),
        ended=is_converged(stop) or "resolution" in stop,
        noisy=search.noise.found,
        noisy_margins=search.noise.margins,
        f_is_noisy=search.noise.found and search.noise.std > 0,
    )
    if best is None:
        return evidence

    evidence.x = best.x
    evidence.f = best.f
    evidence.values = np.r_[best.g, best.h]
    evidence.shown = _with_labels(search, best.x)
    evidence.outputs = dict(best.outputs)
    for optimum in summary.optima(search)[1:]:
        evidence.optima.append(optimum | {"X": _with_labels(search, optimum["X"])})
    return evidence


def _with_labels(search: Search, x: Array) -> list[Any]:
    """Return a point as a list in which each option is given by its label."""
    all_labels = search.space.labels
    if not all_labels:
        return [float(value) for value in x]
    return [
        labels[int(value)] if labels else float(value)
        for labels, value in zip(all_labels, x, strict=True)
    ]


@np.errstate(all="ignore")  # Values of any size can get here.
def of_a_log(
    table: Table, tolerance: float, ranges: list[Range] | None = None, sheet: Sheet | None = None
) -> Evidence:
    """Return the evidence of a log. Without `ranges`, the extremes of its points stand for them.

    With a `sheet`, f and G are computed anew from the outputs.
    """
    calls = table.F.size
    P = np.zeros((calls, 0))
    if sheet is not None:
        table, P = _judged_anew(table, sheet)
    all_F, flags = table.judged(tolerance)
    violated = flags[:, :-1]
    failed = flags[:, -1]
    is_usable = table.has_f | table.has_constraints if sheet else np.ones(calls, dtype=bool)
    if ranges is not None:
        lower, upper, discrete = map(np.array, zip(*ranges, strict=True))
        is_usable &= ((table.variables >= lower) & (table.variables <= upper)).all(axis=1)
    if not is_usable.any():
        raise ValueError("No row of the log lies within the bounds and has the outputs needed.")
    all_F[~is_usable] = math.inf
    # The rows from before the problem was last changed say nothing about the present one.
    is_usable[: last_change(table.variables, all_F, failed)] = False
    rows = np.flatnonzero(is_usable)
    X = table.variables[rows]
    F = all_F[rows]
    spread = np.fmax.reduce(X) - np.fmin.reduce(X)
    if ranges is None:
        lower = np.fmin.reduce(X)
        upper = np.fmax.reduce(X)
        discrete = (X % 1 == 0).all(axis=0)
    evidence = Evidence(
        message="not known, since a log does not say whether its run has ended",
        variable_names=table.variable_names or numbered("x", X.shape[1]),
        constraint_names=table.constraint_names,
        calls=calls,
        violations=violated.sum(axis=0),
        failures={"no value": int((failed & is_usable).sum())},
        X=X,
        F=F,
        G=table.G[rows],
        H=table.H[rows],
        told=np.where(F < math.inf, np.nan, table.F[rows]),
        P=P[rows],
        lower=lower,
        upper=upper,
        unit=np.where(spread > 0, spread / tuned.STEPS_IN_A_LOG, 1),
        discrete=discrete,
        tolerance=tolerance,
        knows_the_bounds=ranges is not None,
        sheet=sheet,
        progress=np.c_[rows + 1, np.minimum.accumulate(F)],
    )
    if F.min() < math.inf:
        result = _result_of(X, F, np.asarray(violated[rows].any(axis=1)))
        row = rows[result.row]
        evidence.noisy = result.noisy
        repeats = (X == X[result.row]).all(axis=1)
        evidence.noisy_margins = np.flatnonzero(_have_differed(evidence.G[repeats])).tolist()
        evidence.f_is_noisy = bool(_have_differed(F[repeats, None])[0])
        evidence.x = table.variables[row]
        evidence.f = result.f
        evidence.values = np.r_[table.G[row], table.H[row]]
        evidence.shown = [
            str(table.texts[name][row]) if name in table.texts else float(value)
            for name, value in zip(evidence.variable_names, evidence.x, strict=True)
        ]
        evidence.outputs = _outputs_in(table, row)
    return evidence


def _outputs_in(table: Table, row: int) -> Outputs:
    return {name: column[row] for name, column in table.outputs.items() if name != STAMP}


def _judged_anew(table: Table, sheet: Sheet) -> tuple[Table, Array]:
    """Return the table with the f and G that a sheet gives its rows, and the pieces of f."""
    statement = sheet.statement(None)
    has_failed = np.isnan(table.G).all(axis=1) & np.isnan(table.F) & table.has_constraints
    verdicts = []
    pieces = []
    for row in range(table.F.size):
        outputs = _outputs_in(table, row)
        verdict = sheet.judge_again(outputs) or sheet.failure
        verdicts.append(verdict)
        pieces.append(statement.pieces(outputs, verdict.f))
    F, G = map(np.array, zip(*verdicts, strict=True))
    # A row without a value that has not failed is from before an output was added.
    is_known = has_failed | (F < math.inf) | ~np.isnan(G).all(axis=1)
    judged = table._replace(
        F=np.where(F < math.inf, F, np.nan),
        G=G,
        has_f=is_known,
        has_constraints=is_known,
        constraint_names=sheet.names,
    )
    return judged, as_table(pieces)


def _have_differed(values: Array) -> Bits:
    """Return which columns hold finite values that differ by more than rounding."""
    finite = np.where(np.isfinite(values), values, np.nan)
    highest = np.fmax.reduce(finite, axis=0)
    lowest = np.fmin.reduce(finite, axis=0)
    return np.asarray(highest / 2 - lowest / 2 > REPEATABLE * np.abs(lowest))


class _Result(NamedTuple):
    """The row and the value of a log's result, and whether repeats in that log have differed."""

    row: int
    f: float
    noisy: bool


def _result_of(X: Array, F: Array, violated: Bits) -> _Result:
    """Return the result among k rows, of which at least one is feasible.

    Under noise the lowest value is a lucky draw. The result is then the point that has passed most
    often, or the last of those, with the mean of its repeats.
    """
    # Rows that repeat a point share their number in `places`.
    places = np.unique(X, axis=0, return_inverse=True)[1].ravel()
    if not _repeats_differ(places, F, violated):
        return _Result(int(F.argmin()), float(F.min()), noisy=False)

    passed = F < math.inf
    passes = np.bincount(places[passed], minlength=places.max() + 1)
    candidates = passed & (passes[places] == passes.max())
    row = int(np.flatnonzero(candidates)[-1])
    values = F[passed & (places == places[row])]
    if values.size > 1:
        # The point was repeated because its first value was low, so that value is biased.
        values = values[1:]
    return _Result(row, mean_of(without_outliers(values.tolist())), noisy=True)


def _repeats_differ(places: Indices, F: Array, violated: Bits) -> bool:
    """Return whether any point has had two values, or has passed and also failed twice."""
    count = places.max() + 1
    passed = F < math.inf
    lowest = np.full(count, math.inf)
    highest = np.full(count, -math.inf)
    np.minimum.at(lowest, places, F)
    np.maximum.at(highest, places[passed], F[passed])
    values_differ = highest - lowest > REPEATABLE * np.abs(lowest)

    passes = np.bincount(places[passed], minlength=count)
    violations = np.bincount(places[violated], minlength=count)
    verdicts_differ = (passes > 0) & (violations > 1)
    return bool((values_differ | verdicts_differ).any())
