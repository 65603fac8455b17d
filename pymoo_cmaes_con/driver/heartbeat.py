"""With `verbose`, a sign of life at least once a minute, also in the middle of a long call."""

import threading
import time
import weakref
from typing import Any

# The seconds between two lines, and between two looks at whether the run is still evaluating.
PERIOD, POLL = 50.0, 0.2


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


def _beat(reference: Any) -> None:
    while (recorder := reference()) is not None and recorder.guarded:
        if time.monotonic() - recorder.adviser.reported_at > PERIOD:
            recorder.adviser.report("still running, best")
        del recorder
        time.sleep(POLL)
