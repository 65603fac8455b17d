"""The files of one run, kept up to date together."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..core.search.search import Search
from ..core.trial import Trial
from ..specs.sheet import Sheet
from . import lock
from .checkpoints import checkpoint as checkpoints
from .checkpoints.autosave import Autosave
from .checkpoints.checkpoint import Stored, UnusableCheckpoint
from .journal import Journal
from .logs.log import Log
from .logs.replay import as_written
from .mark import Mark

# These endings give the names of the files that are kept beside a checkpoint or a log.
_ENDINGS = (".tmp", ".lock", ".journal", ".state")


class Files:
    """A checkpoint, a log or both, and their journal.

    Attributes:
        paths: The checkpoint and the log, as far as there are any. The first is the main file,
            after which the journal and the state are named.
        autosave: What writes the checkpoint; None if the user has asked for none.
        log: What writes the log, likewise.
        state: A checkpoint that nobody has asked for, beside a log alone. It may be deleted.
        stored_mark: How far the log had got according to the checkpoint that was opened.
    """

    def __init__(self, checkpoint: Any, log: Any, resume: bool) -> None:
        if checkpoint is None and log is None:
            raise ValueError("resume=True needs checkpoint= or log=, a file to continue from.")
        checkpoint_path = _writable(checkpoint, "checkpoint")
        log_path = _writable(log, "log")
        self.paths = [path for path in (checkpoint_path, log_path) if path is not None]
        _refuse_clashes(self.paths)
        self.resume = resume
        self.autosave = None if checkpoint_path is None else Autosave(checkpoint_path)
        self.log = None if log_path is None else Log(log_path)
        main = self.paths[0]
        self.state = Autosave(main.with_name(main.name + ".state"))
        self.journal = Journal(main.with_name(main.name + ".journal"))
        self.stored_mark: Mark | None = None

    @property
    def log_mark(self) -> Mark | None:
        """How far the log has got; None if the run has never had one."""
        return self.stored_mark if self.log is None else self.log.mark

    def open(self, fresh: Search, sheet: Sheet | None) -> Search:
        """Return the search to run: the stored one when resuming, else `fresh`.

        With a `sheet`, the log may be from other specs. Its rows then become earlier data.
        """
        if sheet is not None and self.log is not None and self.resume:
            self._revise(self.log, fresh, sheet)
        if self.autosave is not None:
            search, self.stored_mark = self.autosave.open(fresh, self.resume)
        else:
            search, self.stored_mark = self._left_by_a_script(fresh)
        if self.log is not None:
            self.log.open(search, self.stored_mark, self.resume, sheet)
        if self.resume and any(path.exists() for path in self.paths):
            self.note_told(search, self.journal.restore(search))
        return search

    def _revise(self, log: Log, fresh: Search, sheet: Sheet) -> None:
        """If the specs have changed, judge the log anew, and remove what belongs to the old run."""
        content = log.revised(fresh, sheet)
        if content is None:
            return
        if self.autosave is not None and self.autosave.path.exists():
            _, mark = checkpoints.read(self.autosave.path)
            if mark is None or not mark.fits(as_written(log.path.read_bytes())):
                raise UnusableCheckpoint(
                    f"The checkpoint {self.autosave.path} does not belong to the log {log.path}. "
                    "Choose another path for it. Both files were left as they are."
                )
            self.autosave.path.unlink()
        self.state.path.unlink(missing_ok=True)
        self.journal.path.unlink(missing_ok=True)
        log.replace(content)

    def note_told(self, search: Search, trials: list[Trial]) -> None:
        """Hear which trials have just got an answer. Those that are finished are due in the log."""
        if self.log is not None:
            self.log.finished += [trial for trial in trials if trial not in search.out]

    def _left_by_a_script(self, fresh: Search) -> Stored:
        """Return the state beside the log if it belongs to that log and this setup, else `fresh`.

        A lab may run one short script for each batch. Without the state, each script would begin
        anew from the log, and no test for noise would ever finish.
        """
        try:
            stored = self.state.open(fresh, self.resume)
            logged = self.paths[0].read_bytes()
        except (UnusableCheckpoint, OSError):
            pass  # The run can resume from the log alone.
        else:
            if stored.log is None or stored.log.fits(logged):
                return stored
        self.state.path.unlink(missing_ok=True)
        return Stored(fresh, None)

    def before_call(self, search: Search, risked: Collection[Trial]) -> None:
        """Leave a trace, in case the process does not survive a call at these trials."""
        if not self.resume:
            return
        # A journal is read only if there is a checkpoint or a log beside it.
        if self.journal.descriptor is None and not self.paths[0].exists():
            if self.autosave is None:
                self.paths[0].touch()
            else:
                self.save(search)
        self.journal.write(search, risked)

    def update(self, search: Search, guarded: bool, risked: Collection[Trial]) -> None:
        """Call this after every change. `guarded` says that an exception would lead to `close`."""
        mark_is_stale = False
        if self.log is not None:
            self.log.update(search)
            mark_is_stale = self.log.rewritten
            self.log.rewritten = False
        if self.autosave is not None and (mark_is_stale or self.autosave.is_due(search, guarded)):
            self.save(search)
        self.before_call(search, risked)

    def save(self, search: Search) -> None:
        """Bring the files up to date now."""
        if self.log is not None:
            self.log.update(search)
        if self.autosave is not None:
            if self.log is not None:
                self.log.sync()
            self.autosave.save(search, self.log_mark)

    def close(self, search: Search, in_a_loop: bool) -> None:
        """Write what is new, unless the user has deleted or replaced the files.

        A script that asks and tells `in_a_loop` of its own leaves its state beside a log alone.
        """
        if self.log is not None:
            self.log.update(search)
            self.log.close()
        autosave = self.autosave
        if autosave is not None and autosave.stamp == lock.stamp(autosave.path):
            autosave.rescue(search, self.log_mark)
        log_is_alone = autosave is None and self.paths[0].exists()
        if log_is_alone and in_a_loop and self.resume:
            self.state.rescue(search, self.log_mark)
        self.journal.close(search, log_is_alone, self.resume)


def _refuse_clashes(paths: list[Path]) -> None:
    """Raise if two of a run's files would have one name, on a file system that ignores case."""
    used = [f"{path}{ending}".casefold() for path in paths for ending in ("", *_ENDINGS)]
    if len(set(used)) < len(used):
        raise ValueError(
            "The checkpoint and the log must be different files, and neither name may be the "
            f"other plus one of {', '.join(_ENDINGS)}, since those files are used too."
        )


def _writable(value: Any, name: str) -> Path | None:
    """Check the argument called `name`, and return it as an absolute path."""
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
