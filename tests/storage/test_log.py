"""The evaluation log, and tables as people save them."""

import math
import os
import re

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, line, options, problem_p
from pymoo.optimize import minimize

import cma_adapter as cma
from pymoo_cmaes_con import TargetTermination, read_log
from pymoo_cmaes_con.problems import paper_problem

CLEAN = "x1,x2,f,g1\n0.5,-1250.25,2.5,-1.0\n1.125,2.0,,0.75\n1e-05,3.0,nan,-2.0\n0.25,0.0,1.5,0.0\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.csv"


def test_every_evaluation_reads_back_exactly(solve, file):
    out = solve(lambda x: None if x[1] > 0.6 else bowl(x), log=file, budget=80)
    pop = read_log(file)
    assert file.read_text().startswith("x1,x2,f,g1\n")
    assert sorted(pop.get("X").tolist()) == sorted(x.tolist() for x in out.checked)
    for point in pop:
        assert point.G.tolist() == line(point.X)
        if point.G[0] <= 0:
            assert (
                math.isnan(point.f) and not point.feas
                if point.X[1] > 0.6
                else point.f == bowl(point.X)
            )


def test_a_row_is_on_disk_as_soon_as_it_is_told(file):
    es = cma.CMA([2, 2], 0.5, options("1+1", seed=1, log=file))
    es.tell(es.ask(), [None], constraints_values=[None])
    assert file.read_text() == "x1,x2,f\n2.0,2.0,\n"
    es.ask()
    es.tell([[3, 3]], [None], constraints_values=[[1, 2]])
    assert file.read_text() == "x1,x2,f,g1,g2\n2.0,2.0,,nan,nan\n3.0,3.0,,1.0,2.0\n"


@pytest.mark.parametrize("stored", [0, 20, 50])
def test_a_resumed_run_has_no_gaps_and_no_doubles(solve_apart, tmp_path, file, stored):
    """The kill comes in row 51. The checkpoint is older, or there is none."""
    kept = {"log": file, "checkpoint": tmp_path / "run.ckpt", "resume": True}
    whole = solve_apart(budget=90, log=tmp_path / "whole.csv")
    if stored:
        solve_apart(budget=stored, **kept)
    old = kept["checkpoint"].read_bytes() if stored else None
    solve_apart(budget=50, **kept)
    kept["checkpoint"].write_bytes(old) if stored else kept["checkpoint"].unlink()
    file.write_text(file.read_text() + "0.123,0.4")
    rest = solve_apart(budget=90, **kept)
    assert np.array_equal(rest.checked, whole.checked[50:])
    assert sorted(file.read_text().split()) == sorted((tmp_path / "whole.csv").read_text().split())


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (CLEAN, {}, "never overwritten"),
        (CLEAN, {"resume": True}, "outside the bounds"),
        ("x1,f\n0.0,1.0\n", {"resume": True}, "columns"),
        ("my notes\n", {"resume": True}, "no header"),
    ],
)
def test_an_existing_file_is_left_alone(solve_apart, file, text, more, message):
    file.write_text(text)
    with pytest.raises((FileExistsError, ValueError), match=message):
        solve_apart(log=file, **more)
    assert file.read_text() == text


def test_the_log_of_another_run_is_refused(file, tmp_path):
    solve, kept = Solver("split", "1+1"), {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    solve(budget=10, log=tmp_path / "own.csv", **kept)
    solve(budget=20, log=file, seed=2)
    with pytest.raises(ValueError, match="another run"):
        solve(log=file, **kept)


def test_a_full_disk_loses_no_row(file, monkeypatch):
    write, calls = os.write, []

    def at_times(descriptor, data):
        calls.append(data)
        if 5 <= len(calls) < 9:
            raise OSError("No space left on device")
        return write(descriptor, data[:30])

    monkeypatch.setattr(os, "write", at_times)
    with pytest.warns(UserWarning, match="will catch up"):
        out = Solver("split", "1+1")(budget=20, log=file)
    assert np.array_equal(read_log(file).get("X"), out.checked)


def test_history_and_the_log_go_together(file):
    minimize(problem_p(), algorithm("1+1", log=file), ("n_eval", 250), seed=1, save_history=True)
    assert len(read_log(file)) == 250


def european(text):
    return text.replace(",", ";").replace(".", ",")


def with_cells(change):
    return lambda text: "".join(",".join(change(row.split(","))) + "\n" for row in text.split())


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: ("Träger, 20 °C\n" + text).encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": european,
    "thousands": lambda text: european(text).replace("1250", "1.250"),
    "quoted commas": with_cells(lambda cells: [f'"{c.replace(".", ",")}"' for c in cells]),
    "case and blanks": lambda text: text.upper().replace(",", " , "),
    "order": with_cells(lambda cells: cells[::-1]),
    "extra columns": with_cells(lambda cells: ["note", *cells, ""]),
    "empty rows": lambda text: "sep=,\n\n" + text.replace("\n", "\n,,,\n\n"),
    "minus": lambda text: text.replace("-1", "−1"),
    "no line end": lambda text: text[:-1],
    "two logs joined": lambda text: text.replace("1e-05", "x1,x2,f,g1\n1e-05"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it(file, form):
    saved = FORMS[form](CLEAN)
    file.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    X, F, G = read_log(file).get("X", "F", "G")
    assert X.tolist() == [[0.5, -1250.25], [1.125, 2], [1e-5, 3], [0.25, 0]]
    np.testing.assert_equal(np.c_[F, G], [[2.5, -1], [np.inf, 0.75], [np.nan, -2], [1.5, 0]])


@pytest.mark.parametrize("rest", ["0.3,0.", "0.3,0.1,2.0,-1e-"])
def test_a_last_line_that_is_cut_off(file, rest):
    file.write_text(CLEAN + rest)
    with pytest.warns(UserWarning, match="line 6, is cut off"):
        assert len(read_log(file)) == 4


def test_a_point_without_its_values_is_to_be_evaluated(file):
    file.write_text("x1,x2,f,g1\n0,0,,-1\n0.1,0,,\n2,2,,TRUE\n")
    assert [bool(point.evaluated) for point in read_log(file)] == [False, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.5", "2.5 kg"), "line 2, column 'f': '2.5 kg' is not a number"),
        (CLEAN.replace("3.0", ""), "line 4, column 'x2': a variable needs a finite number"),
        (CLEAN.replace("1.125", "1,125"), "line 3, column 5: the row has 5 cells"),
        (CLEAN.replace("x2", "x3"), "line 1: the column x2 is missing"),
        (CLEAN.replace("x2", "X1"), "line 1, column 'X1': this name appears twice"),
        (CLEAN.replace("f", "cost"), "no header"),
        ("x1;f\n1,234;5\n", "line 2, column 'x1': '1,234' may have a decimal mark or a thousands"),
        ("PK\x03\x04", "Save the table as CSV"),
    ],
)
def test_errors_name_line_column_and_cause(file, text, message):
    file.write_text(text)
    with pytest.raises(ValueError, match=re.escape(message)):
        read_log(file)


def test_half_a_log_saves_calls_in_both_interfaces(file):
    problem = paper_problem("g09")
    target = TargetTermination(680.6301)
    fresh = minimize(problem, algorithm("surrogate", log=file), target, seed=1).data[
        "n_constr_eval"
    ]
    half = read_log(file)[: fresh // 2]
    fed = minimize(problem, algorithm("surrogate", sampling=half), target, seed=2)
    assert fed.data["n_constr_eval"] < 0.85 * fresh

    es = cma.CMA(np.zeros(7), None, options("surrogate", bounds=[-10, 10], seed=2))
    es.feed_for_resume(*half.get("X", "F", "G"))
    assert (es.countevals, es.result.fbest) == (0, min(p.f for p in half if p.feas))
    assert np.array_equal(es.mean, es.result.xbest)


def test_feeding_a_run_that_is_under_way(strategy):
    es = cma.CMA([0, 0], 0.5, options(strategy, seed=1), constraints=line).optimize(
        bowl, iterations=3
    )
    es.feed_for_resume([[1, 1], [0.5, 0.499]], [0, bowl([0.5, 0.499])])
    assert es.result.xbest.tolist() == [0.5, 0.499]
    assert es.optimize(bowl).result.fbest == pytest.approx(0.5, abs=1e-9)


def test_a_log_alone_is_resumed_without_the_seed(solve_apart, file):
    first = solve_apart(budget=60, log=file)
    rest = solve_apart(log=file, resume=True, seed=2)
    assert len(read_log(file)) == len(first.checked) + len(rest.checked) < 1500
    assert rest.f == pytest.approx(0.5, abs=1e-9)


def test_a_zero_byte_is_named(tmp_path):
    (file := tmp_path / "run.csv").write_text("kind,f\nsteel,1\nal\x00u,2\n")
    with pytest.raises(ValueError, match="line 3: a zero byte"):
        read_log(file)


@pytest.mark.parametrize(("mark", "end"), [("\ufeff", "\r\n"), ("", "\r"), ("", "\r\n")])
@pytest.mark.parametrize("checkpoint", [False, True])
def test_a_log_that_an_editor_has_saved_goes_on(tmp_path, file, mark, end, checkpoint):
    solve = Solver("split", "1+1")
    kept = {"log": file, "resume": True, "checkpoint": tmp_path / "c" if checkpoint else None}
    solve(budget=60, log=tmp_path / "whole.csv")
    solve(budget=30, **kept)
    file.write_bytes((mark + end.join(file.read_text().splitlines())).encode())
    assert len(solve(budget=60, **kept).checked) == 30
    assert file.read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_a_log_with_semicolons_is_left_alone_and_the_cause_is_named(file):
    solve = Solver("split", "1+1")
    solve(budget=30, log=file)
    file.write_text(text := file.read_text().replace(",", ";"))
    with pytest.raises(ValueError, match="spreadsheet"):
        solve(budget=60, log=file, resume=True)
    assert file.read_text() == text


def test_a_row_that_was_cut_off_is_removed_with_a_warning(file):
    solve = Solver("split", "1+1")
    solve(budget=30, log=file)
    file.write_text(file.read_text()[:-5])
    with pytest.warns(UserWarning, match="no line end"):
        assert len(solve(budget=30, log=file, resume=True).checked) == 1


@pytest.mark.skipif(os.name == "nt", reason="an open file cannot be renamed")
def test_a_log_that_is_moved_away_during_the_run_begins_anew(file):
    def f(x):
        if len(solve.out.evaluated) == 5:
            file.rename(file.with_name("moved.csv"))
        return bowl(x)

    solve = Solver("split", "1+1")
    with pytest.warns(UserWarning, match="is gone"):
        solve(f, budget=40, log=file)
    assert len(read_log(file)) + len(read_log(file.with_name("moved.csv"))) == 40


@pytest.mark.parametrize("limit", [None, ("n_gen", 3)])
def test_a_run_that_is_over_stays_so_with_a_log_alone(strategy, file, limit):
    first, again = (
        minimize(problem_p(), algorithm(strategy, log=file, resume=True), limit, seed=seed)
        for seed in (1, 2)
    )
    assert len(read_log(file)) == first.data["n_constr_eval"] == again.data["n_constr_eval"]
    assert again.data["stop"] == first.data["stop"]


@pytest.mark.parametrize("name", ["TR2", "2.41"])
def test_a_log_that_ends_at_the_optimum_raises_no_doubt(file, name):
    kept = {"log": file, "resume": True}
    problem = paper_problem(name)
    first = minimize(problem, algorithm("surrogate", problem.x0, **kept), seed=1)
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-8]))
    res = minimize(problem, algorithm("surrogate", problem.x0, **kept), seed=2)
    assert res.F[0] <= first.F[0] + 1e-9 * abs(first.F[0])
    assert not {"nointerior", "stalled"} & set(res.data["stop"])
