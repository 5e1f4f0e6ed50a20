"""Each file's own search against enumeration, and the bound with whole files against exact optima."""

from itertools import product

import numpy as np
import pytest

from benchmarks.roads import town
from cacheopt import Instance, certified_bound, evaluate, optimize
from cacheopt.ilp.coverage import Coverage
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import lagrangian
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.lagrangian.facility import branching
from cacheopt.solvers.lagrangian.facility.layout import Files
from cacheopt.solvers.lagrangian.facility.solver import Bounds, FileSolver
from cacheopt.solvers.lagrangian.linked.whole_files import WholeFiles
from cacheopt.solvers.lagrangian.relaxation import Relaxation
from tests.reference import UNCAPACITATED_OPTIMA, uncapacitated
from tools.differential.exact import optimum
from tools.differential.families import OVERLAPPING, draw

ONLY = np.array([0])


def one_file(seed):
    """Draw a file's problem on 3 to 14 cells. Returns its solver, the rents, and the cost of every set of cells."""
    rng = np.random.default_rng(seed)
    cells, areas = 3 + seed % 12, rng.integers(5, 60)
    in_reach = rng.random((areas, cells)) < rng.uniform(0.15, 0.6)
    in_reach[0] = np.arange(cells) < 2  # so that the network is not compact
    links = np.where(in_reach, rng.choice([0, 30, 99]) * rng.random((areas, cells)), np.inf)
    demand, capacity = (
        rng.lognormal(0, rng.choice([0, 1]), (areas, 1)),
        np.append(2, rng.choice([1, 2, 2, 2], cells - 1)),
    )
    mu = rng.uniform(0.5, 1, cells) * rng.uniform(0, 60 * areas / cells) * (rng.random(cells) < 0.95)
    instance = Instance([2], capacity, demand, links=links, origin=100, alpha=0)
    paid, opening = np.full((1, areas), 100.0), np.zeros(1)
    for k in range(cells):  # each cell doubles the list, and so is the next higher bit of a set's number
        paid = np.vstack([paid, np.minimum(paid, links[:, k])])
        opening = np.append(opening, opening + (mu[k] if capacity[k] == 2 else np.inf))
    return FileSolver(Files.of(Relaxation(Coverage.of(instance)))), mu, opening + paid @ demand[:, 0]


def number_of(held):
    return int(held @ 2 ** np.arange(len(held)))


def search(solver, mu, upper, cutoff, most_work):
    known = Bounds(np.zeros(1), np.array([upper]))
    return solver.prove(ONLY, mu, solver.files.top / 2, known, np.array([cutoff]), np.array([most_work]), Clock())[0]


@pytest.mark.parametrize("seed", range(96))
def test_a_files_search_equals_enumeration_and_is_below_it_when_cut_short(seed):
    solver, mu, costs = one_file(seed)
    least, empty = costs.min(), costs[0] * (1 + 1e-9)
    whole = search(solver, mu, empty, empty, 1e12)
    assert (whole.lower, whole.upper, costs[number_of(whole.better_set)]) == pytest.approx([least] * 3, rel=1e-11)
    for share, work in product((0.9, 0.99, 2), (1, whole.work // 3 + 1, 1e12)):
        short = search(solver, mu, empty, share * least, work)
        assert short.lower <= least * (1 + 1e-13) and least <= short.upper * (1 + 1e-13)
        assert not short.is_finished or short.lower >= min(share, 1) * least * (1 - 1e-11)


def test_a_tree_that_is_too_deep_still_gives_a_bound(monkeypatch):
    monkeypatch.setattr(branching, "_DEEPEST", 1)
    shares = []
    for seed in range(8, 96, 12):
        solver, mu, costs = one_file(seed)
        shares.append(search(solver, mu, costs[0], costs[0], 1e12).lower / costs.min())
    assert min(shares) < 0.999 and max(shares) <= 1 + 1e-13


@pytest.mark.parametrize("seed", range(24))
def test_no_single_step_improves_what_the_local_search_ends_with(seed):
    solver, mu, costs = one_file(seed)
    sets = np.random.default_rng(seed).random((1, 3, len(mu))) < 0.5
    for value, held in zip(solver.improve(ONLY, sets, mu, Clock())[0], sets[0]):
        own, bits = number_of(held), 2 ** np.arange(len(mu))
        steps = [own ^ bit for bit in bits] + [own - out + into for out in bits[held] for into in bits[~held]]
        assert value == pytest.approx(costs[own], rel=1e-12) and costs[steps].min() >= value * (1 - 1e-11)


@pytest.mark.full
@pytest.mark.parametrize("family", OVERLAPPING)
def test_the_bound_is_valid_at_each_moment_and_passes_the_lps(family):
    gains = 0
    for seed in range(20):
        instance = draw(family, seed, tiny=True)
        form, truth = Coverage.of(instance), float(optimum(instance))
        shared = lagrangian.run(form, Settings(), Clock()).shared
        if getattr(shared, "multipliers", None) is None:
            continue
        whole = WholeFiles(shared.problem, shared.multipliers, shared.rng)
        for work in 1, 1e3, 1e9:
            whole.find_rents(truth, work, Clock())
            for _ in range(4):
                assert whole.bound - form.margin <= truth
                whole.branch(work, Clock())
        gains += whole.bound - shared.multipliers.bound > 1e-3 * truth
    assert gains >= 5


def test_a_small_town_is_far_nearer_than_the_lp_can_show_and_repeats_exactly():
    instance = town(15, side=4, files=40, slots=3, trips=300)
    result, again = (optimize(instance, "lagrangian", time_limit=600) for _ in range(2))
    assert result.gap < 0.005 and result.cost > 1.05 * certified_bound(instance, result)
    assert result.cost == pytest.approx(evaluate(instance, result.placement).cost)
    assert (again.placement == result.placement).all() and again.lower_bound == result.lower_bound


@pytest.mark.parametrize("name", ["MO1", "1032GapAS"])
def test_published_optima_of_uncapacitated_facility_location(data, name):
    result = optimize(uncapacitated(data(f"ufllib/{name}.txt.gz")), time_limit=120)
    assert result.status == "optimal" and result.cost == pytest.approx(UNCAPACITATED_OPTIMA[name], abs=5e-3)


def test_the_local_search_ends_where_a_vast_price_blurs_its_gains():
    instance = draw("overlap at mixed prices", 1_000_009, tiny=True)
    assert optimize(instance).cost == pytest.approx(float(optimum(instance)), rel=1e-7)
