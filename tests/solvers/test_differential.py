"""A slice of the differential campaign, and that it would catch a false claim."""

import pytest

from cacheopt import Instance, load
from cacheopt.problem.instance_file import from_document
from cacheopt.solvers.interface import Answer
from cacheopt.solvers.registry import SOLVERS, Entry
from tests.reference import FALSE_PROOFS, TINY
from tools.differential.exact import optimum
from tools.differential.families import FAMILIES
from tools.differential.trial import RUNS, try_case


def test_its_brute_force_finds_the_stored_optima():
    for case in *TINY[:8], *(case for case in FALSE_PROOFS if "optimum" in case):
        instance = from_document(case["instance"])
        if instance.cells * instance.files <= 20:
            assert float(optimum(instance)) == pytest.approx(case["optimum"], rel=1e-7)
    assert optimum(Instance([0.1, 0.2], 0.3, [1, 1], alpha=0)) == 360


@pytest.mark.parametrize("case", [(True, n) for n in range(4 * len(FAMILIES))] + [(False, 0), (False, 6)], ids=str)
def test_no_claim_is_untrue(case, tmp_path):
    assert [verdict for verdict in try_case(case, RUNS, tmp_path) if verdict.fault] == []


def test_a_false_proof_is_caught_shrunk_and_saved(monkeypatch, tmp_path):
    def cache_nothing(instance, *_):
        return Answer(instance.demand < 0, float(instance.demand.sum(axis=1) @ instance.prices.origin))

    monkeypatch.setitem(SOLVERS, "lagrangian", Entry(cache_nothing, ""))
    assert "optimal" in try_case((True, 3), ["lagrangian"], tmp_path)[0].fault
    (saved,) = map(load, tmp_path.iterdir())
    assert (saved.cells, saved.files, saved.meta["run"]) == (1, 1, "lagrangian")
