"""Shares the cores among worker processes, each of which would start a thread for every core."""

import os

import loky
from threadpoolctl import ThreadpoolController

# The variable that tells each library how many threads to start, by threadpoolctl's name for it.
_VARIABLES = {
    "openmp": "OMP_NUM_THREADS",
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
    "accelerate": "VECLIB_MAXIMUM_THREADS",
    "numba": "NUMBA_NUM_THREADS",
    "numexpr": "NUMEXPR_NUM_THREADS",
}


def environment(workers: int) -> dict[str, str]:
    """Return the variables that give one of so many workers its share, less those that are set."""
    # Most libraries fall back on OMP_NUM_THREADS, so their own variables would override it.
    if workers == 1 or os.environ.get("OMP_NUM_THREADS"):
        return {}
    share = max(loky.cpu_count() // workers, 1)
    return {name: str(share) for name in _VARIABLES.values() if not os.environ.get(name)}


def adopt(variables: dict[str, str]) -> None:
    """Apply an `environment` to this process, also to the libraries that it has loaded already."""
    os.environ.update(variables)
    for library in ThreadpoolController().lib_controllers:
        name = _VARIABLES.get(library.internal_api)
        if name in variables and library.num_threads > int(variables[name]):
            library.set_num_threads(int(variables[name]))
