"""All that a search on values knows at one moment, and what follows from that at once."""

import numpy as np
from scipy.special import ndtri

from ..ledger.table import Rows
from ..phase import Context
from ..trial import Outcome
from ..values import Array
from . import constants as tuned
from .centre import Centre
from .ending import Ending, tolerance_for
from .flags import Flags
from .models.local_models import Data, LocalModels
from .models.objective_forms import ObjectiveForms
from .models.priors import Favourites
from .radius import Radius
from .readings import Readings
from .resolution import Resolution
from .shape import Shape
from .steps.frame import Frame
from .steps.gathering import Gap, feasible_step_into, widest_gap
from .steps.merit import Merit
from .steps.planner import Caution, Planner
from .steps.step import ValueStep


class Situation:
    """Holds the parts of the search, and builds frames and models from them. It decides nothing.

    Attributes:
        rows: The evaluations that this search can use. Each outcome brings them up to date.
        V: Their values of f, G and H, as they are read.
        modelled: The outputs that the last step has needed models of.
    """

    def __init__(self, context: Context, at: Outcome, radius: float) -> None:
        n = at.y.size
        self.context = context
        self.is_discrete = bool(context.lattice.indices.size)
        self.rows = self._rows_or([at])
        self.readings = Readings(self.rows)
        self.V = self.readings.values(self.rows)
        self.modelled = np.arange(self.V.shape[1])
        self.merit = Merit(at.g.size, at.h.size, context.ledger.tolerance, self.is_discrete)
        self.flags = Flags(context, self.readings, at)
        self.centre = Centre(at, self.readings, self.flags, self.merit)
        self.radius = Radius(radius, is_bounded=bool(context.box.closed.all()))
        self.shape = Shape(n)
        self.favourites = Favourites()
        self.caution = Caution()
        self.forms = ObjectiveForms(n)
        self.ending = Ending()
        # The exact values of discrete designs are often round, and jumps are too long for errors.
        may_be_inexact = not self.is_discrete and context.settings.noise is not False
        self.resolution = Resolution(self.V.shape[1], may_be_inexact)
        self.resolution.look_is_due = context.refining
        if not self.flags.are_raised_at(at):
            self.flags.study(self.rows)
        if not context.restart:
            self.centre.add_rivals(self.rows, context.ledger)

    def take_in(self, seen: Outcome) -> None:
        """Add an outcome to the data, and find out anew what the simulator's numbers are worth."""
        step = self.context.box.step
        self.centre.add(seen, self.context.width)
        self.flags.stop_crossing_below_the_record(seen.f)
        self.rows = self._rows_or(self.centre.candidates)
        self.readings.look_for_a_penalty(self.rows, step)
        self.readings.classify(self.rows)
        self.V = self.readings.values(self.rows)
        self.resolution.has_looked = False
        if self.resolution.is_enabled:
            distances = np.linalg.norm((self.rows.Y - self.centre.at.y) / step, axis=1)
            self.resolution.errors.read_digits(self.rows.Y, self.V, distances, self.modelled)

    # Facts

    @property
    def tolerance(self) -> float:
        """The predicted gain that counts as none, because of rounding or of the outputs' errors."""
        if not self.merit.counts_f:
            return 0.0
        return max(tolerance_for(self.rows.F), self.resolution.least_gain)

    @property
    def is_coarse(self) -> bool:
        """Whether errors of the outputs, or the user's tolerance, limit what is looked for."""
        harmless = tuned.HARMLESS * tolerance_for(self.rows.F)
        return self.merit.counts_f and self.resolution.grain > harmless

    @property
    def is_at_the_best(self) -> bool:
        """Whether a feasible point is as good as the centre."""
        of_rounding = tuned.AS_GOOD * tolerance_for(self.rows.F)
        of_errors = tuned.MOST_LEAST_GAIN * self.resolution.grain
        return bool(self.centre.merit_below_best() <= max(of_rounding, of_errors))

    @property
    def has_settled(self) -> bool:
        """Whether smooth models, on good data, see no gain from a centre that is the best point."""
        return self.ending.is_calm and not self.ending.doubt and self.is_at_the_best

    @property
    def is_on_a_plateau(self) -> bool:
        """Whether f keeps exactly its best value over long steps in every direction.

        No slope shows whether a lower terrace lies beyond. An f that is rounded is no such case,
        nor is the constant one of an errand that only looks for a feasible point.
        """
        best = self.centre.best
        if best is None or self.resolution.errors.stds[0]:
            return False
        F = self.rows.F
        steps = (self.rows.Y[F == best.f] - best.y) / self.context.box.step
        is_constant = self.context.is_an_errand and np.ptp(F[np.isfinite(F)]) == 0
        if len(steps) <= best.y.size or is_constant:
            return False
        return bool(np.linalg.matrix_rank(steps, tol=tuned.PLATEAU) == best.y.size)

    @property
    def may_give_up(self) -> bool:
        """Whether it has no feasible point, and steps so small that a standstill is believed."""
        is_a_challenger = self.context.patience is not None
        within = tuned.STUCK_WITHIN if is_a_challenger else tuned.LEADER_STUCK_WITHIN
        within = max(within, tuned.RESOLVING_RANGE * self.resolution.radius)
        return self.radius.value < within and not self.merit.counts_f

    @property
    def clearance(self) -> Array:
        """How far inside each constraint a step must aim because of its error."""
        stds = self.resolution.errors.stds
        if not self.context.noise.estimate.flags:
            return tuned.ERROR_BACKOFF * stds
        # The constraints are noisy, so the result must also pass when it is evaluated again.
        sharing = max(int(np.count_nonzero((self.resolution.weights * stds)[1:])), 1)
        risk = tuned.RISK_SHARE * (1 - self.context.settings.pass_rate) / sharing
        return np.asarray(-ndtri(risk) * stds)

    @property
    def is_in_a_valley(self) -> bool:
        """Whether the region is thinner than the test of a claim, but still longer.

        That test would step over the valley, and see nothing of its floor.
        """
        if self.radius.before_the_test:
            return False
        radius = self.radius.value
        return radius < tuned.TEST_RADIUS < radius * self.shape.stretch

    @property
    def most_stretch(self) -> float:
        """How many times as long as it is wide the region may be now."""
        at_the_end = tuned.MOST_STRETCH_AT_THE_END
        if self.context.is_an_errand:
            at_the_end = tuned.ERRAND_STRETCH
        if self.is_coarse and not self.radius.is_far_above(self.resolution.radius):
            return max(at_the_end, tuned.STRETCH_LEFT_AT_THE_END * self.shape.stretch)
        return at_the_end if self.radius.before_the_test else tuned.MOST_STRETCH

    def missing_beyond_the_centre(self, values: Array) -> int:
        """Return how many more margins are missing in these values than at the centre."""
        count = self.readings.count_missing
        return int(count(values) - count(self.centre.values))

    # What a step is planned with

    def frame(self, at_centre: Array, radius: float) -> Frame:
        """Return the frame of a step, given the values at the centre."""
        frame = Frame(
            box=self.context.box,
            lattice=self.context.lattice,
            y=self.centre.at.y,
            radius=radius,
            spans=self.shape.spans(radius, self.most_stretch),
            Y=self.rows.Y,
            V=self.V,
            at_centre=at_centre,
        )
        frame.gates = tuple(np.flatnonzero(self.readings.gates).tolist())
        frame.avoid(self.flags.unexplained_failures)
        return frame

    def planner(self, frame: Frame) -> Planner:
        """Fit the models in a frame, and return a planner on them."""
        signs = self.flags.models_needed_in(frame, self.rows)
        if self.resolution.look_is_due:
            self.favourites.forget()
        errors = self.resolution.errors_for_a_fit(frame.radius)
        m = self.readings.flags.size
        data = Data(frame.U, frame.V, frame.at_centre, m, frame.radius, frame.spans, frame.inverse)
        data = data._replace(n_pieces=self.readings.n_pieces)
        models = LocalModels(data, self.forms, signs, self.favourites, errors)
        self.modelled = models.modelled
        return Planner(frame, models, self.merit)

    def widest_gap(self, frame: Frame, out: list[Array]) -> Gap:
        """Return the direction about which the rows, and the points that are out, say least."""
        needed = np.isfinite(frame.at_centre)  # Only these outputs can be modelled.
        needed[0] &= self.merit.counts_f
        needed[needed.size - self.readings.n_pieces :] = False  # f can do without its pieces.
        is_complete = ~(np.isnan(frame.V) & needed).any(axis=1) & (self.rows.failed != 1)
        must_be_feasible = self._lacks_f_outside(frame.V)
        return widest_gap(frame, is_complete, out, must_be_feasible, self.context.rng)

    def step_into(self, gap: Gap, frame: Frame) -> ValueStep | None:
        """Return a step that gathers data; None if it must be feasible, and there is no room."""
        if not self._lacks_f_outside(frame.V):
            return ValueStep(frame.point(gap.step(frame)))
        u = feasible_step_into(gap, self.planner(frame), self.resolution.errors.stds)
        return None if u is None else ValueStep(frame.point(u))

    def _lacks_f_outside(self, V: Array) -> bool:
        """Whether f counts, and infeasible points have turned out to tell nothing about it."""
        if self.readings.reads_f_outside or not self.merit.counts_f:
            return False
        extremes = np.array([np.fmin.reduce(V), np.fmax.reduce(V)])
        return bool(self.merit.violations(extremes).any())

    def _rows_or(self, own: list[Outcome]) -> Rows:
        """Return the table's rows, or these points if it has none that this search can use."""
        rows = self.context.evaluations.rows()
        return rows if rows.F.size else Rows.of(own)
