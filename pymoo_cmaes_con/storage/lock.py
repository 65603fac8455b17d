"""One process at a time writes a run's files, and within that process one object."""

import atexit
import os
import warnings
import weakref
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout


class Owner(Protocol):
    """The object that writes the files."""

    def close(self) -> None:
        """Write what is new, and call `release`."""


Stamp = tuple[int, int] | None

_held: dict[Path, tuple[int, weakref.ref[Owner], FileLock]] = {}
# How this process has left each file.
_left: dict[Path, Stamp] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_held.clear)


def stamp(path: Path) -> Stamp:
    """Return what changes whenever the file does; None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def holds(path: Path, owner: Owner) -> bool:
    """Whether `owner` has the file."""
    return path in _held and _held[path][0] == id(owner)


def acquire(paths: list[Path], owner: Owner, again: bool) -> None:
    """Take the files, also from another owner in this process; `again` if `owner` had them."""
    for path in paths:
        if path in _held and (earlier := _held[path][1]()) is not None:
            earlier.close()
        if path in _held:
            _held.pop(path)[2].release()
        lock = FileLock(path.with_name(path.name + ".lock"), thread_local=False)
        try:
            if again and stamp(path) not in (None, _left.get(path, stamp(path))):
                release(paths, owner)
                raise RuntimeError(
                    f"Another process has written {path} since this run last did. Set the run up "
                    "anew, with resume=True. The file was left as it is."
                )
            lock.acquire(blocking=False)
        except Timeout:
            release(paths, owner)
            raise RuntimeError(
                f"{path} is in use by another process. Wait for it to end, or give this run files "
                "of its own. If no process is left, as after a kill on a file system without "
                f"locks, delete {lock.lock_file}. The file was left as it is."
            ) from None
        except (OSError, NotImplementedError) as error:
            warnings.warn(
                f"{path} cannot be locked, so run only one script on it: {error}", stacklevel=2
            )
        _held[path] = id(owner), weakref.ref(owner), lock


def release(paths: list[Path], owner: Owner) -> None:
    """Give up those of the files that `owner` has."""
    for path in paths:
        if holds(path, owner):
            _left[path] = stamp(path)
            _held.pop(path)[2].release()


@atexit.register
def _close_all() -> None:
    for _, reference, _ in list(_held.values()):
        if (owner := reference()) is not None:
            owner.close()
