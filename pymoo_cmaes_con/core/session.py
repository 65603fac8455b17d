"""A search, and the chores round it that are the same in both faces: files and warnings."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .advice import Adviser
from .records.autosave import Autosave
from .records.log import Log
from .search import Search


class Session:
    """Opens the checkpoint and the log, if there are any, and keeps them up to date.

    Attributes:
        search: `fresh`, or the stored search when resuming.
        guarded: Whether an exception would pass through `guard`.
    """

    def __init__(
        self, fresh: Search, checkpoint: Any, log: Any, resume: bool, names: list[str] | None = None
    ) -> None:
        if resume and checkpoint is None and log is None:
            raise ValueError("resume=True needs checkpoint= or log=, a file to continue from.")
        paths = _writable(checkpoint, "checkpoint"), _writable(log, "log")
        if paths[0] is not None and paths[0] == paths[1]:
            raise ValueError("The checkpoint and the log must be different files.")
        self.autosave = None if paths[0] is None else Autosave(paths[0])
        self.search = fresh if self.autosave is None else self.autosave.open(fresh, resume)
        self.log = None if paths[1] is None else Log(paths[1], names)
        self.adviser = Adviser(self.search)
        self.search.finished = None
        if self.log is not None:
            self.log.open(self.search, resume)
        elif self.search.logged is not None:
            self.adviser.say("This run has had a log, which gets a gap unless you pass log= again.")
        self.guarded = False

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "guarded": False}

    def update(self) -> None:
        """Call this after every answer."""
        if self.log is not None:
            self.log.update(self.search)
        if self.autosave is not None and self.autosave.is_due(self.search, self.guarded):
            self.save()
        self.adviser.in_passing()

    def save(self) -> None:
        """Bring the files up to date now."""
        if self.log is not None:
            self.log.update(self.search)
        if self.autosave is not None:
            if self.log is not None:
                self.log.sync()
            self.autosave.save(self.search)

    def wind_up(self) -> None:
        """Save, and warn of what is wrong with the result."""
        self.save()
        self.adviser.at_the_end()

    @contextmanager
    def guard(self) -> Iterator[None]:
        """On any exception, save and put the best point into its note."""
        outer, self.guarded = self.guarded, True
        try:
            yield
        except BaseException as error:
            if not outer:
                error.add_note(self._note())
                if self.log is not None:
                    self.log.update(self.search)
                if self.autosave is not None:
                    self.autosave.rescue(self.search)
            raise
        finally:
            self.guarded = outer

    def _note(self) -> str:
        ledger, kept = self.search.ledger, self.autosave or self.log
        note = f"No feasible point was found in {ledger.n_points} evaluations."
        if ledger.best is not None:
            note = (
                f"Best feasible point so far: f = {ledger.best.f!r} at x = {ledger.best.x.tolist()}"
            )
        if kept is not None:
            note += f"\nThe run is kept in {kept.path}; continue it with resume=True."
        return note


def _writable(value: Any, name: str) -> Path | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, got {value!r}.")
    path = Path(value).expanduser().resolve()  # Simulators change the working directory.
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(
            f"The {name} {path} cannot be written. "
            "Give the path of a file in a writable directory that exists."
        )
    return path
