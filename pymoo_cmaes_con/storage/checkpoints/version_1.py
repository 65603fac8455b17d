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
    """Reads an object as a dict of its attributes, with the name of its class under "class"."""

    def unpack_compound(self, node: Node) -> Any:
        if "generator" in node:
            return self.unpack(node["generator"])
        if "dict" in node:
            return super().unpack_compound(node["dict"])
        return {"class": node["object"], **super().unpack_compound(node["fields"])}


def migrate(header: Node, blob: bytes) -> Snapshot:
    """Return the snapshot, as version 2 has it, for the members of a file."""
    old = _Migration(_Unpacker(blob).unpack(header["search"]))
    search = old.search
    space = old.space
    ledger = old.ledger
    sigma = np.ones(space["lower"].size)
    sigma[space["free"]] = space["box"]["step"]
    waiting = [old.checked_trial(each) for each in search["passed"] if each["f"] is None]
    queued = [old.unchecked_trial(each) for each in search["queue"]]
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
        "out": waiting + queued,
        "injected": [old.embed(y) for y in search["injected"]],
        "distribution": old.distribution(),
        "evaluations": old.evaluations(),
        "generator": search["rng"],
        "stop": search["stop"],
    }


class _Migration:
    """Makes the entries of a snapshot from the attributes of an old search."""

    def __init__(self, search: Node) -> None:
        self.search = search
        self.space = search["space"]
        self.ledger = search["ledger"]

    def embed(self, y: Array) -> Array:
        """Return the user's x for the values y of the free variables."""
        x: Array = self.space["lower"].copy()
        x[self.space["free"]] = y
        return x

    def values(self, both: Array) -> Node:
        """Return G and H apart. Version 1 holds them in one array, H behind G."""
        m = both.size - self.ledger["n_eq"]
        return {"g": both[:m], "h": both[m:]}

    def record(self, old: Node | None) -> Node | None:
        if old is None:
            return None
        kept = {name: old[name] for name in ("x", "f", "point_number", "objective_number")}
        return kept | self.values(old["g"])

    def unchecked_trial(self, old: Node) -> Node:
        return {"x": self.embed(old["y"]), "g": None, "h": None, "point_number": 0}

    def checked_trial(self, old: Node) -> Node:
        return {"x": self.embed(old["y"]), **self.values(old["g"]), "point_number": old["number"]}

    def settings(self) -> Node:
        old = self.search["settings"]
        parameters = dict(old["parameters"])
        is_population = parameters.pop("class") == "MAESParameters"
        return {
            "strategy": "maes" if is_population else "one_plus_one",
            "parameters": parameters,
            **{name: old[name] for name in ("start", "restarts", "surrogate", "pop_size")},
            **{name: self.search["tolerances"][name] for name in ("tolfun", "tolx")},
        }

    def distribution(self) -> Node | None:
        strategy = self.search["strategy"]
        if strategy is None:
            return None
        monitor = self.search["monitor"]
        factor = np.zeros((self.space["lower"].size, strategy["x"].size))
        factor[self.space["free"]] = strategy["sigma"] * strategy["metric"]["A"]
        return {
            "x": self.embed(monitor["best_y"]),
            "f": monitor["best_f"],
            "mean": self.embed(strategy["x"]),
            "factor": factor,
        }

    def evaluations(self) -> Node | None:
        """Return the points that the surrogate knew, with a flag per inequality and for failure.

        Its model of f had feasible points. Each "wall" had points of which it knew only the sign
        of its own constraint, so their other flags are NaN.
        """
        strategy = self.search["strategy"]
        if strategy is None or strategy.get("guide") is None:
            return None
        guide = strategy["guide"]
        m = self.ledger["n_ieq"]
        points = list(guide["objective"]["points"])
        F = list(guide["objective"]["values"])
        flags = [np.zeros(m + 1) for _ in F]
        # Each equality had two bits, which are dropped. The bit for a failure came behind them.
        column_of_bit = {bit: bit for bit in range(m)}
        column_of_bit[m + 2 * self.ledger["n_eq"]] = m
        for wall in guide["walls"]:
            if wall["bit"] not in column_of_bit:
                continue
            for point, sign in zip(wall["points"], wall["signs"], strict=True):
                row = np.full(m + 1, np.nan)
                row[column_of_bit[wall["bit"]]] = sign > 0
                points.append(point)
                F.append(np.inf)
                flags.append(row)
        X = [self.embed(guide["origin"] + guide["unit"] * point) for point in points]
        return {"X": np.array(X), "F": np.array(F), "flags": np.array(flags)}
