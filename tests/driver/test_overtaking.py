"""A resume repeats no point, in whichever order the answers have come before the kill."""

import shutil

import pytest

import cma_adapter as cma
from pymoo_cmaes_con.storage.checkpoints.autosave import Autosave


@pytest.mark.parametrize("surrogate", [False, True, "values"])
@pytest.mark.parametrize("files", [["log"], ["log", "checkpoint"]], ids="+".join)
@pytest.mark.parametrize("saved_after", [1, 2])
def test_the_newest_point_comes_back_first(surrogate, files, saved_after, tmp_path, monkeypatch):
    def open_run(folder):
        paths = {name: tmp_path / folder / name for name in files}
        options = {"batch_size": 3, "surrogate": surrogate, "seed": 1, "verbose": -9}
        return cma.CMA([0, 0, 0, 0], 1, {"resume": True, **options, **paths})

    (tmp_path / "run").mkdir()
    es = open_run("run")
    monkeypatch.setattr(
        Autosave,
        "is_due",
        lambda _, search, guarded: es.countevals <= saved_after and not is_asking,
    )
    paid, out, is_asking = set(), [], False
    for count in range(saved_after + 2):
        is_asking = True
        out += es.ask(3 - len(out))
        is_asking = False
        x = out.pop(0 if count < saved_after else -1)
        es.tell([x], [x @ x])
        paid.add(tuple(x))
    es.ask(1)
    shutil.copytree(tmp_path / "run", tmp_path / "killed")

    resumed = open_run("killed")
    assert resumed.countevals == len(paid)
    new = set(map(tuple, resumed.ask(6)))
    assert len(new) == 6 and not paid & new
