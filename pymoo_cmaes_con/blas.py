"""Our own linear algebra runs on one thread of BLAS.

Its matrices are small. On a busy machine, waiting for a second thread takes milliseconds where the
work takes microseconds. The limit holds for the whole process, so no user code may run under it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which is found only once loaded.
from threadpoolctl import ThreadpoolController

# Of two runs in two threads, only one sets the limit. The other would take that limit for the
# user's own setting, and restore it for good.
_limiting = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit each BLAS to one thread, and then give it as many as it had."""
    libraries = _libraries()
    # Looking takes a tenth of the time that limiting does.
    has_more = any(library.num_threads != 1 for library in libraries.lib_controllers)
    if not (has_more and _limiting.acquire(blocking=False)):
        yield
        return
    try:
        with libraries.limit(limits=1):
            yield
    finally:
        _limiting.release()


@cache
def _libraries() -> ThreadpoolController:
    """Return the BLAS of NumPy and that of SciPy. Finding them takes milliseconds."""
    return ThreadpoolController().select(user_api="blas")
