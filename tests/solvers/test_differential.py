"""A slice of the differential campaign, and that it would catch a false claim."""

import pytest

from cacheopt import InputError, Instance, load, optimize
from cacheopt.formats.instance_file import from_document
from cacheopt.harness.records import read_study
from cacheopt.solvers.interface import Answer
from cacheopt.solvers.registry import SOLVERS, BuiltIn
from tests.reference import FALSE_PROOFS, ROOT, TINY
from tools.differential import campaign
from tools.differential.exact import optimum
from tools.differential.families import FAMILIES, draw
from tools.differential.trial import RUNS, Verdict, judge, try_case
from tools.topics import bounds


def test_its_brute_force_finds_the_stored_optima():
    for case in *TINY[:8], *(case for case in FALSE_PROOFS if "optimum" in case):
        instance = from_document(case["instance"])
        if instance.cells * instance.files <= 20:
            assert float(optimum(instance)) == pytest.approx(case["optimum"], rel=1e-7)
    assert optimum(Instance([0.1, 0.2], 0.3, [1, 1], alpha=0)) == 360


ONE_OF_EACH_FAMILY = [(True, number) for number in range(len(FAMILIES))]
MORE = [(True, number) for number in range(len(FAMILIES), 4 * len(FAMILIES))] + [(False, 0), (False, 6)]


@pytest.mark.parametrize(
    "case", ONE_OF_EACH_FAMILY + [pytest.param(case, marks=pytest.mark.full) for case in MORE], ids=str
)
def test_no_claim_is_untrue(case, tmp_path):
    assert [verdict for verdict in try_case(case, RUNS, tmp_path) if verdict.fault] == []


def test_a_false_proof_is_caught_shrunk_and_saved(monkeypatch, tmp_path):
    def cache_nothing(instance, *_):
        return Answer(instance.demand < 0, float(instance.demand.sum(axis=1) @ instance.prices.origin))

    monkeypatch.setitem(SOLVERS, "lagrangian", BuiltIn(cache_nothing, ""))
    assert "optimal" in try_case((True, 3), ["lagrangian"], tmp_path)[0].fault
    (saved,) = map(load, tmp_path.iterdir())
    assert (saved.cells, saved.files, saved.meta["run"]) == (1, 1, "lagrangian")


def test_a_run_resumes_keeps_its_seeds_and_refuses_other_code(monkeypatch, tmp_path):
    tried, published = [], ROOT / "results" / "differential.json"

    def stand_in(case, runs, folder):
        if len(tried) == 2 and not (folder / "again").exists():
            raise KeyboardInterrupt
        tried.append(case)
        return [Verdict(run, "optimal", "false" if case == (True, setting.first) else None) for run in runs]

    monkeypatch.setattr(campaign, "try_case", stand_in)
    setting = campaign.Setting(tiny=12, middle=1, first=campaign.first_unused_case(published))
    with pytest.raises(KeyboardInterrupt):
        campaign.run_campaign(setting, tmp_path, published, jobs=1)
    (tmp_path / "again").touch()
    with (tmp_path / "verdicts.jsonl").open("a") as journal:
        journal.write("[[true, 2")
    counts = campaign.run_campaign(setting, tmp_path, published, jobs=1)
    assert tried == setting.cases() and setting.first >= 20_000
    assert [row["runs"] for row in counts] == [1] * len(RUNS) + [12] * len(RUNS)

    record = tmp_path / "differential.json"
    last = campaign.history(record)[-1]
    assert (last["untrue"], last["code"]) == (len(RUNS), campaign.code_digest())
    assert last["seeds"][0] == setting.first // len(FAMILIES)
    assert campaign.first_unused_case(record) == setting.first + len(FAMILIES)
    assert "which no earlier run had used" in bounds.campaign(read_study(record))[-1]
    monkeypatch.setattr(campaign, "code_digest", lambda: "changed")
    with pytest.raises(InputError, match="another code"):
        campaign.run_campaign(setting, tmp_path, published, jobs=1)


@pytest.mark.parametrize(
    ("family", "seed", "run", "possible"),
    [
        ("limited bandwidth", 250_012, "highs", 229_112.0),  # loads of 1e-9 misled its presolve
        ("limited bandwidth", 250_023, "highs", 129_601.738),  # and so did a cutoff
        ("near ties", 250_027, "cbc", 335_927.5),  # its cuts and probing blurred sizes under 2**14
    ],
)
@pytest.mark.parametrize("warm", [False, True])
def test_middle_sized_instances_that_gave_a_false_proof(family, seed, run, possible, warm):
    result = optimize(draw(family, seed, tiny=False), run, seed=seed, warm_start=warm, time_limit=60)
    assert result.lower_bound <= possible and result.cost == pytest.approx(possible, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("tight bandwidth", 7004),  # no share is large enough for a column, and every cost in the ILP is 0
        ("limited bandwidth", 5091),  # CBC passes over a placement that is better by 2e-10
        ("limited bandwidth", 333_998),  # CBC's cover cuts on a row with a carry; the limit cannot bind
        ("small sizes", 334_189),  # CBC's probing, on sizes under 30
        ("sizes from 1 to 1e10", 500_055),  # HiGHS's solution is 1e-8 from whole, and its bound that much too high
    ],
)
def test_tiny_instances_that_gave_an_untrue_claim(family, seed):
    verdicts = judge(draw(family, seed, tiny=True), tiny=True, seed=seed)
    assert [verdict for verdict in verdicts if verdict.fault] == []
