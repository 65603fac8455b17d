"""Decides whether the leader or its challengers get the next call, from plain facts alone.

Finding a basin takes few calls, and polishing its optimum takes many. So the leader runs until
others can be measured against it, and is then polished only as far as the budget allows. The calls
that it does not get go to the entrants with the lowest `bound`.
"""

import math
from typing import NamedTuple

from . import constants as tuned


class Standing(NamedTuple):
    """The facts about the leader.

    Attributes:
        potential: What it may still gain; inf if it has no point to measure others against.
        margin: How closely its value must be known before a challenger is worth running.
        polished: Whether what it may still gain is negligible.
        polish_calls: The calls that a polish takes; 0 if that is cheap.
        calls: The calls that it has had.
        owed: The calls that challengers have had, less those that the leader has had since.
        is_only_search: Whether it is the first search, and has no discrete neighbours.
        restarts: Whether the user allows restarts.
        horizon: The calls that the user's limits will probably allow in all; inf without limits.
        calls_left: How many of those calls are left.
    """

    potential: float
    margin: float = math.inf
    polished: bool = False
    polish_calls: float = 0
    calls: int = 0
    owed: int = 0
    is_only_search: bool = False
    restarts: bool = True
    horizon: float = math.inf
    calls_left: float = math.inf


def leader_is_due(leader: Standing) -> bool:
    """Whether a leader that has not ended goes before its challengers."""
    # 1. Challengers are compared with its value, so that must be known well enough first.
    if leader.potential == math.inf or leader.potential > leader.margin:
        return True

    # 2. Without restarts, the neighbours run out, and the leader then gets all calls. If a polish
    # is cheap, the leader gets half of the calls even before that.
    is_behind = leader.owed > 0
    if not leader.restarts:
        polish_is_cheap = not leader.polish_calls
        return is_behind and polish_is_cheap and not leader.polished

    # 3. With restarts, the run may end at any moment. So the leader gets half of the calls until it
    # has had its part of the budget.
    reserve = tuned.POLISH_SHARE * leader.horizon
    calls_due = reserve
    if leader.is_only_search:
        # Its basin may be the only one, so it gets a whole polish however small the budget is.
        calls_due = max(reserve, leader.polish_calls)
    if is_behind and leader.calls < calls_due:
        return True

    # 4. The leader gets all calls at the end of a budget, and while it has used little of it.
    if leader.horizon == math.inf:
        return False
    has_cost_little = leader.calls < tuned.CHEAP_SHARE * leader.horizon
    return leader.calls_left <= reserve or has_cost_little
