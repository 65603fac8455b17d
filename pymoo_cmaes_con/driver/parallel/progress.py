"""How far an evaluation on a worker has got, for the case that it never returns.

One task calls the constraints and then the objective, on one worker, since user code may keep a
simulation between the two. If it hangs, dies or raises, a small file says whether the constraints
had passed. A worker on another machine leaves no file, and then that is not known.
"""

import contextlib
import json
import os
import socket
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.values import Array

# The name of a machine, and the number of a process on it.
Process = tuple[str, int]

_task = threading.local()


def run(job: Callable[[Any], Any], task: Any, path: str) -> Any:
    """Apply the job on a worker. No two tasks have one `path`, so no cache takes them for equal."""
    _task.path = path
    _write([])
    try:
        return job(task)
    finally:
        _task.path = None


def run_and_sign(job: Callable[[Any], Any], task: Any, path: str) -> tuple[Process, Any]:
    """Like `run`, but return this process with the result."""
    return this_process(), run(job, task, path)


def this_process() -> Process:
    """Return what tells this process from any other, also on a cluster."""
    return socket.gethostname(), os.getpid()


def note_passed(g: Array, h: Array) -> None:
    """Note on a worker that the constraints have passed with these values."""
    _write([g.tolist(), h.tolist()])


def take(path: str) -> list[list[float]] | None:
    """Return G and H if they had passed, [] if not, and None if that is not known."""
    file = Path(path)
    try:
        text = file.read_text()
        file.unlink()
        values: list[list[float]] = json.loads(text)
    except (OSError, ValueError):  # There is no file, or a kill has torn it.
        return None
    return values


def _write(values: list[Any]) -> None:
    path = getattr(_task, "path", None)
    if path is not None:  # Otherwise, the call is not made on a worker.
        with contextlib.suppress(OSError):
            Path(path).write_text(json.dumps(values))
