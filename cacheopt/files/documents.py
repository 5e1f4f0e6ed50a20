"""Read and write versioned documents, such as instances and solutions.

They are stored as JSON, gzipped JSON or NumPy's .npz, and can also be written as MATLAB's .mat.
"""

import gzip
import json
import math
import re
import tokenize
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from cacheopt.errors import InputError, brief, unknown
from cacheopt.files import limits, matlab
from cacheopt.files.encoding import is_text, read_text
from cacheopt.files.output import whole_file
from cacheopt.files.source import Source

Document = dict[str, Any]
SUFFIXES = (".json.gz", ".json", ".npz", ".mat")
_TEXT_KEYS = ("format", "name", "instance", "instance_hash", "solver", "status", "message", "traceback")
"""In an .npz, the fields that are text whatever they look like. Any other may be JSON."""
_JSON_START = re.compile(r"\s*(?:[{\[0-9-]|null)")
_TOO_DEEP = f"nested deeper than the limit of {limits.MAX_NESTING} levels"


class Lists(dict[str, Any]):
    """Mark a field of several long arrays. An .npz stores each as an array, and not within JSON text."""


def is_document(source: Source) -> bool:
    """Tell whether a file is a document rather than a table.

    An .npz is a zip of arrays. A workbook is a zip too, but of other things.
    """
    head = source.head(200)
    if head.startswith(b"PK"):
        return bool(re.search(rb"\.npy", head))
    return is_text(head) and next(read_text(source, limits.MAX_TABLE_BYTES)).lstrip().startswith("{")


def read_document(path: Path) -> Document:
    """Return the fields of a document. Its kind is told from its content, not from its name."""
    source = Source(path)
    if source.head(2) == b"PK":
        return _read_npz(source)
    blocks, values = [], 0
    for block in read_text(source, limits.MAX_JSON_BYTES):
        blocks.append(block)
        values += block.count(",")
        if values > limits.MAX_JSON_VALUES:
            raise InputError(f"has over the limit of {limits.MAX_JSON_VALUES:,} values in JSON; use .npz")
    document = parse_json("".join(blocks))
    if not isinstance(document, dict):
        raise InputError("must hold one JSON object, {...}")
    return document


def parse_json(text: str, *, whole_file: bool = True) -> Any:
    """Parse JSON, refusing duplicate keys and deep nesting."""
    if not text.strip():
        raise InputError("the file is empty")
    try:
        value = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or (text.lstrip()[0] == "{" and text.count("{") > text.count("}"))
        cause = "the JSON is cut off" if cut_off else f"not valid JSON ({error.msg})"
        place = f"line {error.lineno}, column {error.colno}" if whole_file else f"column {error.colno}"
        raise InputError(f"{place}: {cause}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits") from None
    _check_nesting(value, 1)
    return value


def _unique_keys(pairs: list[tuple[str, Any]]) -> Document:
    """Make a dict of the pairs, and refuse a key that comes twice."""
    document = dict(pairs)
    if len(document) < len(pairs):
        raise InputError(f"duplicate key {brief(Counter(key for key, _ in pairs).most_common(1)[0][0])}")
    return document


def _check_nesting(value: Any, depth: int) -> None:
    """Refuse a value that is nested too deeply. `depth` is its own level, counted from 1."""
    if not isinstance(value, dict | list):
        return
    if depth > limits.MAX_NESTING:
        raise InputError(_TOO_DEEP)
    children = value.values() if isinstance(value, dict) else value
    if {dict, list} & set(map(type, children)):
        for child in children:
            _check_nesting(child, depth + 1)


def check_format(document: Mapping[str, Any], expected: str, *later: str) -> None:
    """Refuse a document of another kind than `expected` ("kind/1"), or of a version newer than all these."""
    found = document.get("format")
    newest = later[-1] if later else expected
    if not isinstance(found, str):
        raise InputError(f'"format" is missing or not text; add "format": "{expected}"')
    if found in (expected, *later):
        return
    kind, version = newest.split("/")
    if (match := re.fullmatch(rf"{kind}/([0-9]{{1,9}})", found)) and int(match[1]) > int(version):
        raise InputError(f"format {found} is newer than the {newest} this release reads; upgrade cacheopt")
    raise InputError(f'"format" is {brief(found)}, where {expected!r} is needed')


def check_keys(document: Mapping[str, Any], known: Collection[str], kind: str = "key") -> None:
    """Refuse a key that is not `known`: it is probably a misspelling that would be ignored."""
    for key in document:
        if key not in known:
            raise unknown(kind, key, known)


def _read_npz(source: Source) -> Document:
    """Read an .npz, which has one array for each key.

    The array "cost.alpha" is the key "alpha" within "cost". Whatever is no array is stored as JSON text.
    """
    fields: list[tuple[str, Any]] = []
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_NPZ_BYTES:
            raise InputError(f"is over the limit of {limits.MAX_NPZ_BYTES // 2**20:,} MiB unpacked")
        for entry in archive.infolist():
            key = entry.filename.removesuffix(".npy")
            try:
                with archive.open(entry) as member:
                    fields.append((key, _read_array(member, entry.file_size, key)))
            except InputError:
                raise
            except (ValueError, TypeError, SyntaxError, RuntimeError, tokenize.TokenError):
                raise InputError(f"{brief(key)} is not a readable NumPy array") from None
    document: Document = {}
    for key, value in sorted(_unique_keys(fields).items()):
        group, _, inner = key.partition(".")
        if not inner:
            document[key] = value
        elif isinstance(document.setdefault(group, {}), dict):
            document[group][inner] = value
    return document


def _read_array(member: IO[bytes], stored: int, key: str) -> Any:
    """Read one array of an .npz, after checking its header against the limits and its `stored` bytes."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(member)
    if dtype.hasobject:
        raise InputError(f"{brief(key)} holds pickled objects, which are never loaded; store JSON text")
    if math.prod(shape) > limits.MAX_PAIRS:
        raise InputError(f"{brief(key)} has shape {shape}, over the limit of {limits.MAX_PAIRS:,} values")
    if math.prod(shape) * dtype.itemsize > stored:
        raise InputError(f"{brief(key)} is cut off")
    member.seek(0)
    array = npy.read_array(member, allow_pickle=False)
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8")
    if array.ndim:
        return array
    value = array.item()
    if isinstance(value, str) and key not in _TEXT_KEYS and _JSON_START.match(value):
        return parse_json(value)
    return value


def write_document(path: Path, document: Mapping[str, Any]) -> None:
    """Write in the form that the name asks for. The same document always gives the same bytes."""
    name = path.name.lower()
    with whole_file(path) as stream:
        if name.endswith(".npz"):
            _write_npz(stream, document)
            return
        if matlab.is_named(path):
            matlab.write_mat(stream, document)
            return
        lines = ",\n".join(f"  {json.dumps(key)}: {to_json(value)}" for key, value in document.items())
        data = f"{{\n{lines}\n}}\n".encode()
        if len(data) > limits.MAX_JSON_BYTES or data.count(b",") > limits.MAX_JSON_VALUES:
            raise InputError(f"{path}: too large to be read back as JSON; name the output .npz")
        stream.write(gzip.compress(data, 6, mtime=0) if name.endswith(".gz") else data)


def _write_npz(stream: IO[bytes], document: Mapping[str, Any]) -> None:
    """Write an .npz with no date in it, so that the bytes are always the same."""
    with zipfile.ZipFile(stream, "w") as archive:
        for key, value in _flattened(document):
            entry = zipfile.ZipInfo(f"{key}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED
            array = np.asarray(value if isinstance(value, np.ndarray | str | int) else to_json(value))
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _flattened(document: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values, with each array of a `Lists` under a key such as "links.area"."""
    for key, value in document.items():
        if isinstance(value, Lists):
            yield from ((f"{key}.{inner}", array) for inner, array in value.items())
        else:
            yield key, value


def to_json(value: Any) -> str:
    """Write plain values and NumPy's as JSON on one line."""
    return json.dumps(value, default=_plain)


def _plain(value: Any) -> Any:
    """Turn a NumPy value into Python's numbers and lists. Floats that are all whole become integers."""
    if not isinstance(value, np.ndarray | np.generic):
        raise InputError(f"{brief(value)} cannot be stored as JSON")
    if value.dtype.kind == "f" and np.all((np.abs(value) < 2**53) & (value == np.rint(value))):
        return value.astype(np.int64).tolist()
    return value.tolist()


def stem(path: Path) -> str:
    """Return a document's file name without its suffixes."""
    suffix = next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), path.suffix)
    return path.name[: len(path.name) - len(suffix)]
