"""Writing a file whole or not at all."""

import secrets
import shutil
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

FilePath = str | PathLike[str]


def write_whole(path: FilePath, pieces: Iterable[bytes]) -> None:
    """An earlier file at the path is replaced only once the last piece is written."""
    target = Path(path)
    if target.exists() and not target.is_file():
        # A pipe or a device must be written to, never replaced.
        with target.open("wb") as stream:
            stream.writelines(pieces)
        return
    target = target.resolve()
    draft = target.with_name(f".aca-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.writelines(pieces)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
