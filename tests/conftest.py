import gc
import os
import random
import signal

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from drivers import STRATEGIES, Solver

from pymoo_cmaes_con.core.local.descent import Descent


def pytest_collection_finish():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores Ctrl-C.
    gc.freeze()  # Otherwise every collection of garbage walks through all the imported libraries.


@pytest.fixture(autouse=True)
def entropy(monkeypatch):
    """Runs without a seed differ from each other, but are the same whenever a test is run.

    ENTROPY=1 pytest, and so on, tries others.
    """
    source = random.Random(int(os.environ.get("ENTROPY", 0)))
    monkeypatch.setattr(np.random.bit_generator, "randbits", source.getrandbits)
    np.random.seed(source.getrandbits(32))  # noqa: NPY002


@pytest.fixture
def made(monkeypatch):
    """`made(kind)` returns a list that gathers each object of that class from then on."""

    def gather(kind):
        objects = []
        construct = kind.__init__

        def construct_and_keep(self, *args, **kwargs):
            construct(self, *args, **kwargs)
            objects.append(self)

        monkeypatch.setattr(kind, "__init__", construct_and_keep)
        return objects

    return gather


@pytest.fixture
def descents(made):
    """The descents that the test's runs have begun, the latest last."""
    return made(Descent)


@pytest.fixture(params=STRATEGIES)
def strategy(request):
    return request.param


# The interfaces only translate, so not every strategy needs to go through each of them.
APART = [("split", "1+1"), ("inside", "1+1"), ("split", "maes"), ("inside", "surrogate")]
TOGETHER = [("plain", "surrogate"), ("outside", "maes"), ("outside", "1+1")]


@pytest.fixture(params=APART + TOGETHER, ids="-".join)
def solve(request):
    """Every strategy through both interfaces, and every way of calling them."""
    return Solver(*request.param)


@pytest.fixture(params=APART, ids="-".join)
def solve_apart(request):
    """Every strategy and both interfaces, with the constraints given separately."""
    return Solver(*request.param)
