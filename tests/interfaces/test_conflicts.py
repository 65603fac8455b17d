"""When nothing is feasible, the run says which specs conflict and by how much."""

import math

import numpy as np
import pytest
from conflicts import planted
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize

import cma_adapter
from pymoo_cmaes_con import AtLeast, AtMost, ConstrainedOnePlusOneCMAES, SpecProblem, explain
from pymoo_cmaes_con.storage.checkpoints import private_state

pytestmark = pytest.mark.filterwarnings("ignore:No feasible point")
NAMES = ["volume", "area", "wall", "shape"]
BOX = [0.2, 0.2, 0.005], [3, 6, 0.1]


def tank(x):
    r, h, t = x
    return [10 - math.pi * r * r * h, 2 * math.pi * r * (r + h) - 20, 0.01 * r - t, h - 8 * r]


def solve(g, m, lower, upper, h=None, calls=600, seed=1, **more):
    class Design(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x.sum()
            out["G"] = g(x)
            if h:
                out["H"] = h(x)

    shape = {"xl": np.array(lower), "xu": np.array(upper), "n_eq_constr": int(bool(h))}
    problem = Design(n_var=len(lower), n_ieq_constr=m, **shape)
    method = ConstrainedOnePlusOneCMAES(**{"surrogate": "values"} | more)
    return minimize(problem, method, ("n_eval", calls), seed=seed)


def solve_the_tank(g=tank, **more):
    return solve(g, 4, *BOX, constraint_names=NAMES, **more)


def reliefs(report):
    return [row["relief"] for row in report.specs or report.constraints]


@pytest.mark.parametrize(("seed", "batch_size"), [(1, 1), (2, 1), (3, 4)])
def test_the_tank(seed, batch_size):
    with pytest.warns(UserWarning, match="cannot be met together: volume, area"):
        res = solve_the_tank(seed=seed, batch_size=batch_size, return_least_infeasible=True)
    report = explain(res)
    assert set(res.data["stop"]) == {"infeasible", "conflict"} and not res.success
    assert report.conflict == ["volume", "area"] and report.calls < 80 * batch_size**0.5
    assert reliefs(report) == [pytest.approx(3.13, 0.02), pytest.approx(5.69, 0.02), None, None]
    assert list(report.nearest["x"].values()) == res.X.tolist()
    ((name, violation),) = report.nearest["violations"].items()
    assert violation == tank(res.X)[NAMES.index(name)]
    assert "The evidence is local" in str(report)


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(s, marks=pytest.mark.slow) for s in range(3, 13))]
)
def test_a_planted_conflict_among_many_in_mixed_units(seed):
    is_right, keeps_the_others, calls, kinds = planted(0, seed)
    assert is_right and keeps_the_others and calls < 25 and set(kinds) == {"right"}


def test_a_spent_budget_is_no_conflict(tmp_path):
    with pytest.warns(UserWarning, match="had not ended, so more calls may find one"):
        res = solve_the_tank(calls=6, log=tmp_path / "run.csv")
    report = explain(res)
    assert list(res.data["stop"]) == ["maxfevals"] and not any(reliefs(report))
    assert report.conflict == [] == explain(tmp_path / "run.csv").conflict
    assert report.nearest["violations"] and "show no conflict" in str(report)


def test_a_constraint_that_is_only_dragged_along_is_left_out():
    report = explain(solve(lambda x: [1 - x[0], x[0], x[0] - 0.3 + 0 * x[1]], 3, [-2, -2], [2, 2]))
    assert report.conflict in (["g1", "g2"], ["g1", "g3"])
    assert reliefs(report)[0] == pytest.approx(1, rel=0.02)


def test_of_two_conflicts_one_is_named_and_no_relief_is_promised():
    report = explain(solve(lambda x: [1 - x[0], x[0], 1 - x[1], x[1]], 4, [-2, -2], [2, 2]))
    assert report.conflict in (["g1", "g2"], ["g3", "g4"]) and not any(reliefs(report))
    assert "there may be more conflicts" in str(report)


def test_a_conflict_with_a_bound():
    report = explain(solve(lambda x: [5 - x[0] - (x[1] - 1) * (1 - x[1])], 1, [0, 0], [3, 3]))
    assert report.conflict == ["g1"] and reliefs(report) == [pytest.approx(2, rel=0.02)]
    assert [row["bound"] for row in report.variables] == ["upper", None]
    assert "Also in the way: the upper bound of x1" in str(report)


def test_a_conflict_with_an_equality():
    res = solve(lambda x: [x @ x - 1, x[0] - 5], 2, [-3, -3], [3, 3], h=lambda x: x.sum() - 2)
    assert explain(res).conflict == ["g1", "h1"]
    assert reliefs(explain(res)) == [pytest.approx(1, 0.02), None, pytest.approx(2 - 2**0.5, 0.02)]


def test_a_flag_in_a_conflict_has_no_relief():
    res = solve(lambda x: [2 - x[0] + x[1] ** 2, float(x[0] > 1)], 2, [-3, -3], [3, 3], x0=[0, 1])
    assert explain(res).conflict == ["g1", "g2"] and reliefs(explain(res))[1] is None


def test_restarts_look_elsewhere_first():
    def g(x):  # The left valley does not reach 0.
        return [(x[0] ** 2 - 1) ** 2 + 0.2 - 0.3 * x[0] + x[1] ** 2]

    more = {"x0": [-1.1, 0.1], "sigma": 0.05, "calls": 300}
    assert "conflict" in solve(g, 1, [-2, -2], [2, 2], **more).data["stop"]
    assert solve(g, 1, [-2, -2], [2, 2], restarts=9, **more).success
    res = solve_the_tank(restarts=2)
    assert res.data["n_restarts"] == 2 and explain(res).conflict == ["volume", "area"]


@pytest.mark.parametrize("surrogate", [False, True, "values"])
def test_from_signs_it_names_the_flags_that_were_never_met_together(surrogate, tmp_path):
    def flags(x):
        return [float(each) for each in (x[0] < 1, x[1] > 0, x[0] > 0, x.sum() > 1)]

    res = solve(flags, 4, [-2, -2], [2, 2], calls=200, surrogate=surrogate, log=tmp_path / "a.csv")
    for report in (explain(res), explain(tmp_path / "a.csv")):
        assert report.conflict == ["g1", "g3"] and not any(reliefs(report))
        assert "Never met together: g1, g3" in str(report) and "conflict" not in res.data["stop"]


def amplifier(gain, kinds=None):
    def simulate(x, speed):
        current = x["bias"] * x.get("kind", 1)
        return {"gain": 1e4 * speed * current, "power": 1e-3 * current / speed, "size": x["width"]}

    variables = {"bias": Real(bounds=(0.1, 9)), "width": Real(bounds=(1, 9))}
    variables |= {"kind": Choice(options=kinds)} if kinds else {}
    specs = {"size": AtLeast(2), "gain": AtLeast(gain), "power": AtMost(2e-3, "W")}
    return SpecProblem(simulate, variables, minimize="size", specs=specs, corners=[0.8, 1.25])


@pytest.mark.parametrize("kinds", [None, [1, 1.5, 2.2]])
def test_specs_conflict_as_wholes_and_in_their_units(kinds, tmp_path):
    method = ConstrainedOnePlusOneCMAES(surrogate="values", log=tmp_path / "run.csv")
    report = explain(minimize(amplifier(2e4, kinds), method, ("n_eval", 400), seed=1))
    assert report.conflict == ["gain", "power"]
    assert reliefs(report) == [None, pytest.approx(7200, 0.03), pytest.approx(1.125e-3, 0.03)]
    ((name, violation),) = report.nearest["violations"].items()
    assert violation == pytest.approx(report.specs[["size", "gain", "power"].index(name)]["relief"])
    assert explain(tmp_path / "run.csv", amplifier(2e4, kinds)).conflict == ["gain", "power"]
    report.to_html(tmp_path / "review.html")
    assert "Nearest design" in (tmp_path / "review.html").read_text("utf-8")


def test_a_conflict_comes_and_goes_with_its_spec(tmp_path):
    method = ConstrainedOnePlusOneCMAES(surrogate="values", log=tmp_path / "run.csv", resume=True)
    results = [
        minimize(amplifier(gain), method, ("n_eval", 80), seed=1) for gain in (1e4, 2e4, 1.27e4)
    ]
    assert [explain(res).conflict for res in results] == [[], ["gain", "power"], []]


@pytest.mark.parametrize("kind", ["log", "checkpoint", "later release"])
def test_a_resumed_run_knows_its_conflict_without_a_call(kind, tmp_path, monkeypatch):
    files = {"log" if kind == "log" else "checkpoint": tmp_path / "run", "resume": True}
    solve_the_tank(calls=20, **files)
    first = explain(solve_the_tank(**files))
    if kind == "later release":
        monkeypatch.setattr(private_state, "tag", lambda: "another")
    again = explain(solve_the_tank(g=None, **files))
    assert again.conflict == ["volume", "area"] and again.nearest == first.nearest
    assert reliefs(again) == reliefs(first)


def test_the_adapter_ends_with_the_conflict_and_can_go_on():
    options = {"surrogate": "values", "bounds": BOX, "seed": 1, "verbose": -9}
    es = cma_adapter.CMA([1, 1, 0.05], None, options)
    calls_at_the_end = []
    for calls in range(1, 120):
        X = es.ask()
        es.tell(X, [1.0], constraints_values=[tank(X[0])])
        calls_at_the_end += [calls] * ("conflict" in es.stop())
    assert calls_at_the_end[0] < 80 and es.explain().conflict == ["g1", "g2"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_plateau_is_no_conflict(seed):
    def g(x):
        return [1.3 - 2 * np.exp(-4 * (x - 1.5) @ (x - 1.5))]

    assert solve(g, 1, [-2, -2], [2, 2], calls=150, seed=seed, x0=[-1.5, -1.5]).success


@pytest.mark.parametrize(("gap", "conflict"), [(1, ["g1", "g2"]), (-0.01, [])])
def test_noisy_margins_conflict_only_beyond_their_noise(gap, conflict):
    rng = np.random.default_rng(1)

    def g(x):
        return np.r_[gap - x[0] + x[1] ** 2, x[0]] + rng.normal(0, 0.01, 2)

    assert explain(solve(g, 2, [-2, -2], [2, 2], calls=120)).conflict == conflict
