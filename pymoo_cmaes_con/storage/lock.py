"""One process at a time writes a run's files, and within that process one object."""

import atexit
import os
import warnings
import weakref
from pathlib import Path
from typing import NamedTuple, Protocol

from filelock import FileLock, Timeout


class Owner(Protocol):
    """The object that writes the files."""

    def close(self) -> None:
        """Write what is new, and call `release`."""


class _Hold(NamedTuple):
    """Who has a file. The id still tells the owner while it is collected and `owner` is dead."""

    owner_id: int
    owner: weakref.ref[Owner]
    lock: FileLock


# The size of a file and the time of its last change; None if there is no file.
Stamp = tuple[int, int] | None

# The files that this process has now.
_held: dict[Path, _Hold] = {}
# How this process has left each file.
_left: dict[Path, Stamp] = {}

if hasattr(os, "register_at_fork"):  # A forked child must not write its parent's files.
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
    return path in _held and _held[path].owner_id == id(owner)


def acquire(paths: list[Path], owner: Owner, again: bool) -> None:
    """Take the files, also from another owner in this process; `again` if `owner` had them."""
    for path in paths:
        _take_from_its_owner(path)
        if again and _was_written_by_another(path):
            release(paths, owner)
            raise RuntimeError(
                f"Another process has written {path} since this run last did. Set the run up "
                "anew, with resume=True. The file was left as it is."
            )
        lock = FileLock(path.with_name(path.name + ".lock"), thread_local=False)
        try:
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
        _held[path] = _Hold(id(owner), weakref.ref(owner), lock)


def release(paths: list[Path], owner: Owner) -> None:
    """Give up those of the files that `owner` has."""
    for path in paths:
        if holds(path, owner):
            _left[path] = stamp(path)
            _held.pop(path).lock.release()


def _take_from_its_owner(path: Path) -> None:
    """Have whoever holds the file in this process write what is new, and give it up."""
    if path not in _held:
        return
    earlier = _held[path].owner()
    if earlier is not None:
        earlier.close()
    if path in _held:  # Its owner is gone, or has not released it.
        _held.pop(path).lock.release()


def _was_written_by_another(path: Path) -> bool:
    """Whether the file is there, but not as this process has left it."""
    now = stamp(path)
    return now is not None and path in _left and now != _left[path]


@atexit.register
def _close_all() -> None:
    for hold in list(_held.values()):
        owner = hold.owner()
        if owner is not None:
            owner.close()
