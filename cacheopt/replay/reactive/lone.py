"""`lru` and `fifo` for a single cache, which is the commonest replay of a large log.

They give what `evictions` does, about eight times as fast. With one cache the requests themselves can be the queue, so
there is no list to keep: a file is held while the request that queued it is at or past the queue's tail.
"""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.prices import ORIGIN
from cacheopt.replay.accounts import COPIES, FETCHED, MOVES
from cacheopt.replay.reactive.store import whole_sizes
from cacheopt.replay.simulation import Served, Stage
from cacheopt.runtime.jit import lean_kernel, read_only

_QUEUED_AT, _SIZE = range(2)
"""The columns for each file. They lie side by side, as in a large library the time goes into fetching them."""
_TAIL, _ROOM, _COPIES = range(3)


class LoneCache:
    """The contents of a network with one cell and no areas: LRU if a hit `refreshes` a file, and else FIFO."""

    def __init__(self, stage: Stage, *, refreshes: bool) -> None:
        size, (self._capacity,), self._unit = whole_sizes(stage.caches)
        self._files = np.column_stack([np.full(len(size), -1), size])
        self._state = np.array([0, self._capacity, 0])
        (self._item,) = read_only(np.ascontiguousarray(stage.requests.item, np.int32))
        self._start, self._refreshes = stage.periods.start, refreshes
        self.fetched = np.zeros(1)

    def serve(self, first: int, end: int) -> Served:
        start = self._start[first : end + 1].astype(np.int64)
        source, moves = np.empty(start[-1] - start[0], dtype=np.int16), np.zeros((end - first, MOVES))
        _serve(self._item, start, self._files, self._capacity, self._refreshes, self._state, source, moves)
        moves[:, FETCHED] = self.fetched[0] + self._unit * moves[:, FETCHED].cumsum()
        self.fetched[0] = moves[-1, FETCHED]
        return Served(source, moves)


@lean_kernel
def _serve(
    item: Ints, start: Ints, files: Ints, capacity: int, refreshes: bool, state: Ints, source: Ints, moves: Floats
) -> None:
    """Write each request's source, and for each period the copies at its end and the size fetched in it."""
    tail, room, copies, first = state[_TAIL], state[_ROOM], state[_COPIES], start[0]
    for period in range(len(moves)):
        fetched = 0.0
        for i in range(start[period], start[period + 1]):
            file = np.uint32(item[np.uint64(i)])  # an unsigned index is not checked for being negative
            if files[file, _QUEUED_AT] >= tail:
                source[np.uint64(i - first)] = 0
                if refreshes:
                    files[file, _QUEUED_AT] = i
                continue
            source[np.uint64(i - first)], size = ORIGIN, files[file, _SIZE]
            if size <= capacity:
                room, copies, fetched = room - size, copies + 1, fetched + size
                while room < 0:
                    oldest = np.uint32(item[np.uint64(tail)])
                    is_live = files[oldest, _QUEUED_AT] == tail  # as a factor, so that there is no branch to mispredict
                    room += is_live * files[oldest, _SIZE]
                    copies -= is_live
                    tail += 1
                files[file, _QUEUED_AT] = i
        moves[period, COPIES], moves[period, FETCHED] = copies, fetched
    state[_TAIL], state[_ROOM], state[_COPIES] = tail, room, copies
