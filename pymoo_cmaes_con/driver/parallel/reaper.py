"""Ends worker processes with all that they have started.

As a script, it reads process numbers, each negated once that process is gone. When it reads 0, or
its input ends because the main process has, it ends the others. A worker that hangs in compiled
code could not do so itself.
"""

import contextlib
import itertools
import os
import signal
import sys

import psutil


def identify(pid: int) -> psutil.Process | None:
    """Return what tells this process from a later one that gets its number."""
    with contextlib.suppress(psutil.Error):
        return psutil.Process(pid)
    return None


def kill(pid: int, ours: psutil.Process | None) -> None:
    """Kill a process, its descendants and, where there are sessions, all in the one it leads."""
    if identify(pid) not in (ours, None):  # The number is another's now.
        return
    doomed = [pid]
    with contextlib.suppress(psutil.Error):
        doomed += [child.pid for child in psutil.Process(pid).children(recursive=True)]
    # The children of a process that has died are known only by their session.
    for other in psutil.pids() if hasattr(os, "getsid") else ():
        with contextlib.suppress(OSError):
            doomed += [other] * (other > 0 and os.getsid(other) == pid)
    for other in sorted(set(doomed), key=lambda each: each == pid):  # It may be this very process.
        with contextlib.suppress(psutil.Error):
            psutil.Process(other).kill()
    with contextlib.suppress(AttributeError, OSError):  # Those that were started meanwhile.
        os.killpg(pid, signal.SIGKILL)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    alive: dict[int, psutil.Process | None] = {}
    for number in itertools.takewhile(bool, map(int, sys.stdin)):
        alive.pop(-number, None) if number < 0 else alive.update({number: identify(number)})
    for number, process in alive.items():
        kill(number, process)
