"""The checkpoint file: a documented part for all releases, and a private one for this code."""

import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from ...core.search.search import Search
from ..mark import Mark
from . import archive, private_state, snapshot, version_1, version_3

FORMAT = "pymoo-cmaes-con checkpoint"
VERSION = 4


class UnusableCheckpoint(ValueError):
    """The file is damaged, is from a newer release, or holds another run than the user's."""


class Stored(NamedTuple):
    """What a checkpoint holds: a search, and how far its log had got if it has had one."""

    search: Search
    log: Mark | None


def write(path: Path, search: Search, log: Mark | None = None) -> None:
    """Store a search, and the mark of its log."""
    entries = snapshot.take(search)
    entries["log"] = None if log is None else log._asdict()
    public = archive.Packer()
    state = {"format": FORMAT, "version": VERSION, **public.pack(entries)}
    private = private_state.ObjectPacker()
    exact = {"tag": private_state.tag(), "search": private.pack(search)}
    members = {
        "state.json": state,
        "arrays.bin": public.blob,
        "private.json": exact,
        "private.bin": private.blob,
    }
    archive.write(path, members)


def read(path: Path) -> Stored:
    """Return what a file holds. Reading runs no code from it."""
    content, mark = _load(path)
    if isinstance(content, Search):
        return Stored(content, mark)
    # The core runs only here, so that an error in it is never taken for damage to the file.
    return Stored(snapshot.rebuild(content), mark)


def _load(path: Path) -> tuple[Search | snapshot.Snapshot, Mark | None]:
    """Return the content of a file and the mark of its log, or raise `UnusableCheckpoint`."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as members:
                state = json.loads(members.read("state.json"))
                if state["format"] != FORMAT or members.testzip() is not None:
                    raise ValueError("not a whole checkpoint")
                if state["version"] <= VERSION:
                    return _content(state, members), _mark(state)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, json and NumPy each raise their own on damage.
            raise UnusableCheckpoint(
                f"{path} is cut off, damaged or not a checkpoint. Restore it from a copy, or "
                "choose another path to start anew. The file was left as it is."
            ) from error
    raise UnusableCheckpoint(
        f"The checkpoint {path} has the newer format version {state['version']}; this release "
        f"reads up to version {VERSION}. Upgrade pymoo-cmaes-con. The file was left as it is."
    )


def _mark(state: dict[str, Any]) -> Mark | None:
    log = state.get("log")
    return Mark(log["size"], log["crc32"]) if log else None


def _content(state: dict[str, Any], members: zipfile.ZipFile) -> Search | snapshot.Snapshot:
    """Return the very search if this code has written it, else a snapshot in the present format."""
    if state["version"] == 1:
        as_version_2 = version_1.migrate(state, members.read("arrays.bin"))
        return version_3.migrate(as_version_2)
    if "private.json" in members.namelist():
        exact = json.loads(members.read("private.json"))
        if exact["tag"] == private_state.tag():
            unpacker = private_state.ObjectUnpacker(members.read("private.bin"))
            search: Search = unpacker.unpack(exact["search"])
            return search
    stored: snapshot.Snapshot = archive.Unpacker(members.read("arrays.bin")).unpack(state)
    if state["version"] != VERSION:
        stored = version_3.migrate(stored)
    snapshot.check_entries(stored)
    return stored
