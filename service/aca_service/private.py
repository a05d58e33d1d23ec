"""Files that only their owner may read."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkstemp
from typing import BinaryIO


def make_private(file: Path | int) -> None:
    """Take all rights from others, if this is a regular file that we may change."""
    with suppress(OSError):
        mode = os.stat(file).st_mode  # noqa: PTH116
        if stat.S_ISREG(mode) and mode & 0o077:
            os.chmod(file, mode & 0o700)  # noqa: PTH101


@contextmanager
def replaced(path: Path, content: bytes) -> Iterator[BinaryIO]:
    """Put a new private file at the path, whole, and hold it open."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, draft = mkstemp(dir=path.parent)
    with os.fdopen(descriptor, "wb", buffering=0) as file:
        try:
            file.write(content)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        yield file
