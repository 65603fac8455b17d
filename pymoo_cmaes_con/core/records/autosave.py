"""Sees to it that no run is lost: when to save, how to resume, what an exception should say."""

import math
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..search import Search
from . import checkpoint

_INTERVAL = 1.0
_QUICK_SAVE = 0.1


class Autosave:
    """Keeps a search in the file `path`, if there is one."""

    def __init__(self, path: str | os.PathLike[str] | None, resume: bool) -> None:
        if path is not None and not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, got {path!r}.")
        if resume and path is None:
            raise ValueError("resume=True needs checkpoint=, the file to continue from.")
        # Absolute, because simulators change the working directory.
        self.path = None if path is None else Path(path).expanduser().resolve()
        self.resume = resume
        self.guarded = False
        self.saved_at = -math.inf
        self.saved_f = math.inf
        self.saved_answers = 0
        self.cost = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "guarded": False, "saved_at": -math.inf}

    def open(self, fresh: Search) -> Search:
        """Return the search to run: the stored one when resuming, else `fresh`."""
        path = self.path
        if path is None:
            return fresh
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(
                f"The checkpoint {path} cannot be written. "
                "Give the path of a file in a writable directory that exists."
            )
        if not path.exists():
            return fresh
        if not self.resume:
            raise FileExistsError(
                f"The checkpoint {path} exists. Set resume=True to continue from it, "
                "or delete it or choose another path to start anew."
            )
        stored = checkpoint.read(path)
        if differences := _differences(stored, fresh):
            raise ValueError(
                f"The checkpoint {path} is from another problem or setup: it differs in "
                f"{', '.join(differences)}. Restore these, or choose another path to start anew. "
                "The file was left as it is."
            )
        self.saved_answers = stored.ledger.answers
        stored.ledger.codes.declare(fresh.ledger.codes.declared)
        stored.adjust(fresh.settings.restarts, fresh.settings.tolerances)
        return stored

    def update(self, search: Search) -> None:
        """Save if it is time. Call it after every answer."""
        if self.path is None:
            return
        due = time.monotonic() - self.saved_at >= max(_INTERVAL, 4 * self.cost)
        # An exception in the user's own loop is out of our sight, so a new best cannot wait.
        urgent = (
            not self.guarded and search.ledger.best_f < self.saved_f and self.cost < _QUICK_SAVE
        )
        if due or urgent:
            self.save(search)

    def save(self, search: Search) -> None:
        """Save now. A full disk must not end the run, so a failure is only a warning."""
        if self.path is None:
            return
        began = time.monotonic()
        try:
            checkpoint.write(self.path, search)
            self.saved_answers = search.ledger.answers
        except OSError as error:
            warnings.warn(f"The checkpoint {self.path} was not updated: {error}", stacklevel=2)
        self.saved_at, self.saved_f = time.monotonic(), search.ledger.best_f
        self.cost = self.saved_at - began

    @contextmanager
    def guard(self, search: Search) -> Iterator[None]:
        """On any exception, save and put the best point into its note."""
        outer, self.guarded = self.guarded, True
        try:
            yield
        except BaseException as error:
            if not outer:
                error.add_note(self._note(search))
                self._rescue(search)
            raise
        finally:
            self.guarded = outer

    def _rescue(self, search: Search) -> None:
        if search.ledger.answers == self.saved_answers:
            return
        if not search.busy:
            self.save(search)
        elif self.path is not None and self.path.exists():
            # Ctrl-C tore an update apart. Keep the last whole state, with the newest best point.
            whole = checkpoint.read(self.path)
            whole.ledger.best = search.ledger.best
            self.save(whole)

    def _note(self, search: Search) -> str:
        best = search.ledger.best
        note = f"No feasible point was found in {search.ledger.n_points} evaluations."
        if best is not None:
            note = f"Best feasible point so far: f = {best.f!r} at x = {best.x.tolist()}"
        if self.path is not None:
            note += f"\nThe run is kept in {self.path}; continue it with resume=True."
        return note


def _differences(stored: Search, fresh: Search) -> list[str]:
    a, b = stored.space, fresh.space
    if a.lower.size != b.lower.size:
        return [f"the number of variables ({a.lower.size}, not {b.lower.size})"]
    old, new = stored.ledger, fresh.ledger
    counts = (old.n_ieq, new.n_ieq), (old.n_eq, new.n_eq)
    same = {
        "the bounds": np.array_equal(a.lower, b.lower) and np.array_equal(a.upper, b.upper),
        "x0": a.given_x0 is None or b.given_x0 is None or np.array_equal(a.given_x0, b.given_x0),
        "the number of constraints": all(None in pair or pair[0] == pair[1] for pair in counts),
        "the linear constraints": all(
            map(np.array_equal, vars(a.linear).values(), vars(b.linear).values())
        ),
        "the tolerance of equalities": not old.n_eq or old.tolerance == new.tolerance,
        "failure_values": old.best is None or old.best.f not in new.codes.accepted,
    }
    for name in ("parameters", "start", "surrogate", "pop_size"):
        label = "the strategy or its parameters" if name == "parameters" else name
        same[label] = getattr(stored.settings, name) == getattr(fresh.settings, name)
    return [name for name, equal in same.items() if not equal]
