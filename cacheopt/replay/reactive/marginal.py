"""`marginal`, our own reactive policy. `scores` has its rule, and this module finds the half-life of its memory.

Beside the real caches run two shadows, which serve nobody: one forgets faster and one more slowly. The memory starts
as long as the log has been. Its half-life moves towards a shadow's once that has cost less for many epochs of requests.
A few good epochs are not enough, as what a long memory gains may show only much later. While the memory
is at its longest, the slower shadow has nothing to show, and does not run.
"""

import numpy as np

from cacheopt.replay.accounts import COPIES
from cacheopt.replay.paths import PEERS, Paths
from cacheopt.replay.reactive.compiled import Compiled, Stretch
from cacheopt.replay.reactive.scores import Scores
from cacheopt.replay.simulation import Stage
from cacheopt.runtime import threads

_FACTORS = 1.0, 0.25, 4.0  # on the half-life: of the real caches, of the faster shadow and of the slower one
_STEP = 2.0  # by which the half-life moves
_TO_SHORTEN, _TO_LENGTHEN = 2.5, 2.0  # the evidence that a move takes, in standard deviations
_URGENT, _TO_LEAP = 0.12, 1.3  # a faster shadow that saves this share of the cost needs less, and is followed at once
_EPOCH = 500, 50_000  # requests, least and most
_EPOCH_SHARE = 0.02  # of the requests so far, within those limits
_SHORTEST = 16.0  # requests, or an eighth of the copies held: with a shorter memory, only the order of requests counts
_LONGEST = 4.0  # times the requests so far: a longer memory is no different, and the shadows would show nothing
_WORTH_THREADS = 2_000  # requests


class _Evidence:
    """What a shadow has saved over the real caches, epoch by epoch. Clear evidence against it is forgotten."""

    def __init__(self) -> None:
        self._saved = self._squares = self._cost = 0.0

    def add(self, own_cost: float, shadows_cost: float) -> None:
        if self.strength < -1:
            self._saved = self._squares = self._cost = 0.0
        self._saved += own_cost - shadows_cost
        self._squares += (own_cost - shadows_cost) ** 2
        self._cost += own_cost

    @property
    def strength(self) -> float:
        """The saving in standard deviations."""
        return self._saved / self._squares**0.5 if self._squares else 0.0

    @property
    def share(self) -> float:
        """The saving as a share of the real caches' cost."""
        return self._saved / self._cost if self._cost else 0.0


class Marginal(Compiled):
    """Caches that keep what has saved most, with a memory whose `half_life`, in requests, they learn from the past."""

    def __init__(self, stage: Stage) -> None:
        paths = Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=True)
        super().__init__(stage, paths, first_link_only=paths.kind == PEERS)
        real = Scores.empty(self.store, float(stage.caches.alpha[0]))
        self._runs = [real, real.duplicate()]  # and the slower shadow, unless the memory is at its longest
        self._costs, self._epoch_end = np.zeros(2), _EPOCH[0]
        self._for_faster, self._for_slower = _Evidence(), _Evidence()
        self._wanted, self._shortest = np.inf, _SHORTEST  # the half-life but for its limits, and the lower of those

    @property
    def half_life(self) -> float:
        return min(max(self._wanted, self._shortest), _LONGEST * self._epoch_end)

    def run(self, stretch: Stretch) -> None:
        """Serve the stretch in pieces that end with the epochs, so that it is no matter how the caller steps."""
        start, position, period = stretch.start, int(stretch.start[0]), 0
        while period < len(stretch.moves):
            end = min(self._epoch_end, int(start[-1]))
            finished = int(np.searchsorted(start, end, side="right")) - 1
            bounds = np.concatenate([[position], start[period + 1 : finished + 1], [end]])
            source, moves = stretch.source[position - start[0] : end - start[0]], stretch.moves[period:finished]
            self._serve_all(stretch._replace(start=bounds, source=source, moves=moves))
            position, period = end, finished
            if end < start[-1]:
                self._end_epoch()

    def _serve_all(self, piece: Stretch) -> None:
        """The real caches fill in the piece's results. The shadows write theirs into copies."""
        copies = (piece._replace(source=piece.source.copy(), moves=piece.moves.copy()) for _ in self._runs[1:])
        pieces = [piece, *copies]

        def serve(number: int) -> None:
            self._runs[number].serve(self.paths, pieces[number], self.half_life * _FACTORS[number])

        if len(piece.source) >= _WORTH_THREADS:
            threads.each(serve, range(len(pieces)))
        else:
            for number in range(len(pieces)):
                serve(number)

    def _end_epoch(self) -> None:
        own, *shadows = (np.array([run.cost for run in self._runs]) - self._costs).tolist()
        for evidence, cost in zip((self._for_faster, self._for_slower), shadows):
            evidence.add(own, cost)
        if self._for_faster.share > _URGENT and self._for_faster.strength > _TO_LEAP:
            self._move(_FACTORS[1])
        elif self._for_faster.strength > _TO_SHORTEN:
            self._move(1 / _STEP)
        elif self._for_slower.strength > _TO_LENGTHEN:
            self._move(_STEP)
        self._costs = np.array([run.cost for run in self._runs])
        self._shortest = max(_SHORTEST, self.store.moves[COPIES] / 8)
        self._epoch_end += int(np.clip(_EPOCH_SHARE * self._epoch_end, *_EPOCH))

    def _move(self, factor: float) -> None:
        wanted = factor * self.half_life
        self._wanted = np.inf if wanted >= _LONGEST * self._epoch_end else wanted
        self._for_faster, self._for_slower = _Evidence(), _Evidence()
        if self._wanted == np.inf:
            del self._runs[2:]
        elif len(self._runs) == 2:
            self._runs.append(self._runs[0].duplicate())
