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
from typing import Any, NamedTuple

import numpy as np

from ..core.ledger.table import key_of
from ..core.reasons import Reasons
from ..core.search.search import Search
from ..core.search.state import restore, state_of
from ..core.trial import Answer, Stage, Trial
from ..core.values import Array


class _Out(NamedTuple):
    """A trial that was out. `g` and `h` are None unless it had passed the constraints."""

    x: Array
    g: Array | None
    h: Array | None
    kept: bool


class _End(NamedTuple):
    """How a search has ended by itself, under the setup with the digest `setup`."""

    setup: int
    restarts: int
    stop: Reasons


class _Entry(NamedTuple):
    """What a journal says. `out` and `end` hold only while `finished` points are finished."""

    finished: int
    out: list[_Out]
    end: _End | None
    iterations: int
    rechecks: int
    failures: dict[str, int]


class Journal:
    """Keeps the points that are out, and how often the process has died at each.

    Attributes:
        deaths: That count, by the key of the point.
        descriptor: The open file; None until the first `write`.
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
            first_line = self.path.read_bytes().partition(b"\n")[0]
            fields = json.loads(first_line)
            self.deaths = dict(fields["deaths"])
            entry = _decode(fields)
        except (OSError, ValueError, KeyError, TypeError):  # The file is missing or torn.
            return []
        search.ledger.refine_counts(entry.rechecks, entry.failures)
        search.notes.iterations = max(search.notes.iterations, entry.iterations)
        if entry.finished != _finished(search):
            return []
        if entry.end is not None:
            _restore_end(search, entry.end)
        return _put_out(search, entry.out)

    def write(self, search: Search, risked: Collection[Trial] = ()) -> None:
        """Note the present state. If it is the last one noted, the process died at `risked`."""
        deaths = dict(self.deaths)
        for trial in risked:
            key = key_of(trial.x)
            deaths[key] = self.deaths.get(key, 0) + 1
        line = json.dumps(_encode(search, deaths), default=float) + "\n"
        with contextlib.suppress(OSError):  # The log and the checkpoint warn of a full disk.
            if self.descriptor is None:
                self.descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
            # The rest of a longer, earlier line may stay, since only the first line is read.
            os.lseek(self.descriptor, 0, os.SEEK_SET)
            os.write(self.descriptor, line.encode())

    def close(self, search: Search, log_is_alone: bool, resume: bool) -> None:
        """Leave the file behind only if it tells something that the other files do not."""
        ledger = search.ledger
        lost = ledger.failures["timeout"] + ledger.failures["death"]
        adds_to_a_log = bool(resume or search.out or ledger.n_rechecks or lost)
        needed = bool(self.deaths) or (log_is_alone and adds_to_a_log)
        if needed:
            self.write(search)
        if self.descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(self.descriptor)
            self.descriptor = None
        if not needed:
            self.path.unlink(missing_ok=True)


def _encode(search: Search, deaths: dict[str, int]) -> dict[str, Any]:
    """Return the fields of the line. An array stands there as its bytes in hexadecimal."""
    out: list[list[Any]] = []
    for trial in search.out:
        if trial.number:
            out.append([key_of(trial.x), key_of(trial.g), key_of(trial.h), trial.kept])
        else:
            out.append([key_of(trial.x), None, None, trial.kept])
    stop = search.stop
    return {
        "finished": _finished(search),
        "out": out,
        "deaths": deaths,
        "end": _End(_setup(search), search.restarts, stop) if stop else {},
        "iterations": search.notes.iterations,
        "rechecks": search.ledger.n_rechecks,
        "failures": search.ledger.failures,
    }


def _decode(fields: dict[str, Any]) -> _Entry:
    """Return the entry for the fields of a line, or raise if one is missing or of another type."""
    out = []
    for x, g, h, kept in fields["out"]:
        if g is None:
            out.append(_Out(_array(x), g=None, h=None, kept=kept))
        else:
            out.append(_Out(_array(x), _array(g), _array(h), kept))
    end = None
    if fields["end"]:
        setup, restarts, stop = fields["end"]
        end = _End(setup, int(restarts), dict(stop))
    return _Entry(
        finished=fields["finished"],
        out=out,
        end=end,
        iterations=int(fields["iterations"]),
        rechecks=int(fields["rechecks"]),
        failures={kind: int(fields["failures"][kind]) for kind in ("timeout", "death")},
    )


def _array(text: str) -> Array:
    return np.frombuffer(bytes.fromhex(text)).copy()


def _finished(search: Search) -> int:
    """Return how many points are finished, which is how many rows their log has."""
    return search.ledger.n_points - search.ledger.n_rechecks - len(search.waiting)


def _setup(search: Search) -> int:
    """Return a digest of what decides where a search ends. A log alone lets the user change it."""
    settings = replace(search.settings, batch_size=1, horizon=0)
    setup = (settings, key_of(search.space.lower), key_of(search.space.upper))
    return zlib.crc32(repr(setup).encode())


def _restore_end(search: Search, end: _End) -> None:
    """End a search that has ended before, unless the user has changed its setup since."""
    if search.best is None or search.stop or end.setup != _setup(search):
        return
    state = state_of(search)._replace(restarts=end.restarts, stop=end.stop, distribution=None)
    restore(search, state)


def _put_out(search: Search, out: list[_Out]) -> list[Trial]:
    """Give each point a trial, tell the constraints that it has passed, and return the trials."""
    trials: list[Trial] = []
    for point in out:
        if not search.space.contains(point.x):
            continue
        trial = search.find_again(point.x, besides=trials)
        if trial is None:
            trial = search.ask_at(point.x)
        trials.append(trial)
        search.move(trial, point.x)
        trial.kept = point.kept
        if point.g is not None and not trial.number:
            search.tell([Answer(trial, point.g, point.h, stage=Stage.CONSTRAINTS)])
    return trials
