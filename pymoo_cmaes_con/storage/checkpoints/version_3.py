"""Migrates the documented part of a checkpoint of version 2 or 3.

These hold the flags that the surrogate knew, and a list of `visited` points if all variables are
discrete. Either becomes the table of evaluations.
"""

import numpy as np

from .snapshot import Snapshot


def migrate(old: Snapshot) -> Snapshot:
    """Return the snapshot in the present format."""
    rows, visited = old["evaluations"], old.pop("visited", [])
    if visited:
        X, F = (np.array([each[name] for each in visited]) for name in "xf")
        G, H = (
            np.array([np.resize(each[name], old["problem"][count] or 0) for each in visited])
            for name, count in (("g", "n_ieq"), ("h", "n_eq"))
        )
        rows = {"X": X, "F": F, "G": G, "H": H, "failed": np.where(F < np.inf, 0, np.nan)}
    elif rows:
        flags, H = rows.pop("flags"), np.tile(old["best"]["h"], (rows["F"].size, 1))
        rows |= {"G": flags[:, :-1], "H": H, "failed": flags[:, -1]}
    noise = {name: value for name, value in old.get("noise", {}).items() if name != "doubted"}
    noise["rough"] = noise.pop("repeats", False)
    # The retests were not counted. The last one of a run had about this many calls.
    noise["passes"] = round(20 * noise.get("pass_rate", 1))
    noise["violations"] = 20 - noise["passes"]
    return old | {"evaluations": rows, "noise": noise}
