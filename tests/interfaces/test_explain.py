"""Reports, names, further outputs, and going on after a spec has changed."""

import csv
import math
import time

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from test_waste import run

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, explain, plot_run, read_log
from pymoo_cmaes_con.core.margins.readings import are_flags
from pymoo_cmaes_con.driver import heartbeat

NAMES = {"constraint_names": ["ring", "<b>far</b>"], "variable_names": ["a", "=b", "$c$"]}


class Ring(ElementwiseProblem):
    """At the optimum (1, 1, 0.5), the ring costs 2 and the lower bound of c costs 3."""

    def __init__(self, flags=False, limit=2.0):
        super().__init__(n_var=3, n_ieq_constr=2, xl=[-4, -4, 0.5], xu=4)
        self.flags, self.limit, self.calls = flags, limit, 0

    def _evaluate(self, x, out, *args, **kwargs):
        self.calls += 1
        G = np.array([x[0] ** 2 + x[1] ** 2 - self.limit, x[0] - 3.5])
        out["F"] = (x[0] - 3) ** 2 + (x[1] - 3) ** 2 + 3 * x[2]
        out["G"], out["square"], out["verdict"] = (
            G > 0 if self.flags else G,
            G[0] + self.limit,
            "=ok",
        )


def solve(problem, calls=None, **more):
    algorithm = ConstrainedOnePlusOneCMAES([0.3, -0.2, 2], **more)
    return minimize(problem, algorithm, calls and ("n_eval", calls), seed=1)


def column(rows, key):
    return [row[key] for row in rows]


@pytest.mark.parametrize("surrogate", [False, True, "values"])
def test_a_result_and_its_log_give_the_multipliers_without_a_call(surrogate, tmp_path):
    res = solve(problem := Ring(), surrogate=surrogate, log=tmp_path / "run.csv", **NAMES)
    calls, G = problem.calls, read_log(tmp_path / "run.csv").get("G")
    for report in (explain(res), explain(tmp_path / "run.csv")):
        assert column(report.constraints, "name") == NAMES["constraint_names"]
        assert column(report.constraints, "active") == [True, False]
        assert column(report.constraints, "price") == pytest.approx([2, 0], rel=0.01)
        assert column(report.constraints, "violations") == (G > 0).sum(axis=0).tolist()
        assert column(report.variables, "name") == NAMES["variable_names"]
        assert column(report.variables, "bound") == [None, None, "lower"]
        assert column(report.variables, "price") == pytest.approx([0, 0, 3], rel=0.05)
        assert report.outputs == {"square": pytest.approx(2), "verdict": "=ok"}
    assert problem.calls == calls


def test_flags_show_what_is_active_but_have_no_price():
    report = explain(solve(Ring(flags=True), surrogate=True))
    assert column(report.constraints, "active") == [True, False]
    assert column(report.constraints, "price") == [None, 0]
    assert "pass-or-fail" in str(report)


@pytest.mark.parametrize("calls", [1, 5, 30, 100, 250])
def test_a_run_that_was_cut_short_gives_no_wrong_price(calls):
    report = explain(solve(Ring(), calls))
    price = report.constraints[0]["price"]
    assert price is None or price == pytest.approx(2, rel=0.5)
    assert (price is None) <= ("because" in str(report))


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 1) ** 2


def report_on(f, g, xl=-5, xu=5, m=1, calls=None, shape=(), **more):
    problem = SplitProblem(f, g, 2, m, xl, xu, **dict(shape))
    end = calls and ("n_eval", calls)
    return explain(minimize(problem, ConstrainedOnePlusOneCMAES(**more), end, seed=1))


@pytest.mark.parametrize("surrogate", [False, True, "values"])
def test_failures_beside_the_result_take_no_constraints_price(surrogate):
    def f(x):
        return bowl(x) if x.sum() < 1 else math.nan

    report = report_on(f, lambda x: x[1] + 0.7, calls=4000, surrogate=surrogate)
    assert report.constraints[0]["active"] and report.constraints[0]["price"] is None
    assert "fail next to the result" in str(report)


def test_a_box_that_is_far_too_wide_makes_no_limit_active():
    assert column(report_on(bowl, None, 0, 1e7, m=0).variables, "bound") == [None, None]
    report = report_on(bowl, lambda x: [x.sum() - 3.5, x[0] - 2.76], -1e4, 1e4, m=2)
    assert column(report.constraints, "active") == [True, False]


@pytest.mark.parametrize(("limit", "active"), [(4, True), (4.5, False)])
def test_a_constraint_that_stops_an_integer_is_named(limit, active):
    def g(x):
        return [x[0] - limit + 1e-3 * x[1] * (not active), x[1] - 0.5]

    shape = {"integers": [0]}
    report = report_on(
        lambda x: (x[1] - 1) ** 2 - x[0], g, 0, 9, 2, shape=shape, surrogate="values"
    )
    assert column(report.constraints, "active") == [active, True]
    assert column(report.constraints, "price") == [None if active else 0, pytest.approx(1, 0.01)]
    assert "discrete variables have violated: g1." in str(report)


@pytest.mark.filterwarnings("ignore:Noise has been found")
def test_the_log_of_a_noisy_run_gives_the_measured_result(tmp_path):
    rng, log = np.random.default_rng(1), tmp_path / "run.csv"
    own = report_on(
        lambda x: bowl(x) + 0.1 * rng.normal(), lambda x: x.sum() - 3.5, calls=400, log=log
    )
    assert column(explain(log).variables, "value") == column(own.variables, "value")
    assert explain(log).f == pytest.approx(own.f, abs=0.02) and "noisy" in str(explain(log))


@pytest.mark.filterwarnings("ignore:The best earlier point")
def test_a_log_whose_spec_was_changed_on_the_way_gives_the_newer_result(tmp_path):
    files = {"log": tmp_path / "run.csv", "resume": True, "surrogate": True}
    report_on(bowl, lambda x: x.sum() - 3.5, calls=50, **files)
    report_on(bowl, lambda x: x.sum() - 3, **files)
    assert explain(files["log"]).f == pytest.approx(0.5)


def test_prices_outlast_restarts_that_fill_the_table():
    report = explain(solve(Ring(), 1200, surrogate="values", restarts=math.inf))
    assert report.constraints[0]["price"] == pytest.approx(2, rel=0.05)


def test_a_run_without_a_feasible_point_is_explained():
    with pytest.warns(UserWarning, match="Never met: ring"):
        report = explain(solve(Ring(limit=-1), 30, **NAMES))
    assert report.f is None and report.constraints[0]["violations"] == 30
    assert "No point is feasible" in str(report)


def test_names_are_escaped_in_a_notebook_and_shown_in_the_plot():
    res = solve(Ring(), 60, **NAMES)
    assert "&lt;b&gt;far" in explain(res)._repr_html_() and "<b>" not in explain(res)._repr_html_()
    figure = plot_run(res)
    figure.canvas.draw()
    shown = [text.get_text().split(" = ")[0] for text in figure.axes[3].get_legend().get_texts()]
    assert shown == ["a", "=b", r"\$c\$"]
    assert all(
        0 <= line.get_ydata().min() <= line.get_ydata().max() <= 1 for line in figure.axes[3].lines
    )


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ({"constraint_names": ["one"]}, "1 names, but there are 2"),
        ({"constraint_names": ["a", "A"]}, "repeated"),
        ({"constraint_names": ["a", "f"]}, "another column"),
        ({"constraint_names": ["a", " "]}, "one line of text"),
        ({"constraint_names": "ab"}, "a list of names"),
        ({"variable_names": ["a", "b", "g1"]}, "another column"),
        ({"variable_names": ["a", "b", "c"], "constraint_names": ["c", "d"]}, "repeated"),
    ],
)
def test_bad_names_are_refused_before_the_first_call(names, cause):
    with pytest.raises(ValueError, match=cause):
        solve(problem := Ring(), **names)
    assert problem.calls == 0


@pytest.mark.parametrize("files", [["log"], ["checkpoint"], ["log", "checkpoint"]])
@pytest.mark.parametrize("workers", [None, 2])
def test_outputs_stay_with_their_points_through_workers_and_resumes(files, workers, tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    more = {name: tmp_path / name for name in files} | {"resume": True} | NAMES
    with ThreadPoolExecutor(2) as threads:
        more |= {"executor": threads, "batch_size": 2} if workers else {}
        for calls in (20, 40, 40):
            res = solve(Ring(), calls, **more)
            assert res.opt.get("square")[0] == pytest.approx(res.X[0] ** 2 + res.X[1] ** 2)
    if "log" in files:
        old = read_log(more["log"])
        assert old.get("square") == pytest.approx((old.get("X")[:, :2] ** 2).sum(axis=1))
        assert set(old.get("verdict")) == {"=ok"}
        with more["log"].open() as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


class Plain(Ring):
    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out)
        del out["square"], out["verdict"]


@pytest.mark.parametrize("name", ["cv", "x", "data"])
def test_an_output_that_is_named_like_an_attribute_of_pymoos_is_kept(name):
    class Clash(Plain):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            out[name], out["part"] = 7.5, "007"

    with pytest.warns(UserWarning, match=rf"res.opt\[0\].data\['{name}'\]"):
        res = solve(Clash(), 20)
    assert res.opt[0].data[name] == 7.5 and res.opt.get("part")[0] == "007"


def test_what_pymoos_wrappers_keep_is_no_output(tmp_path):
    solve(ConstraintsAsPenalty(Plain(), penalty=100), 5, log=tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().splitlines()[0] == "x1,x2,x3,f"


def rearranged(path, places):
    """Return the points of a named log whose columns a user has put in another order."""
    solve(Ring(), 20, log=path, **NAMES)
    rows = list(csv.reader(path.read_text().splitlines()))
    with path.with_name("moved.csv").open("w", newline="") as file:
        csv.writer(file).writerows([row[i] for i in places] for row in rows)
    return read_log(file.name)


@pytest.mark.parametrize("places", [(3, 0, 1, 2, 4, 5), (0, 3, 4, 5, 1, 2), (4, 5, 3, 0, 1, 2)])
def test_named_variables_may_stand_behind_f(places, tmp_path):
    moved, clean = rearranged(tmp_path / "log.csv", places), read_log(tmp_path / "log.csv")
    for name in "XFG":
        np.testing.assert_array_equal(moved.get(name), clean.get(name))
    assert solve(Ring(), 2, sampling=moved, **NAMES).F <= solve(Ring(), 20).F


@pytest.mark.parametrize("places", [(1, 0, 2, 3, 4, 5), (0, 1, 2, 3, 5, 4)])
def test_named_columns_that_have_changed_places_are_refused(places, tmp_path):
    problem, moved = Ring(), rearranged(tmp_path / "log.csv", places)
    with pytest.raises(ValueError, match="Put the columns of their table"):
        solve(problem, 5, sampling=moved, **NAMES)
    assert problem.calls == 0


@pytest.mark.parametrize(
    "header",
    [",x:a,x:b,f,g:s", "run,x:a,x:b,f,g:s", "x:a,x:b,g:s,f", "x1,x2,g:s,f", "x1,x2,g:s,f,"],
)
@pytest.mark.filterwarnings("ignore:.*is read as a constraint")
def test_named_columns_are_found_wherever_they_stand(header, tmp_path):
    rows = [{"x": 1, "g": 1, "f": 0}, {"x": 2, "g": -1, "f": 5}]
    lines = [",".join(str(row.get(cell[:1], 7)) for cell in header.split(",")) for row in rows]
    (path := tmp_path / "saved.csv").write_text("\n".join([header, *lines, ""]))
    np.testing.assert_equal(read_log(path).get("X", "G"), ([[1, 1], [2, 2]], [[1], [-1]]))
    assert explain(path).f == 5


class Colons(ElementwiseProblem):
    def __init__(self, names=("y", "g:z"), m=1):
        super().__init__(vars={n: Real(bounds=(0, 1)) for n in names}, n_ieq_constr=m)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["more"] = sum(x.values()), 1
        out["G"] = [0.2 - next(iter(x.values()))] * self.n_ieq_constr


def test_vars_that_look_like_titles_stay_vars_in_old_logs_and_in_new_ones(tmp_path):
    (path := tmp_path / "old.csv").write_text("y,g:z,f,g1\n0.5,0.5,1.0,-0.3\n")
    with pytest.warns(UserWarning, match="'g:z' is read as a name from vars"):
        assert read_log(path)[0].X == {"y": 0.5, "g:z": 0.5}
        algorithm = ConstrainedOnePlusOneCMAES(log=path, resume=True, constraint_names=["low"])
        minimize(Colons(), algorithm, ("n_eval", 5), seed=1)
    assert path.read_text().startswith("y,var:g:z,f,g:low,more\n")
    assert read_log(path)[0].X == {"y": 0.5, "g:z": 0.5}
    assert read_log(path).get("G").shape == (5, 1)


def old_log(path, names, m):
    """Write a log of version 2 that has only the optimum, and return that."""
    path.write_text(f"{','.join(names)},f{',g1' * m}\n0.2,0.0,0.2{',0.0' * m}\n")
    return dict(zip(names, [0.2, 0.0], strict=True))


OLD_VARS = pytest.mark.parametrize(
    "names", [("x1", "g:z"), ("h:z", "x1"), ("x:a", "x1"), ("g:y", "h:z"), ("x:a", "x:b")]
)


@OLD_VARS
@pytest.mark.parametrize("m", [0, 1])
def test_an_old_log_is_continued_whatever_its_vars_are_called(names, m, tmp_path):
    point = old_log(path := tmp_path / "old.csv", names, m)
    algorithm = ConstrainedOnePlusOneCMAES(log=path, resume=True)
    assert minimize(Colons(names, m), algorithm, ("n_eval", 1), seed=1).X == point


@OLD_VARS
@pytest.mark.filterwarnings("ignore:.*is read as a name from vars")
def test_an_old_log_gives_earlier_points_whatever_its_vars_are_called(names, tmp_path):
    point = old_log(path := tmp_path / "old.csv", names, 1)
    algorithm = ConstrainedOnePlusOneCMAES(sampling=read_log(path))
    assert minimize(Colons(names), algorithm, ("n_eval", 1), seed=1).X == point


def test_a_column_that_may_be_a_constraint_or_a_variable_gets_a_warning(tmp_path):
    old_log(path := tmp_path / "old.csv", ("x1", "g:z"), 0)
    with pytest.warns(UserWarning, match="'g:z' is read as a constraint.*'var:g:z'"):
        assert read_log(path)[0].G.tolist() == [0]
    old_log(path, ("x1", "var:g:z"), 0)
    assert read_log(path)[0].get("columns") == {"x1": 0.2, "g:z": 0}


@pytest.mark.parametrize("names", [["new", "ring"], ["<b>far</b>", "ring"]])
def test_a_spec_that_has_another_place_now_is_refused_until_it_is_moved(names, tmp_path):
    class Swapped(Ring):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            out["G"] = out["G"][::-1]

    first = solve(Ring(), 20, log=tmp_path / "log.csv", **NAMES)
    old = read_log(tmp_path / "log.csv")
    with pytest.raises(ValueError, match="or of their G, in that order"):
        solve(Swapped(), 2, sampling=old, constraint_names=names)
    old.set("G", old.get("G")[:, ::-1])
    assert solve(Swapped(), 2, sampling=old, constraint_names=names).F <= first.F


def test_a_log_keeps_its_names_if_a_run_without_them_adds_an_output(tmp_path):
    files = {"log": tmp_path / "run.csv", "resume": True}
    solve(Plain(), 10, **files, **NAMES)
    header = files["log"].read_text().splitlines()[0]
    solve(Ring(), 20, **files)
    assert files["log"].read_text().splitlines()[0] == header + ",square,verdict"


def test_a_log_without_names_or_outputs_goes_on_and_gets_their_columns(tmp_path):
    files = {"log": tmp_path / "run.csv", "checkpoint": tmp_path / "run", "resume": True}
    solve(Plain(), 10, **files)
    before = read_log(files["log"]).get("X", "F", "G")
    for calls in (20, 30):
        solve(Ring(), calls, **files, **NAMES)
    after = read_log(files["log"])
    np.testing.assert_equal(after[:10].get("X", "F", "G"), before)
    assert np.isnan(after.get("square")).tolist() == [True] * 10 + [False] * 20


def test_the_adapter_takes_outputs_and_warns_once_of_those_that_fit_no_cell(tmp_path, recwarn):
    options = {"log": tmp_path / "run.csv", "seed": 1, "verbose": -9, "constraint_names": ["sum"]}
    es = cma_adapter.CMA([0, 0], 0.5, options | {"surrogate": "values"})
    while not es.stop():
        (x,) = es.ask()
        more = {"f": x[0], "curve": x, "note": 'a, "b"\n007', "code": "007"}
        es.tell([x], [(x - 1) @ (x - 1)], constraints_values=[[x.sum() - 1]], outputs=[more])
    assert sum("curve" in str(each.message) for each in recwarn) == 1
    assert es.explain().constraints[0]["price"] == pytest.approx(1, rel=0.01)
    first = read_log(options["log"])[0].data
    assert first == {"f": 0, "note": 'a, "b"\n007', "code": "007"}
    with pytest.raises(ValueError, match="one dict for each point"):
        es.tell(es.ask(), [1], constraints_values=[[0]], outputs={"gain": 1})


def test_vars_with_options_and_integers(tmp_path):
    class Part(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = (x["wood"] == "oak") + x["ribs"] + (x["a"] - 2) ** 2
            out["G"], out["mass"] = x["a"] - 1, 2 * x["a"]

    kinds = {"wood": Choice(options=["oak", "ash"]), "ribs": Integer(bounds=(1, 4))}
    problem = Part(vars=kinds | {"a": Real(bounds=(0, 3))}, n_ieq_constr=1)
    for calls in (30, 900):
        algorithm = ConstrainedOnePlusOneCMAES(surrogate="values", log=tmp_path / "l", resume=True)
        res = minimize(problem, algorithm, ("n_eval", calls), seed=1)
    assert set(read_log(tmp_path / "l")[0].X) == {"wood", "ribs", "a"}
    for report in (explain(res), explain(tmp_path / "l")):
        assert column(report.variables, "value") == ["ash", 1, pytest.approx(1)]
        assert column(report.variables, "bound") == [None, "lower", None]
        assert report.constraints[0]["active"]


@pytest.mark.parametrize("surrogate", [True, "values"])
def test_old_points_shorten_the_way_after_a_spec_is_tightened(surrogate, tmp_path):
    solve(Ring(), surrogate=surrogate, log=tmp_path / "run.csv")
    old = read_log(tmp_path / "run.csv")
    old.set("G", np.c_[old.get("square") - 1.94, old.get("G")[:, 1]])
    algorithm = ConstrainedOnePlusOneCMAES(sampling=old, surrogate=surrogate)
    res = minimize(Ring(limit=1.94), algorithm, ("n_eval", 15), seed=1)
    assert res.F[0] == pytest.approx(2 * (3 - 0.97**0.5) ** 2 + 1.5, rel=0.02)


@pytest.mark.parametrize("surrogate", [False, True, "values"])
def test_a_constraint_that_old_points_lack_is_unknown(surrogate):
    def simulate(x):
        return (x - 1) @ (x - 1), [x.sum() - 1, x[0] - 0.3]

    options = {"surrogate": surrogate, "seed": 1}
    _, rows = run(lambda x: (simulate(x)[0], [x.sum() - 1]), [0, 0], **options)
    old = [(x, f, [g[0], math.nan]) for x, f, g in rows]
    es, rows = run(simulate, [0, 0], earlier=old, **options)
    assert rows[0][0] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert es.result.xbest == pytest.approx([0.3, 0.7], abs=1e-4)


def test_the_shown_step_follows_the_surrogate():
    assert solve(Ring(), 70, surrogate=True).algorithm.stds.max() < 0.01


@pytest.mark.parametrize("long", [1, 3])
def test_verbose_gives_a_sign_of_life_during_a_long_call(monkeypatch, capsys, long):
    class Slow(Ring):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            time.sleep(0.5 * (self.calls == long))

    monkeypatch.setattr(heartbeat, "PERIOD", 0.05)
    minimize(Slow(), ConstrainedOnePlusOneCMAES([0, 0, 1]), ("n_eval", 4), seed=1, verbose=True)
    assert "still running" in capsys.readouterr().out


def test_a_margin_that_ties_by_symmetry_is_no_flag():
    Y = np.array([[2, 2, 2], [3, 2, 2], [3, 3, 2], [3, 3, 1], [4, 4, 4.5]])
    margin = Y @ [[1], [1], [2]] - 12
    assert are_flags(Y, margin).tolist() == [False]
    assert are_flags(Y, np.maximum(margin, -2)).tolist() == [True]
