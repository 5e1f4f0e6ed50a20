import json
import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest


class Replayed(NamedTuple):
    requests: int
    hits: int
    columns: dict
    notes: str
    whole: dict


def _arguments(content, flags):
    """Write a log, unless `content` is the path of one. The flags have the last word on capacity and policy."""
    if not isinstance(content, Path):
        Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    name = content if isinstance(content, Path) else "log"
    return "replay", name, "--capacity", "100%", "--policy", "lru", "--json", *shlex.split(flags)


@pytest.fixture
def replay(cli):
    """Replay LRU with room for every file, so that the hits are the requests less the files."""

    def run(content, flags=""):
        outcome = cli(*_arguments(content, flags))
        assert outcome.status == 0, outcome.err
        said = json.loads(outcome.out)
        result = said["results"][-1]
        return Replayed(result["requests"], result["local_hits"], said["columns"], "\n".join(said["notes"]), said)

    return run


@pytest.fixture
def not_replayed(refused):
    """The error of a replay that must be refused."""
    return lambda content, flags="": refused(*_arguments(content, flags))


@pytest.fixture
def advice():
    """The first flag that an error or a note offers, with its value."""
    return lambda text: re.search(r"--skip-bad-lines|--[a-z-]+ (?:'[^']*'|[^\s;]*[^\s;,])", text)[0]
