"""The evidence that a search holds."""

import math

import numpy as np

from ...core.ledger.constants import CALLS_TO_BLAME_FLAGS
from ...core.margins.readings import are_flags
from ...core.reasons import Reasons, is_converged
from ...core.search import summary
from ...core.search.search import Search
from ...specs.sheet import Sheet
from ..evidence import Blame, Evidence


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
    nearest = search.nearest
    if nearest is not None and (
        best is not None or not np.isnan(np.r_[nearest.g, nearest.h]).all()
    ):
        evidence.values = np.r_[nearest.g, nearest.h]
        evidence.shown = summary.with_labels(search, nearest.x)
        evidence.outputs = dict(nearest.outputs)
    if best is None:
        evidence.blame = _blame_of(search, evidence)
        return evidence

    evidence.x = best.x
    evidence.f = best.f
    for optimum in summary.optima(search)[1:]:
        evidence.optima.append(optimum | {"X": summary.with_labels(search, optimum["X"])})
    return evidence


def _blame_of(search: Search, evidence: Evidence) -> Blame:
    """Return the conflict that the search has settled on, or else flags that were never met."""
    conflict = search.conflict
    if conflict is None:
        return Blame(_flags_never_met_together(search, evidence))
    space = search.space
    bounds: dict[int, str] = {}
    if space.elimination is None:  # Otherwise the search has coordinates of its own.
        bounds |= dict.fromkeys(space.free[conflict.at_lower].tolist(), "lower")
        bounds |= dict.fromkeys(space.free[conflict.at_upper].tolist(), "upper")
    reliefs = zip(conflict.members, conflict.reliefs, strict=True)
    return Blame(
        members=conflict.members,
        reliefs={spec: relief for spec, relief in reliefs if not math.isnan(relief)},
        rough=conflict.rough,
        bounds={i: side for i, side in bounds.items() if i not in space.lattice.unordered},
        has_settled=True,
        is_smallest=conflict.is_smallest,
        is_beside_failures=conflict.is_beside_failures,
    )


def _flags_never_met_together(search: Search, evidence: Evidence) -> list[int]:
    """Return such specs, unless it is early days or all have margins that may still show a way."""
    ledger = search.ledger
    has_looked = ledger.n_points >= CALLS_TO_BLAME_FLAGS * (search.space.box.size + 1)
    if not (has_looked or search.stop):
        return []
    members = ledger.shortfall.never_met_together()
    if search.stop or not search.settings.reads_values:
        return members
    margins = np.r_[~are_flags(evidence.X, evidence.G), np.ones(evidence.H.shape[1], dtype=bool)]
    return [] if margins[np.isin(evidence.owners, members)].all() else members
