"""What each mechanism of the search buys: the scores that it bears on, with it and without it."""

import scores  # isort: skip

import argparse
import math
from functools import cache
from unittest.mock import patch

import harness as h

CORE = "pymoo_cmaes_con.core."


def nothing(*args):
    return None


def without_kind(name):
    from pymoo_cmaes_con.core.race.kinds import all_kinds

    def others():
        return [kind for kind in all_kinds() if type(kind).__name__ != name]

    assert len(others()) == len(all_kinds()) - 1
    return "race.starts.all_kinds", others


def without_rounds(*places):
    from pymoo_cmaes_con.core.race.neighbours import _TIERS

    return "race.neighbours._TIERS", [t for i, t in enumerate(_TIERS) if i not in places]


# For each mechanism: the column that shows it, what is replaced, and by what.
MECHANISMS = {
    "walk along an axis": ("start", "local.start.constants.AXIS", 0),
    "walk along the ray": ("start", "local.start.constants.RAY", 0),
    "curvature of the chart": ("equalities", "space.chart.Chart._fit", nothing),
    "several models for one flag": ("one-flag", "surrogate.constants.STUCK", math.inf),
    "restarts near the leader": ("optima", *without_kind("Near")),
    "restarts in one variable": ("optima", *without_kind("OneVariable")),
    "dropping searches in known basins": ("optima", "race.race.Race._is_in_a_known_basin", nothing),
    "second rounds of neighbours": ("integers", *without_rounds(4, 5, 6)),
    "waiting for short steps of integers": ("integers", "race.constants.STALE", 5),
    "retreat towards x0": ("near-miss", "local.search.LocalSearch._should_retreat", nothing),
    "long steps in flat variables": ("servo-flags", "surrogate.constants.LONG_SHARE", 0),
    "predicted moves": ("many-integers", "race.neighbours.Neighbours.has_many_integers", False),
    "replay": ("idle-integers", "race.neighbours.telling_rows", nothing),
    "values: weights on the variables": ("real", "margins.models.fitting.Fits._refit", nothing),
    "values: stretching the region": ("real", "margins.constants.MOST_STRETCH", 1),
    "values: gathering data after a poor step": ("values", "margins.constants.WELL_COVERED", 0),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="only the mechanisms whose names have one of these"
    )
    parser.add_argument("--repeats", type=int, default=2, help="multiplies the number of seeds")
    given, usual = parser.parse_args(), cache(scores.score)
    h.header("mechanism", "column", "with it", "without it")
    for name, (column, target, replacement) in MECHANISMS.items():
        if not given.words or any(word in name for word in given.words):
            with patch(CORE + target, replacement):
                without = scores.score(column, given.repeats)
            h.row(name, column, usual(column, given.repeats), without)
