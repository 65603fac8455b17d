import os

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from drivers import INTERFACES, STRATEGIES, Solver


@pytest.fixture(params=STRATEGIES)
def strategy(request):
    return request.param


@pytest.fixture(params=INTERFACES)
def solve(request, strategy):
    """Every strategy through every way of calling it."""
    return Solver(request.param, strategy)


@pytest.fixture(params=["split", "inside"])
def solve_apart(request, strategy):
    """Every strategy through both interfaces, with the constraints given separately."""
    return Solver(request.param, strategy)
