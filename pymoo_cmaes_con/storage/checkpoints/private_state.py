"""The private part of a checkpoint: every attribute of a search, for an exact resume.

It is read only by the code that wrote it, so the core's classes can change freely.
"""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .archive import Packer, Unpacker, generator

_CORE = __name__.partition(".")[0] + ".core"


@cache
def tag() -> str:
    """Return a digest of the core's code, which nobody can forget to change."""
    folder, digest = Path(__file__).parents[2] / "core", hashlib.sha256()
    for file in sorted(folder.rglob("*.py")) or sorted(folder.rglob("*.pyc")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


class ObjectPacker(Packer):
    """Also packs the core's objects. One that is met again is stored as its number."""

    def __init__(self) -> None:
        super().__init__()
        self.numbers: dict[int, int] = {}

    def pack_compound(self, value: Any) -> Any:
        kind = type(value)
        if kind is list:
            return super().pack_compound(value)
        if kind is dict:
            return {"items": [[key, self.pack(item)] for key, item in value.items()]}
        if isinstance(value, tuple):
            return {
                "tuple": None if kind is tuple else _name(kind),
                "items": self.pack(list(value)),
            }
        if id(value) in self.numbers:
            return {"same": self.numbers[id(value)]}
        self.numbers[id(value)] = len(self.numbers)
        if isinstance(value, np.random.Generator):
            return {"generator": self.pack(dict(value.bit_generator.state))}
        return {"object": _name(kind), "fields": super().pack_compound(vars(value))}


class ObjectUnpacker(Unpacker):
    """The inverse of `ObjectPacker`. It makes only the core's classes, and runs no code."""

    def __init__(self, blob: bytes) -> None:
        super().__init__(blob)
        self.objects: list[Any] = []

    def unpack_compound(self, node: dict[str, Any]) -> Any:
        if "tuple" in node:
            return tuple.__new__(
                _class(node["tuple"]) if node["tuple"] else tuple, self.unpack(node["items"])
            )
        if "items" in node:
            return dict(self.unpack(node["items"]))
        if "same" in node:
            return self.objects[node["same"]]
        if "generator" in node:
            self.objects.append(generator(self.unpack(node["generator"])))
            return self.objects[-1]
        instance: Any = object.__new__(_class(node["object"]))
        self.objects.append(instance)
        vars(instance).update(super().unpack_compound(node["fields"]))
        return instance


def _name(kind: type) -> str:
    # Users may subclass the parameters.
    ours = next((k for k in kind.__mro__ if k.__module__.startswith(f"{_CORE}.")), None)
    if ours is None:
        raise TypeError(f"The state of the core cannot hold a {kind.__name__}.")
    return f"{ours.__module__.removeprefix(_CORE)}:{ours.__name__}"


def _class(name: str) -> Any:
    module, _, title = name.partition(":")
    kind = getattr(import_module(f"{_CORE}.{module[1:]}"), title)
    if _name(kind) != name:
        raise ValueError(f"{name} is not a class of the core.")
    return kind
