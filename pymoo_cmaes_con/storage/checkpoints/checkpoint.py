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


class Stored(NamedTuple):
    """What a checkpoint holds: a search, and how far its log had got if it has had one."""

    search: Search
    log: Mark | None


def write(path: Path, search: Search, log: Mark | None = None) -> None:
    """Store a search, and the mark of its log."""
    entries = snapshot.take(search) | {"log": None if log is None else log._asdict()}
    public, private = archive.Packer(), private_state.ObjectPacker()
    state = {"format": FORMAT, "version": VERSION, **public.pack(entries)}
    exact = {"tag": private_state.tag(), "search": private.pack(search)}
    members = {"state.json": state, "arrays.bin": public.blob}
    archive.write(path, members | {"private.json": exact, "private.bin": private.blob})


def read(path: Path) -> Stored:
    """Return what a file holds. Reading runs no code from it."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as members:
                state = json.loads(members.read("state.json"))
                if state["format"] != FORMAT or members.testzip() is not None:
                    raise ValueError("not a whole checkpoint")
                if state["version"] <= VERSION:
                    return Stored(_search(state, members), _mark(state))
        except MemoryError:
            raise
        except Exception as error:  # zipfile, json and NumPy each raise their own on damage.
            raise ValueError(
                f"{path} is cut off, damaged or not a checkpoint. Restore it from a copy, or "
                "choose another path to start anew. The file was left as it is."
            ) from error
    raise ValueError(
        f"The checkpoint {path} has the newer format version {state['version']}; this release "
        f"reads up to version {VERSION}. Upgrade pymoo-cmaes-con. The file was left as it is."
    )


def _mark(state: dict[str, Any]) -> Mark | None:
    log = state.get("log")
    return Mark(log["size"], log["crc32"]) if log else None


def _search(state: dict[str, Any], members: zipfile.ZipFile) -> Search:
    if state["version"] == 1:
        return snapshot.rebuild(
            version_3.migrate(version_1.migrate(state, members.read("arrays.bin")))
        )
    if "private.json" in members.namelist():
        exact = json.loads(members.read("private.json"))
        if exact["tag"] == private_state.tag():
            unpacker = private_state.ObjectUnpacker(members.read("private.bin"))
            search: Search = unpacker.unpack(exact["search"])
            return search
    stored = archive.Unpacker(members.read("arrays.bin")).unpack(state)
    return snapshot.rebuild(stored if state["version"] == VERSION else version_3.migrate(stored))
