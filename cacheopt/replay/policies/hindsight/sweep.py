"""A schedule in one pass over the requests: Belady's rule, extended to sizes and worths by the rents."""

import heapq

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.replay.policies.hindsight.gaps import Gaps
from cacheopt.runtime.jit import kernel


def sweep(gaps: Gaps, rent: Floats) -> Bools:
    """Return which gaps to keep: open each, and when the cell overflows give up the open gaps of least merit.

    A gap's merit is its worth for a unit of size, less the rent still to come. The rent so far is the same for all, so
    their order never changes. Of equals, the one that ends last goes first.
    """
    merit = gaps.worth / np.maximum(gaps.size, 1) - rent[gaps.end]
    return _sweep(gaps.start, gaps.end, gaps.size, merit, gaps.capacity, gaps.requests)


@kernel
def _sweep(start: Ints, end: Ints, size: Ints, merit: Floats, capacity: int, requests: int) -> Bools:
    kept = np.ones(len(start), dtype=np.bool_)
    freed = np.zeros(requests, dtype=np.int64)  # the room that comes free at each request
    given_up = np.empty(len(start), dtype=np.int64)
    heap = [(0.0, 0, 0) for _ in range(0)]  # merit, minus the end, and the gap; empty, but Numba learns its type
    residual, now, longest_heap = capacity, 0, 64
    for j in range(len(start)):
        if size[j] == 0:
            continue
        while now < start[j]:
            now += 1
            residual += freed[now]
        if len(heap) > longest_heap:  # gaps that have ended stay in the heap until it is cleared of them
            heap = [entry for entry in heap if -entry[1] > now]
            heapq.heapify(heap)
            longest_heap = 2 * len(heap) + 64
        heapq.heappush(heap, (merit[j], -end[j], j))
        residual -= size[j]
        freed[end[j]] = size[j]
        count = 0
        while residual < 0:
            gap = heapq.heappop(heap)[2]
            if end[gap] > now:
                residual += size[gap]
                given_up[count] = gap
                count += 1
        for gap in given_up[:count][::-1]:  # a large one may have left room for the small ones that went before it
            if size[gap] <= residual:
                residual -= size[gap]
                heapq.heappush(heap, (merit[gap], -end[gap], gap))
            else:
                kept[gap] = False
                freed[end[gap]] = 0
    return kept
