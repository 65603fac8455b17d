"""A state machine that breaks runs off and resumes them, and holds them to the guarantees.

The model is a file to which the user's own functions append each call that they answer.
"""

import contextlib
import io
import math
import os
import shutil
import signal
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from drivers import SURROGATES
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import TerminateIfAny
from pymoo.optimize import minimize
from pymoo.termination import get_termination

import cma_adapter as cma
from pymoo_cmaes_con import (
    ConstrainedMAES,
    ConstrainedOnePlusOneCMAES,
    SplitProblem,
    TargetTermination,
    read_log,
)

X0, EARLIER = [1.0, -1.0, 0.0], np.array([[0.0, -1.0, 1.0], [2.0, 2.0, 2.0]])
WAYS = [
    "plain", "split", "plain runner", "split runner", "plain threads", "split threads",
    "pymoo loop", "fmin2", "fmin2 batches", "fmin2 threads", "loop", "checked loop",
]  # fmt: skip
PROCESSES = ["split n_jobs", "fmin2 n_jobs"]


class Killed(BaseException):
    """Stands for SIGKILL: the files have been copied, and that copy is what remains."""


def objective(x):
    return math.nan if x[1] > 1.5 else float((x - 1) @ (x - 1))


def contents(folder):
    """Return each file's bytes by its name, or None if one is renamed meanwhile."""
    try:
        return {path.name: path.read_bytes() for path in folder.iterdir()}
    except FileNotFoundError:
        return None


def copy_at_one_moment(folder, copy):
    """Copy the files as a kill would leave them, although other threads go on writing.

    One after the other, they could show calls that were made long after the log was copied.
    """
    before, now = None, contents(folder)
    while now is None or now != before:
        before, now = now, contents(folder)
    copy.mkdir()
    for name, content in now.items():
        (copy / name).write_bytes(content)


def outputs_at(x):
    """Further outputs that belong to their point. Some points have no remark."""
    remark = {"remark": f"above {x[1]}"} if x[1] > -1 else {}
    return {"load": x.sum(), "note": f"=at, {x[0]}", **remark}


def is_given(output):
    return bool(output) if isinstance(output, str) else not (output is None or math.isnan(output))


class Simulator:
    """Notes each call that it answers, and has an accident in its `at`-th call of f."""

    def __init__(self, folder, equality, accident=None, at=0, noise=0):
        self.noise = noise
        self.folder, self.equality, self.accident, self.at = folder, equality, accident, at
        self.calls, self.happened = 0, False
        self.longest_call, self.printed = 0, False

    def note(self, kind, x):
        with open(self.folder / "calls", "a") as file:
            file.write(f"{kind} {np.array(x, dtype=float).tobytes().hex()}\n")

    def h(self, x):
        return [x[2] - 0.25 * x[1] ** 2 - 0.75] * self.equality

    def holds(self, x):
        return x.sum() <= 1 and np.abs(self.h(x)).max(initial=0) <= 1e-4

    def g(self, x):
        self.note("g", x)
        return [math.ceil(1e4 * (x.sum() - 1)) / 1e4 if self.printed else x.sum() - 1]

    def f(self, x):
        self.calls += 1
        if self.calls >= self.at and self.accident and not self.happened:
            self.happened = True
            if self.accident is Killed:
                copy_at_one_moment(self.folder, self.folder.with_name("at the kill"))
            if self.accident == "signal":
                os.kill(os.getpid(), signal.SIGINT)
            else:
                raise self.accident
        if self.longest_call:  # The answers of threads overtake each other.
            time.sleep(self.longest_call * abs(math.sin(1e3 * x.sum() + x[0])))
        self.note("f", x)
        return objective(x) + self.noise * math.sin(1e3 * (self.folder / "calls").stat().st_size)

    def both(self, x):
        f = self.f(x) if self.holds(x) else math.nan
        return f, self.g(x), self.h(x)


class Plain(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"], out["H"] = self.data["simulator"].both(x)
        out.update(outputs_at(x))


class History(RuleBasedStateMachine):
    ways = WAYS

    @initialize(
        strategy=st.sampled_from(["1+1", "1+1", "maes", "surrogate", "values"]),
        shape=st.sampled_from(["real", "real", "equality", "integer", "discrete", "labels"]),
        files=st.sampled_from([("log",), ("checkpoint",), ("log", "checkpoint")]),
        restarts=st.sampled_from([0, 2, math.inf]),
        earlier=st.booleans(),
        noise=st.sampled_from([0, 0, 0, 0.05]),
        coarse=st.sampled_from(["", "", "printed", "ftol"]),
        goal=st.sampled_from([-math.inf, 1.7]),
    )
    def begin(self, strategy, shape, files, restarts, earlier, noise, coarse, goal):
        self.folder = Path(tempfile.mkdtemp()) / "run"
        self.folder.mkdir()
        self.equality, self.target, self.earlier = shape == "equality", goal, earlier
        self.whole = {"integer": [0], "discrete": [0, 1, 2], "labels": [0]}.get(shape, [])
        self.strategy, self.labels = strategy, [0] * (shape == "labels")
        self.files = {name: self.folder / name for name in files}
        self.common = {"resume": True, "restarts": restarts, **self.files}
        self.common |= {"ftol_rel": 1e-3} if coarse == "ftol" else {}
        self.noise, self.printed = noise, coarse == "printed"
        self.budget = self.unfinished = 0
        self.forgiven, self.blurred = Counter(), False

    def teardown(self):
        if hasattr(self, "folder"):
            shutil.rmtree(self.folder.parent)

    @rule(
        data=st.data(),
        batch=st.sampled_from([1, 1, 3, 8]),
        more=st.sampled_from([1, 7, 30, 90]),
        accident=st.sampled_from(
            [None, None, ZeroDivisionError, KeyboardInterrupt, "signal", Killed]
        ),
        at=st.integers(1, 12),
        seed=st.integers(1, 3),
    )
    def run_a_script(self, data, batch, more, accident, at, seed):
        way = data.draw(st.sampled_from(self.ways))
        self.budget += more
        self.batch, self.seed, self.rng = batch, seed, np.random.default_rng(at)
        if accident == "signal" and "threads" not in way:
            accident = KeyboardInterrupt
        if "n_jobs" in way and accident is not ZeroDivisionError:
            accident = None
        simulator = Simulator(self.folder, self.equality, accident, at, self.noise)
        simulator.printed = self.printed
        simulator.longest_call = 0.004 * ("threads" in way)
        self.untold = []
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore", UserWarning)
            try:
                with ThreadPoolExecutor(8) as self.threads:
                    if way.split()[0] in ("plain", "split", "pymoo"):
                        self.in_pymoo(way, simulator)
                    else:
                        self.in_the_adapter(way, simulator)
            except (ZeroDivisionError, KeyboardInterrupt, Killed):
                # On a worker, the constraints and the objective are one evaluation.
                self.unfinished += 2 if "n_jobs" in way else "threads" in way
            self.check(way, simulator)

    def method(self, **more):
        if self.earlier:
            known = Population.new(X=EARLIER)
            H = np.array([Simulator(None, self.equality).h(x) for x in EARLIER])
            known.set(F=np.c_[list(map(objective, EARLIER))], G=np.c_[EARLIER.sum(1) - 1], H=H)
            more["sampling"] = known
        if self.strategy == "maes":
            return ConstrainedMAES(X0, pop_size=5, **self.common, **more)
        more |= {"surrogate": SURROGATES.get(self.strategy, False), "batch_size": self.batch}
        return ConstrainedOnePlusOneCMAES(X0, **self.common, **more)

    def problem(self, way, simulator):
        shape = {
            "n_var": 3,
            "n_ieq_constr": 1,
            "n_eq_constr": int(self.equality),
            "xl": -2,
            "xu": 2,
        }
        if "runner" in way:
            shape["elementwise_runner"] = lambda f, X: [f(x) for x in X]
        if way.startswith("split"):
            h = simulator.h if self.equality else None
            return SplitProblem(
                simulator.f,
                simulator.g,
                equalities=h,
                integers=self.whole,
                categories=self.labels,
                **shape,
            )
        problem = Plain(simulator=simulator, **shape)
        problem.integers, problem.categories = self.whole, self.labels
        return problem

    def workers(self, way):
        return {"threads": {"executor": self.threads}, "n_jobs": {"n_jobs": 2}}.get(
            way.split()[-1], {}
        )

    def in_pymoo(self, way, simulator):
        problem, method = self.problem(way, simulator), self.method(**self.workers(way))
        end = TerminateIfAny(get_termination("n_eval", self.budget), TargetTermination(self.target))
        if way != "pymoo loop":
            assert minimize(problem, method, end, seed=self.seed).data["stop"]
            return
        method.setup(problem, termination=end, seed=self.seed)
        self.own_loop(
            lambda: not method.has_next(),
            lambda number: list(method.ask(number)),
            lambda point: (method.evaluator.eval(problem, point), point.X),
            lambda _, points: method.tell(infills=Population.create(*points)),
        )

    def adapter(self, checks, simulator):
        options = {"bounds": [-2, 2], "seed": self.seed, "verbose": -9, "ftarget": self.target}
        options |= {"categorical_variables": self.labels}
        options |= {"integer_variables": self.whole, "maxcevals": self.budget, **self.common}
        if self.strategy == "maes":
            options["popsize"] = 5
        else:
            options |= {"surrogate": SURROGATES.get(self.strategy, False), "batch_size": self.batch}
        rules = {"constraints": simulator.g, "equalities": simulator.h if self.equality else None}
        return cma.CMA(X0, None, options, **rules if checks else {})

    def in_the_adapter(self, way, simulator):
        es = self.adapter(way != "loop", simulator)
        if way == "fmin2 batches":
            cma.fmin2(None, es, None, parallel_objective=lambda X: self.all_or_none(simulator, X))
        elif way.startswith("fmin2"):
            cma.fmin2(simulator.f, es, None, **self.workers(way))
        elif way == "checked loop":
            self.own_loop(es.stop, es.ask, lambda x: (simulator.f(x), x), es.tell)
        else:

            def tell(X, values):
                F, G, H = zip(*values, strict=True)
                F = [f if simulator.holds(x) else None for x, f in zip(X, F, strict=True)]
                outputs = [outputs_at(x) for x in X]
                es.tell(X, F, constraints_values=G, equality_values=H, outputs=outputs)

            self.own_loop(es.stop, es.ask, lambda x: (simulator.both(x), x), tell)

    def all_or_none(self, simulator, X):
        self.untold, F = [], []
        for x in X:
            F.append(simulator.f(x))
            self.untold.append(x)
        self.untold = []
        return F

    def own_loop(self, stop, ask, evaluate, tell):
        """With a batch, points are told late and out of order."""
        partial, out = self.batch > 1 and self.strategy != "maes", []
        for _ in range(1000):
            if stop():
                return
            out += ask(self.batch - len(out) if partial else None)
            X = [
                out.pop(self.rng.integers(len(out)))
                for _ in range(min(len(out), 2 if partial else 99))
            ]
            values = []
            for x in X:
                value, at = evaluate(x)
                values.append(value)
                self.untold.append(at)
            if X:
                tell(X, values)
            self.untold = []
        raise AssertionError("The loop does not end.")

    def answered(self):
        path = self.folder / "calls"
        lines = path.read_text().splitlines() if path.exists() else []
        return Counter(tuple(line.split()) for line in lines)

    def check(self, way, simulator):
        """Open the files as a new script would, and compare them with the calls."""
        self.adapter(False, simulator)._driver.pause()  # The last script has ended.
        killed = simulator.accident is Killed and simulator.happened
        if killed:
            shutil.rmtree(self.folder)
            self.folder.with_name("at the kill").rename(self.folder)
        for x in self.untold:  # The user's own code has dropped them.
            self.forgiven["f", x.tobytes().hex()] += simulator.holds(x)
            self.forgiven["g", x.tobytes().hex()] += way in ("loop", "pymoo loop")
        es = self.adapter(False, simulator)
        result = es.result
        es._driver.pause()
        calls = self.answered() - self.forgiven
        points = sum(count for (kind, _), count in calls.items() if kind == "g")
        if result.failures["death"]:  # Two kills at one point have made it count as failed.
            return
        lost = points - result.constraint_evaluations
        if killed and ("log" not in self.files or way not in ("plain", "fmin2", "loop")):
            self.forgive_the_last_moment(lost)
            return
        assert 0 <= lost <= self.unfinished, "The counts are not the calls."
        assert result.constraint_evaluations <= self.budget
        if self.blurred:
            return
        valued = [
            np.frombuffer(bytes.fromhex(key)) for kind, key in calls.elements() if kind == "f"
        ]
        assert result.evaluations >= len(valued)
        if "log" in self.files and result.evaluations:
            logged = Counter(
                p.X.tobytes() for p in read_log(self.files["log"]) if simulator.holds(p.X)
            )
            assert logged == Counter(x.tobytes() for x in valued), "A value is lost or paid twice."
            for p in read_log(self.files["log"]):  # Not every way of running gives outputs.
                found = {name: p.get(name) for name in ("load", "note", "remark")}
                given = {name: value for name, value in found.items() if is_given(value)}
                assert given in ({}, outputs_at(p.X)), "Outputs are not those of their point."
        if self.noise:  # The result is a point that was evaluated, with a value that is near.
            known = [x.tolist() for x in (*valued, *EARLIER)]
            assert result.xbest is None or result.xbest.tolist() in known
            assert result.xbest is None or abs(result.fbest - objective(result.xbest)) <= self.noise
            return
        best = min((f for f in map(objective, valued) if not math.isnan(f)), default=math.inf)
        assert result.fbest == best or (self.earlier and result.fbest == min(best, 5))
        if result.xbest is not None:
            assert objective(result.xbest) == result.fbest and simulator.holds(result.xbest)
        if len(self.whole) == 3:
            assert len(valued) == len({x.tobytes() for x in valued}), "A point is paid twice."
        assert ("ftarget" in es.stop()) == (result.fbest <= self.target)

    def forgive_the_last_moment(self, lost):
        """A kill may cost what was running with it and, without a log, the last second."""
        assert lost >= 0
        if "log" in self.files:
            assert lost <= self.unfinished + 2 * max(self.batch, 20 * (self.strategy == "maes"))
        self.unfinished, self.blurred = lost, True


class HistoryOnThreads(History):
    ways = [way for way in WAYS if "threads" in way]  # noqa: RUF012


class HistoryWithProcesses(History):
    ways = [*WAYS[:2], "checked loop", *PROCESSES, *PROCESSES]  # noqa: RUF012
