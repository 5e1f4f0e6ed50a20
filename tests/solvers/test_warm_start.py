"""A warm start must not cost a proof, or give a false one."""

from dataclasses import replace

import numpy as np
import pytest

from cacheopt import CacheoptError, Instance, optimize
from cacheopt.ilp.build import build_ilp
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.backends import highs
from cacheopt.solvers.interface import Settings


@pytest.mark.parametrize("solver", ["cbc", "cpsat", "highs"])
def test_a_start_that_overflows_by_a_hair(solver):
    instance = Instance([1e-19, 1], [1], [[9, 8]], alpha=[3000, 0])
    result = optimize(instance, solver, warm_start=True)
    assert (result.status, result.cost) == ("optimal", 9 * 563 + 8 * 180)


def test_highs_refusing_a_model_is_no_proof_but_finding_nothing_better_is():
    ilp = build_ilp(Instance([2, 3, 4], [5], [[3, 2, 1]]))
    best = ilp.solution(np.array([[True, True, False]]))
    outcome = highs.solve(replace(ilp, limit=ilp.limit - 6), best, Settings(), Clock(60))
    assert outcome.solution is None and outcome.bound == pytest.approx(ilp.cost @ best)
    with pytest.raises(CacheoptError, match="HiGHS answered"):
        highs.solve(replace(ilp, rows=ilp.rows * -(10**16)), best, Settings(), Clock(60))
