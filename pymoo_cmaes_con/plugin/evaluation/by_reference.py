"""Sends a problem to a worker so that the objects among its options stay what they are there.

User code compares them with `is` or `==` to objects in the problem or in its module. So they travel
in one pickle with the problem, and those that a module defines travel as a reference to it.
"""

import io
import operator
import pickle
import sys
from collections.abc import Iterator
from functools import lru_cache, reduce
from importlib import import_module
from typing import Any

import cloudpickle

Route = tuple[Any, ...]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    routes: dict[int, Route]

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self.routes:
            return _follow, self.routes[id(value)]
        return super().reducer_override(value)


class Parcel:
    """A job as bytes, which a worker opens once."""

    def __init__(self, job: Any, options: list[Any], owners: list[Any]) -> None:
        """The `options` are looked for in their own modules, and in those of the `owners`."""
        modules = {getattr(each, "__module__", None) for each in (*owners, *map(type, options))}
        pickler, wanted = _Pickler(file := io.BytesIO()), set(map(id, options))
        pickler.routes = {
            id(value): route
            for name in modules - {None, "__main__", "builtins"}
            for value, route in _contents(name)
            if id(value) in wanted and not isinstance(value, type)
        }
        pickler.dump(job)
        self.content = file.getvalue()

    def __call__(self, task: Any) -> Any:
        return _opened(self.content)(task)


_opened = lru_cache(maxsize=1)(pickle.loads)


def _contents(module: Any) -> Iterator[tuple[Any, Route]]:
    """Yield what a module and its classes define, and what is in their lists and dicts."""
    found = [(v, (module, name)) for name, v in vars(sys.modules.get(module, _Pickler)).items()]
    for owner, (_, title) in [each for each in found if isinstance(each[0], type)]:
        found += [(value, (module, f"{title}.{name}")) for name, value in vars(owner).items()]
    for value, route in found:
        if isinstance(value, dict | list | tuple):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            yield from ((item, (*route, key)) for key, item in items if isinstance(key, int | str))
    yield from found


def _follow(module: str, name: str, *keys: Any) -> Any:
    return reduce(operator.getitem, keys, operator.attrgetter(name)(import_module(module)))
