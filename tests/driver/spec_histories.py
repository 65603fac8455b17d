"""A state machine that kills a script and edits its specs, again and again, on one log."""

import contextlib
import math
import shutil
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from histories import Killed, copy_at_one_moment
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize

from pymoo_cmaes_con import (
    AtLeast,
    AtMost,
    ConstrainedOnePlusOneCMAES,
    SpecProblem,
    explain,
    read_log,
    tradeoff,
)

CORNERS = {"cold": -0.3, "hot": 0.4}
EDITS = [{}, {}, {"limit": 3.5}, {"limit": 4}, {"upper": 0}, {"upper": 2}, {"objective": "load"}]
# The second mask conflicts with the limit on the load.
EDITS += [{"mask": (2, 3.5)}, {"mask": (4, 4)}, {"mask": None}]


def outputs_at(x, corner):
    if x["b"] > 1.7 and corner > 0:
        return None
    return {
        "cost": (x["a"] - 1 - corner) ** 2 + (x["b"] - 1) ** 2 + 0.1 * len(x.get("kind", "")),
        "load": x["a"] + x["b"] + corner + 3,
        "curve": np.array([x["a"], x["b"]]) + 3,
    }


class SpecHistory(RuleBasedStateMachine):
    @initialize(
        surrogate=st.sampled_from([False, True, "values", "values"]),
        has_options=st.booleans(),
        has_a_checkpoint=st.booleans(),
    )
    def begin(self, surrogate, has_options, has_a_checkpoint):
        self.folder = Path(tempfile.mkdtemp()) / "run"
        self.folder.mkdir()
        self.arguments = {"surrogate": surrogate, "log": self.folder / "log", "resume": True}
        self.arguments["checkpoint"] = self.folder / "checkpoint" if has_a_checkpoint else None
        self.kind = {"kind": Choice(options=["oak", "=elm, red"])} if has_options else {}
        self.statement = {"limit": 4, "mask": None, "upper": 2, "objective": "cost"}
        self.budget = 0
        self.paid = []

    def teardown(self):
        if hasattr(self, "folder"):
            shutil.rmtree(self.folder.parent)

    def problem(self, simulate):
        now = self.statement
        variables = {"a": Real(bounds=(-2, now["upper"])), "b": Real(bounds=(-2, 2))} | self.kind
        specs = {"load": AtMost(now["limit"])}
        specs |= {"curve": AtLeast(now["mask"])} if now["mask"] else {}
        return SpecProblem(
            simulate, variables, minimize=now["objective"], specs=specs, corners=CORNERS
        )

    @rule(
        edit=st.sampled_from(EDITS),
        more=st.sampled_from([1, 7, 30]),
        accident=st.sampled_from([None, None, KeyboardInterrupt, Killed]),
        at=st.integers(1, 12),
        threads=st.booleans(),
        seed=st.integers(1, 2),
    )
    def run_the_script(self, edit, more, accident, at, threads, seed):
        self.statement |= edit
        self.budget += more
        threads &= accident is None
        before = len(self.paid)

        def simulate(x, corner):
            if corner == CORNERS["cold"]:
                if accident and len(self.paid) - before + 1 == at:
                    copy_at_one_moment(self.folder, self.folder.with_name("at the kill"))
                    raise accident
                self.paid.append(x)
            return outputs_at(x, corner)

        with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
            warnings.simplefilter("ignore", UserWarning)
            warnings.filterwarnings("error", "The best earlier point has not")
            workers = {"executor": pool, "batch_size": 3} if threads else {}
            method = ConstrainedOnePlusOneCMAES(**self.arguments, **workers)
            res = None
            with contextlib.suppress(KeyboardInterrupt, Killed):
                res = self.solve(self.problem(simulate), method, seed)
        if res is None and accident is Killed:
            shutil.rmtree(self.folder)
            self.folder.with_name("at the kill").rename(self.folder)
        shutil.rmtree(self.folder.with_name("at the kill"), ignore_errors=True)
        assert len(self.paid) - before <= self.budget
        self.check(res)

    def solve(self, problem, method, seed):
        return minimize(problem, method, ("n_eval", self.budget), seed=seed)

    def check(self, res):
        if not self.paid:
            return
        logged = [point.X for point in read_log(self.arguments["log"])]
        assert all(logged.count(x) >= self.paid.count(x) for x in self.paid), "A point is lost."
        assert len(logged) <= len(self.paid) + 2, "A point is logged twice."
        if res is None:
            return
        truth = self.problem(outputs_at)
        allowed = [x for x in self.paid if x["a"] <= self.statement["upper"]]
        outcomes = map(truth.evaluate, allowed)
        best = min((f[0] for f, g in outcomes if (g <= 0).all()), default=math.inf)
        assert best == (math.inf if res.X is None else res.F[0])
        assert explain(res).f == (None if res.X is None else best)


class TradeoffHistory(SpecHistory):
    """The same script draws a trade-off against the load, and is also edited and killed."""

    def solve(self, problem, method, seed):
        limits = (2.5, self.statement["limit"])
        return tradeoff(problem, method, self.budget, spec="load", limits=limits, seed=seed)

    def check(self, res):
        super().check(None)
        if res is None:
            return
        truth = self.problem(outputs_at)
        allowed = [x for x in self.paid if x["a"] <= self.statement["upper"]]
        values = [f[0] for f, g in map(truth.evaluate, allowed) if (g <= 0).all()]
        assert min(values, default=math.inf) == res.F[:, 0].min(initial=math.inf)
        for x, (f, load) in zip(res.X, res.F, strict=True):
            assert x in allowed and truth.evaluate(x)[0] == f
            assert load == outputs_at(x, CORNERS["hot"])["load"]
