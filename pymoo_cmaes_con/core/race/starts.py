"""Where new searches begin. Each kind of start earns its share of the calls."""

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from ..knowledge import Knowledge
from ..phase import Context
from ..space.lattice import Lattice
from ..strategies.maes import default_pop_size
from ..trial import Candidate
from ..values import Array, Indices
from .archive import Archive
from .branch import Branch, Effort
from .neighbours import Neighbours
from .optima import Optima, ranges

T = lambda k, v: float(os.environ.get(k, v))
# The share of the calls that each kind has before it has won anything.
_SHARES = {
    "anywhere": T("SA", 2.0),  # All variables, anywhere in the box.
    "near": T("SN", 0.7),  # All variables, at some distance from the leader.
    "one": T("S1", 1.5),  # One variable of the leader, anywhere in its range.
    "two": T("S2", 0.7),  # Two of them.
    "wide": T("SW", 5.0),  # A large population with long steps, which smooths out small optima.
    "predicted": 6.0,  # Discrete values that a model of the neighbours favours.
    "paused": 0.2,  # A search that was paused, perhaps on a plateau.
}
# A win multiplies a kind's share by this, and so many calls per variable without one undo that.
_REWARD, _FADING = T("RW", 2.0), 50
# A wide search needs so many calls per variable for each doubling of its population.
_WIDE_CALLS = 150
# Its first steps, and the least and the longest of a start near the leader, in ranges.
_WIDE_STEP, _NEAREST, _FARTHEST = 0.25, 0.03, 0.4
# The first steps of a search from a scouted point, in ranges. Longer ones leave its basin.
_SCOUTED_STEP = T("SS", 0.05)
# The models of a new search learn from so many archived points per variable.
_INHERITED = int(T("INH", 6))
# So many points are drawn for each that is scouted, to find one where no wall is known.
_DRAWS = 6
# The optimism of a search with equalities, whose first values say little about its end.
_ON_A_SURFACE = 1000


@dataclass(eq=False)
class Account:
    """What a kind of start has cost and won."""

    name: str
    debt: float = 0.0
    bonus: float = 1.0

    def charge(self, n: int) -> None:
        """Count one call."""
        self.debt += 1 / (_SHARES[self.name] * self.bonus)
        self.bonus = 1 + (self.bonus - 1) * (1 - 1 / (_FADING * (n + 1)))

    def reward(self) -> None:
        """Count a new leader."""
        self.bonus = min(self.bonus * _REWARD, _REWARD**3)


class Scout:
    """Tries a few points, of which a search may then begin at the most promising one."""

    def __init__(self, origin: Account, base: Array, free: Indices, due: list[Array]) -> None:
        self.origin, self.base, self.free, self.due = origin, base, free, due
        self.seen: list[Candidate] = []
        self.out = 0

    def propose(self) -> Candidate:
        """Return the next point."""
        self.out += 1
        return Candidate(self.due.pop(), owner=self, branch=self)

    def learn(self, seen: Candidate) -> None:
        """Take in its outcome."""
        self.out -= 1
        self.seen.append(replace(seen, owner=None, branch=None))


class Starts:
    """Makes the next entrant, of the kind that has had least for its share.

    Attributes:
        made: The restarts so far. Searches in one or two variables do not count.
        patience: The calls per variable that a restart gets to find a feasible point.
        turns: The real variables that are next to be moved alone.
    """

    def __init__(
        self, context: Context, lattice: Lattice, archive: Archive, optima: Optima
    ) -> None:
        self.context, self.lattice, self.archive, self.optima = context, lattice, archive, optima
        self.accounts = [Account(name) for name in _SHARES]
        self.range = ranges(context.box)
        self.movable = np.setdiff1d(np.arange(context.box.size), lattice.unordered)
        self.real = np.setdiff1d(self.movable, lattice.indices)
        self.made = self.wide_runs = 0
        self.patience = 25
        self.turns: list[int] = []

    @property
    def may_restart(self) -> bool:
        """Whether the user allows another."""
        settings, ledger = self.context.settings, self.context.ledger
        return self.made < settings.restarts and ledger.n_objective < settings.restart_budget

    def next(self, leader: Branch, neighbours: Neighbours | None) -> Branch | Scout:
        """Return a branch, or a scout for `after_scouting`."""
        if leader.f == math.inf:
            return self._restart(None, None, None, Effort(patience=None))
        open_to = [account for account in self.accounts if self._suits(account.name, neighbours)]
        account = min(open_to, key=lambda each: each.debt)
        for each in self.accounts:  # A kind that was not possible has saved nothing meanwhile.
            each.debt = max(each.debt, account.debt)
        account.charge(leader.y.size)
        if account.name == "wide":
            return self._wide(account, leader)
        if account.name == "predicted" and neighbours and (branch := neighbours.predicted_branch()):
            branch.origin = account
            return branch
        if account.name == "paused":
            return self._taken_up(account)
        free = {"one": self._one, "two": self._two}.get(account.name, self._all)()
        count = (
            1
            if self.context.ledger.n_curved
            else int(T("K1", 5))
            if free.size == 1
            else int(T("KA", 3)) + free.size
        )
        strata = (np.arange(count) + self.context.rng.random()) / count
        due = [self._likely_point(account.name, leader.y, free, u) for u in strata.tolist()]
        if self.context.ledger.n_curved:
            return self._restart(account, due[0], due[0], Effort(_ON_A_SURFACE, 6 * self.patience))
        return Scout(account, leader.y, free, due)

    def after_scouting(self, scout: Scout, leader: Branch) -> Branch | None:
        """Return a search from the best point that is not on a slope down to a known optimum."""
        account, few = scout.origin, scout.origin.name in ("one", "two")
        known = [(leader.y, leader.f), *((each.y, each.f) for each in self.optima.found)]
        seen = sorted((c for c in scout.seen if c.f < math.inf), key=lambda c: c.f)
        if not seen:
            y = scout.seen[0].y
            return (
                None
                if account.name == "one"
                else self._restart(account, y, y, Effort(patience=self.patience))
            )
        if account.name == "one":
            fresh = [c for c in seen if _is_a_dip(c, scout, leader)]
        else:
            scores = [self._promise(c, seen, known) for c in seen]
            fresh = [seen[int(np.argmax(scores))]]
        if not fresh:
            return None
        best = seen[0] if seen[0].f < leader.f else fresh[0]
        steps = np.minimum(self.context.box.step, _SCOUTED_STEP * self.range)
        steps = np.maximum(steps, _SCOUTED_STEP * self.range * self.context.box.closed)
        start = self.inherit(best.y, best.f, scout.free if few else None)
        if not few:
            return self._restart(account, best.y, start, Effort(T("OPT", 2)), steps)
        branch = Branch(
            self.context,
            self.lattice,
            best.y,
            scout.free,
            steps,
            Effort(T("OP1", 2), calls=12),
            start,
        )
        branch.origin = account
        return branch

    def inherit(self, y: Array, f: float, free: Indices | None = None) -> Knowledge:
        """Return a start at y, with what other searches have seen of the walls near it."""
        archive, known = self.archive, Knowledge(y, f)
        if self.context.settings.surrogate:
            rows = archive.nearest(y, self.range, _INHERITED * (y.size + 2))
            held = np.setdiff1d(np.arange(y.size), self.real if free is None else free)
            rows = rows[(archive.X[rows][:, held] == y[held]).all(axis=1)]
            known.evaluations = earlier = archive.evaluations(rows)
            if earlier is not None:  # The values in another basin would mislead.
                far = np.abs((earlier.X - y) / self.range).max(axis=1) > 2 * _SCOUTED_STEP
                earlier.F[far] = math.inf
        return known

    def _suits(self, name: str, neighbours: Neighbours | None) -> bool:
        context, n = self.context, self.context.box.size
        if name == "predicted":
            return neighbours is not None and neighbours.can_predict and self.made > 0
        if name == "wide":
            needed = _WIDE_CALLS * (n + 1) * 2**self.wide_runs
            affordable = (
                context.calls_left if context.calls_left < math.inf else context.ledger.n_points
            )
            return (
                needed <= affordable
                and self.made > 0
                and bool(self.real.size)
                and not context.settings.published
                and not context.settings.population
            )
        if name == "paused":
            return (
                any(each.potential and not each.resumed for each in self.optima.found[:3])
                and self.made > 2
                and not context.settings.population
            )
        if name in ("one", "two"):
            alone = not (context.ledger.n_curved or context.settings.population)
            return alone and self.made > 0 and self.real.size > (1 if name == "one" else 2)
        return True

    def _all(self) -> Indices:
        return np.arange(self.context.box.size)

    def _one(self) -> Indices:
        self.turns = self.turns or self.context.rng.permutation(self.real).tolist()
        return np.array([self.turns.pop()])

    def _two(self) -> Indices:
        return np.sort(self.context.rng.choice(self.real, 2, replace=False))

    def _likely_point(self, name: str, base: Array, free: Indices, stratum: float) -> Array:
        """Draw points until one lies nearer to a feasible one than to an infeasible one."""
        box, rng, indices = self.context.box, self.context.rng, self.lattice.indices
        lower = np.where(box.closed, box.lower, base - self.range)
        upper = np.where(box.closed, box.upper, base + self.range)
        margin = np.zeros(base.size)
        margin[indices] = self.lattice.gaps(base[indices]) / 2
        for _ in range(1 if name == "one" or self.context.settings.population else _DRAWS):
            y = base.copy()
            if name == "near":
                length = _NEAREST * (_FARTHEST / _NEAREST) ** rng.random()
                y += np.maximum(length * self.range, margin) * rng.standard_normal(y.size)
            else:
                shares = stratum if name == "one" else rng.random(y.size)
                y[free] = (lower - margin + shares * (upper - lower + 2 * margin))[free]
            y = (
                box.clip(self.lattice.round(box.fold(y) if name == "near" else y))
                if indices.size
                else box.fold(y)
            )
            if self.archive.looks_feasible(y, self.range):
                break
        return y

    def _promise(
        self, point: Candidate, seen: list[Candidate], known: list[tuple[Array, float]]
    ) -> float:
        """A point is promising if it is low among its fellows, and far from anything better."""
        better = [y for y, f in known if f < point.f]
        if not better:
            return math.inf
        distance = float(np.linalg.norm((np.array(better) - point.y) / self.range, axis=1).min())
        return distance / (T("RK", 2) + seen.index(point))

    def _wide(self, account: Account, leader: Branch) -> Branch:
        self.wide_runs += 1
        size = default_pop_size(leader.y.size) << min(self.wide_runs + int(T("WP", 1)), 8)
        start = Knowledge(leader.y, leader.f)
        return self._restart(account, leader.y, start, Effort(), _WIDE_STEP * self.range, size)

    def _taken_up(self, account: Account) -> Branch:
        optimum = next(each for each in self.optima.found if each.potential and not each.resumed)
        optimum.resumed += 1
        steps, effort = _SCOUTED_STEP * self.range, Effort(optimism=16, calls=30)
        start = self.inherit(optimum.y, optimum.f)
        branch = Branch(self.context, self.lattice, optimum.y, self.real, steps, effort, start)
        branch.origin = account
        return branch

    def _restart(
        self,
        account: Account | None,
        y: Array | None,
        start: Knowledge | Array | None,
        effort: Effort,
        steps: Array | None = None,
        wide: int = 0,
    ) -> Branch:
        self.made += 1
        box, lattice = self.context.box, self.lattice
        free = self._all() if y is None else self.movable
        y = box.clip(np.zeros(box.size)) if y is None else y
        context = replace(self.context, run=self.made, wide=wide)
        if steps is None or context.settings.population:
            steps = box.step
        branch = Branch(context, lattice, y, free, steps, effort, start)
        branch.origin = account
        return branch


def _is_a_dip(point: Candidate, scout: Scout, leader: Branch) -> bool:
    """Whether a point on a line is lower than the next ones on both sides, the leader included."""
    (i,) = scout.free
    line = sorted([(c.y[i], c.f) for c in scout.seen] + [(scout.base[i], leader.f)])
    at = line.index((point.y[i], point.f))
    return all(point.f <= f for _, f in line[max(at - 1, 0) : at + 2])
