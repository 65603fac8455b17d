"""No run is lost."""

import json
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, options, problem_p
from pymoo.optimize import minimize

import cma_adapter as cma
from pymoo_cmaes_con.core.strategies.metric import Metric
from pymoo_cmaes_con.storage.checkpoints import archive, checkpoint

HERE = Path(__file__).parents[1]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.ckpt"


def failing_at(count, kind=RuntimeError):
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) == count:
            raise kind
        return bowl(x)

    return f


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.05, 0.9])
def test_resuming_after_an_exception_repeats_the_unbroken_run(solve_apart, file, share):
    case = {"x0": (2, 2), "restarts": 5, "budget": 600}
    whole = solve_apart(**case)
    count = 1 + int(share * len(whole.evaluated))
    with pytest.raises(RuntimeError) as caught:
        solve_apart(failing_at(count), checkpoint=file, **case)
    assert str(file) in caught.value.__notes__[0]
    before = solve_apart.out.evaluated[:-1]
    rest = solve_apart(checkpoint=file, resume=True, **case)
    assert np.array_equal(before + rest.evaluated, whole.evaluated)
    assert (rest.f, rest.stop) == (whole.f, whole.stop)


@pytest.mark.slow
def test_a_finished_run_is_returned_or_extended(solve, file):
    kept = {"checkpoint": file, "resume": True}
    first = solve(budget=33, **kept)
    again = solve(budget=33, **kept)
    assert (again.f, again.g.tolist(), again.checked) == (first.f, first.g.tolist(), [])
    assert np.array_equal(first.checked + solve(**kept).checked, solve().checked)
    assert solve(**kept).checked == []
    assert solve(restarts=1, **kept).runs == 2


def test_generations_and_counts_continue(strategy, file):
    def run(n_gen, **kwargs):
        method = algorithm(strategy, evals_per_gen=20, restarts=1, **kwargs)
        return minimize(problem_p(), method, ("n_gen", n_gen), seed=1)

    run(2, checkpoint=file)
    resumed = run(5, checkpoint=file, resume=True)
    assert resumed.data == run(5).data == run(5, checkpoint=file, resume=True).data
    assert resumed.algorithm.evaluator.n_eval >= 100


def test_the_other_interface_can_resume(strategy, file):
    with pytest.raises(RuntimeError):
        Solver("inside", strategy)(failing_at(10), checkpoint=file)
    size = {"pop_size": 6} if strategy == "maes" else {}
    out = Solver("plain", strategy)(checkpoint=file, resume=True, **size)
    assert out.f == Solver("plain", strategy)().f


def test_a_users_own_loop_keeps_its_best_point(strategy, file):
    es = cma.CMA([0, 0], 0.5, options(strategy, seed=1, checkpoint=file))
    for _ in range(10):
        X = es.ask()
        es.tell(X, [bowl(x) for x in X])
        assert checkpoint.read(file).search.ledger.best.f == es.result.fbest


def test_ctrl_c_inside_an_update_keeps_a_whole_state(file, monkeypatch):
    solve, scale, calls = Solver("split", "1+1"), Metric.scale, []

    def torn(self, factor):
        calls.append(factor)
        if len(calls) == 30:
            self.A *= factor
            raise KeyboardInterrupt
        scale(self, factor)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Metric, "scale", torn)
        solve(checkpoint=file)
    assert checkpoint.read(file).search.ledger.best.f == min(map(bowl, solve.out.evaluated))
    assert np.array_equal(solve(checkpoint=file, resume=True).x, solve().x)


KILLED = """
import os, signal, sys, time
from drivers import Solver, bowl
from pymoo_cmaes_con.storage.checkpoints import autosave
autosave._PAUSE_PER_COST = 0  # A slow disk would otherwise put off the save after call 20.
calls = []
def f(x):
    calls.append(x)
    if len(calls) == 20:
        time.sleep(1.1)
    if len(calls) == 30:
        os.kill(os.getpid(), signal.SIGKILL)
    return bowl(x)
Solver("split", sys.argv[1])(f, checkpoint=sys.argv[2])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_sigkill(strategy, file):
    done = subprocess.run([sys.executable, "-c", KILLED, strategy, file], cwd=HERE)
    assert done.returncode == -signal.SIGKILL
    solve = Solver("split", strategy)
    rest, whole = solve(checkpoint=file, resume=True), solve()
    assert np.array_equal(rest.evaluated, whole.evaluated[20:])
    assert np.array_equal(rest.x, whole.x)


def test_the_last_good_file_survives_a_failed_write(file, monkeypatch):
    solve = Solver("split", "1+1")
    solve(budget=20, checkpoint=file)
    good = file.read_bytes()

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(archive.os, "fsync", full_disk)
    with pytest.warns(UserWarning, match="was not updated"):
        assert solve(checkpoint=file, resume=True).f == pytest.approx(0.5)
    assert file.read_bytes() == good


def cut_off(file):
    file.write_bytes(file.read_bytes()[:-200])


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[-300] ^= 1
    file.write_bytes(data)


def make_newer(file):
    with zipfile.ZipFile(file, "w") as members:
        members.writestr("state.json", json.dumps({"format": checkpoint.FORMAT, "version": 99}))


@pytest.mark.parametrize("interface", ["split", "inside"])
@pytest.mark.parametrize(
    ("spoil", "change", "message"),
    [
        (cut_off, {}, "cut off"),
        (flip_a_bit, {}, "damaged"),
        (lambda file: file.write_text(""), {}, "not a checkpoint"),
        (make_newer, {}, "newer format version 99"),
        (id, {"x0": (0, 0, 0)}, "another problem.*number of variables"),
        (id, {"x0": (0, 1)}, "another problem.*x0"),
        (id, {"xu": 3}, "another problem.*bounds"),
        (id, {"start": "violation"}, "differs in start"),
        (id, {"resume": False}, "Set resume=True"),
        (id, {"g": lambda x: [-1, -1], "m": 2}, "number of constraints"),
    ],
)
def test_a_wrong_file_is_refused_and_kept(interface, file, spoil, change, message):
    solve_apart = Solver(interface, "1+1")
    solve_apart(budget=20, checkpoint=file)
    spoil(file)
    content = file.read_bytes()
    with pytest.raises((ValueError, FileExistsError), match=message):
        solve_apart(**{"checkpoint": file, "resume": True, **change})
    assert file.read_bytes() == content


def test_an_unwritable_path_is_refused_at_once(solve, tmp_path):
    with pytest.raises(ValueError, match="cannot be written"):
        solve(checkpoint=tmp_path / "missing" / "run.ckpt")
    assert not solve.out.checked


def test_the_adapters_batches_do_not_count_as_generations(file):
    Solver("inside", "1+1")(budget=50, checkpoint=file)
    method = algorithm("1+1", [0, 0], checkpoint=file, resume=True)
    res = minimize(problem_p(), method, ("n_gen", 2))
    assert (res.data["stop"], res.data["n_constr_eval"]) == ({"maxiter": 2}, 200)
