"""A spec is tightened after a run. The logged outputs lead to the new optimum in a few calls."""

import tempfile
from pathlib import Path

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, TargetTermination, explain, read_log


class Cantilever(ElementwiseProblem):
    """The lightest beam of five segments whose tip sags by no more than `most_sag`."""

    def __init__(self, most_sag):
        super().__init__(n_var=5, n_ieq_constr=1, xl=1, xu=12)
        self.most_sag = most_sag

    def _evaluate(self, x, out, *args, **kwargs):
        out["sag"] = np.sum([61, 37, 19, 7, 1] / x**3)
        out["F"], out["G"] = 0.0624 * x.sum(), out["sag"] - self.most_sag


options = {"surrogate": "values", "constraint_names": ["stiffness"]}
with tempfile.TemporaryDirectory() as folder:
    log = Path(folder) / "beam.csv"
    print(explain(minimize(Cantilever(1), ConstrainedOnePlusOneCMAES(log=log, **options), seed=1)))
    old = read_log(log)

old.set("G", old.get("sag")[:, None] - 0.97)
for name, sampling in (("a cold start", None), ("the old points", old)):
    algorithm = ConstrainedOnePlusOneCMAES(sampling=sampling, **options)
    res = minimize(Cantilever(0.97), algorithm, TargetTermination(1.355), seed=1)
    print(f"From {name}: weight {res.F[0]:.3f} after {res.algorithm.evaluator.n_eval} calls")
