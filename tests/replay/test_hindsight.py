"""The schedule and the bound of `hindsight`, against brute force, Belady's rule and a linear program."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from cacheopt.replay.policies import hindsight
from cacheopt.replay.policies.hindsight import beam, best_schedule, cuts


def play(keep, item, size, capacity, saving, storage, period_start):
    """Return a schedule's savings less storage, request by request, or minus infinity if it overfills the cell."""
    held, saved = set(), 0.0
    for first, last in pairwise(period_start):
        for i in range(first, last):
            if item[i] in held:
                saved += saving[i]
                held.remove(item[i])
            if keep[i]:
                held.add(item[i])
            if sum(int(size[f]) for f in held) > capacity:
                return -np.inf
        saved -= storage * len(held)
    return saved


def small_case(seed):
    rng = np.random.default_rng(seed)
    requests, unit = int(rng.integers(11)), int(rng.choice([1, 6, 2**58]))
    size = unit * rng.choice([0, 1, 2, 3, 4, 9], 4) if seed % 3 else np.full(4, unit)
    saving = rng.choice([-50, 0, 0.1, 383, 900], requests) if seed % 2 else np.full(requests, 383.0)
    period_start = np.sort([0, *rng.integers(requests + 1, size=4), requests])
    capacity = unit * int(rng.integers(7)) + int(rng.integers(2))
    return rng.integers(4, size=requests), size, capacity, saving, rng.choice([0, 1.5, 200]), period_start


@pytest.mark.parametrize("with_beam", [True, False])
@given(st.integers(0, 10**6))
def test_against_every_choice_of_what_to_keep(with_beam, seed):
    case = small_case(seed)
    item, saving = case[0], case[3]
    best = max(play(keep, *case) for keep in product([False, True], repeat=len(item)))
    with pytest.MonkeyPatch.context() as patch:
        if not with_beam:  # its proof would stand in for the bound from the rents
            patch.setattr(beam, "_WORK", 0)
        keep, most_saved = best_schedule(*case)
    assert 0 <= play(keep, *case) <= best <= most_saved
    assert not any(keep[i] for i in range(len(item)) if item[i] not in item[i + 1 :])
    if with_beam:
        assert most_saved - play(keep, *case) <= 0.001 * saving.clip(0).sum()


def belady_hits(item, capacity):
    """Count the hits of a cache that drops the file needed latest, which may be the one just asked for."""
    item, held, hits = item.tolist(), set(), 0
    for i, file in enumerate(item):
        hits += file in held
        held.add(file)
        if len(held) > capacity:
            held.remove(max(held, key=(item[i + 1 :] + list(held)).index))
    return hits


@pytest.mark.parametrize("is_known_to_be_alike", [True, False])
@pytest.mark.parametrize("files_held", [0, 1, 4, 25, 200])
def test_with_equal_sizes_it_is_belady_with_bypass(monkeypatch, files_held, is_known_to_be_alike):
    if not is_known_to_be_alike:
        monkeypatch.setattr(hindsight, "_are_alike", lambda gaps: False)
    item = np.random.default_rng(files_held).zipf(1.2, 1500) % 120
    case = item, np.full(120, 8), 8 * files_held + 5, np.full(1500, 383.0), 0.0, np.array([0, 1500])
    keep, most_saved = best_schedule(*case)
    best = 383 * belady_hits(item, files_held)
    assert play(keep, *case) == best
    assert best <= most_saved <= best * (1 if is_known_to_be_alike else 1.005) + 1e-5


@pytest.mark.parametrize("capacity", [150, 400])
def test_with_sizes_both_are_near_the_linear_programs_optimum(capacity):
    rng = np.random.default_rng(capacity)
    item, size, saving = rng.zipf(1.1, 400) % 80, rng.integers(1, 30, 80), rng.uniform(100, 400, 400)
    case = item, size, capacity, saving, 1.5, np.arange(0, 401, 20)
    start, end = np.array([gap for file in range(80) for gap in pairwise(np.flatnonzero(item == file))]).T
    moment = np.arange(400)[:, None]
    fits = LinearConstraint(((start <= moment) & (moment < end)) * size[item[start]], ub=capacity)
    worth = saving[end] - 1.5 * (end // 20 - start // 20)
    linear = -milp(-worth, bounds=(0, 1), constraints=fits).fun
    keep, most_saved = best_schedule(*case)
    assert 0.98 * linear <= play(keep, *case) <= most_saved <= 1.003 * linear


@given(st.integers(0, 10**6))
def test_a_cut_holds_for_every_set_of_gaps_that_fits(seed):
    rng = np.random.default_rng(seed)
    size, capacity, divisor = rng.integers(1, 40, 8), int(rng.integers(1, 120)), int(rng.integers(1, 40))
    coefficient, sets = np.empty(8), np.array(list(product([0, 1], repeat=8)))
    limit = cuts._rounded(size, rng.random(8), capacity, divisor, rng.random(), coefficient)
    assert (sets[sets @ size <= capacity] @ coefficient <= limit).all()


def best_by_states(item, size, capacity, saving):
    """Return the most that can be saved without storage, by following every set of files that can be held."""
    saved = {frozenset(): 0.0}
    for file, hit in zip(item.tolist(), saving):
        before, saved = saved, {}
        for held, total in before.items():
            for after in held - {file}, held | {file}:
                if size[list(after)].sum() <= capacity:
                    saved[after] = max(saved.get(after, 0), total + (hit if file in held else 0))
    return max(saved.values())


@pytest.mark.parametrize("seed", range(4))
def test_where_few_files_fit_the_cuts_bring_the_bound_near_the_optimum(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    item, size, saving = rng.integers(8, size=200), rng.integers(20, 70, 8), rng.uniform(100, 400, 200)
    case = item, size, 100, saving, 0.0, np.array([0, 200])
    best = best_by_states(item, size, 100, saving)
    assert play(best_schedule(*case).keep, *case) == pytest.approx(best)
    monkeypatch.setattr(beam, "_FEW_OPEN", 0)  # so that it proves nothing
    with_cuts = best_schedule(*case).most_saved
    monkeypatch.setattr(cuts, "_WORK", 0)
    assert best <= with_cuts < best + 0.4 * (best_schedule(*case).most_saved - best)
