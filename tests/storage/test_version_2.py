"""Checkpoints of version 2 and logs of version 1, as a later release meets them."""

import json
import shutil

import numpy as np
import pytest
from drivers import Solver, bowl
from test_formats import DATA, contents, slab

from pymoo_cmaes_con import read_log
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.storage.checkpoints import checkpoint, private_state

# Written by the release itself, with what it read back in contents.json. Never regenerate.
FOLDER = DATA / "version-2"
# For each file: the interface, the strategy, how its problem differs from P, and the optimum.
CASES = {
    "start-search": ("split", "1+1", {"g": slab, "m": 2, "x0": (2, 2)}, 0.5),
    "mid-batch": ("inside", "maes", {"failure_values": -999}, 0.5),
    "guided": ("split", "surrogate", {"batch_size": 4}, 0.5),
    "equality": ("split", "1+1", {"h": lambda x: [x[0] - 0.25], "k": 1}, 0.625),
    "integer": ("inside", "1+1", {"integer_variables": [0]}, 1.0),
}


@pytest.fixture(autouse=True)
def later_release(monkeypatch):
    monkeypatch.setattr(private_state, "tag", lambda: "another")


@pytest.mark.parametrize("name", CASES)
def test_it_opens_whole(name):
    stored = json.loads((FOLDER / "contents.json").read_text())[name]
    assert contents(checkpoint.read(FOLDER / f"{name}.ckpt").search) == stored
    log = read_log(FOLDER / f"{name}.csv")
    assert len(log) == stored["points"] - len(stored["waiting"])
    feasible = log[log.get("feas")]
    assert np.array_equal(feasible.get("F").ravel(), [bowl(x) for x in feasible.get("X")])


@pytest.mark.parametrize("name", CASES)
def test_it_goes_on(tmp_path, name):
    interface, strategy, case, optimum = CASES[name]
    saved, log = (shutil.copy(FOLDER / f"{name}.{kind}", tmp_path) for kind in ("ckpt", "csv"))
    before = checkpoint.read(FOLDER / f"{name}.ckpt").search.ledger.n_points
    out = Solver(interface, strategy)(checkpoint=saved, log=log, resume=True, **case)
    assert out.f == pytest.approx(optimum, abs=2e-4 if "h" in case else 1e-9)
    assert len(read_log(log)) == before + len(out.checked)


def test_a_run_in_the_middle_of_its_restarts_goes_on(tmp_path):
    """It is in its third search, which is above the optimum that the first has found."""
    saved = shutil.copy(FOLDER / "mid-restart.ckpt", tmp_path)
    stored = checkpoint.read(FOLDER / "mid-restart.ckpt").search
    assert (stored.ledger.n_points, stored.stop) == (1200, {})
    assert summary.warm_start(stored).f > stored.ledger.best_f + 1e-9
    out = Solver("split", "1+1")(checkpoint=saved, resume=True, restarts=5)
    assert (out.runs, out.f <= stored.ledger.best_f) == (6, True)
    assert set(out.stop) <= {"tolfun", "tolx"}
