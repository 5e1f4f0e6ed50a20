"""`frpl`: the paper's federated learning as a predictor."""

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.frpl.blend import Blend
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, Training
from cacheopt.frpl.netflow import NetFlow
from cacheopt.replay.policy import Network, Period
from cacheopt.traces.positions import Crowd

_MEMORY = 0.95  # the weight that earlier periods keep, each period, in FRPL's view of who is in a cell
_EVIDENCE_MEMORY = 0.995  # the same, for how well each blend has done
_ONE_ROUND = Training(rounds=1)


class Frpl:
    """FRPL with one federated round a period, each starting from the last one's model.

    If it `blends`, each period's requests are the held-out data on which each cell weighs its own earlier ones.
    """

    def __init__(self, network: Network, *, blends: bool = True) -> None:
        context = Context.of(network.profiles, network.user_ids, network.cells, network.files, network.rated)
        self._network = network
        self._federation = Federation(network.cells, network.files, context, network.seed)
        self._flow = None if network.layout is None else NetFlow(network.layout)
        self._crowd: Crowd | None = None
        self._blends = [Blend() for _ in range(network.cells)] if blends and network.cells > 1 else []
        self._own, self._shared = np.zeros((2, len(self._blends), network.files))
        self._psi: Floats | None = None
        # Fading sums of each cell's requests, of periods and of people present.
        self._requests, self._periods, self._people = np.zeros(network.cells), 0.0, 0.0

    def observe(self, period: Period) -> None:
        network, crowd, rows = self._network, period.crowd, period.rows
        if self._blends:
            for k, (blend, later) in enumerate(zip(self._blends, rows.counts(network.cells, network.files))):
                if later.any() and self._own[k].any():
                    blend.score(self._shared[k], self._own[k], later, _EVIDENCE_MEMORY)
                self._own[k] += later
        self._federation.record(rows, _MEMORY)
        self._requests = _MEMORY * self._requests + rows.totals_by(rows.cell, network.cells)
        self._periods = _MEMORY * self._periods + 1
        if crowd is not None:
            assert network.layout is not None and network.track is not None and self._flow is not None
            self._federation.watch(network.layout, crowd, network.track)
            self._people = _MEMORY * self._people + self._federation.present().sum()
            if self._crowd is not None:
                self._flow.calibrate(self._crowd, crowd)
            self._psi = self._flow.forecast(crowd, crowd.time - (self._crowd or crowd).time)
            self._crowd = crowd
        if len(rows):
            self._federation.train(_ONE_ROUND)
        if self._blends:
            self._shared = self._federation.popularity(overall=True)

    def predict(self) -> Floats:
        if self._psi is not None and self._psi.any() and self._people > 0:
            requests = self._psi * self._requests.sum() / self._people
        else:
            requests = self._requests / max(self._periods, 1)
        popularity = self._federation.popularity(self._flow.staying if self._flow else 0.0)
        for k, blend in enumerate(self._blends):
            popularity[k] = blend.popularity(self._shared[k], self._own[k], popularity[k])
        return requests[:, None] * popularity
