"""Store measurements: a campaign's runs, as one JSON line each, and a study's tables."""

import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from cacheopt.errors import InputError, brief, located
from cacheopt.files import limits
from cacheopt.files.documents import (
    Document,
    check_format,
    parse_json,
    read_document,
    to_json,
    write_document,
)
from cacheopt.files.encoding import read_text
from cacheopt.files.source import Source
from cacheopt.version import __version__

RUN_FORMAT = "cacheopt-run/1"
STUDY_FORMAT = "cacheopt-study/1"
REPLAY_FORMAT = "cacheopt-replay/1"
RUNS = "runs.jsonl"
_NUMBER = (int, float)
_NUMBER_OR_NULL = (int, float, type(None))
_RUN_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("key", "instance", "instance_hash", "solver", "code", "status"), str),
    **dict.fromkeys(("cells", "files", "seed", "empty_cost", "seconds"), _NUMBER),
    **dict.fromkeys(("cost", "lower_bound", "local_hit_ratio", "network_hit_ratio"), _NUMBER_OR_NULL),
    **dict.fromkeys(("settings", "versions", "machine"), dict),
}
_REPLAY_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("key", "policy", "code", "status"), str),
    **dict.fromkeys(("seed", "seconds", "requests", "cost", "mean_price", "origin_bytes", "bytes_requested"), _NUMBER),
    **dict.fromkeys(("local_hit_ratio", "network_hit_ratio", "network_byte_hit_ratio"), _NUMBER),
    "lower_bound": _NUMBER_OR_NULL,
    "part_costs": list,
    "foresight": bool,
    **dict.fromkeys(("versions", "machine"), dict),
}


class RecordKind(NamedTuple):
    """A kind of run: the name of its file in a campaign's folder, its format, and the fields that it must have."""

    file: str
    format: str
    fields: Mapping[str, Any]


SOLVER_RUNS = RecordKind(RUNS, RUN_FORMAT, _RUN_FIELDS)
POLICY_RUNS = RecordKind("replays.jsonl", REPLAY_FORMAT, _REPLAY_FIELDS)


@cache
def environment() -> dict[str, dict[str, Any]]:
    """Describe the versions and the machine that a measurement is taken with. This names no host or user."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pulp", "ortools")}
    return {
        "versions": {"cacheopt": __version__, "python": platform.python_version(), **libraries},
        "machine": {"system": platform.system(), "processor": processor, "cores": os.cpu_count()},
    }


def read_runs(path: Path, kind: RecordKind = SOLVER_RUNS) -> list[Document]:
    """Read the record of every finished run. A last line that a kill cut short is left out."""
    if path.is_file() and path.stat().st_size == 0:
        return []
    runs = []
    with located(path):
        lines = "".join(read_text(Source(path), limits.MAX_TABLE_BYTES, watch_expansion=True)).split("\n")
        for number, line in enumerate(lines, 1):
            is_cut_short = number == len(lines) and _is_torn(line)
            if line.strip() and not is_cut_short:
                with located(f"line {number}"):
                    runs.append(_checked(parse_json(line, whole_file=False), kind))
    return runs


def _is_torn(line: str) -> bool:
    """Say whether a line begins a record and does not finish it."""
    try:
        parse_json(line)
    except InputError:
        return line.startswith("{")
    return False


def _checked(run: Any, kind: RecordKind) -> Document:
    """Return a run's record, if it has every field that a report needs, with a value of the right kind."""
    if not isinstance(run, dict):
        raise InputError("is not a JSON object")
    check_format(run, kind.format)
    for key, types in kind.fields.items():
        if key not in run:
            raise InputError(f'"{key}" is missing')
        value = run[key]
        is_wrong_kind = isinstance(value, bool) != (types is bool) or not isinstance(value, types)
        is_out_of_range = isinstance(value, _NUMBER) and not 0 <= value < 1e99
        if is_wrong_kind or is_out_of_range:
            raise InputError(f'"{key}" is {brief(value)}')
    if not _is_history(run.get("history", [])):
        raise InputError(f'"history" is {brief(run["history"])}')
    return run


def _is_history(entries: Any) -> bool:
    """Say whether this is a list of [seconds, cost, bound], in which the last two may be null."""
    return isinstance(entries, list) and all(
        isinstance(entry, list)
        and len(entry) == 3
        and entry[0] is not None
        and all(figure is None or (isinstance(figure, _NUMBER) and abs(figure) < 1e99) for figure in entry)
        for entry in entries
    )


class Journal:
    """A journal is a campaign's file, open for appending. `runs` holds all that is in it.

    Opening it removes a last line that a kill cut short.
    """

    def __init__(self, path: Path, kind: RecordKind) -> None:
        self._path = path
        self.runs = read_runs(path, kind) if path.exists() else []
        with path.open("ab+") as stream:
            stream.seek(0)
            content = stream.read()
            tail = content.rpartition(b"\n")[2]
            if tail and _is_torn(tail.decode(errors="replace")):
                stream.truncate(len(content) - len(tail))
            elif tail:
                stream.write(b"\n")

    def append(self, run: Document) -> None:
        """Add a run's record. Once this returns, it is on the disk."""
        with self._path.open("ab") as stream:
            stream.write(to_json(run).encode() + b"\n")
            stream.flush()
            os.fsync(stream.fileno())
        self.runs.append(run)


@contextmanager
def open_journal(folder: Path, kind: RecordKind = SOLVER_RUNS) -> Iterator[Journal]:
    """Open the folder's journal, for one campaign at a time. The system frees the lock if we are killed."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another campaign is writing here") from None
    with lock:
        yield Journal(folder / kind.file, kind)


def write_study(path: Path, tables: Mapping[str, Any]) -> None:
    """Store named lists of rows, with the environment."""
    write_document(path, {"format": STUDY_FORMAT, **environment(), **tables})


def read_study(path: Path) -> Document:
    """Read what `write_study` has stored."""
    with located(path):
        study = read_document(path)
        check_format(study, STUDY_FORMAT)
    return study
