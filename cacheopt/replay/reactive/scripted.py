"""Caches that follow a script of copies to add and to drop, which a plug-in or `hindsight` has written.

The script is not trusted. Each line is checked and charged here, so a fault in it cannot lower the cost.
"""

from abc import abstractmethod
from typing import NamedTuple

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import CacheoptError
from cacheopt.replay.paths import Paths, is_free
from cacheopt.replay.reactive.compiled import Compiled, Stretch
from cacheopt.replay.reactive.store import Store, end_period, holds, next_holder, put, remove, size_of, source_of
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.jit import lean_kernel

_FAULTS = (
    "drops a copy that is not there",
    "adds a copy of a file that was not asked for",
    "adds a copy to a cell that the request's area has no link to",
    "adds a copy that is there already",
    "adds a copy that does not fit",
)


class Script(NamedTuple):
    """Line j adds `file[j]` to `cell[j]`, or drops it, right after the request with the number `request[j]`."""

    request: Ints
    cell: Ints
    file: Ints
    is_add: Bools


class Scripted(Compiled):
    """The contents of a simulation, which change as a subclass's `script` says."""

    def __init__(self, stage: Stage) -> None:
        super().__init__(
            stage, Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=True), first_link_only=True
        )

    @abstractmethod
    def script(self, stretch: Stretch) -> Script:
        """The lines for the stretch's requests, in order."""

    def run(self, stretch: Stretch) -> None:
        script = self.script(stretch)
        line, fault = _follow(self.store, self.paths, stretch, script)
        if fault >= 0:
            place = f"cell {script.cell[line]}, file {script.file[line]}"
            raise CacheoptError(f"after request {script.request[line]:,} it {_FAULTS[fault]} ({place})")


@lean_kernel
def _follow(store: Store, paths: Paths, stretch: Stretch, script: Script) -> tuple[int, int]:
    """Serve the stretch. Returns the first line that breaks a rule with its place in _FAULTS, or else a fault of -1."""
    line, files = 0, len(store.table) // store.words
    for period in range(len(stretch.moves)):
        for i in range(stretch.start[period], stretch.start[period + 1]):
            area, asked = stretch.area[i], stretch.item[i]
            first, end = paths.start[area], paths.start[area + 1]
            holder, has_used_answer = next_holder(store, paths, first, end, asked), False
            stretch.source[i - stretch.start[0]] = source_of(store, paths, area, holder, asked)
            while line < len(script.request) and script.request[line] <= i:
                cell, file = script.cell[line], script.file[line]
                if not script.is_add[line]:
                    if not (0 <= cell < len(store.room) and 0 <= file < files and holds(store, cell, file)):
                        return line, 0
                    remove(store, cell, file)
                else:
                    link = first
                    while link < end and paths.cell[link] != cell:
                        link += 1
                    if file != asked:
                        return line, 1
                    if link == end:
                        return line, 2
                    if holds(store, cell, file):
                        return line, 3
                    if store.room[cell] < size_of(store, file):
                        return line, 4
                    put(store, cell, file, is_free(paths, first, holder, end, link, has_used_answer))
                    has_used_answer = True
                line += 1
        end_period(store, stretch.moves, period)
    return line, -1
