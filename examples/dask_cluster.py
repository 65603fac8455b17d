"""Evaluate each batch of feasible points on a Dask cluster. Needs the extra `dask`."""

import time

import numpy as np
from dask.distributed import Client, LocalCluster
from pymoo.optimize import minimize
from pymoo.parallelization import DaskParallelization

from pymoo_cmaes_con import ConstrainedMAES, SplitProblem, TargetTermination


def simulate(x):
    time.sleep(0.02)
    return np.sum((x - 1) ** 2)


def constraints(x):
    return [x.sum() - 1]


if __name__ == "__main__":
    with (
        LocalCluster(2, threads_per_worker=4, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        runner = DaskParallelization(client)
        problem = SplitProblem(simulate, constraints, 4, 1, -2, 2, elementwise_runner=runner)
        res = minimize(problem, ConstrainedMAES(pop_size=8), TargetTermination(2.26), seed=1)
    print(f"f = {res.F[0]:.4f} at x = {res.X.round(2)} after {res.data['n_obj_eval']} simulations")
