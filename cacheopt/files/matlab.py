"""Read and write MATLAB's .mat files, versions 6 and 7, through SciPy."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import IO, Any

import numpy as np

from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.source import Source
from cacheopt.runtime.worker import Failed, Worker

_HEADER = 128
_DESCRIPTION = 116  # the bytes of text with which the header starts
_COMPRESSED = 15
_SECONDS = 60


def is_named(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def is_mat(source: Source) -> bool:
    """Tell whether a file is a .mat file that SciPy reads, and refuse the other kinds of .mat file."""
    head = source.head(_HEADER)
    is_version_5 = head[124:] in (b"\0\1IM", b"\1\0MI")
    if not is_version_5 and head.startswith((b"MATLAB ", b"# Created by Octave", b"Octave-1-", b"\x89HDF")):
        raise InputError("is cut off, or a kind of .mat file that is not read; save it with the option -v7")
    return is_version_5


def read_mat(source: Source) -> dict[str, Any]:
    """Return the variables, or the fields of the only one if that is a struct.

    Text is text, a struct a dict and a cell array a list. Numbers stay matrices. SciPy reads in a child process,
    because a damaged file can crash it.
    """
    data = b"".join(block for block, _ in source.blocks(limits.MAX_NPZ_BYTES))
    _check_unpacked(data)
    try:
        with closing(Worker(apart=True)) as worker:
            variables = worker.call(f"{__name__}:load", data, timeout=_SECONDS)
    except Failed as error:
        raise InputError(f"SciPy cannot read this .mat file: {error}") from None
    only = next(iter(variables.values())) if len(variables) == 1 else None
    return only if isinstance(only, dict) else variables


def _check_unpacked(data: bytes) -> None:
    """Walk the variables, each a kind, a length and its bytes, and refuse a file that unpacks to too much."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    at, total = _HEADER, 0
    while at + tag.size <= len(data):
        kind, length = tag.unpack_from(data, at)
        begin = at + tag.size
        at = begin + length
        if at > len(data):
            raise InputError(f"the .mat file is damaged or cut off: a variable ends {at - len(data):,} bytes after it")
        if kind != _COMPRESSED:
            continue
        unpacker = zlib.decompressobj()
        for start in range(begin, at, 2**14):
            try:
                total += len(unpacker.decompress(data[start : min(start + 2**14, at)]))
            except zlib.error as error:
                raise InputError(f"the .mat file is damaged: a variable does not unpack ({error})") from None
            limits.check_unpacked(total, limits.MAX_NPZ_BYTES)


def load(data: bytes) -> dict[str, Any]:
    """Read the variables of a .mat file.

    This runs in a child process. They are read one by one, so that an error can name its own.
    """
    from scipy.io import loadmat
    from scipy.io.matlab import varmats_from_mat

    warnings.simplefilter("ignore")  # what matters of them is checked below
    variables: dict[str, Any] = {}
    for name, part in varmats_from_mat(io.BytesIO(data)):
        _check_size(part)
        for key, value in loadmat(part).items():
            if key.startswith("__"):  # the file's header, and MATLAB's own store for objects
                continue
            if isinstance(value, str):  # SciPy puts its error in the place of a variable that it cannot read
                raise InputError(f"SciPy cannot read the variable {brief(name)}: {value}")
            if key in variables:
                raise InputError(f"has two variables called {brief(name)}")
            variables[key] = _plain(value, name)
    return variables


def _check_size(variable: io.BytesIO) -> None:
    """Refuse a variable with too many values, from its header alone."""
    from scipy.io import whosmat

    try:
        ((name, shape, kind),) = whosmat(variable)
    except TypeError:  # an object has no shape
        return
    most = limits.MAX_PLACEMENT if kind == "logical" else limits.MAX_PAIRS
    if kind != "sparse" and np.prod(shape, dtype=float) > most:
        raise InputError(f"{brief(name)} has shape {shape}, over the limit of {most:,} values")


def _plain(value: Any, name: str) -> Any:
    """Turn what SciPy read for the variable `name` into text, dicts, lists and matrices."""
    if hasattr(value, "check_format"):
        value.check_format()
    if not isinstance(value, np.ndarray):
        return value
    if type(value).__name__.startswith("Matlab") or (value.dtype.names and value.size != 1):
        if "s0" in (value.dtype.names or ()) and name == "None":  # before SciPy 1.18, an object's name is inside it
            name = value["s0"][0].decode(errors="replace")
        raise InputError(
            f"{brief(name)} is a string, table or other object, which only MATLAB reads; "
            "turn it into a matrix, or into text with char or cellstr"
        )
    if value.dtype.names:
        return {key: _plain(value.ravel()[0][key], key) for key in value.dtype.names}
    if value.dtype.kind == "U":
        texts = [text.rstrip() for text in value.ravel().tolist()]
        return texts if len(texts) > 1 else "".join(texts)
    if value.dtype.kind == "O":
        return [_plain(item, name) for item in value.ravel()]
    return None if value.size == 0 else value


def matrix(value: Any, name: str) -> Any:
    """Return a variable as a full matrix.

    Lists of indices are refused, as nothing tells whether they count from 0 or from 1.
    """
    if hasattr(value, "toarray") and np.prod(value.shape, dtype=float) <= limits.MAX_PLACEMENT:
        value = value.toarray()
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} must be a matrix in a .mat file")
    return value


def write_mat(stream: IO[bytes], variables: Mapping[str, Any]) -> None:
    """Write a .mat file. None becomes [], a dict a struct, and a tuple with any text in it a cell array."""
    from scipy import io as scipy_io

    whole = io.BytesIO()
    scipy_io.savemat(whole, _stored(variables), do_compression=True, long_field_names=True)
    description = whole.getvalue()[:_DESCRIPTION].rstrip(b"\0")
    undated = re.sub(rb"Platform.*", b"written by cacheopt", description)
    stream.write(undated.ljust(_DESCRIPTION))
    stream.write(whole.getbuffer()[_DESCRIPTION:])


def _stored(value: Any) -> Any:
    """Turn a value into what SciPy is to store for it. Whole numbers become MATLAB's usual doubles."""
    if isinstance(value, Mapping):
        return {key: _stored(inner) for key, inner in value.items()}
    if isinstance(value, tuple):
        is_small = all(isinstance(item, int) and abs(item) < 2**53 for item in value)
        return np.array(value, dtype=float) if is_small else np.array(list(map(str, value)), dtype=object)
    if value is None:
        return np.empty((0, 0))
    return float(value) if isinstance(value, int) else value
