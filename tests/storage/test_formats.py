"""Files of every format version open, and a file outlives the classes that wrote it."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, line
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.core.search.state import state_of
from pymoo_cmaes_con.storage.checkpoints import checkpoint, private_state

# Written by the releases themselves, with what they read back in contents.json. Never regenerate.
DATA = Path(__file__).parents[1] / "data"
CONTENTS = json.loads((DATA / "version-1" / "contents.json").read_text())


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.ckpt"


def slab(x):
    return [*line(x), 0.999 - x.sum()]


def contents(search):
    ledger, (mean, factor) = search.ledger, summary.distribution(search)
    return {
        "points": ledger.n_points,
        "objective_calls": ledger.n_objective,
        "run": search.restarts,
        "stop": search.stop,
        "best": search.best and [*search.best.x.tolist(), search.best.f],
        "mean": mean.tolist(),
        "covariance": pytest.approx(factor @ factor.T, rel=1e-9),
        "unchecked": [trial.x.tolist() for trial in search.out if not trial.number],
        "waiting": [trial.x.tolist() for trial in search.waiting],
    }


@pytest.mark.parametrize("name", CONTENTS)
def test_version_1_opens_whole(name):
    assert contents(checkpoint.read(DATA / "version-1" / f"{name}.ckpt").search) == CONTENTS[name]


@pytest.mark.parametrize(
    ("name", "interface", "strategy", "case"),
    [
        ("start-search", "split", "1+1", {"g": slab, "m": 2, "x0": (2, 2)}),
        ("mid-batch", "inside", "maes", {}),
        ("mid-batch", "plain", "maes", {"pop_size": 6}),
        ("mid-batch-unchecked", "plain", "maes", {}),
        ("guided", "split", "surrogate", {}),
        ("restarted", "split", "1+1", {"restarts": 2}),
        ("injected", "outside", "1+1", {}),
    ],
)  # fmt: skip
def test_version_1_goes_on(file, name, interface, strategy, case):
    shutil.copy(DATA / "version-1" / f"{name}.ckpt", file)
    out = Solver(interface, strategy)(checkpoint=file, resume=True, **case)
    assert out.f == pytest.approx(0.5, abs=1e-9)
    seen = [x.tolist() for x in out.checked + out.evaluated]
    due = CONTENTS[name]["unchecked"] + CONTENTS[name]["waiting"]
    assert all(x in seen for x in due + [[0.5, 0.499]] * (name == "injected"))
    assert checkpoint.read(file).search.ledger.n_points == CONTENTS[name]["points"] + len(
        out.checked
    )


def test_version_1_with_an_equality_goes_on(file):
    shutil.copy(DATA / "version-1" / "equality.ckpt", file)
    problem = FunctionalProblem(2, bowl, constr_eq=[lambda x: x[0] + x[1] - 1], xl=-2, xu=2)
    res = minimize(problem, algorithm("1+1", [0, 0], checkpoint=file, resume=True))
    assert res.F[0] == pytest.approx(0.5, abs=2e-4)


def test_a_finished_run_of_version_1_stays_finished(file):
    shutil.copy(DATA / "version-1" / "finished.ckpt", file)
    out = Solver("split", "1+1")(checkpoint=file, resume=True)
    assert (out.checked, out.stop, out.f) == (
        [],
        {"tolfun": 1e-11},
        CONTENTS["finished"]["best"][2],
    )
    assert Solver("split", "1+1")(checkpoint=file, resume=True, restarts=1).runs == 2


def test_the_models_of_version_1_are_kept():
    known = state_of(checkpoint.read(DATA / "version-1" / "guided.ckpt").search).evaluations
    valued, flagged = np.inf > known.F, ~np.isnan(known.flags[:, 0])
    assert valued.sum() > 10
    assert known.F[valued] == pytest.approx([bowl(x) for x in known.Y[valued]])
    assert (known.flags[flagged, 0] == (known.Y[flagged].sum(axis=1) > 1)).all()


def test_files_of_version_1_still_open(strategy, file):
    """The files hold problem P after 25 evaluations."""
    shutil.copy(DATA / "version-1" / f"{strategy.replace('1+1', 'one-plus-one')}.ckpt", file)
    solve = Solver("split", strategy)
    stored = solve(budget=25, checkpoint=file, resume=True)
    assert stored.checked == []
    assert stored.f == bowl(stored.x) < 2
    assert solve(checkpoint=file, resume=True).f == pytest.approx(0.5, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1, 3, 40, 150])
def test_a_later_release_rebuilds_the_run(solve_apart, file, budget, monkeypatch):
    case = {"x0": (2, 2, 1), "xl": [-2, -2, 1], "xu": [2, 2, 1], "checkpoint": file, "resume": True}
    with pytest.warns() if budget < 4 else np.errstate():
        solve_apart(budget=budget, g=lambda x: [*line(x), x[1] - 0.6], m=2, **case)
    exact = contents(checkpoint.read(file).search)
    monkeypatch.setattr(private_state, "tag", lambda: "another")
    rebuilt = contents(checkpoint.read(file).search)
    covariance = rebuilt.pop("covariance").expected
    assert exact.pop("covariance") == covariance
    assert rebuilt == exact | {"mean": rebuilt["mean"]}
    out = solve_apart(g=lambda x: [*line(x), x[1] - 0.6], m=2, **case)
    assert out.f == pytest.approx(0.5, abs=1e-9)


def test_the_private_part_cannot_name_other_classes(file):
    Solver("split", "1+1")(budget=5, checkpoint=file)
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    other = b".search:Any"
    members["private.json"] = members["private.json"].replace(b".space.box:Box", other)
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    with pytest.raises(ValueError, match="damaged"):
        checkpoint.read(file)
