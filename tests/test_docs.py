"""Every example and every Python block of the manual runs."""

import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot
from pymoo.core.termination import TerminateIfAny
from pymoo.termination import get_termination

import cma_adapter
import pymoo_cmaes_con
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, TargetTermination

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXPECTED = {
    "amplifier": "bandwidth = 18.43",
    "blend": "cost 1.70",
    "scatter": "safe design: area 2",
    "dask_cluster": "f = 2.2",
    "ellipse": "ellipse.png",
    "external_program": "mass 2",
    "noisy_design": "noisy_design.png",
    "lab_queue": "Wrote 4 designs",
    "pycma_loop": "best feasible f-value = -2.22474",
    "quickstart": "f = 24.306209",
    "tradeoff": "These cannot be met together: volume, area.",
    "slow_simulator": "surrogate=True: weight 1.3",
}
# For each page with code, patterns that its output must match: mostly the known optimum.
PRINTED = {
    "README": [
        r"\[0\.5\d*\] converged",
        r"stress .* storm .* yes",
        r"best feasible f-value = 5\.000000e-01",
    ],
    "baselines": [r"g24 +ConstrainedOnePlusOneCMAES +\d+%.* -5\.50", r"g24 +dses +\d+%"],
    "equalities": [r"\[(2\.76\d*e-01|0\.276\d*) +\S+ +(7\.23\d*e-01|0\.723\d*) *\]"],
    "explain": [r"strength .* yes +\d+ +8\.7\d", r"\[ 23\.7 118\.\d\] \[180\.\]"],
    "scatter": [r"area 2[678]\d\d, (9\d|100)% of new builds pass"],
    "logs": [r"\[-6961\.81"],
    "noise": [r"2\.(0[4-9]|1[0-2])\d ± 0\.0[01]\d, passes (9\d|100)%"],
    "parallel": [r"\[0\.5(0000\d*)?\] \{'timeout': 0, 'death': 0, 'no value': 0\}"],
    "pycma": [r"(?s)(best feasible f-value = 5\.000000e-01.*){2}"],
    "pymoo": [r"\[2\.91095\d*\] .*\nconverged", r"g6 +ConstrainedOnePlusOneCMAES +100%"],
    "reference": [r"\[\[-5000\.\]\]", r"\[\[(1\. ){5}(0\. ?){5}\]\]"],
    "restarts": [r"\A\[ 0\.97 -1\.04\] -0\.108 True\n\[.*\n\["],
    "scipy": [r"\[1\.4 1\.7\] True"],
    "specs": [r"droop = 0\.73475", r"rejection\[0\] .* low .* 0\.10\d per dB"],
    "simulators": [r"\[0\.5(0000\d*)?\] converged"],
    "surrogate": [r"False \d{3,4}\nTrue \d{2,3}\n"],
    "tradeoffs": [r"volume +3\.1\d m³\narea +5\.(69|7\d?) m²", r"no volume above 6\.8[67]"],
    "tutorial": [
        r"cost = 1\.89463",
        r"shear .* heavy .* yes +4\.9\de-05 per psi\n",
        r"\[1\.92\d\]\n",
        r"(\[1\.89463\] \d+ converged.*\n){2}",
    ],
    "variables": [
        r"'aluminium', 'ribs': 4, 'plate': 10, .*\[99\.4",
        r"\[(7\.999|8\.000)\d*e\+01 (1\.999|2\.000)\d*e-03\]|\[8\.e\+01 2\.e-03\]",
    ],
}
# The files that a page's code must write. Some pages print nothing.
WRITTEN = {
    "explain": {"beam.csv"},
    "formats": {"run.ckpt"},
    "logs": {"first.csv", "first.png"},
    "pycma": {"run.png"},
    "pymoo": {"comparison.csv", "convergence.png", "solved.png"},
    "resuming": {"run.csv", "run.ckpt", "lab.ckpt", "designs.txt"},
    "tradeoffs": {"tradeoff.png", "tradeoff.csv"},
    "tutorial": {"tutorial.png", "bracket.csv", "bracket.html"},
}


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "example",
    sorted(set(ROOT.glob("examples/*.py")) - {ROOT / "examples/truss_solver.py"}),
    ids=lambda path: path.stem,
)
def test_example(example, tmp_path):
    if example.stem == "amplifier" and not shutil.which("ngspice"):
        pytest.skip("It needs the program ngspice.")
    printed = subprocess.check_output([sys.executable, example], cwd=tmp_path, text=True)
    assert EXPECTED[example.stem] in printed + " ".join(path.name for path in tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda path: path.stem)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page):
        exec(block, namespace)
    pyplot.close("all")
    printed = capsys.readouterr().out
    assert page.stem in PRINTED | WRITTEN, "Say in PRINTED or WRITTEN what this page must produce."
    for pattern in PRINTED.get(page.stem, []):
        assert re.search(pattern, printed), f"{pattern} is not in:\n{printed}"
    assert WRITTEN.get(page.stem, set()) <= {path.name for path in tmp_path.iterdir()}
    if page.stem == "tutorial":
        check_quoted_counts(page.read_text("utf-8"), printed)
    if page.stem == "surrogate":
        plain, modelled = map(int, re.findall(r"\d+", printed))
        assert modelled < plain / 5


def check_quoted_counts(text, printed):
    """The counts in the tutorial's prose and sample output are within 30% of those printed."""

    def counts(pattern, source):
        return [int(count.replace(",", "")) for count in re.findall(pattern, source)]

    for pattern in (r"(\d+) converged", r"after (\d+) calls"):
        assert counts(pattern, text) == pytest.approx(counts(pattern, printed), rel=0.3)
    actual = pytest.approx(counts(r"after (\d+) calls", printed), rel=0.3)
    assert counts(r"takes\s+about\s+([\d,]+)\s+calls", text) == actual


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.parametrize("package", [pymoo_cmaes_con, cma_adapter])
def test_every_public_name_exists_and_is_documented(package):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for name in package.__all__:
        assert getattr(package, name) is not None
        assert name in manual


def loops():
    """Each block of the manual that is a loop of ask and tell."""
    found = [(page.stem, block) for page in PAGES for block in blocks(page)]
    return [pytest.param(b, id=name) for name, b in found if "while " in b and ".tell(" in b]


@pytest.mark.slow
@pytest.mark.parametrize("target", [-math.inf, -1.0])
@pytest.mark.parametrize("block", loops())
def test_each_loop_runs_for_5000_calls(block, target, tmp_path, monkeypatch):
    """The loop stands as it is, on a run that only a budget can end."""
    monkeypatch.chdir(tmp_path)
    calls = []

    def f(x):
        return float((x - 1) @ (x - 1))

    def g(x):
        calls.append(x)
        return [x.sum() - 1]

    setup, loop = re.split(r"(?m)^(?=out = |while )", block, maxsplit=1)
    loop = re.match(r"(?s).*?\n(?=[^ ow]|$)", loop)[0]
    names = {"f": f, "objective": f, "g": g, "problem": SplitProblem(f, g, 2, 1, -2, 2)}
    if "has_next" in loop:
        end = TerminateIfAny(get_termination("n_eval", 5000), TargetTermination(target))
        method = ConstrainedOnePlusOneCMAES(restarts=math.inf)
        names["algorithm"] = method.setup(names["problem"], termination=end, seed=1)
    else:
        opts = {
            "restarts": math.inf,
            "maxcevals": 5000,
            "ftarget": target,
            "seed": 1,
            "verbose": -9,
        }
        opts |= {"batch_size": 4} if "batch_size" in setup else {}
        rule = g if "constraints=" in setup else None
        names["es"] = cma_adapter.CMA([0, 0], 0.5, opts, constraints=rule)
    exec(loop, names)
    assert len(calls) == 5000
