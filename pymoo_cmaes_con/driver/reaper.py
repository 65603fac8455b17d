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
    """Kill the descendants of a process, its group where there are groups, and itself."""
    children = []
    with contextlib.suppress(psutil.Error):
        children = psutil.Process(pid).children(recursive=True)
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
    # The children of a process that has died are known only by their group.
    with contextlib.suppress(OSError, psutil.Error):
        os.killpg(pid, signal.SIGKILL) if hasattr(os, "killpg") else psutil.Process(pid).kill()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    alive: set[int] = set()
    for number in map(int, sys.stdin):
        alive = alive | {number} if number > 0 else alive - {-number}
    for number in alive:
        kill(number)
