"""The library's index, its best placements and RESULTS.md must all agree with the stored records."""

import json
import re

import pytest

from cacheopt import certified_bound, evaluate, load, optimize
from cacheopt.formats.solution_file import read_solution
from cacheopt.harness.library import FOLDER, index
from cacheopt.model.certificate import SUFFIX
from cacheopt.studies.gap.sweeps import distinct
from tools import results
from tools.records import CAMPAIGN, LIMITED_RUNS, LONG_RUNS, ROOT, Records
from tools.results import stored_runs, with_best_values
from tools.sections import bandwidth, render, solving, with_findings
from tools.sections.tables import measured


@pytest.fixture(scope="module")
def runs():
    return stored_runs()


@pytest.mark.parametrize("name", index())
def test_an_instance_its_best_placement_and_its_values(runs, name):
    entry = index()[name]
    instance = entry.load()
    best = read_solution(FOLDER / "best" / f"{name}.json.gz", instance)
    score = evaluate(instance, best.placement)
    assert instance.content_hash == entry.hash == best.instance_hash and instance.name == name
    assert score.feasible and score.cost == pytest.approx(entry.best_cost, rel=1e-12) and best.cost == entry.best_cost
    assert entry == with_best_values(entry, runs)
    assert all(
        (run["lower_bound"] or 0) <= entry.best_cost * (1 + 1e-7) for run in runs if run["instance_hash"] == entry.hash
    )


CERTIFIED_UNDER_LIMITS = {
    "bw_k4_m30": 152_156,
    "bw_k8_m500": 236_578,
    "bw_ring12_m100": 511_199,
    "bw_coverage6_m20": 181_297,
    "bw_coverage40_m200": 1_253_313,
    "bw_femto40_m300": 11_739,
    "bw_tree21_m500": 810_473_284,
    "bw_sites25": 10_879,
    "bw_services9_m100": 886,
}
"""What each certificate must prove at least. Under limits the LP is no yardstick for all of them."""


def test_the_shipped_certificates_prove_what_is_published():
    records = Records.read()
    rows = records.studies["certificates"]["certificates"]
    shipped = {path.name.removesuffix(SUFFIX) for path in (FOLDER / "best").glob(f"*{SUFFIX}")}
    assert shipped == {row["instance"] for row in rows if row["shipped"]} and len(rows) == len(index())
    for row in rows:
        entry = index()[row["instance"]]
        assert 0 <= row["certified"] <= entry.best_cost
        if "bandwidth" in entry.suites:
            assert row["certified"] >= CERTIFIED_UNDER_LIMITS[entry.name]
        elif row["lp"]:
            assert row["certified"] >= row["lp"] * (1 - 5e-4)
        if row["shipped"]:
            bound = certified_bound(entry.load(), FOLDER / "best" / f"{entry.name}{SUFFIX}")
            assert bound == pytest.approx(row["certified"], rel=1e-10)


def test_a_missed_target_is_published_as_a_miss():
    rows = [{"what": "gap", "value": gap, "unit": "%", "target": "<= 1", "met": gap <= 1} for gap in (0.5, 2)]
    assert "0.5 to 2% (misses the target of at most 1% in 1 of 2 runs)" in measured(rows)
    assert "miss" not in measured(rows[:1])


def test_results_md_is_what_the_records_give():
    records = Records.read()
    assert (ROOT / "RESULTS.md").read_text(encoding="utf-8") == render(records)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert readme == with_findings(readme, records)
    assert sum(row["proved"] for row in distinct(records.studies["gap"]["sweeps"])) >= 500


def first_gap_in(words):
    return float(re.search(r"(?:at most|within) ([\d.]+)%", words)[1]) / 100


def test_no_gap_is_wider_than_the_findings_say():
    records = Records.read()
    in_library = max(entry.best_cost / entry.best_bound - 1 for entry in index().values())
    assert in_library <= first_gap_in(solving.library_finding(records)) < 1.1 * in_library
    with_limits = max(row["auto"] / row["bound"] - 1 for row in records.studies["bandwidth_curve"]["costs"])
    assert with_limits <= first_gap_in(bandwidth.finding(records)) < 1.1 * with_limits


def test_the_library_is_small_and_not_all_closed():
    assert sum(path.stat().st_size for path in FOLDER.rglob("*.json*")) < 10**7
    assert {entry.proved for entry in index().values()} == {True, False}


def test_a_later_campaign_does_not_replace_a_cheaper_placement(runs, monkeypatch, tmp_path):
    instance = load("k8_m500")
    listed = json.loads((FOLDER / "index.json").read_text(encoding="utf-8"))
    listed["k8_m500"]["best_cost"] *= 10
    (tmp_path / "index.json").write_text(json.dumps(listed), encoding="utf-8")
    (tmp_path / "best").mkdir()
    monkeypatch.setattr(results, "FOLDER", tmp_path)
    monkeypatch.setattr(results, "RECORDS", tmp_path)
    record = next(run for run in runs if run["instance"] == "k8_m500")
    for solver in "greedy-density", "greedy":
        run = record | optimize(instance, solver).to_dict()
        (tmp_path / "runs.jsonl").write_text(json.dumps(run) + "\n", encoding="utf-8")
        results.take_campaign(tmp_path / "runs.jsonl", "stored.jsonl.gz")
    best = read_solution(tmp_path / "best" / "k8_m500.json.gz", instance)
    assert best.cost == optimize(instance, "greedy-density").cost < run["cost"]


def test_a_later_campaign_does_not_lower_a_bound(runs, monkeypatch, tmp_path):
    monkeypatch.setattr(results, "RECORDS", tmp_path)
    record = next(run for run in runs if run["instance"] == "k8_m500")
    for name, bound in (CAMPAIGN, 200), (LIMITED_RUNS, None), (LONG_RUNS, 100):
        results._store(name, [record | {"lower_bound": bound}])
    for _ in range(2):
        results.keep_best_bounds([record | {"lower_bound": bound} for bound in (250, 300, None)])
    assert [run["lower_bound"] for run in stored_runs()] == [200, None, 100, 300]
