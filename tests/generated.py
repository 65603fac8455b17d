"""Small problems with known optima, drawn from a seed, and a judge that sees a run from outside.

The problems mix the library's features with the awkwardness of real ones. The judge knows the true
functions, and trusts nothing that the run says about itself.
"""

import math
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
from drivers import algorithm, options
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import TerminateIfAny
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from scipy.optimize import minimize as local_search
from scipy.stats import norm

import cma_adapter as cma
from pymoo_cmaes_con import AtMost, SpecProblem, SplitProblem, TargetTermination, explain
from pymoo_cmaes_con.core.reasons import is_converged

STRATEGIES = ["1+1", "1+1", "surrogate", "surrogate", "maes"]
OFFSET, STEEPNESS, FTOL, ROUGHNESS = 1e5, 3, 1e-3, 1e-6
OPTIONS, COSTS = ["oak", "ash", "elm"], [0.4, 0.0, 0.9]
FLAG_NOISE, F_NOISE = 0.05, 0.02
# Tests name lower seeds for what once went wrong there, so the `quirks` begin at this one.
FIRST_WITH_QUIRKS = 100_000
QUIRKS = ["huge bounds", "idle constraints", "by name", "offset", "steep", "blocked value"]
QUIRKS += ["ftol", "printed margins", "rough", "staged"]
# From this seed on, a problem with `vars` is stated in specs and corners if it can be.
FIRST_WITH_SPECS = 200_000


class Case:
    """f is a convex quadratic of u = x / scale under one linear inequality, plus separable parts.

    So every local optimum is the global one. `order` lists the variables as the problem has them.
    """

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng([seed, 7])
        rng, n = self.rng, int(self.rng.integers(2, 5))

        def sometimes(chance):
            return bool(rng.random() < chance)

        self.n, self.strategy = n, str(rng.choice(STRATEGIES))
        self.interface = str(rng.choice(["vars", "split", "fmin2", "loop"]))
        self.noise = str(rng.choice(["", "skewed", "rare", "flag"], p=[0.79, 0.07, 0.07, 0.07]))
        self.equality, self.terraces = sometimes(0.15), sometimes(0.1) and not self.noise
        self.digits = 5 if sometimes(0.1) else None
        self.scale = 10.0 ** rng.integers(-6, 7, n) if sometimes(0.5) else np.ones(n)
        self.centre, self.weights = rng.uniform(0.5, 2, n), 10 ** rng.uniform(0, 1, n)
        self.normal = rng.uniform(0.3, 1, n)
        self.limit = self.normal @ self.centre * rng.choice([0.7, 1.5], p=[0.75, 0.25])
        self.shift = 0.0

        self.bounded, self.logarithmic = sometimes(0.7), sometimes(0.15)
        lower, upper, start = np.full(n, -2.0), np.full(n, 4.0), rng.uniform(0.1, 1, n)
        start[rng.integers(n)] = rng.choice([start[0], 1e-10, 0, -2])
        if not self.bounded:
            lower[:], upper[:] = -math.inf, math.inf
        if self.logarithmic:
            lower[-1], upper[-1], start[-1] = 1e-9, 100, max(start[-1], 1e-9)
        self.variables = {
            f"u{i}": (lower[i] * s, upper[i] * s, start[i] * s) for i, s in enumerate(self.scale)
        }
        extras = {"idle": (0, 1, 0.5), "whole": (0, 9, 7), "kind": (0, 2, 2)}
        self.variables |= {name: box for name, box in extras.items() if sometimes(0.15)}
        self.order = [str(name) for name in rng.permutation(list(self.variables))]
        self.best = self.optimum()

        self.more = {"restarts": rng.choice([1, math.inf])} if sometimes(0.2) else {}
        if self.strategy != "maes" and sometimes(0.25):
            self.more["batch_size"] = 4
        if self.noise and sometimes(0.5):
            self.more["noise"] = True
        self.threads = "batch_size" in self.more and self.interface != "loop" and sometimes(0.4)
        self.earlier = str(
            rng.choice(["", "same", "tighter", "higher"], p=[0.79, 0.07, 0.07, 0.07])
        )
        self.target = self.best + 0.3 if sometimes(0.15) else -math.inf
        self.budget = 500 if self.noise or self.strategy == "surrogate" else 4000
        self.strays = []
        if self.strategy == "surrogate" and seed % 2:
            self.strategy = "values"
        self.margins = self.strategy == "values" or seed % 3 == 0
        if self.earlier == "same" and seed % 4 < 2:
            self.earlier = "looser"
        self.quirks = self.draw_quirks() if seed >= FIRST_WITH_QUIRKS else []
        if "ftol" in self.quirks:
            self.more["ftol_abs"] = FTOL
        self.constraint_names = ["limit"] + ["blocks"] * ("blocked value" in self.quirks)
        self.constraint_names += [
            f"idle {j}" for j in range(40 * ("idle constraints" in self.quirks))
        ]
        if "offset" in self.quirks:
            self.best += OFFSET
            self.target += OFFSET

    def draw_quirks(self):
        rng = np.random.default_rng([self.seed, 8])
        quirks = [quirk for quirk in QUIRKS if rng.random() < 0.2]
        unsuited = {
            "huge bounds": self.bounded,
            "by name": self.equality,
            "printed margins": not self.margins,
            "rough": self.strategy != "values" or self.noise or self.digits,
            "staged": "idle constraints" not in quirks or self.earlier or not self.margins,
            "offset": self.digits or self.terraces,
            "blocked value": "whole" not in self.variables,
        }
        return [quirk for quirk in quirks if not unsuited.get(quirk)]

    def __repr__(self):
        hidden = ("rng", "centre", "weights", "normal", "variables", "strays")
        return str({name: value for name, value in vars(self).items() if name not in hidden})

    def optimum(self):
        rules = [{"type": "ineq", "fun": lambda u: self.limit - self.normal @ u}]
        rules += [{"type": "eq", "fun": lambda u: u[0] - u[1] - 0.2}] * self.equality
        bounds = [np.divide(self.variables[f"u{i}"][:2], s) for i, s in enumerate(self.scale)]
        found = local_search(self.bowl, self.centre, constraints=rules, bounds=bounds, tol=1e-13)
        self.best_u = found.x
        return found.fun + 1 + 0.04 * ("whole" in self.variables)

    def price(self):
        """How fast the optimum falls as the limit rises."""
        limit, best = self.limit, self.optimum()
        self.limit += 1e-3
        price, self.limit = (best - self.optimum()) / 1e-3, limit
        return price / (STEEPNESS if "steep" in self.quirks and self.margins else 1)

    def bowl(self, u):
        return float(self.weights @ (u - self.centre) ** 2)

    def truth(self, x):
        """The mean of f, the value of G and that of H, for a point in the problem's order."""
        named = dict(zip(self.order, x, strict=True))
        u = np.array([named[f"u{i}"] for i in range(self.n)]) / self.scale
        f = 1 + self.bowl(u) + self.shift + OFFSET * ("offset" in self.quirks)
        f += (named["whole"] - 3.2) ** 2 if "whole" in named else 0
        f += COSTS[int(named["kind"])] if "kind" in named else 0
        if self.terraces and f > self.best + 5:
            f = math.ceil(self.best + 5) + math.floor(8 * math.log(f / (self.best + 5)))
        return f, float(self.normal @ u - self.limit), [u[0] - u[1] - 0.2] * self.equality

    def f(self, x):
        f, rng = self.truth(x)[0], self.rng
        if self.noise == "skewed":
            f += F_NOISE * (rng.lognormal(0, 0.7) - math.exp(0.7**2 / 2))
        elif self.noise == "rare":
            f += F_NOISE * (0.1 * rng.normal() + 5 * (rng.random() < 0.2) - 1)
        if "rough" in self.quirks:
            f += ROUGHNESS * (zlib.crc32(np.array(x, dtype=float).tobytes()) / 2**31 - 1)
        return float(f"{f:.{self.digits}g}") if self.digits else f

    def g(self, x):
        if not all(self.box(0) <= x) & all(x <= self.box(1)) & all(np.isfinite(x)):
            self.strays.append(x)
        margin = self.truth(x)[1] + FLAG_NOISE * (self.noise == "flag") * self.rng.normal()
        if "steep" in self.quirks:
            margin = math.expm1(min(STEEPNESS * margin, 500))
        if "printed margins" in self.quirks:
            margin = math.ceil(1e6 * min(margin, 1e100)) / 1e6
        margins = [margin]
        if "blocked value" in self.quirks:  # The values above the best one can never pass.
            margins.append(x[self.order.index("whole")] - 3.4)
        margins += [
            -2 - math.sin(j + self.truth(x)[1])
            for j in range(len(self.constraint_names) - len(margins))
        ]
        if "staged" in self.quirks and margin > 0:
            margins[1:] = [math.nan] * len(margins[1:])
        return margins if self.margins else [each > 0 for each in margins]

    def told_g(self, x):
        """G as the library gets it."""
        pairs = list(zip(self.constraint_names, self.g(x), strict=True))
        return dict(reversed(pairs)) if "by name" in self.quirks else [g for _, g in pairs]

    def names(self):
        return {"constraint_names": self.constraint_names} if "by name" in self.quirks else {}

    def h(self, x):
        return self.truth(x)[2]

    def box(self, which):
        values = np.array([self.variables[name][which] for name in self.order], dtype=float)
        return (
            np.nan_to_num(values, posinf=1e30, neginf=-1e30)
            if "huge bounds" in self.quirks
            else values
        )

    def places(self, *names):
        return [self.order.index(name) for name in names if name in self.order]

    def earlier_data(self):
        """The last points of a run on the functions as they were then."""
        limit, noise, self.noise = self.limit, self.noise, ""
        self.limit += {"tighter": 0.5, "looser": -0.2}.get(self.earlier, 0)
        self.shift = -0.5 * (self.earlier == "higher")
        rows, es = [], self.adapter("surrogate", 60, {})
        loop(self, es, rows)
        self.limit, self.shift, self.noise = limit, 0.0, noise
        X, F, G, H = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
        return X, F, G, H.reshape(len(X), -1)

    def adapter(self, strategy, budget, more, **rules):
        opts = options(strategy, len(self.order), seed=self.seed, maxcevals=budget, **more)
        opts |= {"bounds": [self.box(0), self.box(1)], "integer_variables": self.places("whole")}
        opts |= self.names()
        opts |= {"categorical_variables": self.places("kind"), "log_scale": self.log_scale}
        return cma.CMA(self.box(2), None, opts, **rules)

    @property
    def log_scale(self):
        return self.places(f"u{self.n - 1}") if self.logarithmic else []


def loop(case, es, rows):
    while not es.stop():
        X = es.ask()
        G, H = [case.g(x) for x in X], [case.h(x) for x in X]
        F = [case.f(x) for x in X]
        told = [dict(reversed(list(zip(case.constraint_names, g, strict=True)))) for g in G]
        es.tell(X, F, constraints_values=told if case.names() else G, equality_values=H)
        rows += zip(X, F, G, H, strict=True)


class Named(ElementwiseProblem):
    def __init__(self, case):
        kinds = {"whole": Integer(bounds=(0, 9)), "kind": Choice(options=OPTIONS)}
        variables = {n: kinds.get(n) or Real(bounds=case.variables[n][:2]) for n in case.order}
        super().__init__(
            vars=variables, n_ieq_constr=len(case.constraint_names), n_eq_constr=int(case.equality)
        )
        self.case = case

    def as_dict(self, x):
        """The names are sorted, so they are not in the order of `vars`."""
        pairs = sorted(zip(self.case.order, x, strict=True))
        return {name: OPTIONS[int(v)] if name == "kind" else v for name, v in pairs}

    def as_array(self, x):
        return np.array([OPTIONS.index(x[n]) if n == "kind" else x[n] for n in self.case.order])

    def _evaluate(self, x, out, *args, **kwargs):
        x = self.as_array(x)
        out["G"], out["F"], out["H"] = self.case.told_g(x), self.case.f(x), self.case.h(x)
        if x[0] > 0:  # A further output, at some points only.
            out["twice"] = 2 * x[0]


def stated_in_specs(case):
    """f is the worse of two corners, which tie at the optimum of the last real variable."""
    named = Named(case)
    place = case.order.index(f"u{case.n - 1}")
    last = {}

    def simulate(x, side):
        x = named.as_array(x)
        if side < 0:
            last[x.tobytes()] = case.f(x), case.g(x)
        f, g = last[x.tobytes()]
        beyond = side * (x[place] / case.scale[-1] - case.best_u[-1])
        outputs = dict(zip(case.constraint_names, g, strict=True))
        return outputs | {"cost": f - max(beyond, 0) ** 2}

    specs = {name: AtMost(0, scale=1) for name in case.constraint_names}
    return SpecProblem(simulate, named.vars, minimize="cost", specs=specs, corners=[-1, 1])


def in_pymoo(case, data, workers):
    if case.interface == "vars":
        problem = Named(case)
        encode, decode = problem.as_dict, problem.as_array
        if case.seed >= FIRST_WITH_SPECS and not (case.equality or data or case.names()):
            problem = stated_in_specs(case)
    else:
        shape = {"integers": case.places("whole"), "categories": case.places("kind")}
        shape |= {"equalities": case.h} if case.equality else {}
        problem = SplitProblem(
            case.f,
            case.told_g,
            len(case.order),
            len(case.constraint_names),
            case.box(0),
            case.box(1),
            **shape,
        )
        encode = decode = np.array
    more = case.more | workers | case.names() | {"log_scale": case.log_scale}
    if data is not None:
        X, F, G, H = data
        more["sampling"] = Population.new(X=np.array(list(map(encode, X))), F=F[:, None], G=G, H=H)
    method = algorithm(case.strategy, None if data else encode(case.box(2)), **more)
    end = TerminateIfAny(get_termination("n_eval", case.budget), TargetTermination(case.target))
    res = minimize(problem, method, end, seed=case.seed)
    x, f = (None, math.inf) if res.X is None else (decode(res.X), res.F[0])
    return SimpleNamespace(x=x, f=f, report=explain(res), **res.data)


def in_the_adapter(case, data, workers):
    rules = {"constraints": case.told_g, "equalities": case.h if case.equality else None}
    rules = rules if case.interface == "fmin2" else {}
    es = case.adapter(case.strategy, case.budget, case.more | {"ftarget": case.target}, **rules)
    if data is not None:
        es.feed_for_resume(*data[:3], equality_values=data[3])
    cma.fmin2(case.f, es, None, **workers) if rules else loop(case, es, [])
    result = es.result
    estimates = {name: getattr(result, name) for name in ("stop", "f_error", "pass_rate")}
    return SimpleNamespace(x=result.xbest, f=result.fbest, report=es.explain(), **estimates)


def judge(seed):
    """Return the faults of a run, and whether the truth is within three errors if f is noisy."""
    case = Case(seed)
    with warnings.catch_warnings(), ThreadPoolExecutor(4) as pool:
        warnings.simplefilter("ignore", UserWarning)
        data = case.earlier_data() if case.earlier else None
        solve = in_pymoo if case.interface in ("vars", "split") else in_the_adapter
        run = solve(case, data, {"executor": pool} if case.threads else {})
    if run.x is None:
        faults = {"a point that is not allowed": case.strays, "no conflict": "conflict" in run.stop}
        return [name for name, found in faults.items() if found], None
    f, g, h = case.truth(run.x)
    noisy_f, digit = case.noise in ("skewed", "rare"), 1e-4 * abs(f) * bool(case.digits)
    digit += ROUGHNESS * ("rough" in case.quirks)
    slack = (
        1e-5 * (case.best - OFFSET * ("offset" in case.quirks)) + 2e-3 * case.equality + 3 * digit
    )
    slack += FTOL * ("ftol" in case.quirks) + 1e-5 * case.price() * (
        "printed margins" in case.quirks
    )
    claims_an_end = is_converged(run.stop) or "resolution" in run.stop
    # Noise that was not declared may not have shown when a lucky draw meets a target.
    excused = "ftarget" in run.stop and "noisy" not in run.stop and "noise" not in case.more
    passes = norm.cdf(-g / FLAG_NOISE) if case.noise == "flag" else float(g <= 0)
    price, true_price = (run.report.specs or run.report.constraints)[0]["price"], case.price()
    is_off = price is not None and abs(price - true_price) > 0.5 * true_price + 0.01
    faults = {
        "another point's output": run.report.outputs.get("twice", 2 * run.x[0]) != 2 * run.x[0],
        "a wrong price": is_off and f < case.best + 1e-3,
        "a point that is not allowed": case.strays,
        "infeasible": (g > 0 and case.noise != "flag") or np.abs(h).max(initial=0) > 1e-4,
        "not the f that is reported": not noisy_f and abs(run.f - f) > digit + 1e-9 * abs(f),
        "not converged": claims_an_end and f > case.best + slack,
        "noise went unnoticed": noisy_f and "noisy" not in run.stop and not excused,
        "unreliable without a word": passes < 0.7 and "unreliable" not in run.stop and not excused,
        "the target is not met": "ftarget" in run.stop and f > case.target + 0.1 * noisy_f + digit,
    }
    covered = abs(run.f - f) <= 3 * run.f_error if noisy_f and not excused else None
    return [f"{name}: f = {f}, {run}" for name, found in faults.items() if found], covered
