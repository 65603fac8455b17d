"""With `verbose`, a sign of life at least once a minute, also in the middle of a long call."""

import threading
import time
import weakref
from typing import Any

# A line is printed after this many seconds without one, which is safely less than a minute.
PERIOD = 50.0
# The thread looks this often, in seconds, whether the run is still evaluating.
POLL = 0.2


class Heartbeat:
    """Has a recorder's adviser print a line whenever none has been printed for a while."""

    def __init__(self) -> None:
        self.thread: threading.Thread | None = None

    def keep_going(self, recorder: Any) -> None:
        """Start the thread, unless it is running. It ends when the driver stops evaluating."""
        idle = self.thread is None or not self.thread.is_alive()
        if idle and recorder.guarded:
            self.thread = threading.Thread(target=_beat, args=(weakref.ref(recorder),), daemon=True)
            self.thread.start()


def _beat(reference: weakref.ref[Any]) -> None:
    while True:
        recorder = reference()
        if recorder is None or not recorder.guarded:
            return
        if time.monotonic() - recorder.adviser.reported_at > PERIOD:
            recorder.adviser.report("still running, best")
        del recorder  # A sleeping thread must not keep the run alive.
        time.sleep(POLL)
