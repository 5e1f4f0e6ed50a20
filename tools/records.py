"""Read the stored records in results/, which every published figure is computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.harness import statistics
from cacheopt.harness.library import FOLDER, LibraryEntry, read_index
from cacheopt.harness.records import read_runs, read_study

ROOT = Path(__file__).resolve().parent.parent
RECORDS = ROOT / "results"
CAMPAIGN, LIMITED_RUNS, LONG_RUNS = "runs.jsonl.gz", "limited_runs.jsonl.gz", "long_runs.jsonl.gz"
"""The runs on the library: of the suites `full` and `networks`, of the suite `bandwidth`, and `auto`'s long ones.

The last record also keeps any run from a replaced campaign that still has its instance's best bound.
"""


@dataclass(frozen=True)
class Records:
    """The library's index, its scored runs without limits and with them, its long runs, and each study by name."""

    index: Mapping[str, LibraryEntry]
    frame: pd.DataFrame
    limited: pd.DataFrame
    long_runs: Sequence[Document]
    studies: Mapping[str, Document]

    @classmethod
    def read(cls) -> "Records":
        index = read_index(FOLDER)
        frame, limited = (statistics.score_runs(read_runs(RECORDS / name), index) for name in (CAMPAIGN, LIMITED_RUNS))
        paths = sorted([*RECORDS.glob("*.json"), *RECORDS.glob("*.json.gz")])
        studies = {path.name.partition(".")[0]: read_study(path) for path in paths}
        return cls(index, frame, limited, read_runs(RECORDS / LONG_RUNS), studies)

    @property
    def quoted(self) -> dict[str, Document]:
        """Return each policy's hits at the period where the paper quotes its ratios."""
        return {row["policy"]: row for row in self.studies["paper"]["5"] if row["quoted"]}

    def figures(self, table: str) -> list[Document]:
        """Return what the benchmarks kept for one of the published tables."""
        return [row for study in self.studies.values() for row in study.get("figures", []) if row["table"] == table]

    def values(self, table: str, measure: str, instance: str | None = None) -> list[float]:
        """Return the values of a measure in such a table, for one instance or for all."""
        rows = (row for row in self.figures(table) if row["measure"] == measure)
        return [row["value"] for row in rows if instance in (None, row["instance"]) and row["value"] is not None]
