"""The evidence in the rows of a log."""

import math
from typing import NamedTuple

import numpy as np

from ...core.ledger.table import as_table
from ...core.names import numbered
from ...core.noise.constants import REPEATABLE
from ...core.noise.values import mean_of, without_outliers
from ...core.search.earlier_data import last_change
from ...core.values import Array, Bits, Indices, Outputs
from ...specs.sheet import Sheet
from ...storage.logs.outputs import STAMP
from ...storage.logs.table import Table
from .. import constants as tuned
from ..evidence import Evidence, Range
from ..infeasible import blame_from_the_rows, nearest_row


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
        # Rows that repeat a point share their number in `places`.
        places = np.unique(X, axis=0, return_inverse=True)[1].ravel()
        result = _result_of(places, F, np.asarray(violated[rows].any(axis=1)))
        row = rows[result.row]
        evidence.noisy = result.noisy
        evidence.noisy_margins = _noisy_columns(evidence.G, places)
        repeats = places == places[result.row]
        evidence.f_is_noisy = bool(_have_differed(F[repeats, None])[0])
        evidence.x = table.variables[row]
        evidence.f = result.f
        _show(evidence, table, row)
    elif (nearest := nearest_row(evidence)) is not None:
        _show(evidence, table, rows[nearest])
        evidence.blame = blame_from_the_rows(evidence, nearest)
    return evidence


def _show(evidence: Evidence, table: Table, row: int) -> None:
    """Make a row the design that the report shows."""
    evidence.values = np.r_[table.G[row], table.H[row]]
    evidence.shown = [
        str(table.texts[name][row]) if name in table.texts else float(value)
        for name, value in zip(evidence.variable_names, table.variables[row], strict=True)
    ]
    evidence.outputs = _outputs_in(table, row)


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


def _result_of(places: Indices, F: Array, violated: Bits) -> _Result:
    """Return the result among k rows, of which at least one is feasible.

    Under noise the lowest value is a lucky draw. The result is then the point that has passed most
    often, or the last of those, with the mean of its repeats.
    """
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


def _noisy_columns(G: Array, places: Indices) -> list[int]:
    """Return the columns that have had two values at any one point."""
    order = np.argsort(places, kind="stable")
    is_a_repeat = np.diff(places[order]) == 0
    pairs = np.array([G[order[:-1][is_a_repeat]], G[order[1:][is_a_repeat]]])
    return np.flatnonzero(_have_differed(pairs).any(axis=0)).tolist()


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
