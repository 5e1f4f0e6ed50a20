"""The macro station's side of Algorithm 1. Each round serves both tasks, the paper's "one-stop shop"."""

import math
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
    """These settings say how to train.

    Attributes:
        eta: the learning rate, η of eq. (9), on whitened features: with one local step, anything below 2 converges.
            None is 1, which reaches the ridge solution in one round, or less where several local steps need it.
        ridge: the ridge penalty, α of eq. (5). A group with 2α requests is trusted about halfway.
        rounds: the most rounds to run.
        local_steps: the gradient steps that each station takes in a round.
        tolerance: stop once a round changes the predictions by less than this share.
    """

    eta: float | None = None
    ridge: float = FrplOptions.ridge
    rounds: int = FrplOptions.rounds
    local_steps: int = FrplOptions.local_steps
    tolerance: float = FrplOptions.tolerance

    def to_meta(self) -> dict[str, float | None]:
        """Return the settings as an instance's `meta` stores them, where the ridge penalty is called `alpha`."""
        return {
            "eta": self.eta,
            "alpha": self.ridge,
            "rounds": self.rounds,
            "local_steps": self.local_steps,
            "tolerance": self.tolerance,
        }


@dataclass
class History:
    """A history keeps the global loss of each task, round by round."""

    request_loss: list[float] = field(default_factory=list)
    cluster_loss: list[float] = field(default_factory=list)
    rounds: int = 0
    converged: bool = False


@dataclass(frozen=True, eq=False)
class _Descent:
    """A descent holds what stays the same through all rounds of task 2.

    Attributes:
        penalty: the ridge penalty on each feature, for one sample.
        curvature: the Hessian of the loss over all stations' samples.
        step: the matrix that turns a gradient into a step.
        is_exact: whether that step is Newton's, which reaches the solution in one round.
    """

    penalty: Floats
    curvature: Floats
    step: Floats
    is_exact: bool


def aggregate(models: Iterable[Floats], samples: Iterable[Floats | int]) -> Floats:
    """Return the mean of the local models, weighted by their samples, as in eq. (8).

    This replaces eq. (10) and (11), which reduce to β ← (1 − η)β.
    """
    total: Floats | float = 0.0
    weight: Floats | int = 0
    for model, count in zip(models, samples):
        total += model * count
        weight = weight + count
    return np.asarray(total / np.maximum(weight, 1))


class Federation:
    """A federation is the stations of all cells, with the models that they share.

    Give it requests with `record` and pedestrians with `watch`, and then call `train`. Repeat that as new periods come.
    `model` is task 2's matrix of features × files, and `centroids` are task 1's for each border.
    """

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
        """Return what sending every sample to the macro station would have taken."""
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
        """Run rounds until neither task's model changes. With `losses`, show progress and keep task 2's loss too."""
        learners = [station for station in self.stations if station.samples]
        descent = self._prepare(learners, training) if learners else None
        history = History()
        changes: list[float] = []
        rounds = range(training.rounds)
        for _ in track(rounds, "federated rounds") if losses else rounds:
            history.rounds += 1
            settled = self._cluster_round(history)
            is_solved = descent is not None and descent.is_exact and len(changes) > 0
            if descent is not None and not is_solved:
                changes.append(self._request_round(learners, descent, training.local_steps))
                _check_progress(changes, training)
                if losses:
                    history.request_loss.append(self._request_loss(learners, descent))
                if settled and not descent.is_exact:
                    settled = changes[-1] <= training.tolerance * _norm(self.model, descent.curvature)
            if settled:
                history.converged = True
                break
        return history

    def popularity(self, staying: float = 0.0, *, overall: bool = False) -> Floats:
        """Return each file's popularity in each cell, K×M, if the share `staying` of those last watched stay there.

        With `overall`, it is the popularity among all who have ever asked there.
        """
        if overall:
            contexts = [station.overall_context() for station in self.stations]
        else:
            contexts = [station.mean_context(staying) for station in self.stations]
        return popularity(np.array(contexts) @ self.model, sum(station.samples for station in self.stations))

    def popularity_without(self, cell: int, held_out: Requests) -> Floats:
        """Return one cell's popularity as it would be had the cell not reported `held_out`. Nothing is sent for it."""
        samples = sum(station.samples for station in self.stations) - held_out.total
        density = self.stations[cell].density_without(self.model, self._curvature, held_out)
        return popularity(density[None, :], samples)[0]

    def present(self) -> Floats:
        """Return the number of people in each cell when last watched, the paper's N₀."""
        return np.array([station.present for station in self.stations])

    def clusters(self) -> dict[Border, Floats]:
        """Return the number of people in each centroid's cluster, with tiny clusters at 0."""
        sizes = {}
        for border in self.centroids:
            people = np.sum([report[border].people for report in self._reports if border in report], axis=0)
            sizes[border] = np.where(people >= SMALLEST_CLUSTER, people, 0)
        return sizes

    def moving(self, layout: Layout) -> Floats:
        """Count, at [j, k] of a K×K array, the people on j's side of a border whose cluster approaches station k."""
        moving = np.zeros((len(layout), len(layout)))
        sizes = self.clusters()
        for cell, report in enumerate(self._reports):
            for border, local in report.items():
                other = sum(border) - cell
                counted = approaching(self.centroids[border], layout.sites[other]) & (sizes[border] > 0)
                moving[cell, other] = local.people[counted].sum()
        return moving

    def literal_density(self, layout: Layout) -> Floats:
        """Forecast the number of people in each cell as the paper does, by eq. (4)."""
        return literal_density(self.present(), self.moving(layout))

    def _prepare(self, learners: list[Station], training: Training) -> _Descent:
        """Pool the stations' feature counts, and work out the step from them.

        The step whitens the features, which is to divide by their curvature. Without that, rare groups take thousands
        of rounds.
        """
        counts = [station.feature_counts() for station in learners]
        self._count(2 * sum(count.size for count in counts))
        total = sum(station.samples for station in learners)
        penalty = np.full(len(self.model), 2 * training.ridge / total)
        penalty[0] = 0
        curvature = np.sum(counts, axis=0) / total + np.diag(penalty)
        self._curvature = total * curvature
        whiten = np.linalg.pinv(curvature, hermitian=True, rtol=1e-12)
        if training.eta:
            eta = training.eta
        elif training.local_steps == 1:
            eta = 1
        else:  # small enough that no station's own steps overshoot
            local_curvatures = (whiten @ (count / count[0, 0] + np.diag(penalty)) for count in counts)
            steepest = max(np.linalg.eigvals(matrix).real.max() for matrix in local_curvatures)
            eta = min(0.5, 1 / steepest)
        return _Descent(penalty, curvature, eta * whiten, is_exact=eta == 1 and training.local_steps == 1)

    def _request_round(self, learners: list[Station], descent: _Descent, local_steps: int) -> float:
        """Run one round of task 2, and return by how much it changed the predictions."""
        with np.errstate(over="ignore", invalid="ignore"):
            gradients = (
                self._sent(station.local_update(self.model, descent.step, descent.penalty, local_steps))
                for station in learners
            )
            mean_gradient = aggregate(gradients, (station.samples for station in learners))
            move = self._sent(descent.step @ mean_gradient, len(learners))
            self.model = self.model - move
            return _norm(move, descent.curvature)

    def _request_loss(self, learners: list[Station], descent: _Descent) -> float:
        losses = [station.local_loss(self.model, descent.penalty) for station in learners]
        return float(np.average(losses, weights=[station.samples for station in learners]))

    def _cluster_round(self, history: History) -> bool:
        """Run one round of task 1, and return whether all centroids stayed where they were."""
        self._reports = [station.local_centroids(self.centroids) for station in self.stations]
        settled = True
        loss = 0.0
        for border, centre in self.centroids.items():
            reports = [self._reports[cell][border] for cell in border if border in self._reports[cell]]
            self._count(len(reports) * (2 * centre.size + 2 * len(centre)))
            used = np.sum([report.points for report in reports], axis=0) > 0
            weights = [report.points[:, None] for report in reports]
            merged = aggregate([report.centre for report in reports], weights)[used]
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
        """Count the bytes of a message in its shortest form, and return the message.

        It goes either whole, or as its values other than zero, with a bit for each entry or an index for each value.
        """
        values = int(np.count_nonzero(message))
        bitmap_bytes = math.ceil(message.size / 8)
        sparse_bytes = BYTES_PER_NUMBER * values + min(bitmap_bytes, _BYTES_PER_INDEX * values)
        self.exchanged_bytes += receivers * min(BYTES_PER_NUMBER * message.size, sparse_bytes)
        return message

    def _count(self, numbers: int) -> None:
        self.exchanged_bytes += BYTES_PER_NUMBER * numbers


def _norm(model: Floats, curvature: Floats) -> float:
    """Measure a model, or a change to one, by the size of its predictions."""
    return float(np.sqrt(abs(np.vdot(model, curvature @ model))))


def _check_progress(changes: list[float], training: Training) -> None:
    """Raise an error if training diverges. Gradient steps on a quadratic shrink, unless η is too large."""
    stuck = len(changes) > 2 and changes[-1] >= changes[0] * (1 - 1e-9) and changes[-1] > 1e-12
    if stuck or not np.isfinite(changes[-1]) or (training.eta or 0) >= 2:
        raise InputError(f"training diverges with --eta {training.eta}; use a smaller one, or leave it out")
