"""Earlier data may repeat points. Such repeats show noise, and measure a result, at no cost."""

import math
from dataclasses import replace

import numpy as np

from ..ledger.ledger import Ledger
from ..ledger.table import Rows, key_of
from ..noise_estimate import Noise
from ..values import Array
from . import constants as tuned
from .measurement import Measurement
from .retest import Retest
from .values import range_of


def study_repeats(rows: Rows, X: Array, measurement: Measurement, noise: Noise) -> Noise:
    """Return the estimate, revised if repeats differ. The `measurement` then gets its result.

    `X` holds the points of the rows in the user's variables, one to a row.
    """
    retests = _retests_in(rows, X, measurement.ledger)
    measured = [retest for retest in retests if retest.values]
    flags_differ = any(retest.violations for retest in retests)
    if not flags_differ and not any(_values_differ(retest) for retest in measured):
        return noise

    noise = replace(noise, found=True, flags=flags_differ)
    if not measured:  # No point has passed again, so the earlier best stays, with a warning.
        return measurement.consider(retests[0], noise)
    for retest in measured:
        noise = replace(noise, std=retest.estimate(noise.std).std)
    for retest in measured:
        noise = measurement.consider(retest, noise)
    return noise


def _retests_in(rows: Rows, X: Array, ledger: Ledger) -> list[Retest]:
    """Return a retest for each point that was repeated enough and has passed at least once.

    They are in the order of their last calls.
    """
    _, groups, counts = np.unique(rows.Y, axis=0, return_inverse=True, return_counts=True)
    repeated = np.flatnonzero(counts[groups.ravel()] >= tuned.REPEATS)
    retests: dict[str, Retest] = {}
    passed = set()
    for i in repeated.tolist():
        key = key_of(rows.Y[i])
        retest = retests.pop(key, None)  # It is put back at the end of the order.
        if retest is None:
            # The first outcome is left out: it may be the luck for which the point was chosen.
            retest = Retest(rows.Y[i].copy())
        else:
            retest.learn(ledger.outcome_of(rows, i)._replace(x=X[i].copy()))
        retests[key] = retest
        if rows.F[i] < math.inf:
            passed.add(key)
    return [retest for key, retest in retests.items() if key in passed]


def _values_differ(retest: Retest) -> bool:
    return range_of(retest.values) > tuned.REPEATABLE * abs(retest.values[0])
