"""The findings on all limits, also where f has a kink or a spec is the same in several corners.

Prices are fitted to a smooth f and to limits that do not depend on each other. So the evidence is
first restated in that form, and the findings are then put back into the user's order.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.margins.models.pieces import as_rises
from ...core.values import Array, Bits, Indices
from ..evidence import Evidence
from .sensitivity import Sensitivity


class Findings(NamedTuple):
    """`Sensitivity` describes the attributes."""

    unit: Array
    at_upper: Bits
    active: Bits
    in_doubt: Bits
    blocks: Bits
    prices: Array
    errors: Array
    reason: str


@np.errstate(all="ignore")  # Values of any size can get here.
def findings_on(evidence: Evidence) -> Findings:
    """Return the findings on a result. Of entries of G that are alike, the first has the price."""
    m = evidence.G.shape[1]
    firsts = _firsts_of_twins(evidence)
    kept, places = np.unique(firsts, return_inverse=True)
    values = np.r_[evidence.values[kept], evidence.values[m:]]
    restated = _without_the_kink(replace(evidence, G=evidence.G[:, kept], values=values))
    found = Sensitivity(restated)

    equalities_and_bounds = np.arange(restated.G.shape[1], found.prices.size)
    places = np.r_[places, equalities_and_bounds]
    prices = found.prices[places]
    errors = found.errors[places]
    twins = np.flatnonzero(firsts != np.arange(m))
    prices[twins] *= 0  # One that is not known stays so.
    errors[twins] *= 0
    marks = (found.active[places], found.in_doubt[places], found.blocks[places])
    return Findings(found.unit, found.at_upper, *marks, prices, errors, found.reason)


def _firsts_of_twins(evidence: Evidence) -> Indices:
    """Return for each inequality the first one of its spec that has had the very same values."""
    if evidence.sheet is None:
        return np.arange(evidence.G.shape[1])
    seen: dict[tuple[int, bytes], int] = {}
    columns = enumerate(zip(evidence.sheet.owners.tolist(), evidence.G.T, strict=True))
    firsts = [seen.setdefault((owner, column.tobytes()), j) for j, (owner, column) in columns]
    return np.array(firsts, dtype=np.intp)


def _without_the_kink(evidence: Evidence) -> Evidence:
    """Let the piece of f that is the largest at the result stand for f.

    Each other piece that has been the largest somewhere becomes an inequality: it must not rise
    above that one. The optimum and the prices of the user's limits stay the same.
    """
    P = evidence.P
    at_the_result = np.flatnonzero((evidence.X == evidence.x).all(axis=1))
    if not (P.size and at_the_result.size) or evidence.f_is_noisy:
        return evidence
    f = np.fmin(evidence.F, evidence.told)
    V = np.c_[np.where(f < math.inf, f, np.nan), P]
    V, centre = as_rises(V, V[at_the_result[-1]], P.shape[1])
    rivals = 1 + np.unique(np.nan_to_num(V[:, 1:], nan=0).argmax(axis=1))
    rivals = rivals[(V[:, rivals] > 0).any(axis=0)]
    if not rivals.size:
        return evidence
    is_feasible = (evidence.F < math.inf) & (V[:, rivals] <= 0).all(axis=1)
    m = evidence.G.shape[1]
    return replace(
        evidence,
        F=np.where(is_feasible, V[:, 0], math.inf),
        told=np.where(is_feasible, np.nan, V[:, 0]),
        G=np.c_[evidence.G, V[:, rivals]],
        values=np.r_[evidence.values[:m], centre[rivals], evidence.values[m:]],
    )
