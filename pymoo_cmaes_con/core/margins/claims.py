"""How the models' claim that nothing is left to gain is put to the test."""

from . import constants as tuned
from .situation import Situation
from .steps.gathering import Gap
from .steps.planner import Planner
from .steps.step import ValueStep


def examine_exactly(now: Situation, has_data: bool) -> None:
    """Count a claim about exact outputs, and have the next pass of the main loop look closer.

    That pass gathers data if a direction lacks them, and else plans at a smaller radius.
    """
    now.radius.demand_better_data()
    if now.is_in_a_valley:
        return
    if now.radius.is_at_the_test:
        if has_data:
            now.ending.note_a_passed_test()
    elif now.is_at_the_best:
        now.radius.go_to_the_test()
        if has_data:
            now.ending.note_no_gain_in_sight()


def examine_coarsely(now: Situation, gap: Gap, planner: Planner) -> ValueStep | None:
    """Return a step that a claim at the resolving radius still needs, or else decide on it.

    Such a claim needs data in every direction, and models without a kink. If an error sets its
    limit, that error must also be real.
    """
    frame, models, _ = planner
    resolution = now.resolution
    needed = tuned.COVERED_AT_THE_END if resolution.error else tuned.COVERED_IF_EXACT
    may_gather = now.ending.gathered < tuned.STEPS_AT_THE_END * (frame.y.size + 2)
    if may_gather and gap.coverage < needed:
        step = now.step_into(gap, frame)
        if step is not None:
            now.ending.gathered += 1
            return step

    if models.have_kinks and resolution.look_closer():
        now.radius.value = resolution.radius
        now.ending.gathered = 0
        return None

    if resolution.error > resolution.wanted:
        limiting = resolution.limiting_output
        probe = resolution.check(limiting, frame, models)
        if probe is not None:
            return ValueStep(frame.point(probe.step(frame, now.context.rng)))
        was_refuted = not resolution.errors.stds[limiting]
        if was_refuted:
            return None
    now.ending.is_resolved = True
    return None
