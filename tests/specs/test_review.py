"""The report on a design speaks of its specs, and its page stands alone."""

import base64
import re

import numpy as np
import pytest
from filter_design import BANDWIDTH, VARIABLES, Simulator, problem, solve
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.problems import get_problem

from pymoo_cmaes_con import AtLeast, AtMost, SpecProblem, explain


@pytest.mark.parametrize("source", ["result", "log"])
def test_each_spec_has_a_line_in_the_units_of_its_output(tmp_path, source):
    res = solve(problem(), log=tmp_path / "run.csv")
    report = explain(res) if source == "result" else explain(tmp_path / "run.csv", problem())
    gain, power, phase, loss, stable = report.specs
    assert report.f == pytest.approx(BANDWIDTH)
    assert (gain["limit"], gain["corner"], gain["active"]) == (30, "slow", True)
    assert gain["price"] == pytest.approx(BANDWIDTH / 30, rel=0.01)
    assert power["corner"] == "fast" and power["price"] == pytest.approx(BANDWIDTH / 2.2, rel=0.01)
    assert (phase["limit"], phase["active"], phase["price"]) == (80, False, 0)
    assert phase["slack"] == pytest.approx(80 - phase["worst"])
    assert (loss["element"], loss["limit"], loss["worst"]) == (0, 6, pytest.approx(3.75 / 1.6))
    assert (stable["limit"], stable["worst"], stable["slack"]) == (True, True, None)
    text = str(report)
    assert text.startswith("bandwidth = 42.666667 in the worst corner, slow,")
    assert re.search(r"gain +>= 30 dB +30 dB +slow .* yes +1\.42 per dB\npower .*\nphase", text)
    assert "no bounds" not in text and "judged by" not in text


def test_a_spec_that_is_the_same_in_all_corners_has_a_price():
    row = explain(solve(problem(area=AtLeast(25)))).specs[-1]
    assert row["price"] == pytest.approx(32 / 5 / 10, rel=0.01)


def test_a_log_is_explained_by_the_specs_and_bounds_that_it_is_given(tmp_path):
    solve(problem(), log=tmp_path / "run.csv")
    narrow = VARIABLES | {"width": Real(bounds=(4, 10))}
    assert explain(tmp_path / "run.csv", problem(variables=narrow)).variables[0]["value"] >= 4
    assert explain(tmp_path / "run.csv", problem(gain=AtLeast(99))).f is None
    with pytest.raises(ValueError, match="has the variables"):
        explain(tmp_path / "run.csv", get_problem("g7"))


def test_a_report_on_hundreds_of_limits_is_about_a_page():
    class Many(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x.sum()
            out["G"] = np.r_[np.arange(-600, -1) + x[0], 1 - x[0]]
            out.update({f"output {i}": i for i in range(100)})

    report = explain(solve(Many(n_var=30, n_ieq_constr=600, xl=0, xu=2), 45))
    assert len(str(report).splitlines()) < 75 and len(report.constraints) == 600
    assert re.search(r"price\ng600 .* yes", str(report))


def test_the_page_is_one_file_in_which_names_stay_text(tmp_path):
    name = "<script>alert(1)</script> $a_{$ & µ"

    def simulate(x, corner):
        return Simulator()(x, corner) | {name: np.arange(3) + x["bias"]}

    corners = {"_$\\frac$<b>": {"speed": 1, "supply": 1}}
    specs = {name: AtMost([4, 5, 6], "<i>$")}
    design = SpecProblem(simulate, VARIABLES, maximize="bandwidth", specs=specs, corners=corners)
    explain(solve(design, 15)).to_html(tmp_path / "review.html")
    page = (tmp_path / "review.html").read_text("utf-8")
    assert not re.search("<script|<b>|<i>|http|href", page) and "&lt;script&gt;" in page
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(images) == 2 and all(b"<svg" in base64.b64decode(each) for each in images)


@pytest.mark.filterwarnings("ignore:No feasible point")
@pytest.mark.parametrize("calls", [1, 30])
def test_any_report_has_a_page(tmp_path, calls):
    explain(solve(get_problem("g6"), calls)).to_html(tmp_path / "review.html")
    assert ("<h2>Progress" in (tmp_path / "review.html").read_text("utf-8")) == (calls > 1)
