"""Optimise with an external program on four workers. Run it again to resume after a crash."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES

COMMAND = [sys.executable, "-S", str(Path(__file__).resolve().with_name("truss_solver.py"))]
RUN = Path("truss_run").resolve()
FAILED = float("nan")


class Truss(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=4, n_ieq_constr=5, xl=0.2, xu=20)

    def _evaluate(self, x, out, *args, **kwargs):
        with tempfile.TemporaryDirectory(dir=RUN) as folder:  # Calls must not share files.
            Path(folder, "input.txt").write_text(" ".join(map(repr, x.tolist())))
            try:
                subprocess.run(COMMAND, cwd=folder, check=True, capture_output=True)
                report = json.loads(Path(folder, "output.json").read_text())
            except (subprocess.SubprocessError, FileNotFoundError, json.JSONDecodeError):
                out["F"], out["G"] = FAILED, [FAILED] * 5  # A crash.
                return
        out["F"], out["G"] = report["mass"], [*report["overstressed"], report["too_soft"]]


RUN.mkdir(exist_ok=True)
algorithm = ConstrainedOnePlusOneCMAES(
    x0=[9, 9, 9, 9],
    surrogate=True,
    n_jobs=4,
    eval_timeout=3,  # A call that hangs is stopped after 3 s, and counts as failed.
    log=RUN / "evaluations.csv",
    resume=True,
)
res = minimize(Truss(), algorithm, ("n_eval", 400), seed=1)
print(f"failed evaluations: {res.data['failures']}")
print(f"mass {res.F[0]:.2f} kg with the areas {res.X.round(2)} cm²; {res.message}")
