"""What runs in one of our worker processes."""

import contextlib
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

import cloudpickle
import psutil
from loky import process_executor

from . import progress, reaper

# A worker looks this often, in seconds, whether the main process is still there.
_PARENT_POLL = 1

# Its one entry is the job: pickled at first, and loaded by `prepare`.
_job: list[Any] = []


def receive(job: bytes) -> None:
    """Keep the job. Ctrl-C must not reach the worker, so it leads a session or ignores that."""
    _job[:] = [job]
    if hasattr(os, "setsid"):
        os.setsid()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    # loky takes a process that has grown for leaking, but user code may load a large model.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    threading.Thread(target=_follow_parent, daemon=True).start()


def prepare() -> tuple[int, None]:
    """Load the job, which imports the user's modules. Return this process, and no result."""
    if isinstance(_job[0], bytes):
        _job[0] = pickle.loads(_job[0])
    return os.getpid(), None


def apply(task: Any) -> tuple[int, Any]:
    """Return this process and the job's result."""
    prepare()
    try:
        return os.getpid(), progress.run(_job[0], *task)
    except Exception as error:
        if not _survives_pickling(error):  # On its way back, it would look like a dead worker.
            raise RuntimeError(f"{type(error).__name__}: {error}") from error
        raise
    finally:
        _flush_output()


def _survives_pickling(error: Exception) -> bool:
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:  # The user's class may raise anything.
        return False
    return True


def _flush_output() -> None:
    """Pass on what user code has printed. A worker is ended by a kill, which would lose it."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):  # It is None, or closed.
            stream.flush()


def _follow_parent() -> None:
    """End with the main process, even if that was killed before the reaper heard of us."""
    parent = multiprocessing.parent_process()
    pid = os.getppid() if parent is None or parent.pid is None else parent.pid
    while os.getppid() == pid and psutil.pid_exists(pid):
        time.sleep(_PARENT_POLL)
    reaper.kill(os.getpid(), psutil.Process())
