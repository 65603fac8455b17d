"""The main loop of the search on values: a trust region whose models are fitted for each step."""

import numpy as np

from ..phase import Context
from ..trial import Outcome
from ..values import Array
from . import constants as tuned
from .claims import examine_coarsely, examine_exactly
from .ending import doubt_about
from .judging import judge
from .situation import Situation
from .steps.gathering import Gap
from .steps.inside import SafeSteps, StepsInside
from .steps.jumps import jump
from .steps.planner import Aim, Planner, scattered
from .steps.step import Forecast, ValueStep


class ValueRegion(Situation):
    """Proposes steps from a centre, and adapts its parts to their outcomes.

    `propose` and `learn` are the method. Several steps may be out at once. One of them *leads*: it
    is planned as if it were alone, and only its gain is judged. The others vary it at random.

    Attributes:
        leading: The leading step, while it is out.
        jumps: How many jumps to other discrete values have been planned since the last gain.
        has_doubted: Whether it has asked for a test of noise.
        calls: How many outcomes it has learned.
    """

    def __init__(self, context: Context, at: Outcome, radius: float) -> None:
        super().__init__(context, at, radius)
        self.steps_inside = StepsInside()
        self.safe_steps = SafeSteps()
        self.leading: ValueStep | None = None
        self.jumps = 0
        self.has_doubted = False
        self.calls = 0

    # Choosing a point

    def propose(self, out: list[Array]) -> ValueStep | None:
        """Return the next step, given the points that are out; None if there is no gain left."""
        may_jump = self.is_discrete and self.centre.best is not None
        step = None
        if not self.jumps:
            step = self._step(out, may_jump)
        if step is None and may_jump:
            step = self._jump(out)
        return step

    def _step(self, out: list[Array], may_jump: bool) -> ValueStep | None:
        """Return a step within the trust region, in as many passes as it takes to find one."""
        resolution = self.resolution
        leads = self.leading is None
        # That limit holds for the geometric mean of the region's width and its length.
        least_radius = tuned.LEAST_RADIUS / self.shape.stretch**0.5
        if may_jump:
            least_radius = tuned.JUMPS_FROM
        is_narrow = False  # Whether a corner leaves no room for better data.
        has_moved = False  # Whether a claim has already been put off for a better centre.
        has_resized = False  # Whether a claim has already set the radius to the resolving one.
        has_questioned = False  # Whether it has already had the costliest error looked at.
        while self.radius.value > least_radius and not self.ending.is_calm:
            # 1. Move to the point of least merit.
            at_centre = self.centre.move()
            radius = self.radius.value if leads else self.radius.varied(self.context.rng)
            frame = self.frame(at_centre, radius)

            # 2. Gather data where there are none, or too few to explain a poor step.
            was_poor = leads and self.radius.poor_length is not None
            gap = self.widest_gap(frame, out)
            if gap.coverage < (tuned.WELL_COVERED if was_poor else tuned.UNCOVERED):
                if self._safe_step_is_due:  # Gathering may go on for n calls.
                    planner = self.planner(frame)
                    if step := self._safe_step(planner, planner.aim(adapts_merit=False)):
                        return step
                step = self.step_into(gap, frame)
                if step is not None:
                    self.radius.blame_the_data(was_poor)
                    return step
                is_narrow = True

            # 3. A poor step in spite of good data shows that the region is too large.
            if was_poor:
                self.radius.shrink_after_a_poor_step()
                continue
            if self.flags.are_raised_at(self.centre.at):
                return None  # No value leads out of a raised flag.

            # 4. Take the step that the models favour.
            planner = self.planner(frame)
            if leads and (step := self._glance(planner)):
                return step
            step = self._planned_step(planner, leads)
            if step is not None:
                return step
            if not leads:
                return ValueStep(
                    frame.point(gap.step(frame))
                )  # The worker would otherwise be idle.

            if self.favourites.were_used:
                self.favourites.forget()  # Other priors may show a gain, a kink or an error.
                continue

            if not has_moved and self.centre.is_outranked():
                # The plan has changed the weights, so its claim is about the wrong point.
                has_moved = True
                continue

            # 5. The models see no gain. Unless it is time to jump or to give up, test that claim.
            is_covered = gap.coverage >= tuned.WELL_COVERED
            if may_jump or (is_covered and self.may_give_up):
                return None
            if resolution.is_enabled and not resolution.has_looked:
                resolution.look_in_any_case()  # Errors may be all that is left to see.
            elif not self.is_coarse:
                examine_exactly(self, has_data=is_covered or is_narrow)
            elif not has_questioned and self.radius.is_far_below(resolution.radius):
                resolution.is_in_question = True  # The radius is about to grow because of it.
                has_questioned = True
            elif not (has_resized or self.radius.is_near(resolution.radius)):
                self.radius.value = resolution.radius
                has_resized = True
            elif step := examine_coarsely(self, gap, planner):
                return step
        return None

    def _glance(self, planner: Planner) -> ValueStep | None:
        """Return a step that shows whether an error is real, if one has excused a poor step.

        What a model cannot follow looks like an error too, and would keep the radius too large.
        """
        frame, models, _ = planner
        probe = self.resolution.glance(frame, models) if self.resolution.is_in_question else None
        if probe is None:
            return None
        self.leading = ValueStep(frame.point(probe.step(frame, self.context.rng)))
        return self.leading

    def _planned_step(self, planner: Planner, leads: bool) -> ValueStep | None:
        """Return the best step on the models; None if they see no gain."""
        frame, models, merit = planner
        rng = self.context.rng
        if not merit.counts_f:
            merit.weigh_by_slopes(models.sizes / frame.radius)
        caution = self.caution.deviations if leads else self.caution.varied(rng)
        aim = planner.aim(adapts_merit=leads)
        if leads:
            self._note_the_errors(planner)
            if self._safe_step_is_due and (step := self._safe_step(planner, aim)):
                return step
        self.ending.gain_left = 0.0
        for share in tuned.CAUTION_SHARES:
            u = planner.plan(aim, share * caution, self.clearance, rng)
            if not leads:
                u = scattered(u, frame, rng)
            forecast = Forecast.of(u, models)
            if forecast.length > tuned.SHORTEST_STEP and (not leads or self._pays(forecast)):
                return self._take(ValueStep(frame.point(u), forecast=forecast), planner)
        self.ending.doubt = doubt_about(models, self.tolerance, self.is_on_a_plateau)
        self.ending.is_at_a_flag = models.are_at_a_flag
        self.ending.is_at_a_kink = models.have_kinks
        if not leads or (self.is_coarse and self.is_at_the_best):
            return None
        # The centre may be the optimum but for a rounding error in a constraint.
        inwards = self.steps_inside.next(planner, self.centre.best)
        return None if inwards is None else ValueStep(frame.point(inwards))

    @property
    def _safe_step_is_due(self) -> bool:
        """Whether an infeasible centre has been ahead of the best feasible point for a while."""
        best = self.centre.best
        is_behind = best is not None and best is not self.centre.at
        return is_behind and self.safe_steps.wait <= 0

    def _safe_step(self, planner: Planner, aim: Aim) -> ValueStep | None:
        """Return a step that is to give a better result; None if it is not worth a call."""
        best = self.centre.best
        assert best is not None
        lag = self.centre.merit_below_best()
        u = self.safe_steps.next(planner, aim, best, lag, self.clearance)
        return None if u is None else ValueStep(planner.frame.point(u))

    def _pays(self, forecast: Forecast) -> bool:
        """Whether a step is predicted to gain enough for a call."""
        present = float(self.merit.of(forecast.centre))
        expected = float(self.merit.of(forecast.values))
        if self.may_give_up and forecast.length < tuned.INSIDE:
            return bool(present - expected > max(tuned.STUCK * present, self.resolution.error))
        if self.is_coarse and self.centre.best is not None:
            # The centre may be infeasible by an error. A point that passes is then worth a call.
            present = max(present, self.centre.best.f)
        self.ending.gain_left = present - expected
        return bool(present - expected > self.tolerance)

    def _take(self, step: ValueStep, planner: Planner) -> ValueStep:
        """Note that a step with a predicted gain goes out, and return it."""
        self.ending.note_a_gain_in_sight()
        frame, models, merit = planner
        if not self.is_discrete:
            matter = models.matter
            if not merit.counts_f:  # The way to a feasible point has its own valleys.
                matter[1:] |= models.outputs.c[1:] > 0
                matter[0] = False
            is_cut_short = step.forecast is not None and step.forecast.length >= tuned.INSIDE
            # A poor step may have crossed a kink at a shallow angle, and a longer one would too.
            is_in_the_way = is_cut_short and not self.radius.last_step_was_poor
            self.shape.adapt(models.typical_slopes(matter), frame.inverse, is_in_the_way)
        if self.leading is None:
            self.leading = step
        return step

    def _note_the_errors(self, planner: Planner) -> None:
        """Adapt to the errors that the last fit has found, and let the run know of them."""
        frame, models, merit = planner
        resolution = self.resolution
        if self.centre.best is not None:
            enough = self.context.settings.tolerances.enough(self.centre.best.f)
            resolution.wanted = tuned.FTOL_SHARE * enough
        resolution.follow(models, merit, frame.radius)
        if not self.is_coarse:
            return
        resolution.check(0, frame, models)
        if resolution.errors.is_confirmed[0]:
            self.context.noise.report_roughness(float(resolution.errors.stds[0]))
        if resolution.may_be_noise and not self.has_doubted:
            self.has_doubted = True
            self.context.noise.report_doubt()

    def _jump(self, out: list[Array]) -> ValueStep | None:
        """Return a point with other discrete values, for as long as some may gain."""
        rng = self.context.rng
        while self.jumps < tuned.JUMPS * (self.context.box.size + 2):
            self.jumps += 1
            at_centre = self.centre.move()
            frame = self.frame(at_centre, rng.uniform(*tuned.JUMP_RADII))
            u = jump(self.planner(frame), out, rng)
            if u is not None:
                return ValueStep(frame.point(u))
        return None

    def step_beyond_the_end(self, aims: bool) -> ValueStep:
        """Return a step to the models' optimum or to more data, although they see no gain."""
        rng = self.context.rng
        self.ending.note_a_gain_in_sight()  # New data may show one.
        self.radius.value = self.resolution.radius or tuned.TEST_RADIUS
        at_centre = self.centre.move()
        frame = self.frame(at_centre, self.radius.value)
        if aims:
            planner = self.planner(frame)
            u = planner.plan(planner.aim(adapts_merit=False), 1, self.clearance, rng)
            return ValueStep(frame.point(u), forecast=Forecast.of(u, planner.models))
        way = rng.standard_normal(frame.y.size)
        way = frame.within_bounds(way / np.linalg.norm(way))
        return self.step_into(Gap(0.0, way[None], frame.U[:0]), frame) or ValueStep(
            frame.point(way)
        )

    # Learning from its outcome

    def learn(self, seen: Outcome, worth: float) -> None:
        """Take in an outcome. In a batch, each is `worth` less than one."""
        step = seen.proposal
        best_before = self.centre.best
        self.calls += 1
        self.take_in(seen)
        self.safe_steps.note_a_point(is_the_best=self.centre.best is not best_before)
        values = self.readings.values_at(seen)

        if not self.flags.are_raised_at(seen):
            self.flags.learn_passed(seen)
            if isinstance(step, ValueStep) and step.forecast is not None:
                self.forms.judge(step.forecast.forms, values[0])
                if step is self.leading:
                    judge(self, step.forecast, values)
                    self._note_the_gain(step.forecast, seen, best_before)
        elif not self.flags.are_raised_at(self.centre.at):
            self.radius.shrink_after_a_flag(worth)
            self.flags.learn_raised(seen, self.centre.at)

        if step is self.leading:
            self.leading = None
        elif isinstance(step, ValueStep) and step.forecast is None:
            self.radius.note_a_gathering_step(self.missing_beyond_the_centre(values) > 0)
        if self.jumps:
            self.centre.move()
            if self.centre.at is seen:
                self.jumps = 0
                self.radius.widen_after_a_jump()
        self._review_the_readings()

    def _note_the_gain(self, forecast: Forecast, seen: Outcome, best: Outcome | None) -> None:
        """Tell the resolution whether a step has beaten the point that was the `best` before."""
        if best is not None:
            predicted = best.f - float(self.merit.of(forecast.values))
            self.resolution.note_a_gain(predicted, real=best.f - seen.f)

    def _review_the_readings(self) -> None:
        """Now and then, look for errors of the outputs, and for straighter powers of them."""
        box = self.context.box
        is_time = self.calls % (box.size + 2) == 0
        # Errors that the last look has not shown may show once the points lie closer together.
        is_closer = self.radius.value < tuned.LOOK_AGAIN * self.resolution.looked_at
        if is_time or (is_closer and self.radius.poor_length is not None):
            self.resolution.look_is_due = True
        # On the way to a feasible point, the values change most, and no weights are at stake.
        powers_are_due = is_time or not self.merit.counts_f
        if not powers_are_due:
            return
        is_near = np.isin(1 + np.arange(self.readings.flags.size), self.modelled)
        if self.readings.straighten(self.rows, self.centre.at.y, box.step, np.flatnonzero(is_near)):
            self.V = self.readings.values(self.rows)
            self.merit.forget()  # Its weights were for the old powers.
            self.resolution.errors.forget()
