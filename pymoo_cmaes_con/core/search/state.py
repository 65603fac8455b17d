"""What a checkpoint needs from a search, and how a search goes on from that."""

from dataclasses import replace
from typing import NamedTuple

from ..ledger.table import Rows
from ..noise_estimate import Noise
from ..race.optima import Optimum
from ..reasons import Reasons
from ..space.space import Space
from ..warm_start import WarmStart
from . import summary
from .search import Search


class State(NamedTuple):
    """What a search needs besides its ledger in order to go on, in the user's variables.

    Attributes:
        restarts: How many have been made.
        stop: Why it has ended by itself; empty if it has not.
        distribution: That of the current local search; None while no point is feasible.
        evaluations: The rows of the table, the oldest first.
        optima: Where other local searches were paused.
        own_end: Under noise, the number of points at which it ends if it has no budget.
        surroundings: Older rows near the best point.
    """

    restarts: int
    stop: Reasons
    distribution: WarmStart | None
    evaluations: Rows | None
    optima: list[Optimum]
    noise: Noise
    own_end: float
    surroundings: Rows | None


def state_of(search: Search) -> State:
    """Return what a search has found out."""
    space = search.space
    known = summary.warm_start(search)
    if known is not None and known.steps is not None:
        known = replace(known, factor=known.steps)
    paused = search.run.race.optima.found
    near = search.ledger.surroundings
    return State(
        restarts=search.restarts,
        stop=search.stop,
        distribution=known,
        evaluations=summary.embedded(space, search.ledger.table.oldest_first()),
        optima=[replace(each, y=summary.point_of(space, each)) for each in paused],
        noise=search.noise,
        own_end=search.run.own_end,
        surroundings=None if near is None else summary.embedded(space, near),
    )


def restore(search: Search, state: State) -> None:
    """Let a search go on from a state, though not with the very points that would have followed."""
    run = search.run
    space = search.space
    ledger = search.ledger
    record = search.best
    known = state.distribution
    if state.evaluations is not None:
        ledger.table.replace(_reduced(space, state.evaluations))
    if state.surroundings is not None:
        ledger.surroundings = _reduced(space, state.surroundings)
    run.noise.restore(state.noise, record)
    if ledger.n_points or search.out or known is not None:
        best = None if record is None else WarmStart(space.reduce(record.x), record.f)
        if known is not None:
            known = known.mapped(space.reduce, space.reduce_steps)
        run.resume(state.restarts, known, best, state.stop)
    run.race.optima.found = [
        replace(each, y=space.reduce(each.y), x=each.y) for each in state.optima
    ]
    run.own_end = state.own_end


def _reduced(space: Space, rows: Rows) -> Rows:
    """Return rows in the coordinates of the run."""
    return rows._replace(Y=space.reduce(rows.Y.T).T)
