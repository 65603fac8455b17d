"""Who gets the next call: the leader, or its challengers? A pure function of plain facts.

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
        margin: To within how much its value must be known before a challenger is worth running.
        polished: Whether what it may still gain is negligible.
        polish_calls: The calls that a polish takes; 0 if that is cheap.
        calls: The calls that it has had.
        owed: The calls that challengers have had, less those that the leader has had since.
        is_only_search: Whether it is the first search, and has no discrete neighbours.
        restarts: Whether the user allows restarts.
        horizon: The calls that the user's limits will probably allow in all; inf without limits.
        calls_left: What is left of those.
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

    # 2. Without restarts the neighbours run out, and it then gets all calls. If a polish is cheap,
    # it gets half of them before.
    if not leader.restarts:
        return leader.owed > 0 and not (leader.polish_calls or leader.polished)

    # 3. The run may end at any moment, so it gets half the calls until it has had its part of the
    # budget. A search whose basin may be the only one gets a whole polish, however small that is.
    part = tuned.POLISH_SHARE * leader.horizon
    if leader.owed > 0 and leader.calls < max(part, leader.polish_calls * leader.is_only_search):
        return True

    # 4. It gets all calls at the end of a budget, and for as long as it has cost little of it.
    cheap = leader.calls < tuned.CHEAP_SHARE * leader.horizon
    return leader.horizon < math.inf and (leader.calls_left <= part or cheap)
