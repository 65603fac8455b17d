"""The same script goes on in its log after a kill, and after its specs have changed."""

import warnings

import numpy as np
import pytest
from filter_design import BANDWIDTH, BEST, CORNERS, VARIABLES, Simulator, problem, solve
from pymoo.core.variable import Choice, Real
from pymoo.problems import get_problem

from pymoo_cmaes_con import AtLeast, AtMost, explain, read_log
from pymoo_cmaes_con.storage.checkpoints import private_state


@pytest.fixture(params=["log", "both"])
def files(request, tmp_path):
    checkpoint = {"checkpoint": tmp_path / "run.ckpt"} if request.param == "both" else {}
    return {"log": tmp_path / "run.csv", "resume": True, **checkpoint}


def run(files, calls=25, dies_at=0, boost=1, **more):
    """Return the result and the points that were paid for."""
    simulate = Simulator(dies_at, boost)
    return solve(problem(simulate, **more), calls, **files), simulate.points


def test_the_log_keeps_every_output_of_every_corner(files):
    _, points = run(files)
    logged = read_log(files["log"])
    assert [point.X for point in logged] == points
    for point in logged:
        for corner, conditions in CORNERS.items():
            for name, value in Simulator()(point.X, conditions).items():
                assert np.array_equal(point.get(f"{name}@{corner}"), value)


def test_a_kill_changes_nothing(files):
    unbroken, points = run({})
    with pytest.raises(KeyboardInterrupt):
        run(files, dies_at=7)
    res, later = run(files)
    assert res.X == unbroken.X and later == points[6:]
    assert run(files)[1] == []


CHANGES = {
    "tighter": ({"power": AtMost(2.09)}, 0.95),
    "looser": ({"gain": AtLeast(24)}, 1.25),
    "dropped": ({"power": None, "stable": None}, 2),
    "added": ({"area": AtLeast(25)}, 0.75),
    "mask": ({"loss": AtLeast([1, 1, 5])}, 3.75 / 6),
    "bound": ({"variables": VARIABLES | {"bias": Real(bounds=(0.1, 1))}}, 0.5),
    "order": ({"variables": dict(reversed(VARIABLES.items()))}, 1),
    "objective": ({"objective": {"maximize": "power"}}, 1.8 / BANDWIDTH),
    "fewer corners": ({"corners": {"slow": CORNERS["slow"]}}, 1.1 / 0.9),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_judges_all_points_anew_and_has_a_budget_of_its_own(files, change):
    _, old = run(files, calls=14)
    more, share = CHANGES[change]
    res, new = run(files, calls=14, **more)
    assert -res.F[0] == pytest.approx(share * BANDWIDTH, rel=1e-3)
    assert res.data["n_constr_eval"] == len(new)
    # The new objective ignores the width, so its ties lead to a test for noise.
    assert sum(x in old for x in new) <= 1 or change == "objective"
    logged = read_log(files["log"])
    assert [point.X for point in logged] == old + new
    design = problem(**more)
    assert all(np.array_equal(point.G, design.evaluate(point.X)[1]) for point in logged)
    assert run(files, calls=14, **more)[1] == []


def test_a_kill_after_a_change_changes_nothing(files, tmp_path):
    other = {"log": tmp_path / "other.csv", "resume": True}
    for each in (files, other):
        run(each)
    _, points = run(other, calls=9, gain=AtLeast(40))
    with pytest.raises(KeyboardInterrupt):
        run(files, calls=9, dies_at=4, gain=AtLeast(40))
    assert run(files, calls=9, gain=AtLeast(40))[1] == points[3:]


def test_a_later_release_goes_on_after_a_change(files, monkeypatch):
    run(files)
    run(files, calls=2, gain=AtLeast(40))
    monkeypatch.setattr(private_state, "tag", lambda: "another")
    res, new = run(files, calls=20, gain=AtLeast(40))
    assert len(new) <= 18 and res.X["width"] == pytest.approx(5)
    assert explain(res).outputs["loss@slow"].shape == (3,)


def test_going_back_to_the_old_specs_finds_the_old_result_at_once(files):
    first, _ = run(files)
    run(files, gain=AtLeast(40))
    assert run(files, calls=1)[0].F[0] == first.F[0]


@pytest.mark.parametrize("specs", [{"power": AtMost(2.09)}, {"gain": AtLeast(70), "loss": None}])
def test_a_changed_simulator_is_noticed_and_its_old_points_stay_out(files, specs):
    run(files)
    best = 80 * 2 / 8.75 if "gain" in specs else 0.95 * BANDWIDTH

    class Changed(Simulator):
        def __call__(self, x, corner):
            outputs = super().__call__(x, corner)
            return outputs | {"bandwidth": outputs["bandwidth"] / 2, "phase": outputs["phase"] - 9}

    with pytest.warns(UserWarning, match="functions have changed"):
        res = solve(problem(Changed(), **specs), 50, **files)
    assert -res.F[0] == pytest.approx(best / 2, rel=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = solve(problem(Changed(), **specs, area=AtMost(500)), 2, **files)
    assert -res.F[0] == pytest.approx(best / 2, rel=1e-6)


def test_a_new_corner_begins_at_the_best_old_point_and_keeps_the_old_rows(files):
    first, old = run(files)
    corners = CORNERS | {"hot": {"speed": 0.6, "supply": 1}}
    res, new = run(files, corners=corners)
    assert new[0] == first.X and res.X["width"] == pytest.approx(5)
    assert len(read_log(files["log"])) == len(old + new)
    assert run(files, calls=1)[0].F[0] == first.F[0]
    assert explain(files["log"], problem(corners=corners)).f == -res.F[0]


def test_a_misspelt_spec_loses_nothing(files):
    first, _ = run(files)
    with pytest.raises(ValueError, match="'gian' has no output"):
        run(files, gian=AtLeast(3))
    assert run(files, calls=1)[0].F[0] == first.F[0]


def test_failures_and_options_that_are_gone_survive_a_change(files):
    def design(options):
        def simulate(x, corner):
            return None if x["width"] > 6 else Simulator(boost=len(x["kind"]))(x, corner)

        return problem(simulate, VARIABLES | {"kind": Choice(options=options)})

    first = solve(
        design(["a", "007", "long, =name"]), 60, x0=BEST | {"width": 7, "kind": "a"}, **files
    )
    assert first.X["kind"] == "long, =name"
    with pytest.warns(UserWarning, match="earlier points are not used"):
        res = solve(design(["007", "a"]), 40, **files)
    assert res.X["kind"] == "007" and np.isnan(read_log(files["log"])[0].G).all()


def test_what_cannot_go_on_is_refused_and_left_as_it_is(tmp_path):
    log = tmp_path / "run.csv"
    run({"log": log, "checkpoint": tmp_path / "run.ckpt"})
    solve(get_problem("g6"), 5, log=tmp_path / "plain.csv", checkpoint=tmp_path / "plain.ckpt")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    cases = [
        ({"checkpoint": tmp_path / "run.ckpt"}, {}, "Only a log has the outputs"),
        ({"log": log, "checkpoint": tmp_path / "plain.ckpt"}, {}, "does not belong to the log"),
        ({"log": tmp_path / "plain.csv"}, {}, "not written for a SpecProblem"),
        ({"log": log}, {"variables": VARIABLES | {"c": Real(bounds=(0, 1))}}, "its variables are"),
    ]
    for files, more, words in cases:
        with pytest.raises(ValueError, match=words):
            run(files | {"resume": True}, gain=AtLeast(40), **more)
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_log_that_an_editor_has_saved_is_judged_anew(tmp_path):
    files = {"log": tmp_path / "run.csv", "resume": True}
    first, _ = run(files)
    files["log"].write_bytes(b"\xef\xbb\xbf" + files["log"].read_bytes().replace(b"\n", b"\r\n"))
    assert run(files, calls=1, area=AtMost(99))[0].F[0] == first.F[0]


def test_points_in_sampling_are_judged_by_their_outputs(tmp_path):
    run({"log": tmp_path / "run.csv"})
    res, new = run({"sampling": read_log(tmp_path / "run.csv")}, calls=8, gain=AtLeast(33))
    assert res.X["width"] == pytest.approx(4.125, rel=1e-3) and len(new) == 8
