"""Ends worker processes with all that they have started.

As a script, it reads process numbers, each negated once that process is gone. When it reads 0, or
its input ends because the main process has, it ends the others. A worker that hangs in compiled
code could not do so itself.
"""

import contextlib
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
    # The children of a process that has died are known only by their session.
    others = (_descendants(pid) | _session_of(pid)) - {pid}
    for each in [*others, pid]:  # It comes last, since it may be this very process.
        with contextlib.suppress(psutil.Error):
            psutil.Process(each).kill()
    if hasattr(os, "killpg"):  # This ends those that were started meanwhile.
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _descendants(pid: int) -> set[int]:
    try:
        return {child.pid for child in psutil.Process(pid).children(recursive=True)}
    except psutil.Error:
        return set()


def _session_of(leader: int) -> set[int]:
    """Return the processes in the session that this one leads, or has led."""
    members: set[int] = set()
    if not hasattr(os, "getsid"):
        return members
    for pid in psutil.pids():
        with contextlib.suppress(OSError):
            if pid > 0 and os.getsid(pid) == leader:  # For getsid, 0 means the caller.
                members.add(pid)
    return members


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    alive: dict[int, psutil.Process | None] = {}
    for line in sys.stdin:
        number = int(line)
        if number == 0:
            break
        if number > 0:
            alive[number] = identify(number)
        else:
            alive.pop(-number, None)
    for pid, process in alive.items():
        kill(pid, process)


if __name__ == "__main__":
    _main()
