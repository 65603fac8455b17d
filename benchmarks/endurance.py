"""A million steps past convergence, with every floating-point warning an error."""

import warnings
from unittest.mock import patch

import harness as h
import numpy as np
from suite import PAPER

import cma_adapter
from pymoo_cmaes_con.core.local.descent import Descent


def run(name, seed):
    warnings.simplefilter("error", RuntimeWarning)
    case, strategy = PAPER[name], ("1+1", "maes")[seed - 1]
    x0 = case.start(seed)
    opts = h.options(strategy, len(x0), bounds=[case.lower, case.upper], seed=seed)
    es = cma_adapter.fmin2(case.f, x0, None, opts, constraints=case.g)[1]
    es.constraints, steps = None, 0
    while steps < 1_000_000:
        X = es.ask()
        es.tell(X, [case.f(x) for x in X], constraints_values=[case.g(x) for x in X])
        steps += len(X)
    with patch.object(Descent, "learn", autospec=True) as learn:  # One more step shows the descent.
        X = es.ask()
        es.tell(X, [case.f(x) for x in X], constraints_values=[case.g(x) for x in X])
    metric = learn.call_args.args[0].strategy.metric
    finite = all(np.isfinite(a).all() for a in (X, metric.A, metric.A_inv, es.stds))
    return finite and es.stds.min() > 0 and es.best.f <= case.target


if __name__ == "__main__":
    h.header("problem", "(1+1) sound", "MAES sound")
    for name in ("2.40", "g09"):
        h.row(name, *h.over_seeds(run, 2, name))
