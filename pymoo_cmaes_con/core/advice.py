"""What to tell the user when a search has not gone well."""

import numpy as np

from .records.ledger import Ledger


def on_no_feasible_point(ledger: Ledger) -> str:
    """Say which constraints stood in the way, and what to try."""
    met, closest = ledger.met, ledger.closest
    unanswered = closest is not None and np.isnan(np.r_[closest.g, closest.h]).all()
    if ledger.closest_amount == 0 or (unanswered and not met.any()):
        cause = "The evaluation failed (NaN, None or inf) wherever no constraint was violated."
    elif (met == 0).any():
        cause = f"Never met: {ledger.names(np.flatnonzero(met == 0))}."
    else:
        cause = f"Never met together; the hardest first: {ledger.names(np.argsort(met))}."
    return (
        f"No feasible point was found in {ledger.n_points:,} evaluations. {cause} "
        "Check that the constraints (feasible means G <= 0) do not contradict each other or "
        'the bounds, or try a feasible x0, tighter bounds, start="violation" or restarts.'
    )
