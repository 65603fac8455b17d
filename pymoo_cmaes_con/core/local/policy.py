"""The one place that decides when a descent ends, recovers or hands over.

`on_the_way` is asked now and then, and `at_an_end` when the monitor has seen a criterion met. Both
take plain facts, and may ask for a check, after which they are asked again.
"""

import enum
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ..reasons import CRITERIA, Reasons
from . import constants as tuned


class Check(enum.Enum):
    """An experiment at the best point, which costs a few calls."""

    PLAIN_SAMPLES = "Does the strategy meet a criterion without the models too?"
    REPEAT = "Does it give the same value again?"
    FLOOR = "Is the flat best value a failure code?"
    SHARED_FLAG = "Do several boundaries share the flag that is in the way?"
    EFFECTS = "Has every variable had steps that are long enough to matter?"


class End(NamedTuple):
    """End for these reasons."""

    reasons: Reasons


class Recover(NamedTuple):
    """Try a new distribution close to the best point. `ends` are the ends so far."""

    ends: list[Reasons]


class HandOver(NamedTuple):
    """Let the population strategy go on. With `many_boundaries`, it must learn their normals."""

    many_boundaries: bool = False


class BeginAnew(NamedTuple):
    """Descend once more from the best point, with the steps that the check of effects has found."""


Decision = Check | End | Recover | HandOver | BeginAnew | None


@dataclass
class Progress:
    """The facts while a descent is under way.

    Attributes:
        pace: The calls since f last gained a decade, beyond the usual, in units of (n + 2)².
        flags: How many flags have been raised of late.
        may_hand_over: Whether the (1+1) strategy is running, and may be replaced.
        models_defeated: Whether the surrogate has run out of calls among the boundaries of one
            flag.
        may_check_flag: Whether a check for a shared flag is possible, and not too soon.
        shared_flag: What that check has found; None if it has not been made.
    """

    pace: float
    flags: int = 0
    may_hand_over: bool = True
    models_defeated: bool = False
    may_check_flag: bool = False
    shared_flag: bool | None = None


def on_the_way(facts: Progress) -> Decision:
    """Return None to go on as before."""
    if facts.models_defeated or facts.shared_flag:
        return HandOver()
    if facts.pace <= 0 or not facts.may_hand_over:
        return None
    if facts.pace > tuned.CRAWL * (facts.flags or 2):
        return HandOver(many_boundaries=facts.flags > 2)
    return Check.SHARED_FLAG if facts.may_check_flag and facts.shared_flag is None else None


@dataclass
class Ending:
    """The facts when a descent would end. A check's finding is None until it has been made.

    Attributes:
        reasons: The criteria that are met.
        f: The best value.
        ends: The reasons for which earlier distributions were given up.
        unconfirmed: Whether the criteria rest on points that models have chosen.
        confirms: Whether this distribution has come back to the point that it began at.
        doubtful: Whether its shape or its history leaves room for a way down.
        lacks_volume: Whether no feasible points have spanned all directions.
        inherited: Whether the first steps came from elsewhere, and may be too short to show that.
        stands_apart: Whether there is a gap between the best value and the next higher one.
        may_check_flag: Whether a check for a shared flag is possible.
        change: By how much a repeat differed beyond rounding; inf if it had none.
        is_code: Whether f keeps its distance from the flat best value.
        shared_flag: Whether a flag is raised on both sides of the best point.
        unsearched: Whether a variable gains, or shows its effect, only at far longer steps.
    """

    reasons: Reasons
    f: float = 0.0
    ends: list[Reasons] = field(default_factory=list)
    unconfirmed: bool = False
    confirms: bool = False
    doubtful: bool = False
    lacks_volume: bool = False
    inherited: bool = False
    stands_apart: bool = False
    may_check_flag: bool = False
    change: float | None = None
    is_code: bool | None = None
    shared_flag: bool | None = None
    unsearched: bool | None = None


def at_an_end(facts: Ending) -> Decision:
    """The steps are those under "How a run ends" in the manual."""
    decision = _about_the_point(facts)
    if not (isinstance(decision, End) and decision.reasons.keys() <= CRITERIA):
        return decision

    # 7. An end without a diagnosis must cover every variable.
    if facts.unsearched is None:
        return Check.EFFECTS
    return BeginAnew() if facts.unsearched else decision


def _about_the_point(facts: Ending) -> Decision:
    reasons, f = facts.reasons, facts.f
    if "unbounded" in reasons or "noisy" in reasons:  # The second: its gains are down to the noise.
        return End(reasons)
    if facts.unconfirmed:
        return Check.PLAIN_SAMPLES

    # 1. The best point must give its value again.
    if facts.change is None:
        return Check.REPEAT
    if facts.change == math.inf:
        reasons = reasons | {"stalled": f}
    elif facts.change:
        return End({k: v for k, v in reasons.items() if k != "stalled"} | {"noisy": facts.change})
    doubtful = facts.doubtful or "stalled" in reasons

    # 2. The feasible set must have a volume there.
    if facts.lacks_volume:
        return Recover([reasons]) if facts.inherited else End(reasons | {"nointerior": f})

    # 3. A flat best value must not be a failure code.
    if "tolflatfitness" in reasons and not doubtful:
        if facts.stands_apart and facts.is_code is None:
            return Check.FLOOR
        return End(reasons | ({"suspicious": f} if facts.is_code else {}))

    # 4. If a recovery has gained nothing, the point is accepted. After stagnation, that takes a
    # new end beyond doubt.
    if facts.ends and facts.confirms:
        earlier = facts.ends[-1]
        if "stalled" not in earlier or ("tolstagnation" in earlier and doubtful):
            return End(earlier)
        return End(reasons)

    # 5. An end in doubt gets a new distribution, but not for ever.
    if doubtful:
        if len(facts.ends) >= (1 if "tolstagnation" in reasons else tuned.RECOVERIES):
            return End(reasons | {"stalled": f})
        return Recover([*facts.ends, reasons])

    # 6. The edge between two boundaries behind one flag can look like the optimum on one boundary.
    if facts.may_check_flag and facts.shared_flag is None:
        return Check.SHARED_FLAG
    return HandOver() if facts.shared_flag else End(reasons)
