"""The journal: how a run stood when its process ended, as far as the log cannot show it.

It is one line of JSON beside the checkpoint or the log. It only adds to them, so one that is
missing, torn or out of date is passed over.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.ledger.table import key_of
from ..core.search.search import Search
from ..core.search.state import restore, state_of
from ..core.trial import Answer, Stage, Trial


class Journal:
    """Keeps the points that are out, and how often the process has died at each.

    Attributes:
        deaths: That count, by the key of the point.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.deaths: dict[str, int] = {}
        self.descriptor: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "descriptor": None}

    def restore(self, search: Search) -> list[Trial]:
        """Put out again what the search does not know to be out, and return those trials."""
        try:
            entry = json.loads(self.path.read_bytes().partition(b"\n")[0])
            self.deaths = dict(entry["deaths"])
            out = [[_array(text) for text in row[:3]] + row[3:] for row in entry["out"]]
            search.ledger.refine_counts(entry["rechecks"], entry["failures"])
            current = entry["finished"] == _finished(search)
            search.notes.iterations = max(search.notes.iterations, entry["iterations"])
            if current and entry["end"]:
                _restore_end(search, *entry["end"])
        except (OSError, ValueError, KeyError, TypeError):
            return []
        restored: list[Trial] = []
        for x, g, h, kept in out if current else ():
            if not search.space.contains(x):
                continue
            trial = search.find(x, restored) or search.ask_at(x)
            restored.append(trial)
            search.move(trial, x)
            trial.kept = kept
            if g is not None and not trial.number:
                search.tell([Answer(trial, g, h, stage=Stage.CONSTRAINTS)])
        return restored

    def write(self, search: Search, risked: Collection[Trial] = ()) -> None:
        """Note the present state. If it is the last one noted, the process died at `risked`."""
        deaths = self.deaths | {
            (key := key_of(trial.x)): self.deaths.get(key, 0) + 1 for trial in risked
        }
        out = [
            [key_of(t.x), *(key_of(v) if t.number else None for v in (t.g, t.h)), t.kept]
            for t in search.out
        ]
        ledger = search.ledger
        end = search.stop and [_setup(search), search.restarts, search.stop]
        entry = {"finished": _finished(search), "out": out, "deaths": deaths, "end": end}
        entry |= {"iterations": search.notes.iterations, "rechecks": ledger.n_rechecks}
        line = json.dumps(entry | {"failures": ledger.failures}, default=float) + "\n"
        with contextlib.suppress(OSError):  # The log and the checkpoint warn of a full disk.
            if self.descriptor is None:
                self.descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
            os.lseek(self.descriptor, 0, os.SEEK_SET)
            os.write(self.descriptor, line.encode())

    def close(self, search: Search, alone: bool, resume: bool) -> None:
        """Leave the file behind only if it has something to tell, as beside a log `alone`."""
        ledger = search.ledger
        lost = ledger.failures["timeout"] + ledger.failures["death"]
        needed = self.deaths or (alone and (resume or search.out or ledger.n_rechecks or lost))
        if needed:
            self.write(search)
        if self.descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(self.descriptor)
            self.descriptor = None
        if not needed:
            self.path.unlink(missing_ok=True)


def _finished(search: Search) -> int:
    return search.ledger.n_points - search.ledger.n_rechecks - len(search.waiting)


def _setup(search: Search) -> int:
    """Return a digest of what decides where a search ends. A log alone lets the user change it."""
    settings = replace(search.settings, batch_size=1, horizon=0)
    return zlib.crc32(
        repr((settings, *map(key_of, (search.space.lower, search.space.upper)))).encode()
    )


def _restore_end(search: Search, setup: int, restarts: int, stop: dict[str, float]) -> None:
    if search.best is not None and not search.stop and setup == _setup(search):
        restore(search, state_of(search)._replace(restarts=restarts, stop=stop, distribution=None))


def _array(text: str | None) -> Any:
    return None if text is None else np.frombuffer(bytes.fromhex(text)).copy()
