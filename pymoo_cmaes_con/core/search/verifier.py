"""Newer evidence wins: what follows when new outcomes confirm or contradict an inherited best."""

import math
from dataclasses import replace

import numpy as np

from ..ledger.ledger import Ledger, Record
from ..local.start.given_points import Given
from ..noise.monitor import NoiseMonitor
from ..settings import Settings
from ..space.space import Space
from ..trial import Outcome
from ..warm_start import WarmStart
from .injections import Injections
from .watch import Verdict, Watch

# Noisy flags can look like a change. So a second change within this many calls per variable is
# taken for noise.
_CALLS_PER_CHANGE = 100
# Within this many initial steps, a slight change of the functions outweighs their slopes.
_NEXT_TO_IT = 0.03


class Verifier:
    """Acts on the verdicts of a `Watch` over a best point that this process has not evaluated.

    Such a point comes from earlier data or from before a resume, and the user's functions may have
    changed since.

    Attributes:
        watch: The comparison that is under way, if any.
        changed_at: The number of points at which such a best point last proved wrong.
    """

    def __init__(
        self, space: Space, settings: Settings, ledger: Ledger, injections: Injections
    ) -> None:
        self.space = space
        self.settings = settings
        self.ledger = ledger
        self.injections = injections
        self.watch: Watch | None = None
        self.changed_at = -math.inf

    @property
    def is_looking(self) -> bool:
        """Whether the best point is due to be evaluated again. Until then, no run may end."""
        return self.watch is not None and self.watch.looking

    def distrust_the_best(self, noise: NoiseMonitor, *, look: bool) -> None:
        """Begin to watch the best point. With `look`, it is evaluated again at once."""
        best = self.ledger.best
        if best is None or (self.watch is not None and self.watch.record is best):
            return
        if not noise.estimate.found:  # Under noise, the result is measured anyway.
            self.distrust(best, look=look)

    def distrust(self, point: Record, *, look: bool) -> None:
        """Do the same for any inherited point."""
        y = self.space.reduce(point.x)
        rows = self.ledger.table.rows
        self.watch = Watch(point, y, rows, self.space.box.step, look, self.settings.reads_values)
        if look:
            self.injections.add_first(point.x)

    def hear(
        self, seen: Outcome, number: int, f: float, noise: NoiseMonitor
    ) -> Given | WarmStart | None:
        """Take in the outcome of point `number`, whose objective was told as `f`.

        Returns None if the run may go on. Otherwise the best point has been dropped, and a new run
        must begin from what is returned.
        """
        watch = self.watch
        if watch is None:
            return None
        ledger = self.ledger
        new = Record(seen.x, f, seen.g, seen.h, number, ledger.n_objective)
        verdict = watch.judge(seen, new, self.settings.horizon - ledger.n_points)
        if verdict is Verdict.CHANGED and self._has_changed_lately():
            verdict = Verdict.NOISY
        is_still_the_best = ledger.best is watch.record

        if verdict is Verdict.LOOK:
            watch.looking = True
            self.injections.add_first(watch.record.x)
        elif verdict is Verdict.NOISY:
            # The old value is dropped now, since the test for noise may be ruled out or cut short.
            if is_still_the_best and watch.best is not None:
                self._forget(watch, everything=False)
            self.watch = None
            noise.report_doubt()
        elif verdict is Verdict.CONFIRMED:
            if is_still_the_best:  # A spec may be wider now, so the margins are the new ones.
                ledger.best = replace(watch.record, g=seen.g, h=seen.h)
            self.watch = None
        elif noise.estimate.found:
            self.watch = None
        elif verdict is Verdict.NOTHING:
            if not (watch.looking or is_still_the_best):
                self.watch = None
        else:
            return self._drop_the_best(watch, has_changed=verdict is Verdict.CHANGED)
        return None

    def _has_changed_lately(self) -> bool:
        calls = _CALLS_PER_CHANGE * (self.space.box.size + 1)
        return self.ledger.n_points < self.changed_at + calls

    def _drop_the_best(self, watch: Watch, *, has_changed: bool) -> Given | WarmStart:
        """Forget the old point, and all other old ones if the user's functions have changed."""
        if has_changed:
            self.changed_at = self.ledger.n_points
        self._forget(watch, everything=has_changed)
        self.watch = None
        if has_changed and watch.best is not None:
            return WarmStart(self.space.reduce(watch.best.x), watch.best.f)
        return Given(None, [])

    def _forget(self, watch: Watch, *, everything: bool) -> None:
        """Let the best new outcome replace the old point, in the ledger and in its table."""
        self.ledger.forget(watch.outcomes, watch.best, everything)
        self.injections.remove(watch.record.x)
        if self.settings.reads_values:
            self._forget_its_neighbours(watch)

    def _forget_its_neighbours(self, watch: Watch) -> None:
        """Drop the old rows next to the old point. Among new ones, they would look rough."""
        table = self.ledger.table
        rows = table.oldest_first()
        is_new = np.arange(rows.F.size) >= rows.F.size - watch.outcomes
        distances = np.linalg.norm((rows.Y - watch.y) / watch.unit, axis=1)
        table.replace(rows.take(is_new | (distances > _NEXT_TO_IT)))
