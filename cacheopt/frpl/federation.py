"""Algorithm 1: the macro station's side. Each round serves both tasks, the paper's one-stop shop."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.frpl.clusters import SMALLEST_CLUSTER, Border, Centroids, approaching, literal_density
from cacheopt.frpl.context import Context
from cacheopt.frpl.requests import popularity
from cacheopt.frpl.station import Station
from cacheopt.options.learn import FrplOptions
from cacheopt.runtime.progress import track
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import Requests
from cacheopt.traces.positions import Crowd

BYTES_PER_NUMBER = 8
_BYTES_PER_INDEX = 4


@dataclass(frozen=True)
class Training:
    """How to train.

    Attributes:
        eta: η of eq. (9), on whitened features: with one local step, anything below 2 converges.
            None is 1, which reaches the ridge solution in one round, or less where several local steps need it.
        alpha: α of eq. (5). A group with 2α requests is trusted about halfway.
        tolerance: stop once a round changes the predictions by less than this share.
    """

    eta: float | None = None
    alpha: float = FrplOptions.ridge
    rounds: int = FrplOptions.rounds
    local_steps: int = FrplOptions.local_steps
    tolerance: float = FrplOptions.tolerance


@dataclass
class History:
    """The global loss of each task, round by round."""

    request_loss: list[float] = field(default_factory=list)
    cluster_loss: list[float] = field(default_factory=list)
    rounds: int = 0
    converged: bool = False


def aggregate(models: Iterable[Floats], samples: Iterable[Floats | int]) -> Floats:
    """Eq. (8): the mean of the local models, weighted by their samples.

    This replaces eq. (10) and (11), which reduce to β ← (1 − η)β.
    """
    total: Floats | float = 0.0
    weight: Floats | int = 0
    for model, count in zip(models, samples):
        total += model * count
        weight = weight + count
    return np.asarray(total / np.maximum(weight, 1))


class Federation:
    """Feed it with `record` and `watch`, then `train`; as often as new periods come."""

    def __init__(self, cells: int, files: int, context: Context, seed: int = 0) -> None:
        if cells * context.width * files > 4 * limits.MAX_PAIRS:
            raise InputError(f"FRPL's {cells} models of {context.width} x {files:,} are too large; use --files")
        self.stations = [Station(cell, context, files) for cell in range(cells)]
        self.model = np.zeros((context.width, files))
        self.centroids: dict[Border, Floats] = {}
        self.exchanged_bytes = 0
        self._curvature = np.zeros((context.width, context.width))  # of the sum over all samples
        self._reports: list[dict[Border, Centroids]] = []
        self._rng = np.random.default_rng(seed)

    @property
    def raw_bytes(self) -> int:
        """What sending every sample to the macro station would have taken."""
        return BYTES_PER_NUMBER * sum(station.raw_numbers for station in self.stations)

    def record(self, requests: Requests, memory: float = 1.0) -> None:
        """Hand each request to its own station."""
        for station, own in zip(self.stations, requests.by_cell(len(self.stations))):
            count = None if requests.count is None else requests.count[own]
            station.record(requests.user[own], requests.item[own], requests.rating[own], memory, count)

    def watch(self, layout: Layout, crowd: Crowd, track_of_user: Ints) -> None:
        """Show each station its own pedestrians, and start task 1 afresh."""
        cell = np.where(crowd.people > 0, layout.locate(crowd.now), -1)
        user_cell = np.append(cell, -1)[track_of_user]
        proposals = defaultdict(list)
        for station in self.stations:
            own = cell == station.cell
            users = np.flatnonzero(user_cell == station.cell)
            station.watch(layout, crowd.now[own], crowd.before[own], crowd.people[own], users)
            for border, centre in station.propose_centroids(self._rng).items():
                proposals[border].append(centre)
                self._count(centre.size)
        self.centroids = {border: np.vstack(centres) for border, centres in proposals.items()}

    def train(self, training: Training, *, losses: bool = False) -> History:
        """Run rounds until neither task's model changes."""
        learners = [station for station in self.stations if station.samples]
        samples = [station.samples for station in learners]
        history, changes = History(), list[float]()
        if learners:
            penalty, curvature, step, is_exact = self._prepare(learners, training)
        for _ in track(range(training.rounds), "federated rounds") if losses else range(training.rounds):
            history.rounds += 1
            settled = self._cluster_round(history)
            if learners and not (changes and is_exact):
                with np.errstate(over="ignore", invalid="ignore"):
                    local = (
                        self._sent(s.local_update(self.model, step, penalty, training.local_steps)) for s in learners
                    )
                    move = self._sent(step @ aggregate(local, samples), len(learners))
                    self.model = self.model - move
                    changes.append(_norm(move, curvature))
                _check_progress(changes, training)
                if losses:
                    each = [station.local_loss(self.model, penalty) for station in learners]
                    history.request_loss.append(float(np.average(each, weights=samples)))
                settled = settled and (is_exact or changes[-1] <= training.tolerance * _norm(self.model, curvature))
            if settled:
                history.converged = True
                break
        return history

    def popularity(self, staying: float = 0.0, *, overall: bool = False) -> Floats:
        """K×M: p in each cell, if the share `staying` of those last watched will still be there.

        Or else `overall`, among all who have ever asked there.
        """
        mix = np.array(
            [station.overall_context() if overall else station.mean_context(staying) for station in self.stations]
        )
        return popularity(mix @ self.model, sum(station.samples for station in self.stations))

    def popularity_without(self, cell: int, held_out: Requests) -> Floats:
        """One cell's p for the rest of its requests, had it not reported `held_out`. Nothing is sent for this."""
        samples = sum(station.samples for station in self.stations) - held_out.total
        density = self.stations[cell].density_without(self.model, self._curvature, held_out)
        return popularity(density[None, :], samples)[0]

    def present(self) -> Floats:
        """N₀: the people in each cell when last watched."""
        return np.array([station.present for station in self.stations])

    def clusters(self) -> dict[Border, Floats]:
        """The people in each centroid's cluster, with tiny clusters at 0."""
        sizes = {b: np.sum([r[b].people for r in self._reports if b in r], axis=0) for b in self.centroids}
        return {border: np.where(size >= SMALLEST_CLUSTER, size, 0) for border, size in sizes.items()}

    def moving(self, layout: Layout) -> Floats:
        """K×K: the people on j's side of a border whose cluster approaches station k."""
        moving, sizes = np.zeros((len(layout), len(layout))), self.clusters()
        for cell, report in enumerate(self._reports):
            for border, local in report.items():
                other = sum(border) - cell
                counted = approaching(self.centroids[border], layout.sites[other]) & (sizes[border] > 0)
                moving[cell, other] = local.people[counted].sum()
        return moving

    def literal_density(self, layout: Layout) -> Floats:
        """ψ* by eq. (4)."""
        return literal_density(self.present(), self.moving(layout))

    def _prepare(self, learners: list[Station], training: Training) -> tuple[Floats, Floats, Floats, bool]:
        """Pool the feature counts. Without whitening by them, rare groups take thousands of rounds.

        Returns the penalty, the curvature, the step, and whether that is Newton's, which is exact at once.
        """
        counts = [station.feature_counts() for station in learners]
        self._count(2 * sum(count.size for count in counts))
        total = sum(station.samples for station in learners)
        penalty = np.full(len(self.model), 2 * training.alpha / total)
        penalty[0] = 0
        curvature = np.sum(counts, axis=0) / total + np.diag(penalty)
        whiten = np.linalg.pinv(curvature, hermitian=True, rtol=1e-12)
        self._curvature, eta = total * curvature, training.eta or (1 if training.local_steps == 1 else 0.5)
        if training.eta is None and training.local_steps > 1:
            own = (whiten @ (count / count[0, 0] + np.diag(penalty)) for count in counts)
            eta = min(eta, 1 / max(np.linalg.eigvals(matrix).real.max() for matrix in own))
        return penalty, curvature, eta * whiten, eta == training.local_steps == 1

    def _cluster_round(self, history: History) -> bool:
        """One round of task 1: whether no centroid moved."""
        self._reports = [station.local_centroids(self.centroids) for station in self.stations]
        settled, loss = True, 0.0
        for border, centre in self.centroids.items():
            reports = [self._reports[cell][border] for cell in border if border in self._reports[cell]]
            self._count(len(reports) * (2 * centre.size + 2 * len(centre)))
            used = np.sum([report.points for report in reports], axis=0) > 0
            merged = aggregate((r.centre for r in reports), (r.points[:, None] for r in reports))[used]
            settled = settled and np.array_equal(merged, centre)
            self.centroids[border] = merged
            loss += sum(report.loss for report in reports)
            for cell in border:
                if report := self._reports[cell].get(border):
                    kept = report.centre[used], report.points[used], report.people[used]
                    self._reports[cell][border] = Centroids(*kept, report.loss)
        if self.centroids:
            history.cluster_loss.append(loss)
        return settled

    def _sent(self, message: Floats, receivers: int = 1) -> Floats:
        """Count a message in its shortest form: whole, or what is not zero with a bit for each entry or its indices."""
        values = int(np.count_nonzero(message))
        places = min(-(-message.size // 8), _BYTES_PER_INDEX * values)
        self.exchanged_bytes += receivers * int(
            min(BYTES_PER_NUMBER * message.size, BYTES_PER_NUMBER * values + places)
        )
        return message

    def _count(self, numbers: int) -> None:
        self.exchanged_bytes += BYTES_PER_NUMBER * numbers


def _norm(model: Floats, curvature: Floats) -> float:
    return float(np.sqrt(abs(np.vdot(model, curvature @ model))))


def _check_progress(changes: list[float], training: Training) -> None:
    """Gradient steps on a quadratic shrink, unless η is too large."""
    stuck = len(changes) > 2 and changes[-1] >= changes[0] * (1 - 1e-9) and changes[-1] > 1e-12
    if stuck or not np.isfinite(changes[-1]) or (training.eta or 0) >= 2:
        raise InputError(f"training diverges with --eta {training.eta}; use a smaller one, or leave it out")
