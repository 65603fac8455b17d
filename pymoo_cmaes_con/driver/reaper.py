"""Ends worker processes with all that they have started.

As a script, it reads process numbers, each negated once that process is gone. When its input
ends, because the main process has, it ends the others. A worker that hangs in compiled code could
not do so itself.
"""

import contextlib
import os
import signal
import sys

import psutil


def kill(pid: int) -> None:
    """Kill a process, its descendants and, where there are sessions, all in the one it leads."""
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
    alive: set[int] = set()
    for number in map(int, sys.stdin):
        alive = alive | {number} if number > 0 else alive - {-number}
    for number in alive:
        kill(number)
