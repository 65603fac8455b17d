"""Further outputs come through logs, checkpoints and people's tables unchanged."""

import csv
import math
import re

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.optimize import minimize

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, explain, read_log
from pymoo_cmaes_con.storage.checkpoints import checkpoint, private_state

TEXTS = ["007", "1e5", "", "nan", "=1+1", "1,234", "TRUE", "none", "inf-", "'", '"a"', '"\\n"']
TEXTS += ["a\r\nb\n", "zero\x00", " wide ", "\ufeff\udc80é", "C:\\new", "int:" + "1" * 20, "Total"]
VALUES = [0.1, 3, True, False, 2**53 + 1, -(10**400), math.inf, "a, " * 50_000, *TEXTS]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.csv"


def tell(outputs, **files):
    """Tell a point for each dict of outputs, each better than the last, and return the strategy."""
    es = cma_adapter.CMA(
        [0, 0], 0.5, {"seed": 1, "verbose": -9, "noise": False, "resume": True} | files
    )
    for more in outputs:
        es.tell(es.ask(), [-es.countevals - 0.5], constraints_values=[[-1]], outputs=[more])
    return es


def typed(values):
    return [(type(value), value) for value in values]


def test_values_come_through_a_log_that_is_resumed_and_widened(file):
    limit = csv.field_size_limit()
    tell([{"v": value} for value in VALUES], log=file)
    tell([{"v": 1.5, "late": "yes"}], log=file)
    assert typed(read_log(file).get("v")) == typed([*VALUES, 1.5])
    assert len(file.read_text(encoding="utf-8").splitlines()) == len(VALUES) + 2
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("kind", ["log", "checkpoint"])
def test_the_result_has_its_outputs_after_a_resume(kind, file, monkeypatch):
    outputs = {f"v{i}": value for i, value in enumerate(VALUES)} | {"float": 1.5, "array": "big"}
    es = tell([outputs], **{kind: file})
    if kind == "checkpoint":
        checkpoint.write(file := file.with_name("copy"), es._search)
    file.with_name(file.name + ".state").unlink(missing_ok=True)
    monkeypatch.setattr(private_state, "tag", lambda: "another")
    report = tell([], **{kind: file}).explain()
    assert list(report.outputs) == list(outputs)
    assert typed(report.outputs.values()) == typed(outputs.values())
    assert str(-(10**400)) in str(report)


def test_an_integer_that_python_cannot_print_is_left_out_with_a_warning(file):
    with pytest.warns(UserWarning, match="leaves out .'huge'"):
        tell([{"huge": 10**5000, "v": 1}], log=file)
    assert read_log(file)[0].data == {"v": 1}


def german(cell):
    """Return a cell as a German spreadsheet saves it."""
    if re.fullmatch(r"[-\d.e]+", cell):
        return f"{float(cell):.15G}".replace(".", ",")
    return {"True": "WAHR", "False": "FALSCH"}.get(cell, cell)


@pytest.mark.parametrize("order", [1, -1])
def test_values_come_through_a_spreadsheet(order, file):
    values = [value for value in VALUES if len(str(value)) < 1000]
    tell([{"v": value} for value in values], log=file)
    rows = list(csv.reader(file.read_text(encoding="utf-8").splitlines()))
    with file.open("w", newline="", encoding="utf-8-sig") as saved:
        csv.writer(saved, delimiter=";").writerows(map(german, row[::order]) for row in rows)
    assert typed(read_log(file).get("v")) == typed(values)
    report = explain(file)
    assert [row["name"] for row in report.variables] == ["x1", "x2"]
    assert list(report.outputs) == ["v"]


@pytest.mark.parametrize(
    ("text", "f", "values"),
    [
        ('x1,f,v\n0.5,"3,750","1,234"\n', 3750, [1234]),
        ("x1;f;v\n0,5;3.750;1.234\n", 3750, [1234]),
        ("x1;f;v\n1;3.750;1.234\n2;1;0,5\n3;1;ok\n", 3750, [1234, 0.5, "ok"]),
        ("x1;f;v\n0,5;1;1.234.567,5\n2;1;−1 000\n3;1;#N/A\n", 1, [1234567.5, -1000, math.nan]),
        ('x1,f,v\n0.5,1.125,"1,2,3"\n2,1,none\n', 1.125, ["1,2,3", "none"]),
        ("x1,f,v\n1,2,9007199254740993\n2,3,\n", 2, [2**53 + 1, math.nan]),
        ("a,f,v\n1,2,no f at x1 here\n", 2, ["no f at x1 here"]),
        (
            "x1,f,v\n" + "1,2,0.123456789012345\n" * 3 + "1,2,ok",
            2,
            [0.123456789012345] * 3 + ["ok"],
        ),
    ],
)
def test_outputs_in_a_table_from_elsewhere(text, f, values, file):
    file.write_text(text, encoding="utf-8")
    points = read_log(file)
    assert points[0].f == f
    np.testing.assert_equal(points.get("v").tolist(), values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x1;f;v\n1;2;3\n1;2;1,234\n", "line 3, column 'v': '1,234' may have a decimal mark"),
        ('x1,f,v\n1,2,ok\n1,2,"bad\n3,4,ok\n', "line 3: a quote is opened"),
    ],
)
def test_an_output_that_cannot_be_read_is_named(text, message, file):
    file.write_text(text)
    with pytest.raises(ValueError, match=message):
        read_log(file)


def test_a_text_that_is_cut_off_is_not_taken_for_whole(file):
    file.write_text('x1,f,v\n1,2,"a, b"\n3,4,"a,')
    with pytest.warns(UserWarning, match="line 3, is cut off"):
        assert len(read_log(file)) == 1


def write_columns(file, header):
    cells = {"f": "2", "g1": "-1", "g2": "-1", "v": "7", "columns": "8"}
    file.write_text(f"{header}\n{','.join(cells.get(name, '0.5') for name in header.split(','))}\n")


@pytest.mark.parametrize(
    "header", ["v,g1,f,x2,x1", "v,g1,f,x:b,x:a", "f,g1,v,x1,x2", "x1,x2,f,v,g1", "x1,x2,v,f,g1"]
)
def test_an_output_may_stand_anywhere(header, file):
    write_columns(file, header)
    np.testing.assert_equal(read_log(file).get("X", "v"), ([[0.5, 0.5]], [7]))


class Named(ElementwiseProblem):
    def __init__(self, m):
        super().__init__(vars={name: Real(bounds=(0, 1)) for name in "ab"}, n_ieq_constr=m)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = 2, [-1] * self.n_ieq_constr


@pytest.mark.parametrize("header", ["columns,v,g2,g1,f,b,a", "columns,v,g1,f,b,a"])
def test_a_reversed_log_with_vars(header, file):
    write_columns(file, header)
    old = read_log(file)
    np.testing.assert_equal(old.get("v", "columns"), ([7], [8]))
    point = {"a": 0.5, "b": 0.5}
    algorithm = ConstrainedOnePlusOneCMAES(sampling=old)
    assert minimize(Named(header.count("g")), algorithm, ("n_eval", 1), seed=1).X == point
    if "g2" in header:
        assert old[0].X == point
