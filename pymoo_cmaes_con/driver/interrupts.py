"""Ctrl-C waits for the end of an update, so that the state can always be saved."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Shield:
    """While it is `armed`, a first Ctrl-C inside `with shield:` is raised at the end of it.

    Attributes:
        depth: How many such blocks are open.
        pending: Whether a Ctrl-C waits for the end of the outermost one.
    """

    def __init__(self) -> None:
        self.depth = 0
        self.pending = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Shield, ()

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *error: Any) -> None:
        self.depth -= 1
        if self.pending and not self.depth:
            self.pending = False
            raise KeyboardInterrupt

    @contextmanager
    def armed(self, wanted: bool) -> Iterator[None]:
        """Handle Ctrl-C, unless the user's program does so itself."""
        if not wanted or not _may_handle_ctrl_c():
            yield
            return
        signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if signal.getsignal(signal.SIGINT) == self._handle:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *signal_and_frame: Any) -> None:
        if self.depth and not self.pending:
            self.pending = True
            return
        # No update is under way, or the user insists with a second Ctrl-C.
        self.pending = False
        raise KeyboardInterrupt


def _may_handle_ctrl_c() -> bool:
    """Whether this thread can set a handler, and the user's program has set none."""
    if threading.current_thread() is not threading.main_thread():
        return False
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler
