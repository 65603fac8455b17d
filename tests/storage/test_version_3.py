"""Checkpoints of version 3 and logs of version 2, as a later release meets them."""

import json
import math
import shutil

import numpy as np
import pytest
from drivers import algorithm, bowl, line
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from test_formats import DATA, contents

from pymoo_cmaes_con import SplitProblem, read_log
from pymoo_cmaes_con.storage.checkpoints import checkpoint, private_state

# Written by the release itself, with what it read back in contents.json. Never regenerate.
FOLDER = DATA / "version-3"
KINDS = ["oak", "=1+1", None]


class Named(ElementwiseProblem):
    def __init__(self):
        super().__init__(vars={"kind": Choice(options=KINDS), "rate": Real(bounds=(1e-6, 1e3))})

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = (math.log10(x["rate"]) + 3) ** 2 + abs(KINDS.index(x["kind"]) - 1) + 0.5


def noisy_problem():
    rng = np.random.default_rng(1)
    return SplitProblem(lambda x: bowl(x) + 0.002 * rng.normal(), line, 2, 1, -2, 2)


# For each file: its problem, whose optimum is 0.5, the strategy, and its further arguments.
CASES = {
    "names": (Named, "1+1", {"log_scale": ["rate"]}),
    "noisy": (noisy_problem, "surrogate", {}),
    "race": (lambda: SplitProblem(bowl, line, 2, 1, -2, 2), "surrogate", {"restarts": math.inf}),
    "discrete": (
        lambda: SplitProblem(lambda x: bowl(x) + 0.5, None, 2, xl=-9, xu=9, integers=[0, 1]),
        "1+1",
        {"restarts": 50},
    ),
}


def run(name, folder, budget):
    problem, strategy, more = CASES[name]
    files = {"checkpoint": folder / f"{name}.ckpt", "log": folder / f"{name}.csv", "resume": True}
    return minimize(problem(), algorithm(strategy, **files, **more), ("n_eval", budget), seed=1)


def whole(search):
    noise, visited = search.noise, search.ledger.table.index or ()
    more = {"noise": noise.std, "f_error": noise.f_error, "labels": search.space.labels}
    return (
        contents(search)
        | more
        | {"visited": len(visited), "optima": len(search.run.race.optima.found)}
    )


@pytest.fixture(autouse=True)
def later_release(monkeypatch):
    monkeypatch.setattr(private_state, "tag", lambda: "another")


@pytest.mark.parametrize("name", CASES)
def test_it_opens_whole_and_goes_on(tmp_path, name):
    stored = json.loads((FOLDER / "contents.json").read_text())[name]
    assert whole(checkpoint.read(FOLDER / f"{name}.ckpt").search) == stored
    assert len(read_log(FOLDER / f"{name}.csv")) == stored["points"]
    for kind in ("ckpt", "csv"):
        shutil.copy(FOLDER / f"{name}.{kind}", tmp_path)
    res = run(name, tmp_path, 250)
    assert res.F[0] == pytest.approx(0.5, abs=3e-3)
    assert len(read_log(tmp_path / f"{name}.csv")) == res.algorithm.evaluator.n_eval
