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
        rounded: Whether f was taken for rounded at the last review.
        own_end: Under noise, the number of points at which the run ends if it has no budget.
        end_tested: Whether the end of the race has had its test for noise.
        stop: Why the run has ended by itself; empty until then.
    """

    def __init__(
        self, space: Space, settings: Settings, ledger: Ledger, rng: Generator, restarts: int = 0
    ) -> None:
        self.settings, self.ledger = settings, ledger
        self.noise = NoiseMonitor(space, settings, ledger)
        view = View.of(ledger.table)
        context = Context(space.box, space.x0, settings, ledger, view, self.noise, rng, restarts)
        self.race = Race(context, space.moving_lattice)
        self.recall = Recall(self.race) if space.all_discrete else None
        self.refinement: Branch | None = None
        self.selection: Selection | None = None
        self.own_end, self.end_tested, self.rounded = math.inf, False, False
        self.stop: Reasons = self._race_reasons()

    @property
    def wanted(self) -> int:
        """How many points should be out at once. That is never many more than the whole budget."""
        task = self.noise.task
        if self.refinement is not None:
            wanted = self.race.context.width if task else self.refinement.wanted
        elif task:  # A search that has ended may never fill another batch.
            wanted = 1 if self._race_reasons() else max(self.race.wanted, 1)
        else:
            wanted = self.race.wanted
        return (
            wanted
            if wanted <= _SMALL_BATCH
            else int(min(wanted, max(self.settings.horizon, _SMALL_BATCH)))
        )

    @property
    def settled(self) -> bool:
        """Whether no outcome is held back for the rest of its generation."""
        return self.refinement is not None or self.race.settled

    @property
    def has_point(self) -> bool:
        """Whether a point is worth proposing before those that are out have come back."""
        task = self.noise.task
        return bool(self.refinement or (task and task.due)) or (self.recall or self.race).has_point

    def propose(self) -> Proposal:
        """Return the next point."""
        task = self.noise.task
        if task is not None and task.due:
            proposal = task.propose()
            proposal.y = self.race.context.box.clip(proposal.y)
            return proposal
        return (self.refinement or self.recall or self.race).propose()

    def note_out(self, proposal: Proposal) -> None:
        """Hear that a point of the user's is being evaluated."""
        if self.recall is not None:
            self.recall.note_out(proposal)

    def note_feasible(self, proposal: Proposal) -> None:
        """Hear that a point has met the constraints, before its objective value is known."""
        entrant = proposal.source or self.race.leader
        if isinstance(entrant, Entrant):
            entrant.note_feasible()

    def learn(self, seen: Outcome) -> None:
        """Take in an outcome."""
        race, noise, refinement, source = (
            self.race,
            self.noise,
            self.refinement,
            seen.proposal.source,
        )
        mid_generation = not race.settled
        if tested := noise.has_proposed(seen.proposal):
            self._share(seen.unasked)
            noise.learn(seen)
        elif refinement is None:
            noise.note(seen)
            (self.recall or race).learn(seen)
        elif source in (refinement, None) and refinement.holds(seen.y):
            refinement.learn(seen)
        # A test waits for the end of a generation, and for the user's own points.
        due = noise.test_is_due and not race.due
        due = due and (not self.settings.population or (mid_generation and race.settled))
        if due or tested or self.stop or self.recall or noise.estimate.found or race.is_over:
            self.review(due)

    def warm_start(self) -> WarmStart | None:
        """Return what the current search has learned; None while it has no feasible point."""
        return (self.refinement and self.refinement.warm_start()) or self.race.warm_start()

    def begin(self, given: Given | WarmStart) -> None:
        """Begin the race anew from these points, and forget what is out."""
        self.noise.cancel()
        self.race.begin(given)
        self.recall, self.refinement, self.selection = self.recall and Recall(self.race), None, None

    def resume(
        self, restarts: int, known: WarmStart | None, best: WarmStart | None, stop: Reasons
    ) -> None:
        """Go on with the search that is `known`, beside the `best` point if that is another's."""
        race, starts = self.race, self.race.starts
        starts.context = replace(starts.context, restart=restarts)
        race.begin(known or best)
        if stop:
            if best is not None and starts.lattice.indices.size:
                race.leader = starts.continuous(best.x, best.f)
            race.leader.search.stop, race.active, self.end_tested = stop, [race.leader], True
        elif best is not None and best.f < race.leader.f and restarts:
            race.challengers, race.leader = [race.leader], starts.continuous(best.x, best.f)
        self.stop = stop

    def review(self, test_is_due: bool = False) -> None:
        """Begin whatever is due, and decide whether the run is over."""
        race, noise, reasons = self.race, self.noise, self._race_reasons()
        if not noise.estimate.found:
            reasons = self._unless_wrongly_rounded(reasons)
            # An end at a boundary, at a resolution, or at a value that has not come again
            # must pass a test first.
            ending = bool(reasons) and not self.end_tested
            at_boundary = ending and bool(race.leader.search.obstacles)
            did_not_repeat = ending and "noisy" in reasons
            rounded = ending and noise.estimate.rounded
            due = test_is_due or at_boundary or did_not_repeat or rounded
            due = due or bool(reasons and noise.test_is_due)
            if due and noise.test is None:
                known, self.end_tested = race.warm_start(), self.end_tested or ending
                volume, discrete = (
                    known is not None and known.has_volume,
                    race.starts.lattice.indices,
                )
                noise.begin_test(at_boundary or rounded, did_not_repeat, volume, discrete)
            self.stop = {} if noise.test else reasons
        elif race.leader.f == math.inf or "unbounded" in reasons:
            self.stop = reasons
        else:
            self.stop = self._review_under_noise(bool(reasons))

    def _unless_wrongly_rounded(self, reasons: Reasons) -> Reasons:
        """Take back an end at the resolution of f if a test shows that f is not rounded there."""
        was_rounded, self.rounded = self.rounded, self.noise.estimate.rounded
        if was_rounded and not self.rounded and "tolflatfitness" in reasons:
            self.race.leader.search.reopen()
            self.race.review()
            self.end_tested = False
        return self._race_reasons()

    def _race_reasons(self) -> Reasons:
        """Return why the race has ended; empty if it has not."""
        race, neighbours = self.race, self.race.starts.neighbours
        if self.recall is not None and self.recall.exhausted:
            return {"neighbours" if self.ledger.best else "infeasible": self.ledger.table.count}
        if not race.is_over:
            return {}
        if neighbours and not race.leader.free.size:
            return {"neighbours": len(neighbours.results)}
        return race.leader.search.stop

    def _review_under_noise(self, race_is_over: bool) -> Reasons:
        race, noise, points = self.race, self.noise, self.ledger.n_points
        if self.refinement is None and (race_is_over or points >= self._end_of_the_race()):
            self.refinement = self._refinement(race.leader.y, race.leader.f)
        if self.refinement is not None and self._is_selecting():
            return {}
        noise.review_target()
        refinement = self.refinement
        if refinement is None:
            noise.measurement.schedule(race.leader.y, False, noise.estimate)
            return {}
        known, ended, context = (
            refinement.warm_start(),
            bool(refinement.search.stop),
            refinement.context,
        )
        last = ended or noise.is_time_to_measure(context.calls_left, context.width)
        noise.measurement.schedule(known.x if known else race.leader.y, last, noise.estimate)
        over = (ended or self.settings.horizon == math.inf) and points >= self.own_end
        return {"noisy": noise.estimate.std} if over else {}

    def _end_of_the_race(self) -> float:
        """Return the number of points at which the race must make way for the refinement."""
        settings, starts = self.settings, self.race.starts
        if settings.horizon == math.inf == settings.restarts:
            return tuned.RACING_CALLS * (starts.context.box.size + 1)
        several = settings.restarts or starts.neighbours
        return (tuned.RACE_SHARE if several else tuned.DESCENT_SHARE) * settings.horizon

    def _is_selecting(self) -> bool:
        """With noisy flags, choose safe discrete values once. Return whether that is under way."""
        race, noise, discrete = self.race, self.noise, self.race.starts.lattice.indices
        if self.selection is None and noise.estimate.flags and discrete.size:
            choices = {key_of(o.y[discrete]): (o.y, o.f) for o in reversed(race.all_optima())}
            ranked = sorted(choices.values(), key=lambda choice: choice[1])
            self.selection = Selection(ranked, self.ledger.table.rows, discrete)
        elif self.selection is None or noise.selecting is None:
            return False
        noise.selecting = self.selection.next_retest(self.settings.pass_rate)
        y, f = self.selection.choice
        if noise.selecting is None and self.refinement and not self.refinement.holds(y):
            self.own_end, noise.measurement.next_retest = math.inf, 0
            noise.cancel()
            self.refinement = self._refinement(y, f)
        return noise.selecting is not None

    def _refinement(self, y: Array, f: float) -> Branch:
        starts, real = self.race.starts, self.race.starts.real
        calls = tuned.REFINING_CALLS * (real.size + 1) if real.size else tuned.CALLS_FOR_FLAGS
        self.own_end = min(self.own_end, self.ledger.n_points + calls)
        context = replace(starts.context, refines_until=self.own_end)
        return Branch(context, starts.lattice, y, real, context.box.step, WarmStart(y, f))

    def _share(self, seen: Outcome) -> None:
        """Let the search hear of a point of the noise monitor's, where it has a use for it."""
        refinement = self.refinement
        if refinement is None and self.settings.population and self.recall is None:
            self.race.learn(seen)  # It has taken a place in the population.
        elif refinement is not None and refinement.is_plain and not self.ledger.n_curved:
            refinement.learn(seen)
