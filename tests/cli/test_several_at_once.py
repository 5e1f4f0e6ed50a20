"""`export` takes a whole suite, and `report` several campaigns."""

import pandas as pd
import pytest

import cacheopt
from cacheopt.harness.library import index


def test_a_suite_is_exported_as_its_members_would_be(cli, refused, tmp_path):
    members = [entry.name for entry in index().values() if "quick" in entry.suites]
    assert cli("export", "quick", "-o", "all").status == 0
    assert sorted(path.name for path in (tmp_path / "all").iterdir()) == sorted(f"{name}.mps" for name in members)
    cli("export", "k2_m12", "-o", "one.mps")
    assert (tmp_path / "one.mps").read_bytes() == (tmp_path / "all" / "k2_m12.mps").read_bytes()
    cli("export", "k2_m12", "k4_m50", "--format", "mat", "--peer", 240, "-o", "two")
    assert cacheopt.load("two/k4_m50.mat").content_hash == cacheopt.load("k4_m50").replace(peer=240).content_hash
    assert "name a folder, and give --format lp" in refused("export", "quick", "-o", "all.lp")


def test_two_instances_of_one_name_are_refused_before_anything_is_written(refused, tmp_path):
    cacheopt.save(cacheopt.load("k2_m12").replace(peer=240), tmp_path / "other.json")
    assert "another instance is called k2_m12" in refused("export", "k2_m12", "other.json", "-o", "both")
    assert not (tmp_path / "both").exists()


@pytest.mark.usefixtures("unsaved_figures")
def test_a_report_joins_campaigns_and_counts_a_shared_run_once(cli, refused, tmp_path):
    cli("bench", "k2_m12", "k4_m50", "--solver", "greedy,local", "--out", "mine")
    cli("bench", "k2_m12", "k4_m50", "--solver", "greedy,popular", "--out", "theirs")
    assert "--out" in refused("report", "mine", "theirs")
    assert cli("report", "mine", "theirs/runs.jsonl", "--out", "both").status == 0
    table = pd.read_csv(tmp_path / "both" / "solvers.csv")
    assert dict(zip(table["solver"], table["runs"])) == {"greedy": 2, "local": 2, "popular": 2}
