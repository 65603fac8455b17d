"""When an evaluation on the user's executor begins, from which moment its time limit counts.

Its future cannot tell. That of a process pool is "running" while the worker still starts and
imports the user's modules, and that of Dask never is. So the worker gives the sign itself.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any


class Beginnings:
    """Takes the file for a task's `progress` as the sign, since the worker writes it first.

    Attributes:
        is_local: Whether the executor is known to work on this machine.
        probe: For any other, a task that shows whether its workers see our folder.
        has_missed_one: Whether a task has returned without leaving its file.
    """

    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self.is_local = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
        self.probe: Future[bool] | None = None
        self.has_missed_one = False

    def watched(self, call: Callable[[], Any], path: str) -> Callable[[], Any]:
        """Return what to submit for a call whose `progress` goes to `path`."""
        if not self.is_local and self.probe is None:
            self.probe = self.executor.submit(os.path.isdir, os.path.dirname(path))
        return call

    def among(self, waiting: dict["Future[Any]", str]) -> list["Future[Any]"]:
        """Return those futures that have begun. Each is given with its path."""
        if self._workers_leave_files():
            return [future for future, path in waiting.items() if os.path.exists(path)]
        # Only the executor's word is left. One that does not state its size may never give it.
        has_size = hasattr(self.executor, "_max_workers")
        return [future for future in waiting if future.running() or not has_size]

    def note_return(self, path: str) -> None:
        """Hear that a task has returned a result."""
        if not os.path.exists(path):
            self.has_missed_one = True

    def close(self) -> None:
        """Stop watching."""

    def _workers_leave_files(self) -> bool:
        """Whether they do, as far as is known."""
        probe = self.probe
        if self.has_missed_one:
            return False
        if probe is None or not probe.done():
            return True
        return not probe.cancelled() and probe.exception() is None and probe.result()


class DaskBeginnings(Beginnings):
    """Has each task put its path into a queue on Dask's scheduler, which any machine reaches."""

    def __init__(self, client: Any) -> None:
        from distributed import Queue  # Dask is optional.

        self.client = client
        self.queue = Queue(client=client)

    def watched(self, call: Callable[[], Any], path: str) -> Callable[[], Any]:
        return partial(_announce_and_call, self.queue.name, path, call)

    def among(self, waiting: dict["Future[Any]", str]) -> list["Future[Any]"]:
        begun = set(self.queue.get(batch=True))
        return [future for future, path in waiting.items() if path in begun]

    def note_return(self, path: str) -> None:
        """The files play no part here."""

    def close(self) -> None:
        if self.client.status == "running":
            self.queue.close()


def _announce_and_call(queue_name: str, path: str, call: Callable[[], Any]) -> Any:
    """Run on a worker of Dask's. `put` waits, so the sign is out even if the call hangs at once."""
    from distributed import Queue, get_client

    queue = Queue(queue_name, client=get_client())
    queue.put(path)
    queue.close()  # The scheduler keeps a queue until all who have opened it have closed it.
    return call()
