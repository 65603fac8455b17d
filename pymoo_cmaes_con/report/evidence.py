"""What a report is made from, gathered from a search or from a log."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.names import numbered
from ..core.noise.constants import REPEATABLE
from ..core.noise.values import without_outliers
from ..core.reasons import Reasons, is_converged
from ..core.search import summary
from ..core.search.earlier_data import last_change
from ..core.search.search import Search
from ..core.values import Array, Bits
from ..storage.logs.table import Table


@dataclass(kw_only=True)
class Evidence:
    """A result and k evaluations, with n variables, m inequalities and p equalities.

    Attributes:
        message: Why the run has ended.
        x: The result in the user's variables, shape (n,); None if no point is feasible.
        shown: The same as it is to be reported, with options by their labels.
        values: G and then H at the result, shape (m + p,).
        X: The points, shape (k, n). F is inf where one is infeasible, and G and H are theirs.
        told: f at the infeasible points; NaN where there is none.
        unit: A tenth of each variable's range, or another length that counts as a long step.
        discrete: Which variables take whole numbers or options.
        tolerance: How far from 0 an equality counts as met.
        violations: How many points of the whole run have violated each constraint.
        converged: Whether the run has ended by itself without a doubt; None if that is not known.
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
    noisy: bool = False


def of_a_search(search: Search, stop: Reasons) -> Evidence:
    """Return the evidence of a run that has ended for these reasons, or has not."""
    space, ledger, best, rows = search.space, search.ledger, search.best, summary.remembered(search)
    n = space.lower.size
    unit = np.linalg.norm(space.embed_steps(np.diag(space.box.step)), axis=1)
    found = Evidence(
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
        lower=space.lower,
        upper=space.upper,
        unit=np.where(unit > 0, unit, 1),
        discrete=np.isin(np.arange(n), space.lattice.indices),
        tolerance=ledger.tolerance,
        converged=is_converged(stop),
        noisy=search.noise.found,
    )

    def shown(x: Any) -> list[Any]:
        labels = space.labels or [None] * n
        return [each[int(v)] if each else float(v) for each, v in zip(labels, x, strict=True)]

    if best is not None:
        found.unit[space.logs] *= math.log(10) * best.x[space.logs]
        found.x, found.f, found.values = best.x, best.f, np.r_[best.g, best.h]
        found.shown, found.outputs = shown(best.x), dict(best.outputs)
        found.optima = [each | {"X": shown(each["X"])} for each in summary.optima(search)[1:]]
    return found


def of_a_log(table: Table, tolerance: float) -> Evidence:
    """Return the evidence of a log. It has no bounds, so the extremes of its points stand in."""
    all_F, flags = table.judged(tolerance)
    first = last_change(table.variables, all_F, flags[:, -1])
    X, F, G, H = (column[first:] for column in (table.variables, all_F, table.G, table.H))
    lower, upper = np.fmin.reduce(X), np.fmax.reduce(X)
    found = Evidence(
        message="not known, since a log does not say whether its run has ended",
        variable_names=table.variable_names or numbered("x", X.shape[1]),
        constraint_names=table.constraint_names,
        calls=all_F.size,
        violations=flags[:, :-1].sum(axis=0),
        failures={"no value": int(flags[:, -1].sum())},
        X=X,
        F=F,
        G=G,
        H=H,
        told=np.where(F < math.inf, np.nan, table.F[first:]),
        lower=lower,
        upper=upper,
        unit=np.where(upper > lower, (upper - lower) / 4, 1),
        discrete=(X % 1 == 0).all(axis=0),
        tolerance=tolerance,
    )
    if F.min() < math.inf:
        found.noisy, i, found.f = _result_of(X, F, flags[first:, :-1])
        found.x, found.values = X[i], np.r_[G[i], H[i]]
        found.shown = [
            str(table.texts[name][first + i]) if name in table.texts else float(value)
            for name, value in zip(found.variable_names, X[i], strict=True)
        ]
        found.outputs = {name: column[first + i] for name, column in table.outputs.items()}
    return found


def _result_of(X: Array, F: Array, flags: Bits) -> tuple[bool, int, float]:
    """Return whether repeats have differed, and the row and the value of the result.

    Under noise the lowest value is a lucky draw. The result is then the point that has passed most
    often, or the last of those, with the mean of its repeats.
    """
    places = np.unique(X, axis=0, return_inverse=True)[1].ravel()
    valued, size = F < math.inf, places.max() + 1
    low, high = np.full(size, math.inf), np.full(size, -math.inf)
    np.minimum.at(low, places, F)
    np.maximum.at(high, places[valued], F[valued])
    passes, failed = (np.bincount(places[rows], minlength=size) for rows in (valued, flags.any(1)))
    differs = (high - low > REPEATABLE * np.abs(low)) | ((passes > 0) & (failed > 1))
    if not differs.any():
        return False, int(F.argmin()), float(F.min())
    i = int(np.flatnonzero(valued & (passes[places] == passes.max()))[-1])
    values = F[valued & (places == places[i])]
    return True, i, float(without_outliers(values[int(values.size > 1) :].tolist()).mean())
