"""Make one whole run of the campaign: every solver on a range of cases, by one version of the code."""

import hashlib
import json
import multiprocessing
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cacheopt.errors import InputError
from cacheopt.files.documents import Document
from cacheopt.harness.campaign import built_in_code
from cacheopt.harness.records import environment, read_study, write_study
from cacheopt.runtime.progress import track
from tools.differential.families import FAMILIES
from tools.differential.trial import RUNS, Verdict, try_case

Case = tuple[bool, int]
"""A case says whether an instance is tiny, and has its number, which gives its family and its seed."""


class Setting(NamedTuple):
    """A setting says how many tiny and middle-sized cases to try. Both kinds are numbered from `first`."""

    tiny: int
    middle: int
    first: int

    def cases(self) -> list[Case]:
        middle = [(False, self.first + number) for number in range(self.middle)]
        return middle + [(True, self.first + number) for number in range(self.tiny)]

    def described(self) -> Document:
        """Return the setting with all else that decides the verdicts. Each family takes every seed in the range."""
        last = self.first + max(self.tiny, self.middle) - 1
        seeds = [self.first // len(FAMILIES), last // len(FAMILIES)]
        return self._asdict() | {"seeds": seeds, "families": list(FAMILIES), "code": code_digest()}


def code_digest() -> str:
    """Return a digest of the solvers' source and of this campaign's."""
    digest = hashlib.sha256(built_in_code().encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:20]


def history(record: Path) -> list[Document]:
    """Return the settings of a record's run and of all before it, each with its number of untrue claims."""
    study = read_study(record)
    untrue = sum(row["untrue"] for row in study["counts"])
    return [*study.get("earlier", []), study["setting"][0] | {"untrue": untrue}]


def first_unused_case(record: Path) -> int:
    """Return the first case whose seed no run has used. An earlier run may have had fewer families."""
    last = max((run["first"] + max(run["tiny"], run["middle"]) - 1) // len(run["families"]) for run in history(record))
    return (last + 1) * len(FAMILIES)


def run_campaign(setting: Setting, folder: Path, after: Path, jobs: int) -> list[Document]:
    """Try the cases that the folder's journal lacks, write differential.json there, and return its counts."""
    earlier = history(after)
    described = setting.described()
    journal = folder / "verdicts.jsonl"
    verdicts = _resume(journal, described | environment())
    missing = [case for case in setting.cases() if case not in verdicts]
    with journal.open("a", encoding="utf-8") as stream:
        for case, found in zip(missing, track(_tried(missing, folder, jobs), "instances", len(missing))):
            verdicts[case] = found
            print(json.dumps([case, found]), file=stream, flush=True)
    if described["code"] != code_digest():
        raise InputError("the code changed during the run; start again in another folder")
    counts = _counted((case, verdicts[case]) for case in setting.cases())
    write_study(folder / "differential.json", {"setting": [described], "counts": counts, "earlier": earlier})
    return counts


def _resume(journal: Path, heading: Document) -> dict[Case, list[Verdict]]:
    """Return the verdicts so far. The journal's first line says what they are of, and each later one has a case."""
    if not journal.exists():
        journal.parent.mkdir(parents=True, exist_ok=True)
        journal.write_text(json.dumps(heading) + "\n", encoding="utf-8")
    whole_lines = journal.read_bytes().rpartition(b"\n")[0]  # a kill may have cut the last one short
    stored, *rows = map(json.loads, whole_lines.splitlines())
    if changed := [key for key in heading if stored.get(key) != heading[key]]:
        raise InputError(f"{journal}: is of a run with another {changed[0]}; a record is one run, so use a new folder")
    with journal.open("r+b") as stream:
        stream.truncate(len(whole_lines) + 1)
    return {(tiny, number): [Verdict(*verdict) for verdict in found] for (tiny, number), found in rows}


def _tried(cases: list[Case], folder: Path, jobs: int) -> Iterator[list[Verdict]]:
    """Yield the verdicts on each case in order, from `jobs` processes."""
    attempt = partial(try_case, runs=list(RUNS), folder=folder)
    if jobs == 1:
        yield from map(attempt, cases)
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(attempt, cases, chunksize=5)
    finally:
        pool.shutdown(cancel_futures=True)


def _counted(tried: Iterable[tuple[Case, list[Verdict]]]) -> list[Document]:
    """Count the runs, proofs and untrue claims of each solver, for tiny and for middle-sized instances."""
    tally: dict[tuple[str, str], Counter[str]] = {}
    for (tiny, _), verdicts in tried:
        for run, status, fault in verdicts:
            counts = tally.setdefault(("tiny" if tiny else "middle", run), Counter())
            counts.update(runs=int(status != "skipped"), proved=int(status == "optimal"), untrue=int(bool(fault)))
    return [{"size": size, "run": run, **counts} for (size, run), counts in tally.items()]
