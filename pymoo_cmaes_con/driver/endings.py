"""The warnings about a result, for whatever reason the search has ended."""

import numpy as np

from ..core.ledger.constants import MOST_NAMES
from ..core.ledger.ledger import Ledger
from ..core.names import listing
from ..core.search import summary
from ..core.search.search import Search

# G has sizes, and not just a code or two, if it has this many values that are no whole numbers.
_FEWEST_SIZES = 3

CALL_IT_ONCE = (
    "Your function has returned NaN, None or a failure code, or has raised an exception that is "
    "caught. Call it once at x0, to see whether it works at all."
)
USE_VALUES = (
    'The constraints give values and not only signs: with start="violation", the search for a '
    "start reads them, and often needs only a few dozen calls."
)
_CHECK_CONSTRAINTS = (
    "Check that the constraints (feasible means G <= 0 and H = 0) do not contradict each "
    "other or the bounds, or try a feasible x0, tighter bounds or restarts."
)
_EXPLAIN_THE_CONFLICT = (
    "explain shows the nearest design, and how far each limit would have to be relaxed. The "
    "evidence is local, and restarts look elsewhere."
)


def on_ending(search: Search) -> list[str]:
    """Return a message for each thing that is wrong with the result."""
    ledger = search.ledger
    if ledger.best is not None:
        return _on_doubts(search)
    if not ledger.n_points:
        return []
    message = _on_no_feasible_point(search)
    if ignores_values(search):
        message += f" {USE_VALUES}"
    return [message]


def ignores_values(search: Search) -> bool:
    """Whether G has sizes that the search for a start is not allowed to read."""
    if search.settings.start != "sign" or search.settings.reads_values:
        return False
    worst = search.ledger.table.rows.G.max(axis=1, initial=0)
    sizes = worst[np.isfinite(worst) & (worst != np.round(worst))]
    return np.unique(sizes).size >= _FEWEST_SIZES


def _on_doubts(search: Search) -> list[str]:
    """Return a message for each diagnosis about the best point."""
    reasons = search.stop | search.doubts
    messages = []
    if "suspicious" in reasons:
        messages.append(
            f"The best value, {search.best_f:g}, looks like a failure code and not like a result. "
            f"If the evaluation has failed there, set failure_values={search.best_f:g}."
        )
    if "unreliable" in reasons:
        messages.append(
            f"The best point passed about {reasons['unreliable']:.0%} of its re-tests, which "
            "does not show that it meets pass_rate. Allow more calls, or check that any design can "
            "be that safe."
        )
    if "outliers" in reasons:
        messages.append(
            f"At the best point, {search.noise.outliers} values lay far below the others, and are "
            "left out of its mean. f_error is large enough to cover them."
        )
    if "penalised" in reasons:
        messages.append(
            "A ConstrainedFitnessAL changes its penalty during the run, so the best value may "
            "belong to an infeasible point. Tell the plain f, and pass the constraints as "
            "constraints=."
        )
    if "relative" in reasons:
        messages.append(
            "Every batch had the same lowest value, as ranks within a batch do. This search "
            "compares values across batches, so return f itself."
        )
    if "nointerior" in reasons:
        in_the_way = search.ledger.names(summary.obstacles(search))
        if not in_the_way:
            in_the_way = "failed evaluations"
        messages.append(
            "The feasible set has no volume near the best point, so the search could not move "
            f"freely and the result may be far from an optimum. In the way: {in_the_way}. If two "
            "inequalities stand for an equality, state it as one, in H. If a constraint is to make "
            "a variable binary or whole, declare an integer variable instead."
        )
    return messages


def _on_no_feasible_point(search: Search) -> str:
    ledger = search.ledger
    remedy = _CHECK_CONSTRAINTS
    never_met = np.flatnonzero(ledger.met == 0)
    if search.conflict is not None:
        cause = f"These cannot be met together: {_names(ledger, search.conflict.members)}."
        remedy = _EXPLAIN_THE_CONFLICT
    elif _failures_are_to_blame(ledger):
        cause = "The evaluation failed (NaN, None or inf) wherever no constraint was violated."
        if not ledger.violated[:-1].any():  # The last flag is that of a failure.
            remedy = CALL_IT_ONCE
    elif never_met.size:
        cause = f"Never met: {ledger.names(never_met)}."
    elif together := ledger.shortfall.never_met_together():
        cause = f"Never met together: {_names(ledger, together)}."
    else:
        violated = np.argsort(ledger.met)[
            : np.count_nonzero(ledger.met < ledger.met.max(initial=0))
        ]
        cause = f"Violated most often: {ledger.names(violated)}." if violated.size else ""
    if search.conflict is None and not search.stop:
        cause += " The search had not ended, so more calls may find one."
    return f"No feasible point was found in {ledger.n_points:,} evaluations. {cause} {remedy}"


def _names(ledger: Ledger, specs: list[int]) -> str:
    return listing((ledger.spec_names[spec] for spec in specs), MOST_NAMES)


def _failures_are_to_blame(ledger: Ledger) -> bool:
    """Whether the closest point violates nothing, or the constraints have never been answered."""
    closest = ledger.shortfall.closest
    if closest is None:
        return False
    if ledger.amount(closest.g, closest.h) == 0:
        return True
    is_unanswered = np.isnan(np.r_[closest.g, closest.h]).all()
    return bool(is_unanswered and not ledger.met.any())
