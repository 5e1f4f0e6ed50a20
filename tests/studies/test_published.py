"""The library's index, its best placements and RESULTS.md must all agree with the stored records."""

import json
import re
from dataclasses import replace

import pytest

from cacheopt import certified_bound, evaluate, load, optimize
from cacheopt.formats.solution_file import read_solution
from cacheopt.harness.library import FOLDER, index
from cacheopt.model.certificate import SUFFIX
from cacheopt.studies.gap.sweeps import distinct
from tools import results
from tools.records import CAMPAIGN, LIMITED_RUNS, LONG_RUNS, ROOT, Records
from tools.results import stored_runs, with_best_values
from tools.topics import bandwidth, library, pages, with_findings
from tools.topics.tables import table


@pytest.fixture(scope="module")
def runs():
    return stored_runs()


@pytest.fixture(scope="module")
def records():
    return Records.read()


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


def test_the_shipped_certificates_prove_what_is_published(records):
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


def test_a_table_has_a_row_for_each_instance_and_shows_a_missed_target(records):
    def figure(instance, measure, value):
        place = {"table": "mine", "instance": instance, "measure": measure}
        return place | {"value": value, "unit": "%", "target": "at most 1", "met": value is None or value <= 1}

    figures = [figure("a", "proved gap", 0.5), figure("a", "proved gap", 2.01), figure("a", "rival", None)]
    figures += [figure("b", "rival", 0.251), figure("c", "proved gap", 0.251)]
    heading, _, *rows = table(replace(records, studies={"x": {"figures": figures}}), "mine").splitlines()
    assert [[cell.strip() for cell in row.split("|")[1:-1]] for row in (heading, *rows)] == [
        ["instance", "proved gap", "rival"],
        ["a", "0.50 to 2.1% (misses the target of at most 1% in 1 of 2 runs)", "none"],
        ["b", "-", "0.25%"],
        ["c", "0.26%", "-"],
    ]


def test_each_table_of_the_benchmarks_is_published_once(records):
    published = "".join(pages(records).values())
    names = {row["table"] for study in records.studies.values() for row in study.get("figures", [])}
    counts = {name: squeezed(published).count(squeezed(table(records, name).split("\n", 2)[2])) for name in names}
    assert len(names) > 30 and {name: count for name, count in counts.items() if count != 1} == {}


def squeezed(text):
    return text.replace(" ", "")


def test_the_results_are_what_the_records_give(records):
    written = pages(records)
    assert set(written) == {ROOT / "RESULTS.md", *(ROOT / "results").glob("*.md")}
    for path, text in written.items():
        assert path.read_text(encoding="utf-8") == text, path.name
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert readme == with_findings(readme, records)
    assert sum(row["proved"] for row in distinct(records.studies["gap"]["sweeps"])) >= 500


def first_gap_in(words):
    return float(re.search(r"(?:at most|within) ([\d.]+)%", words)[1]) / 100


def test_no_gap_is_wider_than_the_findings_say(records):
    in_library = max(entry.best_cost / entry.best_bound - 1 for entry in index().values())
    assert in_library <= first_gap_in(library.finding(records)) < 1.1 * in_library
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
