"""`frpl`: the paper's federated learning as a predictor of demand."""

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.frpl.blend import Blend
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, Training
from cacheopt.frpl.netflow import NetFlow
from cacheopt.replay.policies.demand import AreaShares
from cacheopt.replay.policy import Network, Period
from cacheopt.replay.predictions import Prediction
from cacheopt.traces.log import Requests
from cacheopt.traces.positions import Crowd

_MEMORY = 0.95  # the weight that earlier periods keep, each period, in FRPL's view of who is in a cell
_EVIDENCE_MEMORY = 0.995  # the same, for how well each blend has done
_ONE_ROUND = Training(rounds=1)


class Frpl:
    """Runs FRPL with one federated round a period, each starting from the last one's model.

    If it `blends`, each cell mixes the shared model with its own earlier requests, and each period is the held-out data
    on which it weighs the two. The stations are cells on any network: with areas, each learns from the areas that it is
    nearest to, and its demand is shared among them.
    """

    def __init__(self, network: Network, *, blends: bool = True) -> None:
        context = Context.of(network.profiles, network.user_ids, network.cells, network.files, network.rated)
        self._network = network
        self._federation = Federation(network.cells, network.files, context, network.seed)
        self._areas = AreaShares(network)

        self._blends = [Blend() for _ in range(network.cells)] if blends and network.cells > 1 else []
        self._own_counts = np.zeros((len(self._blends), network.files))
        self._shared_popularity = np.zeros((len(self._blends), network.files))

        self._flow = None if network.layout is None else NetFlow(network.layout)
        self._last_crowd: Crowd | None = None
        self._psi: Floats | None = None if network.track is None else np.zeros(network.cells)  # the people to expect

        # These are fading sums: of each cell's requests, of periods, and of the people present.
        self._requests = np.zeros(network.cells)
        self._periods = 0.0
        self._people = 0.0

    def observe(self, period: Period) -> None:
        rows = period.rows
        self._areas.observe(rows)
        if self._blends:
            self._score_blends(rows)
        self._federation.record(rows, _MEMORY)
        self._requests = _MEMORY * self._requests + rows.totals_by(rows.cell, self._network.cells)
        self._periods = _MEMORY * self._periods + 1
        if period.crowd is not None:
            self._watch(period.crowd)
        if len(rows):
            self._federation.train(_ONE_ROUND)
        if self._blends:
            self._shared_popularity = self._federation.popularity(overall=True)

    @property
    def exchanged_bytes(self) -> int:
        return self._federation.exchanged_bytes

    def predict(self) -> Prediction:
        if self._psi is not None and self._psi.any() and self._people > 0:
            requests = self._psi * self._requests.sum() / self._people
        else:
            requests = self._requests / max(self._periods, 1)
        popularity = self._federation.popularity(self._flow.staying if self._flow else 0.0)
        for k, blend in enumerate(self._blends):
            popularity[k] = blend.popularity(self._shared_popularity[k], self._own_counts[k], popularity[k])
        return Prediction(self._areas.spread(requests[:, None] * popularity), self._psi)

    def _score_blends(self, rows: Requests) -> None:
        """Let each cell see how well its blends would have predicted these requests, and then count them in."""
        counts = rows.counts(self._network.cells, self._network.files)
        for k, blend in enumerate(self._blends):
            if counts[k].any() and self._own_counts[k].any():
                blend.score(self._shared_popularity[k], self._own_counts[k], counts[k], _EVIDENCE_MEMORY)
        self._own_counts += counts

    def _watch(self, crowd: Crowd) -> None:
        """Show the stations where people are, and forecast each cell's crowd one period ahead."""
        layout, track = self._network.layout, self._network.track
        assert layout is not None and track is not None and self._flow is not None
        self._federation.watch(layout, crowd, track)
        self._people = _MEMORY * self._people + self._federation.present().sum()
        seconds = 0.0
        if self._last_crowd is not None:
            self._flow.calibrate(self._last_crowd, crowd)
            seconds = crowd.time - self._last_crowd.time
        self._psi = self._flow.forecast(crowd, seconds)
        self._last_crowd = crowd
