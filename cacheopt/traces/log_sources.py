"""Find the files that make up a log, among the files, folders and zips that a user names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cacheopt.errors import InputError, located
from cacheopt.files.source import Source, is_partition
from cacheopt.files.tables.sheet import some_of
from cacheopt.notes import note

_LOGS = ("ratings.dat", "u.data", "ratings.csv", "requests.csv", "requests.tsv")
_VERSIONED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
_NOT_LOGS = re.compile(r"_|readme|licen[cs]e|(.*[._-])?error([._-]?log|$)")


class LogSources(NamedTuple):
    """The files with requests, and all files of their data set."""

    logs: list[Source]
    beside: list[Source]


def log_sources(sources: Sequence[Source]) -> LogSources:
    """Open folders and zips. Of a folder's subfolders only partitions, such as date=2024-03-01, are entered."""
    logs: list[Source] = []
    beside: list[Source] = []
    for source in sources:
        with located(source):
            inside = source.members()
            if inside is None:
                logs.append(source)
                continue
            below, others = _below(source.path) if source.path.is_dir() else ([], [])
            inside += below
            _refuse_versioned(source, inside)
            if known := find(inside, _LOGS):
                logs += [member for member in inside if member.name == known.name]
                beside = beside or inside
            else:
                logs += _logs_among(inside, others)
    _refuse_repeats(logs)
    if len(logs) > 1 or logs != list(sources):
        logs = [replace(source, is_part=True) for source in logs]
    return LogSources(logs, beside)


def find(sources: Sequence[Source], names: Sequence[str]) -> Source | None:
    """Return the source with the earliest of these names, or None."""
    return next((source for name in names for source in sources if source.name == name), None)


def _refuse_versioned(source: Source, inside: Sequence[Source]) -> None:
    """Refuse a table that keeps its replaced files, and lists in a subfolder which ones count."""
    folders = {part for member in inside for part in Path(member.member or "").parts}
    for folder, kind in _VERSIONED.items():
        if folder in folders or (source.path / folder).is_dir():
            raise InputError(
                f"is a {kind} table, whose files may have been replaced by others, so that requests would count twice; "
                "export it as plain Parquet, or name the files that count"
            )


def _below(folder: Path) -> tuple[list[Source], list[str]]:
    """Return the files in a folder's partitions, and the names of its other subfolders."""
    files, others = [], []
    for child in sorted(folder.iterdir()):
        if not child.is_dir() or child.name.startswith("."):
            continue
        if is_partition(child.name):
            deeper, passed_over = _below(child)
            files += [*(Source(child).members() or []), *deeper]
            others += passed_over
        else:
            others.append(f"{child.name}/")
    return files, others


def _logs_among(inside: list[Source], folders: list[str]) -> list[Source]:
    """Return all files but those that are plainly no request log, with numbers in their names in rising order."""

    def is_log(source: Source) -> bool:
        if any(part.startswith("_") for part in Path(source.member or source.name).parts):
            return len(inside) == 1 and not folders and source.name != "_success"
        return len(inside) == 1 or not _NOT_LOGS.match(source.name)

    logs = list(filter(is_log, inside))
    if not logs and folders:
        raise InputError(f"holds no log file, and its subfolders are read only if you name them: {some_of(folders, 3)}")
    if not logs:
        raise InputError("holds no log file")
    others = [source.name for source in inside if not is_log(source) and source.name != "_success"]
    if others or folders:
        note(f"not read: {some_of([*others, *folders], 5)}")
    return sorted(logs, key=lambda source: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), str(source)))


def _refuse_repeats(logs: Sequence[Source]) -> None:
    """Refuse a file that is named twice, or that is there both packed and unpacked."""
    seen: dict[tuple[Path, Path, str], Source] = {}
    for source in logs:
        path = source.path.resolve()
        if source.member:
            key = (path, Path(source.member).parent, source.name)
        else:
            key = (path.parent, path.parent, Source(path).name)
        if seen.setdefault(key, source) is not source:
            raise InputError(f"{source}: would count the requests of {seen[key]} again; name only one of them")
