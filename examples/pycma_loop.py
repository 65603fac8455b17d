"""An ordinary pycma loop, on an objective that has no value outside the feasible region."""

import math

import cma_adapter as cma


def constraints(x):
    return [x[0] ** 2 + x[1] ** 2 - 1, x[1] - 0.5]


def objective(x):
    return -x[0] - 2 * x[1] - math.sqrt(1 - (x[0] ** 2 + x[1] ** 2))


es = cma.CMAEvolutionStrategy([0, 0], 0.3, {"seed": 1}, constraints=constraints)
while not es.stop():
    X = es.ask()
    es.tell(X, [objective(x) for x in X])
    es.logger.add()
    es.disp()
es.result_pretty()
es.plot().savefig("pycma_loop.png")
