"""The main loop of the search on values: a trust region whose models are fitted for each step."""

import math

import numpy as np

from ..ledger.table import Rows
from ..phase import Context
from ..trial import Outcome
from ..values import Array
from . import constants as tuned
from .centre import Centre
from .ending import Ending, are_smooth, tolerance_for
from .flags import Flags
from .models.local_models import LocalModels
from .models.objective_forms import ObjectiveForms
from .radius import Radius
from .readings import Readings
from .steps.frame import Frame
from .steps.gathering import Gap, feasible_step_into, widest_gap
from .steps.inside import StepsInside
from .steps.jumps import jump
from .steps.merit import Merit
from .steps.planner import Caution, Planner, scattered
from .steps.step import Forecast, ValueStep


class ValueRegion:
    """Proposes steps from a centre, and adapts its parts to their outcomes.

    `propose` and `learn` are the method. Several steps may be out at once. One of them *leads*: it
    is planned as if it were alone, and only its outcome adapts the radius and the caution. The
    others vary it at random.

    Attributes:
        rows: The evaluations that this search can use. Each outcome brings them up to date.
        leading: The leading step, while it is out.
        jumps: How many jumps to other discrete values have been planned since the last gain.
        calls: How many outcomes it has learned.
    """

    def __init__(self, context: Context, at: Outcome, radius: float) -> None:
        n = at.y.size
        self.context = context
        self.is_discrete = bool(context.lattice.indices.size)
        self.rows = self._rows_or([at])
        self.readings = Readings(self.rows)
        self.merit = Merit(at.g.size, at.h.size, context.ledger.tolerance, self.is_discrete)
        self.flags = Flags(context, self.readings, at)
        self.centre = Centre(at, self.readings, self.flags, self.merit)
        self.radius = Radius(radius, n, is_bounded=bool(context.box.closed.all()))
        self.caution = Caution()
        self.forms = ObjectiveForms(n)
        self.steps_inside = StepsInside()
        self.ending = Ending()
        self.leading: ValueStep | None = None
        self.jumps = 0
        self.calls = 0
        if not self.flags.are_raised_at(at):
            self.flags.study(self.rows)
        if not context.restart:
            self.centre.add_rivals(self.rows, context.ledger)

    @property
    def tolerance(self) -> float:
        """The predicted gain that counts as none."""
        return tolerance_for(self.rows.F) if self.merit.counts_f else 0.0

    @property
    def has_settled(self) -> bool:
        """Whether smooth models, on good data, see no gain from a centre that is the best point."""
        return self.ending.is_calm and self.ending.is_smooth and self._is_at_the_best()

    # Choosing a point

    def propose(self, out: list[Array]) -> ValueStep | None:
        """Return the next step, given the points that are out; None if there is no gain left."""
        V = self.readings.values(self.rows)
        may_jump = self.is_discrete and self.centre.best is not None
        step = None
        if not self.jumps:
            step = self._step(V, out, may_jump)
        if step is None and may_jump:
            step = self._jump(V, out)
        return step

    def _step(self, V: Array, out: list[Array], may_jump: bool) -> ValueStep | None:
        """Return a step within the trust region. Each pass that finds none changes the radius."""
        leads = self.leading is None
        least_radius = tuned.JUMPS_FROM if may_jump else tuned.LEAST_RADIUS
        is_narrow = False  # Whether a corner leaves no room for better data.
        while self.radius.value > least_radius and not self.ending.is_calm:
            # 1. Move to the point of least merit.
            at_centre = self.centre.move()
            radius = self.radius.value if leads else self.radius.varied(self.context.rng)
            frame = self._frame(V, at_centre, radius)

            # 2. Gather data where there are none, or too few to explain a poor step.
            was_poor = leads and self.radius.poor_length is not None
            must_be_feasible = self._lacks_f_outside(V)
            gap = self._widest_gap(frame, out, must_be_feasible)
            if gap.coverage < (tuned.WELL_COVERED if was_poor else tuned.UNCOVERED):
                u = self._feasible_step_into(gap, frame) if must_be_feasible else gap.step
                if u is not None:
                    self.radius.blame_the_data(was_poor)
                    return ValueStep(frame.point(u))
                is_narrow = True

            # 3. A poor step in spite of good data shows that the region is too large.
            if was_poor:
                self.radius.shrink_after_a_poor_step()
                continue
            if self.flags.are_raised_at(self.centre.at):
                return None  # No value leads out of a raised flag.

            # 4. Take the step that the models favour.
            step = self._planned_step(frame, leads)
            if step is not None:
                return step
            if not leads:
                return ValueStep(frame.point(gap.step))  # The worker would otherwise be idle.

            # 5. The models see no gain. Unless it is time to jump or to give up, test that claim.
            is_covered = gap.coverage >= tuned.WELL_COVERED
            if may_jump or (is_covered and self._may_give_up()):
                return None
            self._test_the_claim(has_data=is_covered or is_narrow)
        return None

    def _planned_step(self, frame: Frame, leads: bool) -> ValueStep | None:
        """Return the best step on the models; None if they see no gain."""
        rng = self.context.rng
        models = self._models(frame, frame.radius)
        planner = Planner(frame, models, self.merit)
        if not self.merit.counts_f:
            self.merit.weigh_by_slopes(models.outputs.sizes / frame.radius)
        caution = self.caution.deviations if leads else self.caution.varied(rng)
        for share in tuned.CAUTION_SHARES:
            u = planner.plan(share * caution, rng, adapts_merit=leads and share == 1)
            if not leads:
                u = scattered(u, frame, rng)
            forecast = Forecast.of(u, models)
            if forecast.length > tuned.SHORTEST_STEP and (not leads or self._pays(forecast)):
                return self._take(ValueStep(frame.point(u), forecast=forecast), models)
        self.ending.is_smooth = are_smooth(models, frame, self.tolerance)
        if not leads:
            return None
        # The centre may be the optimum but for a rounding error in a constraint.
        inwards = self.steps_inside.next(planner, self.centre.best)
        return None if inwards is None else ValueStep(frame.point(inwards))

    def _pays(self, forecast: Forecast) -> bool:
        """Whether a step is predicted to gain enough for a call."""
        present = self.merit.of(forecast.centre)
        gain = present - self.merit.of(forecast.values)
        if self._may_give_up() and forecast.length < tuned.INSIDE:
            return bool(gain > tuned.STUCK * present)
        return bool(gain > self.tolerance)

    def _take(self, step: ValueStep, models: LocalModels) -> ValueStep:
        """Note that a step with a predicted gain goes out, and return it."""
        self.ending.note_a_gain_in_sight()
        if self.merit.counts_f and not self.is_discrete:
            self.radius.adapt_the_shape(models.effects / models.unit)
        if self.leading is None:
            self.leading = step
        return step

    def _test_the_claim(self, has_data: bool) -> None:
        """Count a claim that there is no gain, and have the next pass look closer.

        That pass gathers data if a direction lacks them, and else plans at a smaller radius.
        """
        self.radius.demand_better_data()
        if self.radius.is_at_the_test:
            if has_data:
                self.ending.note_a_passed_test()
        elif self._is_at_the_best():
            self.radius.go_to_the_test()
            if has_data:
                self.ending.note_no_gain_in_sight()

    def _jump(self, V: Array, out: list[Array]) -> ValueStep | None:
        """Return a point with other discrete values, for as long as some may gain."""
        rng = self.context.rng
        while self.jumps < tuned.JUMPS * (self.context.box.size + 2):
            self.jumps += 1
            at_centre = self.centre.move()
            frame = self._frame(V, at_centre, rng.uniform(*tuned.JUMP_RADII))
            planner = Planner(frame, self._models(frame, frame.radius), self.merit)
            u = jump(planner, out, rng)
            if u is not None:
                return ValueStep(frame.point(u))
        return None

    # Learning from its outcome

    def learn(self, seen: Outcome, worth: float) -> None:
        """Take in an outcome. In a batch, each is `worth` less than one."""
        context = self.context
        step = seen.proposal
        self.calls += 1
        self.centre.add(seen, context.width)
        self.flags.stop_crossing_below_the_record(seen.f)
        self.rows = self._rows_or(self.centre.candidates)
        self.readings.look_for_a_penalty(self.rows, context.box.step)
        self.readings.classify(self.rows)

        if not self.flags.are_raised_at(seen):
            self.flags.learn_passed(seen)
            if isinstance(step, ValueStep) and step.forecast is not None:
                values = self.readings.values(Rows.of([seen]))[0]
                self.forms.judge(step.forecast.forms, values[0])
                if step is self.leading:
                    self._judge(step.forecast, values)
        elif not self.flags.are_raised_at(self.centre.at):
            self.radius.shrink_after_a_flag(worth)
            self.flags.learn_raised(seen, self.centre.at)
        if step is self.leading:
            self.leading = None

        if self.jumps:
            self.centre.move()
            if self.centre.at is seen:
                self.jumps = 0
                self.radius.widen_after_a_jump()
        # On the way to a feasible point, the values change most, and no weights are at stake.
        powers_are_due = self.calls % (context.box.size + 2) == 0 or not self.merit.counts_f
        if powers_are_due and self.readings.straighten(
            self.rows, self.centre.at.y, context.box.step
        ):
            self.merit.forget()  # Its weights were for the old powers.

    def _judge(self, forecast: Forecast, values: Array) -> None:
        """Compare the leading step's values with its forecast."""
        merit = self.merit
        violations = merit.violations(values)
        was_foreseen = merit.violations(forecast.values).any()
        self.caution.adapt(was_surprised=bool(violations.any() and not was_foreseen))
        before, expected, found = merit.of(np.array([forecast.centre, forecast.values, values]))
        if merit.counts_f and forecast.length < tuned.INSIDE:
            self.ending.note_a_step(max(before - expected, abs(expected - found)))
        else:
            self.ending.note_a_step(math.inf)
        if found == math.inf:
            merit.misses = merit.misses + violations
            self.radius.shrink_after_no_value(forecast.length)
        else:
            merit.misses = np.zeros_like(violations)
            self.radius.judge((before - found) / (before - expected), forecast.length)

    # What the steps above work with

    def _rows_or(self, own: list[Outcome]) -> Rows:
        """Return the table's rows, or these points if it has none that this search can use."""
        rows = self.context.evaluations.rows()
        return rows if rows.F.size else Rows.of(own)

    def _frame(self, V: Array, at_centre: Array, radius: float) -> Frame:
        context = self.context
        frame = Frame(
            box=context.box,
            lattice=context.lattice,
            y=self.centre.at.y,
            radius=radius,
            lengths=self.radius.lengths(radius),
            Y=self.rows.Y,
            V=V,
            at_centre=at_centre,
        )
        frame.avoid(self.flags.unexplained_failures)
        return frame

    def _models(self, frame: Frame, radius: float) -> LocalModels:
        signs = self.flags.models_needed_beside(frame.V)
        unit = frame.unit / self.context.box.step
        return LocalModels(frame.U, frame.V, frame.at_centre, self.forms, signs, unit, radius)

    def _widest_gap(self, frame: Frame, out: list[Array], must_be_feasible: bool) -> Gap:
        needed = np.isfinite(frame.at_centre)  # Only these outputs can be modelled.
        needed[0] &= self.merit.counts_f
        is_complete = np.isfinite(frame.V[:, needed]).all(axis=1) & (self.rows.failed != 1)
        return widest_gap(frame, is_complete, out, must_be_feasible, self.context.rng)

    def _feasible_step_into(self, gap: Gap, frame: Frame) -> Array | None:
        models = self._models(frame, self.radius.value)
        return feasible_step_into(gap, Planner(frame, models, self.merit))

    def _lacks_f_outside(self, V: Array) -> bool:
        """Whether f counts, and infeasible points have turned out to tell nothing about it."""
        if self.readings.reads_f_outside or not self.merit.counts_f:
            return False
        return bool(self.merit.violations(V).any())

    def _may_give_up(self) -> bool:
        """Whether it has no feasible point, small steps, and others that wait for its calls."""
        is_a_challenger = self.context.patience is not None
        return (
            is_a_challenger and not self.merit.counts_f and self.radius.value < tuned.STUCK_WITHIN
        )

    def _is_at_the_best(self) -> bool:
        """Whether a feasible point is as good as the centre."""
        return bool(self.centre.merit_below_best() <= tuned.AS_GOOD * self.tolerance)
