"""Call the user's constraints, so that only feasible points are handed out."""

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.records.autosave import Autosave
from pymoo_cmaes_con.core.search import Search
from pymoo_cmaes_con.core.trial import Answer, Trial

from .limits import OptionLimits

# A caller who asks on after the search has stopped gets this many tries.
_CHECKS_PAST_STOP = 1000


def feasible_batch(
    search: Search,
    constraints: Constraints,
    size: float,
    limits: OptionLimits,
    autosave: Autosave,
) -> list[Trial]:
    """Check points until a batch, or `size` of them, is feasible, or until something runs out."""
    ledger = search.ledger
    size = min(size, limits.objective_calls_left)
    most = ledger.n_points + limits.constraint_calls_left - 1
    last = ledger.n_points + _CHECKS_PAST_STOP if search.stop else 0
    while not search.ready and len(search.waiting) + 1 <= size:
        if ledger.n_points > most or limits.timed_out:
            break
        if search.stop and ledger.n_points >= last:
            break
        (trial,) = search.ask(1)
        search.tell_constraints([Answer(trial, *constraints(trial.x, ledger.codes))])
        autosave.update(search)
    waiting = search.waiting
    return waiting[: int(max(0, min(size, len(waiting))))]
