"""A whole run: the race, then the refinement if there is noise, and the one place where it ends."""

import math
from dataclasses import replace

from numpy.random import Generator

from .ledger.ledger import Ledger
from .ledger.table import View
from .local.start.given_points import Given
from .noise import constants as tuned
from .noise.monitor import NoiseMonitor
from .phase import Context
from .race.branch import Branch
from .race.entrant import Entrant
from .race.race import Race
from .race.recall import Recall
from .reasons import Reasons
from .settings import Settings
from .space.space import Space
from .trial import Outcome, Proposal
from .warm_start import WarmStart


class Run:
    """Says whose turn it is, and when the run is over.

    The next call goes to the `noise` monitor if that has a test or a retest under way. Otherwise it
    goes to the `race`. If noise has been found, the race makes way once its gains could be luck or
    it has had its share of the budget. The `refinement`, a descent by regression from the leader's
    point, then takes its place.

    Attributes:
        recall: What stands before the race if all variables are discrete.
        own_end: Under noise, the number of points at which the run ends if it has no budget.
        end_tested: Whether the end of the race has had its test for noise.
        stop: Why the run has ended by itself; empty until then.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger, rng: Generator) -> None:
        self.settings, self.ledger = settings, ledger
        self.noise = NoiseMonitor(space, settings, ledger)
        view = View.of(ledger.table)
        context = Context(space.box, space.x0, settings, ledger, view, self.noise, rng)
        self.race = Race(context, space.moving_lattice)
        self.recall = Recall(self.race) if space.all_discrete else None
        self.refinement: Branch | None = None
        self.own_end, self.end_tested = math.inf, False
        self.stop: Reasons = self._race_reasons()

    @property
    def wanted(self) -> int:
        """How many points should be out at once."""
        task = self.noise.task
        if self.refinement is not None:
            return self.race.context.width if task else self.refinement.wanted
        if task:  # A search that has ended may never fill another batch.
            return 1 if self._race_reasons() else max(self.race.wanted, 1)
        return self.race.wanted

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
        if noise.has_proposed(seen.proposal):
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
        if due or self.stop or self.recall or noise.estimate.found or race.is_over:
            self.review(due)

    def warm_start(self) -> WarmStart | None:
        """Return what the current search has learned; None while it has no feasible point."""
        return (self.refinement and self.refinement.warm_start()) or self.race.warm_start()

    def begin(self, given: Given) -> None:
        """Begin the race anew with the user's points, and forget what is out."""
        self.noise.cancel()
        self.race.begin(given)
        self.recall, self.refinement = self.recall and Recall(self.race), None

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
            # An end at a boundary, or at a value that has not come again, must pass a test first.
            ending = bool(reasons) and not self.end_tested
            at_boundary = ending and bool(race.leader.search.obstacles)
            did_not_repeat = ending and "noisy" in reasons
            due = test_is_due or at_boundary or did_not_repeat or (reasons and noise.test_is_due)
            if due and noise.test is None:
                known, self.end_tested = race.warm_start(), self.end_tested or ending
                volume, discrete = (
                    known is not None and known.has_volume,
                    race.starts.lattice.indices,
                )
                noise.begin_test(at_boundary, did_not_repeat, volume, discrete)
            self.stop = {} if noise.test else reasons
        elif race.leader.f == math.inf or "unbounded" in reasons:
            self.stop = reasons
        else:
            self.stop = self._review_under_noise(bool(reasons))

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
        several = self.settings.restarts or race.starts.neighbours
        share = tuned.RACE_SHARE if several else tuned.DESCENT_SHARE
        if self.refinement is None and (race_is_over or points >= share * self.settings.horizon):
            self.refinement = self._refinement()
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

    def _refinement(self) -> Branch:
        leader, starts, box = self.race.leader, self.race.starts, self.race.context.box
        real = starts.real
        calls = tuned.REFINING_CALLS * (real.size + 1) if real.size else 4 * tuned.LEAST_CALLS
        self.own_end = min(self.own_end, self.ledger.n_points + calls)
        context = replace(starts.context, refines_until=self.own_end)
        return Branch(
            context, starts.lattice, leader.y, real, box.step, WarmStart(leader.y, leader.f)
        )

    def _share(self, seen: Outcome) -> None:
        """Let the search hear of a point of the noise monitor's, where it has a use for it."""
        refinement = self.refinement
        if refinement is None and self.settings.population and self.recall is None:
            self.race.learn(seen)  # It has taken a place in the population.
        elif refinement is not None and refinement.is_plain and not self.ledger.n_curved:
            refinement.learn(seen)
