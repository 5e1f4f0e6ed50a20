"""A better schedule for a cell that holds few files, by beam search. The sweep packs such a cell poorly.

The search decides the gaps in order of their starts. A *state* is a set of kept gaps that are still open, and its score
is the worth of all that it has kept, less the rent that its open gaps have yet to pay. Of states with the same set only
the best goes on, and of the rest only as many as the beam is wide. If none was ever cut off, the result is optimal.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.replay.policies.hindsight.gaps import Gaps
from cacheopt.replay.policies.hindsight.rents import is_hopeless
from cacheopt.runtime.jit import kernel

_WORK = 6e7  # gaps × states, at most; each takes two bytes, to trace the best schedule back
_PACE = 5e6  # gaps × states in a second, on a slow machine
_WIDTHS = (4, 2048)  # a narrower beam is no better than the sweep, and a wider one gains little
_MOST_OPEN = 1024  # gaps at one moment; with more, the cell holds so many files that the sweep does as well
_FEW_OPEN = 64  # with more, hopeless gaps are left out, and nothing is proved


def beam_search(gaps: Gaps, rent: Floats, seconds: float) -> tuple[Bools, bool]:
    """Return which gaps to keep, and whether that is proved optimal. It keeps none if the search would be too long."""
    surplus = gaps.worth - gaps.rents(rent)
    kept = gaps.size == 0
    tried = ~kept
    is_complete = _slots(gaps.start[tried], gaps.end[tried], gaps.requests)[1] <= _FEW_OPEN
    if not is_complete:
        tried &= ~is_hopeless(gaps, rent)
    own = gaps.only(tried)
    slot, slots = _slots(own.start, own.end, own.requests)
    width = min(int(min(_WORK, _PACE * seconds) / max(len(slot), 1)), _WIDTHS[1])
    if width < _WIDTHS[0] or slots > _MOST_OPEN:
        return np.zeros_like(kept), False
    tags = np.random.default_rng(0).integers(2**62, size=slots)
    kept[tried], was_cut = _search(own.start, own.end, own.size, surplus[tried], slot, tags, rent, own.capacity, width)
    return kept, is_complete and not was_cut


@kernel
def _slots(start: Ints, end: Ints, requests: int) -> tuple[Ints, int]:
    """Number the gaps so that no two open ones share a number. Return these slots, and how many there are."""
    slot, freed = np.empty(len(start), dtype=np.int64), np.full(requests, -1)
    free = [0 for _ in range(0)]  # empty, but Numba learns its type
    slots, now = 0, 0
    for j in range(len(start)):
        while now < start[j]:
            now += 1
            if freed[now] >= 0:
                free.append(freed[now])
        if not free:
            free.append(slots)
            slots += 1
        slot[j] = free.pop()
        freed[end[j]] = slot[j]
    return slot, slots


# A state is a row of integers: its load, a hash of its set, and then the set, with a bit for each slot.
_LOAD, _HASH, _SET = 0, 1, 2


@kernel
def _search(
    start: Ints, end: Ints, size: Ints, surplus: Floats, slot: Ints, tags: Ints, rent: Floats, capacity: int, width: int
) -> tuple[Bools, bool]:
    """Return the best schedule found, and whether any state was cut off. `tags` are random numbers, for hashing."""
    ending = np.full(len(rent), -1)
    ending[end] = np.arange(len(end))
    states = np.zeros((width, _SET + len(tags) // 64 + 1), dtype=np.int64)
    children, score = np.zeros_like(states), np.zeros(1)
    moves = np.empty((len(start), width), dtype=np.int16)  # twice the parent state, plus 1 if the gap is kept
    was_cut = False
    for j in range(len(start)):
        move, score = _branch(states, score, capacity - size[j], surplus[j])
        if len(move) > width:
            best = _highest(score, width)
            move, score, was_cut = move[best], score[best], True
        for i in range(len(move)):
            moves[j, i] = move[i]
            for column in range(states.shape[1]):
                children[i, column] = states[move[i] // 2, column]
            if move[i] % 2:
                children[i, _LOAD] += size[j]
                children[i, _HASH] ^= tags[slot[j]]
                children[i, _SET + slot[j] // 64] ^= 1 << (slot[j] % 64)
        states, children = children, states

        # Time passes until the next decision. A state gets its rent back as it falls due, and drops the gaps that end.
        for now in range(start[j] + 1, start[j + 1] + 1 if j + 1 < len(start) else len(rent)):
            for i in range(len(score)):
                score[i] += (rent[now] - rent[now - 1]) * states[i, _LOAD]
            gap = ending[now]
            if gap >= 0:
                word, bit = _SET + slot[gap] // 64, 1 << (slot[gap] % 64)
                for i in range(len(score)):
                    if states[i, word] & bit:
                        states[i, _LOAD] -= size[gap]
                        states[i, _HASH] ^= tags[slot[gap]]
                        states[i, word] ^= bit
        score -= score.max()  # small scores round less

    kept, state = np.empty(len(start), dtype=np.bool_), int(np.argmax(score))
    for j in range(len(start) - 1, -1, -1):
        kept[j] = moves[j, state] % 2
        state = moves[j, state] // 2
    return kept, was_cut


@kernel
def _branch(states: Ints, score: Floats, most_load: int, surplus: float) -> tuple[Ints, Floats]:
    """List the moves from the best state of each set, with their scores. It may keep the gap up to `most_load`."""
    table = np.full(3 * len(score), -1)
    for i in range(len(score)):
        place = states[i, _HASH] % len(table)
        while table[place] >= 0 and not _is_same(states, table[place], i):
            place = (place + 1) % len(table)
        if table[place] < 0 or score[i] > score[table[place]]:
            table[place] = i
    move, after = np.empty(2 * len(score), dtype=np.int64), np.empty(2 * len(score))
    count = 0
    for i in table:
        if i >= 0:
            move[count], after[count] = 2 * i, score[i]
            count += 1
            if states[i, _LOAD] <= most_load:
                move[count], after[count] = 2 * i + 1, score[i] + surplus
                count += 1
    return move[:count], after[:count]


@kernel
def _is_same(states: Ints, one: int, other: int) -> bool:
    column = _HASH
    while column < states.shape[1] and states[one, column] == states[other, column]:
        column += 1
    return column == states.shape[1]


@kernel
def _highest(score: Floats, count: int) -> Ints:
    """Return the indices of the `count` highest scores, in no order."""
    least = np.partition(score, len(score) - count)[len(score) - count]
    return np.concatenate((np.flatnonzero(score > least), np.flatnonzero(score == least)))[:count]
