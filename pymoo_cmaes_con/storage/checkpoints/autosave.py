"""When to write the checkpoint, and whether a stored run is the user's."""

import math
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...core.ledger.ledger import Ledger
from ...core.search.search import Search
from ...core.space.space import Space
from .. import lock
from ..mark import Mark
from . import checkpoint
from .checkpoint import Stored, UnusableCheckpoint

# At least this many seconds pass between two regular saves. A kill loses the work of that time.
_INTERVAL = 1.0
# The pause is also this many times as long as the last save, so saves take a fifth at most.
_PAUSE_PER_COST = 4
# A save that takes fewer seconds than this is cheap enough to be made at every new best point.
_QUICK_SAVE = 0.1
# The user may change these settings on a resume. So they may the restarts and the tolerances,
# which go through `Search.adjust` because they can reopen a search that has ended.
_MAY_CHANGE = ("batch_size", "restart_budget", "horizon", "noise", "pass_rate")


class Autosave:
    """Keeps a search in the file `path`.

    Attributes:
        saved_at: When the last save ended, on the monotonic clock.
        saved_f: The best value at that time.
        saved_state: The counts by which `is_behind` notices a change.
        cost: The seconds that the last save took.
        stamp: The file's stamp when it was last read or written.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.saved_at = -math.inf
        self.saved_f = math.inf
        self.saved_state: list[int] = []
        self.cost = 0.0
        self.stamp: lock.Stamp = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "saved_at": -math.inf}

    def open(self, fresh: Search, resume: bool) -> Stored:
        """Return the search to run: the stored one when resuming, else `fresh`."""
        path = self.path
        if not path.exists():
            return Stored(fresh, None)
        if not resume:
            raise FileExistsError(
                f"The checkpoint {path} exists. Set resume=True to continue from it, "
                "or delete it or choose another path to start anew."
            )
        stored, log = checkpoint.read(path)
        if stored.ledger.statement.digest != fresh.ledger.statement.digest:
            raise UnusableCheckpoint(
                f"The checkpoint {path} was made with other specs, corners or bounds, or with "
                "another objective. Only a log has the outputs by which old points are judged "
                "anew, so give the run its log, or choose another path. The file was left as it is."
            )
        differences = _differences(stored, fresh)
        if differences:
            raise UnusableCheckpoint(
                f"The checkpoint {path} is from another problem or setup: it differs in "
                f"{', '.join(differences)}. Restore these, or choose another path to start anew. "
                "The file was left as it is."
            )
        self.saved_state = _state(stored)
        self.stamp = lock.stamp(path)
        _take_over_changes(stored, fresh)
        return Stored(stored, log)

    def is_behind(self, search: Search) -> bool:
        """Whether the search has changed since it was saved."""
        return self.saved_state != _state(search)

    def is_due(self, search: Search, guarded: bool) -> bool:
        """Whether it is time to save. `guarded` says that an exception would lead to `rescue`."""
        # An exception in the user's own loop is out of our sight, so a new best cannot wait.
        if not guarded and search.best_f < self.saved_f and self.cost < _QUICK_SAVE:
            return True
        pause = max(_INTERVAL, _PAUSE_PER_COST * self.cost)
        return time.monotonic() - self.saved_at >= pause

    def save(self, search: Search, log: Mark | None) -> None:
        """Save now. A full disk must not end the run, so a failure is only a warning."""
        began = time.monotonic()
        try:
            checkpoint.write(self.path, search, log)
            self.saved_state = _state(search)
        except OSError as error:
            warnings.warn(f"The checkpoint {self.path} was not updated: {error}", stacklevel=2)
        self.saved_at = time.monotonic()
        self.saved_f = search.best_f
        self.cost = self.saved_at - began
        self.stamp = lock.stamp(self.path)

    def rescue(self, search: Search, log: Mark | None) -> None:
        """Save what is new, at a moment that the run has not chosen."""
        has_begun = bool(search.out or search.injections.points or search.ledger.answers)
        if not (has_begun and self.is_behind(search)):
            return
        if not search.busy:
            self.save(search, log)
        elif self.path.exists():
            # Ctrl-C tore an update apart. Keep the last whole state, with the newest best point.
            whole, its_log = checkpoint.read(self.path)
            whole.ledger.best = search.ledger.best  # Under noise, it keeps its measured result.
            self.save(whole, its_log)


def _state(search: Search) -> list[int]:
    """Return counts, of which one changes whenever there is something new to save."""
    return [
        search.ledger.answers,
        len(search.injections.points),
        sum(trial.kept for trial in search.out),
    ]


def _take_over_changes(stored: Search, fresh: Search) -> None:
    """Give the stored search those parts of the user's present setup that may change."""
    stored.space.names = fresh.space.names
    stored.space.labels = fresh.space.labels
    if fresh.space.titles:
        stored.space.titles = fresh.space.titles
    if fresh.ledger.given_names:
        stored.ledger.given_names = fresh.ledger.given_names
    stored.ledger.statement = fresh.ledger.statement
    stored.ledger.codes.declare(fresh.ledger.codes.declared)
    for name in _MAY_CHANGE:
        setattr(stored.settings, name, getattr(fresh.settings, name))
    stored.adjust(fresh.settings.restarts, fresh.settings.tolerances)


def _differences(stored: Search, fresh: Search) -> list[str]:
    """Return, in the user's words, what has changed although it must not."""
    a = stored.space
    b = fresh.space
    if a.lower.size != b.lower.size:
        return [f"the number of variables ({a.lower.size}, not {b.lower.size})"]
    old = stored.ledger
    new = fresh.ledger
    before = stored.settings
    now = fresh.settings
    same = {
        "the names or the order of the variables": _agree(_names(a), _names(b)),
        "the names or the order of the constraints": _agree(old.given_names, new.given_names),
        "the bounds": np.array_equal(a.lower, b.lower) and np.array_equal(a.upper, b.upper),
        "x0": a.given_x0 is None or b.given_x0 is None or np.array_equal(a.given_x0, b.given_x0),
        "the number of constraints": _same_counts(old, new),
        "the linear constraints": _all_equal(vars(a.linear).values(), vars(b.linear).values()),
        "the discrete variables": _same_discrete_values(a, b),
        "the options without an order": _same_options(a, b),
        "log_scale": _same_log_scale(a, b),
        "the tolerance of equalities": not old.n_eq or old.tolerance == new.tolerance,
        "failure_values": old.best is None or old.best.f not in new.codes.accepted,
        "the strategy or its parameters": before.parameters == now.parameters,
        "start": before.start == now.start,
        "surrogate": before.surrogate == now.surrogate,
        "pop_size": before.pop_size == now.pop_size,
    }
    return [name for name, is_same in same.items() if not is_same]


def _names(space: Space) -> list[str] | None:
    """Return the names of the variables, whether these come by name or as an array."""
    if space.names:
        return space.names
    return space.titles


def _agree(old: list[str] | None, new: list[str] | None) -> bool:
    """Whether two lists of names agree. A run may be given names, or go on without them."""
    return not old or not new or old == new


def _same_counts(old: Ledger, new: Ledger) -> bool:
    """Whether the numbers of inequalities and of equalities agree, as far as they are known."""
    pairs = [(old.n_ieq, new.n_ieq), (old.n_eq, new.n_eq)]
    return all(a is None or b is None or a == b for a, b in pairs)


def _all_equal(first: Iterable[Any], second: Iterable[Any]) -> bool:
    return all(map(np.array_equal, first, second))


def _same_discrete_values(a: Space, b: Space) -> bool:
    if not np.array_equal(a.lattice.indices, b.lattice.indices):
        return False
    return _all_equal(a.lattice.catalogues, b.lattice.catalogues)


def _same_log_scale(a: Space, b: Space) -> bool:
    """Whether the user has chosen the same. A catalogue with even ratios keeps its stored scale."""
    differing = np.setxor1d(a.logs, b.logs)
    return bool(np.isin(differing, a.lattice.geometric).all())


def _same_options(a: Space, b: Space) -> bool:
    if not np.array_equal(a.lattice.unordered, b.lattice.unordered):
        return False
    both_have_labels = any(a.labels) and any(b.labels)
    return not both_have_labels or a.labels == b.labels
