"""Logs of version 4, and checkpoints with specs, as a later release meets them."""

import shutil
from pathlib import Path

import pytest
from filter_design import BANDWIDTH, Simulator, problem, solve

from pymoo_cmaes_con import AtLeast, ConstrainedOnePlusOneCMAES, explain, read_log, tradeoff
from pymoo_cmaes_con.storage.checkpoints import private_state

# Written by the release itself, with the three functions below. Never regenerate.
FOLDER = Path(__file__).parents[1] / "data" / "log-version-4"


def files(folder, name):
    return {"log": folder / f"{name}.csv", "checkpoint": folder / f"{name}.ckpt", "resume": True}


def tightened(folder, simulate):
    """The log had 10 rows from the usual specs before."""
    return solve(problem(simulate, gain=AtLeast(40)), 8, **files(folder, "tightened"))


def conflicting(folder, simulate):
    return solve(problem(simulate, gain=AtLeast(79)), 100, **files(folder, "conflicting"))


def curve(folder, simulate):
    method = ConstrainedOnePlusOneCMAES(surrogate="values", **files(folder, "curve"))
    return tradeoff(problem(simulate), method, 15, spec="power", limits=(1, 3), seed=1)


@pytest.mark.filterwarnings("ignore:No feasible point")
@pytest.mark.parametrize("has_checkpoints", [True, False])
def test_they_open_whole_without_a_call(tmp_path, monkeypatch, has_checkpoints):
    monkeypatch.setattr(private_state, "tag", lambda: "another")
    for path in FOLDER.glob("*" if has_checkpoints else "*.csv"):
        shutil.copy(path, tmp_path)
    simulate = Simulator()
    report = explain(tightened(tmp_path, simulate))
    assert report.f == pytest.approx(0.75 * BANDWIDTH) and report.outputs["loss@slow"].size == 3
    assert len(read_log(tmp_path / "tightened.csv")) == 18
    assert curve(tmp_path, simulate).F[:, 1].max() == pytest.approx(3, rel=1e-3)
    if has_checkpoints:
        assert explain(conflicting(tmp_path, simulate)).conflict == ["gain", "loss"]
    assert not simulate.points
