"""Migrates the documented part of a checkpoint of version 2 or 3.

These hold the flags that the surrogate knew, and a list of `visited` points if all variables are
discrete. Either becomes the table of evaluations.
"""

from typing import Any

import numpy as np

from ...core.values import Array
from .snapshot import Snapshot

# These versions did not count the retests. The last one of a run had about this many calls.
_RETEST_CALLS = 20


def migrate(old: Snapshot) -> Snapshot:
    """Return the snapshot in the present format."""
    rows = old["evaluations"]
    visited = old.pop("visited", [])
    if visited:
        rows = _rows_from_visits(visited, old["problem"])
    elif rows:
        rows = _rows_from_flags(rows, old["best"]["h"])
    return old | {"evaluations": rows, "noise": _noise(old.get("noise", {}))}


def _rows_from_visits(visited: list[dict[str, Any]], problem: dict[str, Any]) -> dict[str, Array]:
    m = problem["n_ieq"] or 0
    p = problem["n_eq"] or 0
    F = np.array([each["f"] for each in visited])
    return {
        "X": np.array([each["x"] for each in visited]),
        "F": F,
        "G": np.array([np.resize(each["g"], m) for each in visited]),
        "H": np.array([np.resize(each["h"], p) for each in visited]),
        "failed": np.where(F < np.inf, 0, np.nan),
    }


def _rows_from_flags(rows: dict[str, Array], best_h: Array) -> dict[str, Array]:
    """Let the flags stand for G. H was not stored, so every row gets that of the best point."""
    flags = rows.pop("flags")
    H = np.tile(best_h, (rows["F"].size, 1))
    return rows | {"G": flags[:, :-1], "H": H, "failed": flags[:, -1]}


def _noise(old: dict[str, Any]) -> dict[str, Any]:
    noise = {name: value for name, value in old.items() if name != "doubted"}
    noise["rough"] = noise.pop("repeats", False)
    noise["passes"] = round(_RETEST_CALLS * noise.get("pass_rate", 1))
    noise["violations"] = _RETEST_CALLS - noise["passes"]
    return noise
