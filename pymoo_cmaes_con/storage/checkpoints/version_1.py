"""Migrates a checkpoint of format version 1, which holds the attributes of that release's classes.

Those classes are gone, so their attributes are read as plain data.
"""

from typing import Any

import numpy as np

from ...core.values import Array
from .archive import Unpacker
from .snapshot import Snapshot

Node = dict[str, Any]


class _Unpacker(Unpacker):
    def unpack_compound(self, node: Node) -> Any:
        if "generator" in node:
            return self.unpack(node["generator"])
        if "dict" in node:
            return super().unpack_compound(node["dict"])
        return {"class": node["object"], **super().unpack_compound(node["fields"])}


def migrate(header: Node, blob: bytes) -> Snapshot:
    """Return the snapshot, as version 2 has it, for the members of a file."""
    old = _Migration(_Unpacker(blob).unpack(header["search"]))
    search, space, ledger = old.search, old.space, old.ledger
    sigma = np.ones(space["lower"].size)
    sigma[space["free"]] = space["box"]["step"]
    waiting = [c for c in search["passed"] if c["f"] is None]
    return {
        "problem": {
            "lower": space["lower"],
            "upper": space["upper"],
            "x0": None if space["x0"] is None else old.embed(space["x0"]),
            "sigma": sigma,
            "n_ieq": ledger["n_ieq"],
            "n_eq": ledger["n_eq"],
        },
        "settings": old.settings(),
        "counts": {
            "points": ledger["n_points"],
            "objective_calls": ledger["n_objective"],
            "iterations": search["iterations"],
            "iteration_points": search["iteration_points"],
            "restarts": search["run"],
            "met": search["start"]["met"][:-1],
        },
        "best": old.record(ledger["best"]),
        "closest": old.record(ledger["closest"]),
        "out": [old.trial(c, checked=True) for c in waiting]
        + [old.trial(c, checked=False) for c in search["queue"]],
        "injected": [old.embed(y) for y in search["injected"]],
        "distribution": old.distribution(),
        "evaluations": old.evaluations(),
        "generator": search["rng"],
        "stop": search["stop"],
    }


class _Migration:
    def __init__(self, search: Node) -> None:
        self.search, self.space, self.ledger = search, search["space"], search["ledger"]

    def embed(self, y: Array) -> Array:
        x: Array = self.space["lower"].copy()
        x[self.space["free"]] = y
        return x

    def values(self, both: Array) -> Node:
        """Version 1 holds H behind G."""
        m = both.size - self.ledger["n_eq"]
        return {"g": both[:m], "h": both[m:]}

    def record(self, old: Node | None) -> Node | None:
        if old is None:
            return None
        kept = {name: old[name] for name in ("x", "f", "point_number", "objective_number")}
        return kept | self.values(old["g"])

    def trial(self, old: Node, checked: bool) -> Node:
        entry = {"x": self.embed(old["y"]), "g": None, "h": None, "point_number": 0}
        return entry | (self.values(old["g"]) | {"point_number": old["number"]} if checked else {})

    def settings(self) -> Node:
        old = self.search["settings"]
        parameters = dict(old["parameters"])
        return {
            "strategy": "maes" if parameters.pop("class") == "MAESParameters" else "one_plus_one",
            "parameters": parameters,
            **{name: old[name] for name in ("start", "restarts", "surrogate", "pop_size")},
            **{name: self.search["tolerances"][name] for name in ("tolfun", "tolx")},
        }

    def distribution(self) -> Node | None:
        strategy, monitor = self.search["strategy"], self.search["monitor"]
        if strategy is None:
            return None
        factor = np.zeros((self.space["lower"].size, strategy["x"].size))
        factor[self.space["free"]] = strategy["sigma"] * strategy["metric"]["A"]
        x, mean = self.embed(monitor["best_y"]), self.embed(strategy["x"])
        return {"x": x, "f": monitor["best_f"], "mean": mean, "factor": factor}

    def evaluations(self) -> Node | None:
        guide = (self.search["strategy"] or {}).get("guide")
        if guide is None:
            return None
        m, objective = self.ledger["n_ieq"], guide["objective"]
        points, F = list(objective["points"]), list(objective["values"])
        flags = [np.zeros(m + 1)] * len(F)
        columns = {bit: bit for bit in range(m)} | {m + 2 * self.ledger["n_eq"]: m}
        for wall in (wall for wall in guide["walls"] if wall["bit"] in columns):
            for point, sign in zip(wall["points"], wall["signs"], strict=True):
                points.append(point)
                F.append(np.inf)
                flags.append(np.where(np.arange(m + 1) == columns[wall["bit"]], sign > 0, np.nan))
        X = [self.embed(guide["origin"] + guide["unit"] * point) for point in points]
        return {"X": np.array(X), "F": np.array(F), "flags": np.array(flags)}
