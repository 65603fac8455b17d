"""One visit to the curve: an errand at one limit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errands.errand import Brief, Errand
from ..errands.lens import Lens, restated
from ..ledger.table import Rows, widened
from ..phase import Context
from ..trial import Outcome, Proposal
from ..values import Array, Bits
from . import constants as tuned
from .curve import swept_of
from .findings import Finding


class Order(NamedTuple):
    """What a visit is to do.

    Attributes:
        limit: The limit on the swept quantity; -inf to minimise that quantity in place of f.
        brief: How its errand begins.
        patience: It ends when so many calls in a row have gained no more than the `crawl`.
        crawl: That gain. While the curve has no range it is 0, and a share of the value counts.
        is_a_new_start: Whether its errand begins at the `guess`, however poor that is.
        to_beat: The value below which it must be able to get, or it is given up.
        guess: A point that is evaluated before the errand begins, in case it is a better start.
    """

    limit: float
    brief: Brief
    patience: int
    crawl: float
    is_a_new_start: bool = False
    to_beat: float = math.inf
    guess: Array | None = None


@dataclass(eq=False)
class _AtALimit(Lens):
    """Makes each piece of the swept quantity a constraint, or else makes them the objective.

    Attributes:
        kept: The entries of G that do not belong to the swept quantity.
        reads_values: Whether the sizes of those may be read, and f where they are violated.
    """

    limit: float
    n_pieces: int
    kept: Bits
    reads_values: bool
    tolerance: float

    def of(self, rows: Rows) -> Rows:
        G = rows.G[:, self.kept]
        S = widened(rows.S, self.n_pieces)  # A point that has failed has none.
        f = np.fmin(rows.F, rows.told)
        if not self.reads_values:
            f[(G > 0).any(axis=1)] = np.nan
            G = np.heaviside(G, 0)
        if self.limit == -math.inf:
            return restated(rows, S, G, rows.H, self.tolerance)
        if self.limit < math.inf:
            excess = np.where(rows.failed[:, None] == 1, np.nan, np.fmin(S - self.limit, np.inf))
            G = np.c_[G, excess]
        found = restated(rows, f[:, None], G, rows.H, self.tolerance)
        return found._replace(P=rows.P)


class Visit:
    """Evaluates its start if need be, and then runs its errand.

    Attributes:
        errand: None until the start has been evaluated.
        is_waiting: Whether that start is out.
        has_failed: Whether it has given nothing to go on from.
        values: The best value before each of its outcomes.
    """

    def __init__(self, context: Context, order: Order) -> None:
        ledger = context.ledger
        sweep = ledger.statement.sweep
        assert sweep is not None
        kept = ~np.isin(np.arange(ledger.n_ieq or 0), sweep.entries)
        self.context = context
        self.order = order
        self.lens = _AtALimit(
            order.limit,
            len(sweep.quantity.outputs),
            kept,
            context.settings.reads_values,
            ledger.tolerance,
        )
        self.errand = Errand(context, self.lens, order.brief) if order.guess is None else None
        self.is_waiting = False
        self.has_failed = False
        self.values: list[float] = []

    @property
    def out(self) -> int:
        """How many of its points are being evaluated."""
        return int(self.is_waiting) if self.errand is None else len(self.errand.out)

    @property
    def value(self) -> float:
        """The best value of its errand; inf if it has none."""
        best = None if self.errand is None else self.errand.best
        return math.inf if best is None else best.f

    @property
    def is_over(self) -> bool:
        """Whether it has no further point."""
        if self.errand is None:
            return self.has_failed
        sweep = self.context.ledger.statement.sweep
        assert sweep is not None
        is_low_enough = self.order.limit == -math.inf and self.value <= sweep.lowest
        is_hopeless = self.errand.hope > self.order.to_beat
        return self.errand.is_over or is_low_enough or is_hopeless or self._crawls

    @property
    def _crawls(self) -> bool:
        """Whether its last calls have gained too little, although its models keep seeing more."""
        if self.value == math.inf:
            return len(self.values) >= tuned.SEEKING * self.order.patience
        if len(self.values) < self.order.patience:
            return False
        gain = self.values[-self.order.patience] - self.value
        return not gain > (self.order.crawl or tuned.CRAWL * abs(self.value))

    def propose(self) -> Proposal | None:
        """Return its next point; None if it has none now."""
        if self.is_over or self.is_waiting:
            return None
        if self.errand is not None:
            return self.errand.propose()
        assert self.order.guess is not None
        self.is_waiting = True
        return Proposal(self.order.guess, self)

    def has_proposed(self, proposal: Proposal) -> bool:
        """Whether a point is one of its own."""
        return proposal.source is self or (
            self.errand is not None and proposal.source is self.errand
        )

    def learn(self, seen: Outcome) -> None:
        """Take in the outcome of one of its points."""
        self.values.append(self.value)
        if self.errand is not None:
            self.errand.learn(seen)
            return
        self.is_waiting = False
        brief = self.order.brief
        if self.order.is_a_new_start:
            self.has_failed = seen.has_failed or not np.isfinite(swept_of(Rows.of([seen]))).all()
            brief = brief._replace(start=seen.y)
        elif brief.stays_apart:
            brief = brief if seen.has_failed else brief._replace(start=seen.y)
        else:
            rows = self.lens.of(self.context.evaluations.rows())
            if rows.F.min() < math.inf:
                brief = brief._replace(start=rows.Y[rows.F.argmin()])
        if not self.has_failed:
            self.errand = Errand(self.context, self.lens, brief)

    def finding(self) -> Finding:
        """Return what it has come to."""
        values: Array = np.array([*self.values, self.value])
        known = values[-min(self.order.patience, values.size // 2) - 1 :]
        known = known[known < math.inf]
        doubt = float(np.ptp(known)) if known.size else 0.0
        errand = self.errand
        assert errand is not None
        region = errand.region
        if errand.has_settled:
            doubt = max(region.ending.gain_left, region.centre.merit_below_best(), 0)
        error = max(region.resolution.error, self.context.settings.tolerances.enough(self.value))
        return Finding(
            limit=self.order.limit,
            value=self.value,
            has_settled=errand.has_settled,
            doubt=doubt,
            error=error,
            stays_apart=self.order.brief.stays_apart,
            radius=region.radius.value,
            calls=len(self.values),
            is_at_a_kink=region.ending.is_at_a_kink or region.ending.is_at_a_flag,
        )
