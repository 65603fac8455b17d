"""When to write the checkpoint, and whether a stored run is the user's."""

import math
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...core.search.search import Search
from .. import lock
from ..mark import Mark
from . import checkpoint
from .checkpoint import Stored

_INTERVAL = 1.0
_QUICK_SAVE = 0.1


class Autosave:
    """Keeps a search in the file `path`."""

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
        if differences := _differences(stored, fresh):
            raise ValueError(
                f"The checkpoint {path} is from another problem or setup: it differs in "
                f"{', '.join(differences)}. Restore these, or choose another path to start anew. "
                "The file was left as it is."
            )
        self.saved_state = _state(stored)
        self.stamp = lock.stamp(path)
        stored.space.names, stored.space.labels = fresh.space.names, fresh.space.labels
        stored.space.titles = fresh.space.titles or stored.space.titles
        stored.ledger.given_names = fresh.ledger.given_names or stored.ledger.given_names
        stored.ledger.codes.declare(fresh.ledger.codes.declared)
        for name in ("batch_size", "restart_budget", "horizon", "noise", "pass_rate"):
            setattr(stored.settings, name, getattr(fresh.settings, name))
        stored.adjust(fresh.settings.restarts, fresh.settings.tolerances)
        return Stored(stored, log)

    def is_behind(self, search: Search) -> bool:
        """Whether the search has changed since it was saved."""
        return self.saved_state != _state(search)

    def is_due(self, search: Search, guarded: bool) -> bool:
        """Whether it is time to save."""
        # An exception in the user's own loop is out of our sight, so a new best cannot wait.
        urgent = not guarded and search.best_f < self.saved_f and self.cost < _QUICK_SAVE
        return urgent or time.monotonic() - self.saved_at >= max(_INTERVAL, 4 * self.cost)

    def save(self, search: Search, log: Mark | None) -> None:
        """Save now. A full disk must not end the run, so a failure is only a warning."""
        began = time.monotonic()
        try:
            checkpoint.write(self.path, search, log)
            self.saved_state = _state(search)
        except OSError as error:
            warnings.warn(f"The checkpoint {self.path} was not updated: {error}", stacklevel=2)
        self.saved_at, self.saved_f = time.monotonic(), search.best_f
        self.cost, self.stamp = self.saved_at - began, lock.stamp(self.path)

    def rescue(self, search: Search, log: Mark | None) -> None:
        """Save what is new, at a moment that the run has not chosen."""
        begun = search.out or search.injections.points or search.ledger.answers
        if not (begun and self.is_behind(search)):
            return
        if not search.busy:
            self.save(search, log)
        elif self.path.exists():
            # Ctrl-C tore an update apart. Keep the last whole state, with the newest best point.
            whole, its_log = checkpoint.read(self.path)
            whole.ledger.best = search.ledger.best  # Under noise, it keeps its measured result.
            self.save(whole, its_log)


def _state(search: Search) -> list[int]:
    return [
        search.ledger.answers,
        len(search.injections.points),
        sum(trial.kept for trial in search.out),
    ]


def _agree(old: list[str] | None, new: list[str] | None) -> bool:
    """A run may be given names that it had not, or go on without them."""
    return not (old and new) or old == new


def _differences(stored: Search, fresh: Search) -> list[str]:
    a, b = stored.space, fresh.space
    if a.lower.size != b.lower.size:
        return [f"the number of variables ({a.lower.size}, not {b.lower.size})"]
    old, new = stored.ledger, fresh.ledger
    counts = (old.n_ieq, new.n_ieq), (old.n_eq, new.n_eq)
    same = {
        "the names or the order of the variables": _agree(a.names or a.titles, b.names or b.titles),
        "the names or the order of the constraints": _agree(old.given_names, new.given_names),
        "the bounds": np.array_equal(a.lower, b.lower) and np.array_equal(a.upper, b.upper),
        "x0": a.given_x0 is None or b.given_x0 is None or np.array_equal(a.given_x0, b.given_x0),
        "the number of constraints": all(None in pair or pair[0] == pair[1] for pair in counts),
        "the linear constraints": all(
            map(np.array_equal, vars(a.linear).values(), vars(b.linear).values())
        ),
        "the discrete variables": np.array_equal(a.lattice.indices, b.lattice.indices)
        and all(map(np.array_equal, a.lattice.catalogues, b.lattice.catalogues)),  # type: ignore[arg-type]
        "the options without an order": np.array_equal(a.lattice.unordered, b.lattice.unordered)
        and (a.labels == b.labels or not (any(a.labels) and any(b.labels))),
        "log_scale": np.array_equal(a.logs, b.logs),
        "the tolerance of equalities": not old.n_eq or old.tolerance == new.tolerance,
        "failure_values": old.best is None or old.best.f not in new.codes.accepted,
    }
    for name in ("parameters", "start", "surrogate", "pop_size"):
        label = "the strategy or its parameters" if name == "parameters" else name
        same[label] = getattr(stored.settings, name) == getattr(fresh.settings, name)
    return [name for name, equal in same.items() if not equal]
