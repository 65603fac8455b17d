"""How far a log had got, by which a checkpoint knows its own log and the rows that it lacks."""

import zlib
from typing import NamedTuple


class Mark(NamedTuple):
    """The size of a log in bytes, and the checksum of those bytes."""

    size: int = 0
    crc32: int = 0

    def after(self, written: bytes) -> "Mark":
        """Return the mark of the log once these bytes have been added to it."""
        return Mark(self.size + len(written), zlib.crc32(written, self.crc32))

    def fits(self, content: bytes) -> bool:
        """Whether a log begins with the bytes that were marked."""
        return zlib.crc32(content[: self.size]) == self.crc32
