"""What a report says if nothing is feasible: the nearest design, and what stands in the way."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ..core.breakdown import Breakdown
from ..core.ledger.constants import CALLS_TO_BLAME_FLAGS
from ..core.ledger.feasibility import excess
from ..core.ledger.shortfall import smallest_cover, violated_specs
from ..core.margins.readings import are_flags
from . import constants as tuned
from .evidence import Blame, Evidence
from .prices.modelled import Modelled
from .prices.neighbourhood import Neighbourhood
from .spec_rows import Row


def nearest_row(evidence: Evidence) -> int | None:
    """Return the row that violates fewest specs, and those least; None if none has all values."""
    violations = np.maximum(excess(evidence.G, evidence.H, evidence.tolerance), 0)
    is_whole = np.isfinite(violations).all(axis=1)
    if not (is_whole.any() and violations.size):
        return None
    values = excess(evidence.G, evidence.H, evidence.tolerance)[is_whole]
    spreads = np.ptp(values, axis=0)
    amounts = (violations / np.where(spreads > 0, spreads, 1)).sum(axis=1)
    counts = violated_specs(evidence.G, evidence.H, evidence.tolerance, evidence.owners).sum(axis=1)
    return int(np.lexsort((amounts, counts, ~is_whole))[0])


def blame_from_the_rows(evidence: Evidence, nearest: int) -> Blame:
    """Return what the rows of a log show, which does not say how its search has ended."""
    has_worked = ~np.isnan(np.c_[evidence.G, evidence.H]).all(axis=1)
    patterns = violated_specs(evidence.G, evidence.H, evidence.tolerance, evidence.owners)
    members = smallest_cover(patterns[has_worked])
    m = evidence.G.shape[1]
    margins = np.r_[~are_flags(evidence.X, evidence.G), np.ones(evidence.H.shape[1], dtype=bool)]
    if not margins[np.isin(evidence.owners, members)].all():
        has_looked = evidence.calls >= CALLS_TO_BLAME_FLAGS * (evidence.X.shape[1] + 1)
        return Blame(members if has_looked else [])
    is_alone = patterns.sum(axis=1) == 1
    if not (is_alone[nearest] and _cannot_come_nearer(evidence, nearest)):
        return Blame([])
    scales = np.ones(m) if evidence.sheet is None else evidence.sheet.scales
    amounts = np.c_[evidence.G * scales, np.abs(evidence.H) - evidence.tolerance]
    reliefs = {}
    for spec in members:
        own = amounts[np.ix_(is_alone & patterns[:, spec], margins & (evidence.owners == spec))]
        if own.size and np.fmin.reduce(own.max(axis=1)) < math.inf:
            reliefs[spec] = float(np.fmin.reduce(own.max(axis=1)))
    return Blame(members, reliefs, rough=list(reliefs), has_settled=True)


def _cannot_come_nearer(evidence: Evidence, row: int) -> bool:
    """Whether the limits next to a row take up all the slope of its largest violation."""
    values = np.r_[evidence.G[row], evidence.H[row]]
    m = evidence.G.shape[1]
    worst = int(np.r_[values[:m], np.abs(values[m:]) - evidence.tolerance].argmax())
    column = np.c_[evidence.G, evidence.H][:, worst] * np.sign(values[worst])
    restated = replace(
        evidence,
        x=evidence.X[row],
        f=float(column[row]),
        values=values,
        F=np.where(np.isfinite(column), column, math.inf),
        told=np.full(column.size, np.nan),
    )
    around = Neighbourhood(restated)
    if not 0 < around.n_free <= tuned.MOST_MODELLED:
        return False
    try:
        models = Modelled(around)
    except Breakdown:
        return False
    if models.of_f is None:
        return False
    # Other entries of the same spec may be violated as much, and then stand in the way too.
    near = [j for j in models.within(tuned.FARTHEST) if j != worst]
    normals = [models.of_limits[j].mean for j in near]
    normals += [-models.of_limits[j].mean for j in near if around.is_equality[j]]
    slope = models.of_f.mean
    left = nnls(np.transpose(normals), -slope)[1] if normals else np.linalg.norm(slope)
    # At this slope, a long step would still mend only a small share of the violation.
    return bool(left < tuned.NEARLY_FLAT * restated.f)


def violations_by_name(evidence: Evidence, specs: list[Row]) -> dict[str, float]:
    """Return by how much the shown design breaks each limit, in the units of its spec if any."""
    m = evidence.G.shape[1]
    g, h = np.split(evidence.values, [m])
    is_violated = violated_specs(g[None], h[None], evidence.tolerance, evidence.owners)[0]
    names = evidence.constraint_names
    amounts = np.r_[g, np.abs(h)].tolist()
    if specs:
        names = [row["name"] for row in specs]
        # A pass-or-fail spec is broken by 1, and one without a value by NaN.
        amounts = [-(row["slack"] or (math.nan if row["worst"] is None else -1.0)) for row in specs]
    return {names[spec]: amounts[spec] for spec in np.flatnonzero(is_violated)}


def notes_on_the_blame(blame: Blame) -> list[str]:
    """Return what the reader of a report without a result should know."""
    if not blame.members:
        return ["The points so far show no conflict. More calls may yet find a feasible design."]
    if not blame.has_settled:
        return [
            "This says only what the points so far have shown. A design that passes may lie in a "
            "place that the search has not reached."
        ]
    notes = []
    if blame.reliefs:
        notes.append(
            "A relief is how far that limit alone would have to be relaxed. For each, a design was "
            "evaluated that needs no more."
        )
    else:
        notes.append(
            "No design was found that breaks just one limit, so there may be more conflicts."
        )
    if blame.rough:
        notes.append('A relief with "~" is rough: a smaller one may do.')
    if not blame.is_smallest:
        notes.append("The search has not shown that all of these are needed for the conflict.")
    if blame.is_beside_failures:
        notes.append("Evaluations fail next to the least violation, which may be in the way too.")
    notes.append("The evidence is local: a design elsewhere may still pass. Restarts look for one.")
    return notes
