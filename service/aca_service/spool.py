"""Room on disk for what is too large to hold for a whole fleet at once."""

import os
import weakref
from collections.abc import Callable
from tempfile import SpooledTemporaryFile

_IN_MEMORY_BYTES = 16 << 20

Kept = Callable[[], bytes]


class Spool:
    """A temporary file that lasts while anything kept in it can be read. For one thread."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def keep(self, data: bytes) -> Kept:
        start, size = self._file.seek(0, os.SEEK_END), self._file.write(data)

        def read() -> bytes:
            self._file.seek(start)
            return self._file.read(size)

        return read
