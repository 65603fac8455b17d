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
    REPEAT = "Does the best point give the same value again?"
    FLOOR = "Is the flat best value a failure code?"
    SHARED_FLAG = "Do several boundaries share the flag that is in the way?"
    EFFECTS = "Has every variable had steps that are long enough to matter?"


class End(NamedTuple):
    """End for these reasons."""

    reasons: Reasons


class Recover(NamedTuple):
    """Try a new, small distribution at the best point. `ends` has the reasons of each end."""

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
        pace: How many calls more than usual the present digit of f has taken, in units of
            (n + 2)². It is positive if the descent is slow.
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
    """Decide about a descent that has met no criterion. None means that it goes on as before."""
    if facts.models_defeated or facts.shared_flag:
        return HandOver()
    if facts.pace <= 0 or not facts.may_hand_over:
        return None
    flags = facts.flags if facts.flags > 0 else tuned.CRAWL_FLAGS_IF_NONE
    if facts.pace > tuned.CRAWL * flags:
        return HandOver(many_boundaries=facts.flags > tuned.FEW_FLAGS)
    if facts.may_check_flag and facts.shared_flag is None:
        return Check.SHARED_FLAG
    return None


@dataclass
class Ending:
    """The facts when a descent would end. A check's finding is None until it has been made.

    Attributes:
        reasons: The criteria that are met.
        f: The best value.
        ends: The reasons for which earlier distributions were given up.
        unconfirmed: Whether the criteria rest on points that models have chosen.
        confirms: Whether this distribution has come back to the point that it began at.
        doubtful: Whether the distribution's shape or history leaves room for a way down.
        lacks_volume: Whether no feasible points have spanned all directions.
        inherited: Whether the first steps came from elsewhere, and so may be too short to show
            a volume.
        stands_apart: Whether there is a gap between the best value and the next higher one.
        may_check_flag: Whether a check for a shared flag is possible.
        change: By how much a repeat of the best point differed in f. It is 0 if the difference
            was negligible, and inf if the repeat failed.
        is_code: Whether the flat best value looks like a failure code.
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
    """Decide about a descent that has met a criterion.

    The numbered steps, here and below, are those of docs/methods/ending.md.
    """
    decision = _judge_the_point(facts)
    ends_without_diagnosis = isinstance(decision, End) and decision.reasons.keys() <= CRITERIA
    if not ends_without_diagnosis:
        return decision

    # 7. An end without a diagnosis must cover every variable.
    if facts.unsearched is None:
        return Check.EFFECTS
    if facts.unsearched:
        return BeginAnew()
    return decision


def _judge_the_point(facts: Ending) -> Decision:
    """Go through steps 1 to 6, which ask whether the best point is an optimum at this scale."""
    reasons = facts.reasons
    # No check can help if f has no bottom, or if the gains are down to the noise.
    if "unbounded" in reasons or "noisy" in reasons:
        return End(reasons)
    if facts.unconfirmed:
        return Check.PLAIN_SAMPLES

    # 1. The best point must give its value again.
    if facts.change is None:
        return Check.REPEAT
    if facts.change == math.inf:
        reasons = reasons | {"stalled": facts.f}
    elif facts.change != 0:
        # Noise explains a lack of progress, so it replaces that diagnosis.
        criteria = {name: value for name, value in reasons.items() if name != "stalled"}
        return End(criteria | {"noisy": facts.change})
    doubtful = facts.doubtful or "stalled" in reasons

    # 2. The feasible set must have a volume there.
    if facts.lacks_volume:
        if facts.inherited:
            return Recover([reasons])
        return End(reasons | {"nointerior": facts.f})

    # 3. A flat best value must not be a failure code.
    if "tolflatfitness" in reasons and not doubtful:
        return _on_a_plateau(facts, reasons)

    # 4. If a recovery has gained nothing, the point is accepted.
    if facts.ends and facts.confirms:
        return End(_confirmed_reasons(facts.ends[-1], reasons, doubtful))

    # 5. An end in doubt gets a recovery, but not for ever.
    if doubtful:
        return _in_doubt(facts, reasons)

    # 6. The edge between two boundaries behind one flag can look like the optimum on one boundary.
    if facts.may_check_flag and facts.shared_flag is None:
        return Check.SHARED_FLAG
    if facts.shared_flag:
        return HandOver()
    return End(reasons)


def _on_a_plateau(facts: Ending, reasons: Reasons) -> Decision:
    """End where f is flat, after a check for a failure code if the best value stands apart."""
    if facts.stands_apart and facts.is_code is None:
        return Check.FLOOR
    if facts.is_code:
        return End(reasons | {"suspicious": facts.f})
    return End(reasons)


def _confirmed_reasons(earlier: Reasons, latest: Reasons, doubtful: bool) -> Reasons:
    """Return the reasons to report when a recovery has ended at the same value as the end before.

    The earlier reasons stand, unless they include a stall. The recovery's own then replace them,
    but to clear the diagnosis of stagnation it must itself have ended beyond doubt.
    """
    if "stalled" not in earlier:
        return earlier
    if "tolstagnation" in earlier and doubtful:
        return earlier
    return latest


def _in_doubt(facts: Ending, reasons: Reasons) -> Decision:
    """Recover from an end in doubt, or give up if the recoveries are spent."""
    has_stagnated = "tolstagnation" in reasons
    allowed = tuned.RECOVERIES_AFTER_STAGNATION if has_stagnated else tuned.RECOVERIES
    if len(facts.ends) >= allowed:
        return End(reasons | {"stalled": facts.f})
    return Recover([*facts.ends, reasons])
