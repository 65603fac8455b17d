"""What to tell the user when a search has not gone well."""

import numpy as np

from .records.ledger import Ledger
from .search import Search


def on_ending(search: Search) -> list[str]:
    """Return the warnings that are due when a search ends, for whatever reason."""
    ledger = search.ledger
    if ledger.best is None:
        return [_on_no_feasible_point(ledger)] if ledger.n_points else []
    messages, reasons = [], search.stop | search.doubts
    if "suspicious" in reasons:
        messages.append(
            f"The best value, {ledger.best.f:g}, looks like a failure code and not like a result. "
            f"If the evaluation has failed there, set failure_values={ledger.best.f:g}."
        )
    if "nointerior" in reasons:
        messages.append(
            "The feasible set has no volume near the best point, so the search could not move "
            f"freely and the result may be far from an optimum. In the way: "
            f"{ledger.names(search.phase.obstacles) or 'failed evaluations'}. If two inequalities "
            "stand for an equality, state it as one, in H. If a constraint is to make a variable "
            "binary or whole, declare an integer variable instead."
        )
    return messages


def _on_no_feasible_point(ledger: Ledger) -> str:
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
