"""A whole run: the race, then the refinement if there is noise, and the one place where it ends."""

import math
from dataclasses import replace

from numpy.random import Generator

from .ledger.ledger import Ledger
from .ledger.table import View, key_of
from .local.start.given_points import Given
from .noise import constants as tuned
from .noise.monitor import NoiseMonitor
from .noise.selection import Selection
from .phase import Context
from .race.branch import Branch
from .race.entrant import Entrant
from .race.race import Race
from .race.recall import Recall
from .reasons import Reasons
from .settings import Settings
from .space.space import Space
from .trial import Outcome, Proposal
from .values import Array
from .warm_start import WarmStart

# A batch of up to this many points is proposed whole, even if the budget is smaller. A run that is
# extended later then goes on as an unbroken one would.
_SMALL_BATCH = 100


class Run:
    """Says whose turn it is, and when the run is over.

    The next call goes to the `noise` monitor if that has a test or a retest under way. Otherwise it
    goes to the `race`. If noise has been found, the race makes way once its gains could be luck or
    it has had its share of the budget. The `refinement`, a descent by regression from the leader's
    point, then takes its place.

    Attributes:
        recall: What stands before the race if all variables are discrete.
        selection: With noisy flags, the choice of the discrete values that the refinement holds.
        own_end: Under noise, the number of points at which the run ends if it has no budget.
        end_tested: Whether the end of the race has had its test for noise.
        rounded: Whether f was taken for rounded at the last review.
        stop: Why the run has ended by itself; empty until then.
    """

    def __init__(
        self, space: Space, settings: Settings, ledger: Ledger, rng: Generator, restarts: int = 0
    ) -> None:
        self.settings = settings
        self.ledger = ledger
        self.noise = NoiseMonitor(space, settings, ledger)
        view = View.of(ledger.table)
        context = Context(space.box, space.x0, settings, ledger, view, self.noise, rng, restarts)
        self.race = Race(context, space.moving_lattice)
        self.recall = Recall(self.race) if space.all_discrete else None
        self.refinement: Branch | None = None
        self.selection: Selection | None = None
        self.own_end = math.inf
        self.end_tested = False
        self.rounded = False
        self.stop: Reasons = self._race_reasons()

    # Whose turn it is

    @property
    def wanted(self) -> int:
        """How many points should be out at once. That is never many more than the whole budget."""
        task = self.noise.task
        if self.refinement is not None:
            wanted = self.refinement.wanted if task is None else self.race.context.width
        elif task is None:
            wanted = self.race.wanted
        elif self._race_reasons():
            wanted = 1  # A search that has ended may never fill another batch.
        else:
            wanted = max(self.race.wanted, 1)

        if wanted <= _SMALL_BATCH:
            return wanted
        largest_batch = max(self.settings.horizon, _SMALL_BATCH)
        return int(min(wanted, largest_batch))

    @property
    def settled(self) -> bool:
        """Whether no outcome is held back for the rest of its generation."""
        return self.refinement is not None or self.race.settled

    @property
    def has_point(self) -> bool:
        """Whether a point is worth proposing before those that are out have come back."""
        task = self.noise.task
        if self.refinement is not None or (task is not None and task.due):
            return True
        if self.recall is not None:
            return self.recall.has_point
        return self.race.has_point

    def propose(self) -> Proposal:
        """Return the next point."""
        task = self.noise.task
        if task is not None and task.due:
            proposal = task.propose()
            proposal.y = self.race.context.box.clip(proposal.y)
            return proposal
        if self.refinement is not None:
            return self.refinement.propose()
        if self.recall is not None:
            return self.recall.propose()
        return self.race.propose()

    def note_out(self, proposal: Proposal) -> None:
        """Hear that a point of the user's is being evaluated."""
        if self.recall is not None:
            self.recall.note_out(proposal)

    def note_feasible(self, proposal: Proposal) -> None:
        """Hear that a point has met the constraints, before its objective value is known."""
        if proposal.source is None:
            self.race.leader.note_feasible()
        elif isinstance(proposal.source, Entrant):
            proposal.source.note_feasible()

    def learn(self, seen: Outcome) -> None:
        """Give an outcome to whoever has a use for it, and review the run if that may be due."""
        race = self.race
        noise = self.noise
        refinement = self.refinement
        was_mid_generation = not race.settled

        is_for_the_monitor = noise.has_proposed(seen.proposal)
        if is_for_the_monitor:
            self._share(seen.unasked)
            noise.learn(seen)
        elif refinement is None:
            noise.note(seen)
            if self.recall is not None:
                self.recall.learn(seen)
            else:
                race.learn(seen)
        elif seen.proposal.source in (refinement, None) and refinement.holds(seen.y):
            refinement.learn(seen)

        # A test waits for the user's own points, and for the end of a generation.
        test_is_due = noise.test_is_due and not race.due
        if test_is_due and self.settings.population:
            test_is_due = was_mid_generation and race.settled
        concerns_noise = test_is_due or is_for_the_monitor or noise.estimate.found
        if concerns_noise or self.stop or self.recall is not None or race.is_over:
            self.review(test_is_due)

    def _share(self, seen: Outcome) -> None:
        """Let the search hear of a point of the noise monitor's, where it has a use for it."""
        if self.refinement is not None:
            if self.refinement.is_plain and not self.ledger.n_curved:
                self.refinement.learn(seen)
        elif self.settings.population and self.recall is None:
            self.race.learn(seen)  # The point has taken a place in the population.

    # Beginning anew, and resuming

    def warm_start(self) -> WarmStart | None:
        """Return what the current search has learned; None while it has no feasible point."""
        if self.refinement is not None:
            known = self.refinement.warm_start()
            if known is not None:
                return known
        return self.race.warm_start()

    def begin(self, given: Given | WarmStart) -> None:
        """Begin the race anew from these points, and forget what is out."""
        self.noise.cancel()
        self.race.begin(given)
        if self.recall is not None:
            self.recall = Recall(self.race)
        self.refinement = None
        self.selection = None

    def resume(
        self, restarts: int, known: WarmStart | None, best: WarmStart | None, stop: Reasons
    ) -> None:
        """Go on with a stored run.

        Args:
            restarts: The restarts that it had made.
            known: What its current search had learned.
            best: Its best point, which another search may have found.
            stop: Why it had ended; empty if it had not.
        """
        race = self.race
        starts = race.starts
        starts.context = replace(starts.context, restart=restarts)
        race.begin(best if known is None else known)
        if stop:
            if best is not None and starts.lattice.indices.size:
                race.leader = starts.continuous(best.x, best.f)
            race.leader.search.stop = stop
            race.active = [race.leader]
            self.end_tested = True
        elif best is not None and best.f < race.leader.f and restarts:
            # The current search was a challenger, and goes on as one.
            race.challengers = [race.leader]
            race.leader = starts.continuous(best.x, best.f)
        self.stop = stop

    # When the run ends

    def review(self, test_is_due: bool = False) -> None:
        """Begin whatever is due, and decide whether the run is over."""
        reasons = self._race_reasons()
        if not self.noise.estimate.found:
            self.stop = self._review_without_noise(reasons, test_is_due)
        elif self.race.leader.f == math.inf or "unbounded" in reasons:
            self.stop = reasons  # There is nothing to refine.
        else:
            self.stop = self._review_under_noise(race_is_over=bool(reasons))

    def _race_reasons(self) -> Reasons:
        """Return why the race has ended; empty if it has not."""
        race = self.race
        if self.recall is not None and self.recall.exhausted:
            reason = "neighbours" if self.ledger.best else "infeasible"
            return {reason: self.ledger.table.count}
        if not race.is_over:
            return {}
        neighbours = race.starts.neighbours
        if neighbours is not None and not race.leader.free.size:
            return {"neighbours": len(neighbours.results)}
        return race.leader.search.stop

    def _review_without_noise(self, reasons: Reasons, test_is_due: bool) -> Reasons:
        """Begin a test for noise if one is due. Return why the run is over; empty if it is not."""
        noise = self.noise
        reasons = self._unless_wrongly_rounded(reasons)

        # Noise could explain an end at a boundary, at the resolution of f, or at a value that has
        # not come again. Such an end must pass a test first.
        is_new_end = bool(reasons) and not self.end_tested
        at_boundary = is_new_end and bool(self.race.leader.search.obstacles)
        only_noise = self.race.leader.search.inner.allows_for_errors
        at_resolution = is_new_end and noise.estimate.rounded and not only_noise
        did_not_repeat = is_new_end and "noisy" in reasons
        end_is_in_doubt = at_boundary or at_resolution or did_not_repeat
        needs_test = test_is_due or end_is_in_doubt or (bool(reasons) and noise.test_is_due)

        if needs_test and noise.test is None:
            if is_new_end:
                self.end_tested = True
            known = self.race.warm_start()
            has_volume = known is not None and known.has_volume
            is_last = at_boundary or at_resolution
            discrete = self.race.starts.lattice.indices
            noise.begin_test(is_last, did_not_repeat, has_volume, discrete, only_noise)
        return reasons if noise.test is None else {}

    def _unless_wrongly_rounded(self, reasons: Reasons) -> Reasons:
        """Take back an end at the resolution of f if a test shows that f is not rounded there."""
        was_rounded = self.rounded
        self.rounded = self.noise.estimate.rounded
        if was_rounded and not self.rounded and "tolflatfitness" in reasons:
            self.race.leader.search.reopen()
            self.race.review()
            self.end_tested = False
        return self._race_reasons()

    # Under noise

    def _review_under_noise(self, race_is_over: bool) -> Reasons:
        """Begin the refinement or a retest if one is due. Return why the run is over, if it is."""
        noise = self.noise
        leader = self.race.leader
        n_points = self.ledger.n_points
        if self.refinement is None and (race_is_over or n_points >= self._end_of_the_race()):
            self._begin_refinement(leader.y, leader.f)
        if self.refinement is not None:
            self._review_selection()
            if self.selection is not None and noise.selecting is not None:
                return {}

        noise.review_target()
        refinement = self.refinement
        if refinement is None:
            noise.measurement.schedule(leader.y, last=False, noise=noise.estimate)
            return {}

        known = refinement.warm_start()
        favoured = leader.y if known is None else known.x
        has_ended = bool(refinement.search.stop)
        context = refinement.context
        is_last = has_ended or noise.is_time_to_measure(context.calls_left, context.width)
        noise.measurement.schedule(favoured, is_last, noise.estimate)

        # A refinement that is still running may use the whole of a budget.
        may_end = has_ended or self.settings.horizon == math.inf
        if may_end and n_points >= self.own_end:
            return {"noisy": noise.estimate.std}
        return {}

    def _end_of_the_race(self) -> float:
        """Return the number of points at which the race must make way for the refinement."""
        settings = self.settings
        starts = self.race.starts
        if settings.horizon == math.inf and settings.restarts == math.inf:
            return tuned.RACING_CALLS * (starts.context.box.size + 1)
        has_several_entrants = settings.restarts > 0 or starts.neighbours is not None
        share = tuned.RACE_SHARE if has_several_entrants else tuned.DESCENT_SHARE
        return share * settings.horizon

    def _review_selection(self) -> None:
        """With noisy flags, choose safe discrete values by retests. This is done once in a run."""
        noise = self.noise
        if self.selection is None:
            if not (noise.estimate.flags and self.race.starts.lattice.indices.size):
                return
            self.selection = self._new_selection()
        elif noise.selecting is None:
            return  # The choice has been made.

        noise.selecting = self.selection.next_retest(self.settings.pass_rate)
        y, f = self.selection.choice
        has_chosen = noise.selecting is None
        if has_chosen and self.refinement is not None and not self.refinement.holds(y):
            # The refinement holds other discrete values, so it begins anew with calls of its own.
            self.own_end = math.inf
            noise.measurement.next_retest = 0
            noise.cancel()
            self._begin_refinement(y, f)

    def _new_selection(self) -> Selection:
        """Return a selection among the best optimum of each set of discrete values."""
        discrete = self.race.starts.lattice.indices
        choices = {}
        for optimum in reversed(self.race.all_optima()):  # A lower one replaces a higher one.
            choices[key_of(optimum.y[discrete])] = (optimum.y, optimum.f)
        ranked = sorted(choices.values(), key=lambda choice: choice[1])
        return Selection(ranked, self.ledger.table.rows, discrete)

    def _begin_refinement(self, y: Array, f: float) -> None:
        """Begin a descent by regression from y, which holds the discrete values."""
        starts = self.race.starts
        real = starts.real
        calls = tuned.REFINING_CALLS * (real.size + 1) if real.size else tuned.CALLS_FOR_FLAGS
        self.own_end = min(self.own_end, self.ledger.n_points + calls)
        context = replace(starts.context, refines_until=self.own_end)
        steps = context.box.step
        self.refinement = Branch(context, starts.lattice, y, real, steps, WarmStart(y, f))
