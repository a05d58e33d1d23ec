"""The model file: a zip archive of JSON metadata and plain .npy arrays, with no pickle.

Files come from users, and the kernels check no bounds, so reading trusts nothing.
"""

import io
import json
import math
import zipfile
import zlib
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from aca_engine.errors import ACAError, ModelFileError
from aca_engine.inputs import check_names
from aca_engine.kernels.scoring import LARGEST_VALUE
from aca_engine.parameters import Parameters, check_parameters
from aca_engine.rules import Count, Real
from aca_engine.state import State

FORMAT_VERSION = 1
DEFAULT_MAX_BYTES = 1 << 30

_METADATA = "model.json"
_LARGEST_METADATA = 1 << 24
_ARRAYS = {field.name: field.metadata for field in fields(State) if field.metadata}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)
# The greatest magnitude that a fit can produce, with room to spare.
_BOUNDS = {
    "precision": 1e15,
    "scale_weights": 1e6,
    "bank": 2.0,
    "components": 2.0,
    "component_directions": 2.0,
    "bank_scales": 1e60,
    "component_scales": 1e60,
    "reference": 1e60,
}


def write_model(state: State, parameters: Parameters) -> bytes:
    """The file's bytes. The same model always gives the same bytes."""
    metadata = {f.name: getattr(state, f.name) for f in fields(State) if f.name not in _ARRAYS}
    # The thread count belongs to a machine, not to a model.
    metadata.update(format_version=FORMAT_VERSION, parameters=asdict(parameters) | {"n_jobs": None})
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_METADATA), json.dumps(metadata, allow_nan=False))
        for name, declared in _ARRAYS.items():
            member = io.BytesIO()
            np.save(member, np.ascontiguousarray(getattr(state, name), declared["dtype"]))
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue())
    return buffer.getvalue()


def read_model(data: bytes, max_bytes: int) -> tuple[State, Parameters]:
    """Check and read a file's bytes."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > max_bytes:
                raise ModelFileError(
                    f"The model file unpacks to {size} bytes, and the limit is {max_bytes}."
                )
            metadata = _read_metadata(archive)
            arrays = {name: _read_array(archive, name) for name in _ARRAYS}
        _check_shapes(arrays)
        _check_values(arrays)
        return _assemble(metadata, arrays)
    except ModelFileError:
        raise
    except KeyError as error:
        raise ModelFileError(
            f"The model file is incomplete: {error.args[0]} is missing."
        ) from error
    except (ValueError, TypeError, *_DAMAGE) as error:
        raise ModelFileError(f"This is not a sound ACA model file: {error}") from error


def _read_member(archive: zipfile.ZipFile, name: str, limit: float = math.inf) -> bytes:
    if name not in archive.namelist():
        raise KeyError(name)
    member = archive.getinfo(name)
    # Only these two are unpacked a bounded piece at a time.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ACAError(f"{name} is compressed in an unsupported way.")
    if member.file_size > limit:
        raise ACAError(f"{name} is larger than {limit} bytes.")
    with archive.open(member) as stream:
        return stream.read(member.file_size)


def _read_metadata(archive: zipfile.ZipFile) -> dict[str, Any]:
    metadata = json.loads(_read_member(archive, _METADATA, _LARGEST_METADATA))
    if not isinstance(metadata, dict):
        raise ACAError(f"{_METADATA} must hold an object.")
    if metadata["format_version"] != FORMAT_VERSION:
        raise ModelFileError(
            f"The model file has format version {metadata['format_version']!r:.20}, and this "
            f"release reads version {FORMAT_VERSION}. Upgrade, or fit the model again."
        )
    return metadata


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    content = _read_member(archive, f"{name}.npy")
    stream = io.BytesIO(content)
    try:
        npy.read_magic(stream)
        shape, fortran_order, dtype = npy.read_array_header_1_0(stream)
    except Exception as error:  # NumPy lets its tokenizer's and parser's own errors through.
        raise ACAError(f"{name} has a damaged header.") from error
    if dtype.str != _ARRAYS[name]["dtype"] or fortran_order:
        raise ACAError(f"{name} must be a C-ordered array of type {_ARRAYS[name]['dtype']}.")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ACAError(f"{name} doesn't hold as many values as its shape declares.")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape).copy()


def _check_shapes(arrays: dict[str, NDArray[Any]]) -> None:
    sizes: dict[str | int, int] = {2: 2, 3: 3}
    for name, array in arrays.items():
        declared = _ARRAYS[name]["shape"]
        fits = array.ndim == len(declared) and all(
            size == sizes.setdefault(symbol, size) and size > 0
            for symbol, size in zip(declared, array.shape, strict=True)
        )
        if not fits:
            raise ACAError(f"{name} has shape {array.shape}, which doesn't match the other arrays.")
    if sizes["2d+k"] != 2 * sizes["d"] + sizes["k"] or sizes["p"] > sizes["d"]:
        raise ACAError("bank_scales or components has a shape that doesn't match bank.")


def _check_values(arrays: dict[str, NDArray[Any]]) -> None:
    for name, array in arrays.items():
        if not (np.abs(array) <= _BOUNDS.get(name, 10 * LARGEST_VALUE)).all():
            raise ACAError(f"{name} holds a value that is not finite or is out of range.")
    lengths, weights = arrays["trace_lengths"], arrays["scale_weights"]
    demands = {
        "spread must be positive": arrays["spread"].min() >= 1 / LARGEST_VALUE,
        "scales in bank_scales must be positive": arrays["bank_scales"][1:].min() > 0,
        "bank must hold no zero direction": np.abs(arrays["bank"]).max(axis=0).min() > 1e-6,
        "precision must be positive definite": _positive_definite(arrays["precision"]),
        "scale_weights must keep every scale above 0": weights.min() >= 0
        and weights[1:].max() >= 1e-25,
        "component_rows must not be negative": arrays["component_rows"].min() >= 0,
        "trace_lengths must add up to the rows of traces": lengths.min() > 0
        and sum(lengths.tolist()) == len(arrays["traces"]),
        "some variable must not be ignored": not arrays["ignored"].all(),
    }
    for demand, met in demands.items():
        if not met:
            raise ACAError(f"{demand}.")


def _positive_definite(matrix: NDArray[Any]) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return np.array_equal(matrix, matrix.T)


def _assemble(
    metadata: dict[str, Any], arrays: dict[str, NDArray[Any]]
) -> tuple[State, Parameters]:
    for name, kind in {"variables": list, "warnings": list, "parameters": dict}.items():
        if not isinstance(metadata[name], kind):
            raise ACAError(f"{name} has the wrong type.")
    if not all(isinstance(warning, str) for warning in metadata["warnings"]):
        raise ACAError("warnings must be text.")
    state = State(
        variables=check_names(metadata["variables"], len(arrays["center"])),
        warnings=metadata["warnings"],
        named=bool(metadata["named"]),
        seed=Count(0, 2**64).check("seed", metadata["seed"]),
        threshold=Real(1e-6, LARGEST_VALUE).check("threshold", metadata["threshold"]),
        **arrays,
    )
    return state, check_parameters(metadata["parameters"] | {"n_jobs": None})
