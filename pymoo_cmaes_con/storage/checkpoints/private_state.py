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
# The tag keeps this many hexadecimal digits of the digest.
_TAG_DIGITS = 16


@cache
def tag() -> str:
    """Return a digest of the core's code, which nobody can forget to change."""
    folder = Path(__file__).parents[2] / "core"
    files = sorted(folder.rglob("*.py"))
    if not files:  # The package is installed without its sources.
        files = sorted(folder.rglob("*.pyc"))
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()[:_TAG_DIGITS]


class ObjectPacker(Packer):
    """Also packs the core's objects. One that is met again is stored as its number.

    Attributes:
        numbers: For the id of each object packed, its place in the order in which they were met.
    """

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
            name = None if kind is tuple else _name(kind)
            return {"tuple": name, "items": self.pack(list(value))}
        if id(value) in self.numbers:
            return {"same": self.numbers[id(value)]}
        self.numbers[id(value)] = len(self.numbers)
        if isinstance(value, np.random.Generator):
            return {"generator": self.pack(dict(value.bit_generator.state))}
        return {"object": _name(kind), "fields": super().pack_compound(vars(value))}


class ObjectUnpacker(Unpacker):
    """The inverse of `ObjectPacker`. It makes only the core's classes, and runs no code.

    Attributes:
        objects: The objects made so far, by their number.
    """

    def __init__(self, blob: bytes) -> None:
        super().__init__(blob)
        self.objects: list[Any] = []

    def unpack_compound(self, node: dict[str, Any]) -> Any:
        if "tuple" in node:
            kind = _class(node["tuple"]) if node["tuple"] else tuple
            return tuple.__new__(kind, self.unpack(node["items"]))
        if "items" in node:
            return dict(self.unpack(node["items"]))
        if "same" in node:
            return self.objects[node["same"]]
        if "generator" in node:
            rng = generator(self.unpack(node["generator"]))
            self.objects.append(rng)
            return rng
        instance: Any = object.__new__(_class(node["object"]))
        self.objects.append(instance)  # Its own fields may refer to it.
        vars(instance).update(super().unpack_compound(node["fields"]))
        return instance


def _name(kind: type) -> str:
    """Return a name such as ".run:Run". A user's subclass gets that of its base in the core."""
    for base in kind.__mro__:
        if base.__module__.startswith(f"{_CORE}."):
            return f"{base.__module__.removeprefix(_CORE)}:{base.__name__}"
    raise TypeError(f"The state of the core cannot hold a {kind.__name__}.")


def _class(name: str) -> Any:
    """Return the class with this name. One that a module of the core merely imports is refused."""
    module_name, _, class_name = name.partition(":")
    module = import_module(f"{_CORE}.{module_name[1:]}")
    kind = getattr(module, class_name)
    if _name(kind) != name:
        raise ValueError(f"{name} is not a class of the core.")
    return kind
