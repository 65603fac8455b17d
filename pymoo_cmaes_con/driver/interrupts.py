"""Ctrl-C waits for the end of an update, so that the state can always be saved."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Shield:
    """While it is `armed`, a first Ctrl-C inside `with shield:` is raised at the end of it."""

    def __init__(self) -> None:
        self.depth, self.pending = 0, False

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
        main = wanted and threading.current_thread() is threading.main_thread()
        if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if signal.getsignal(signal.SIGINT) == self._handle:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *signal_and_frame: Any) -> None:
        self.pending = bool(self.depth) and not self.pending
        if not self.pending:
            raise KeyboardInterrupt
