"""Checkpoints of version 4 and logs of version 3, as a later release meets them."""

import json
import shutil

import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from test_formats import DATA, contents

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, read_log
from pymoo_cmaes_con.core.search import summary
from pymoo_cmaes_con.storage.checkpoints import checkpoint, private_state

# Written by the release itself, with what it read back in contents.json. Never regenerate.
FOLDER = DATA / "version-4"
NAMES = {"variable_names": ["a", "=b"], "constraint_names": ["sum", "same"]}
# For each file: its calls, and the further arguments.
CASES = {"values": (8, {"surrogate": "values"}), "wrapped": (170, {})}


class Measured(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, n_ieq_constr=2, xl=-2, xu=2)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = (x - 1) @ (x - 1), [x.sum() - 1, x[0] - x[1] - 1]
        out["total"], out["g1"], out["verdict"] = x.sum(), 1.5, "=fine, really"


def run(name, folder, budget):
    files = {"checkpoint": folder / f"{name}.ckpt", "log": folder / f"{name}.csv", "resume": True}
    algorithm = ConstrainedOnePlusOneCMAES([0, 0], **files, **NAMES, **CASES[name][1])
    return minimize(Measured(), algorithm, ("n_eval", budget), seed=1)


def whole(search):
    ledger, rows = search.ledger, summary.remembered(search)
    return contents(search) | {
        "names": search.space.variable_names + ledger.constraint_names,
        "outputs": search.best.outputs,
        "violations": ledger.violation_counts().tolist(),
        "rows": [rows.F.size, int((rows.told == rows.told).sum())],
    }


@pytest.mark.parametrize("name", CASES)
def test_it_opens_whole_and_goes_on(tmp_path, monkeypatch, name):
    monkeypatch.setattr(private_state, "tag", lambda: "another")
    stored = json.loads((FOLDER / "contents.json").read_text())[name]
    assert whole(checkpoint.read(FOLDER / f"{name}.ckpt").search) == stored
    for kind in ("ckpt", "csv"):
        shutil.copy(FOLDER / f"{name}.{kind}", tmp_path)
    res = run(name, tmp_path, 400)
    assert res.F[0] == pytest.approx(0.5, abs=1e-3)
    rows = read_log(tmp_path / f"{name}.csv")
    assert len(rows) == res.algorithm.evaluator.n_eval
    assert rows.get("total") == pytest.approx(rows.get("X").sum(axis=1))
    assert set(rows.get("verdict")) == {"=fine, really"}
