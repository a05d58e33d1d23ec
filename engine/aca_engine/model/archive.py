"""The container of a model file: a zip archive of JSON metadata and .npy arrays, with no pickle.

Files come from users, and the kernels check no bounds, so reading trusts nothing.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from aca_engine.errors import ACAError, ModelFileError
from aca_engine.kernels.scoring import LARGEST_VALUE

DEFAULT_MAX_BYTES = 1 << 30

Arrays = dict[str, NDArray[Any]]

_METADATA = "model.json"
_LARGEST_METADATA = 1 << 24
_HEADER_START = 10  # In a .npy file, after two bytes that give its length.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)


class Declared(NamedTuple):
    """What an array must be. A name in `shape` is a size above 0, the same wherever it stands."""

    shape: tuple[str | int, ...]
    dtype: str = "<f8"
    bound: float = 10 * LARGEST_VALUE  # The greatest magnitude.


def write_archive(metadata: Mapping[str, Any], arrays: Arrays) -> bytes:
    """The file's bytes. The same content always gives the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_METADATA), json.dumps(metadata, allow_nan=False))
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, np.ascontiguousarray(array, array.dtype.newbyteorder("<")))
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue())
    return buffer.getvalue()


class Archive:
    """An open file's members."""

    def __init__(self, members: zipfile.ZipFile) -> None:
        self._members = members

    def metadata(self) -> dict[str, Any]:
        """The JSON object."""
        metadata = json.loads(self.member(_METADATA, _LARGEST_METADATA))
        if not isinstance(metadata, dict):
            raise ACAError(f"{_METADATA} must hold an object.")
        return metadata

    def arrays(self, declared: Mapping[str, Declared], folder: str = "", **sizes: int) -> Arrays:
        """The declared arrays, checked. `sizes` are those that are already known, by name."""
        arrays = {}
        for name, (shape, dtype, bound) in declared.items():
            array = arrays[name] = self._array(folder + name, dtype)
            fits = array.ndim == len(shape) and all(
                0 < size == (wanted if isinstance(wanted, int) else sizes.setdefault(wanted, size))
                for wanted, size in zip(shape, array.shape, strict=True)
            )
            if not fits:
                raise ACAError(
                    f"{name} has shape {array.shape}, which doesn't match the other arrays."
                )
            if not (np.abs(array) <= bound).all():
                raise ACAError(f"{name} holds a value that is not finite or is out of range.")
        return arrays

    def member(self, name: str, limit: float = math.inf) -> bytes:
        """One member's bytes, if there are at most `limit`."""
        if (member := self._members.NameToInfo.get(name)) is None:
            raise KeyError(name)
        # Only these two are unpacked a bounded piece at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ACAError(f"{name} is compressed in an unsupported way.")
        if member.file_size > limit:
            raise ACAError(f"{name} is larger than {limit} bytes.")
        with self._members.open(member) as stream:
            return stream.read(member.file_size)

    def _array(self, name: str, wanted: str) -> NDArray[Any]:
        content = self.member(f"{name}.npy")
        start = _HEADER_START + int.from_bytes(content[_HEADER_START - 2 : _HEADER_START], "little")
        try:
            shape, fortran_order, dtype = _read_header(content[:start])
        except Exception as error:  # NumPy lets its tokenizer's and parser's own errors through.
            raise ACAError(f"{name} has a damaged header.") from error
        if dtype.str != wanted or fortran_order:
            raise ACAError(f"{name} must be a C-ordered array of type {wanted}.")
        if math.prod(shape) * dtype.itemsize != len(content) - start:
            raise ACAError(f"{name} doesn't hold as many values as its shape declares.")
        return np.frombuffer(content, dtype, offset=start).reshape(shape).copy()


@lru_cache(maxsize=256)
def _read_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Slow, and a fleet's files have the same few."""
    stream = io.BytesIO(header)
    npy.read_magic(stream)
    return npy.read_array_header_1_0(stream)


@contextmanager
def open_archive(data: bytes, max_bytes: int) -> Iterator[Archive]:
    """Open a file's bytes. Any fault in them that shows within the block is a `ModelFileError`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as members:
            size = sum(member.file_size for member in members.infolist())
            if size > max_bytes:
                raise ModelFileError(
                    f"The model file unpacks to {size} bytes, and the limit is {max_bytes}.",
                    code="model_file_too_large",
                    size=size,
                    limit=max_bytes,
                )
            yield Archive(members)
    except ModelFileError:
        raise
    except KeyError as error:
        raise ModelFileError(
            f"The model file is incomplete: {error.args[0]} is missing."
        ) from error
    except (ValueError, TypeError, *_DAMAGE) as error:
        raise ModelFileError(f"This is not a sound ACA model file: {error}") from error
