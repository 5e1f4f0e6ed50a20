"""`adaptive`'s view of the next period: who is active just now, and what each is likely to ask for next.

Three small models learn from the log as it goes. One shares the coming requests among the latest users
and everyone else. One gives each of those users a chance for each file, from popularity at three time
scales, from what has followed their latest requests, and from whether they have had the file already.
One does the same for everyone else in a cell. The constants were chosen on the first 500 of MovieLens
1M's 3400 periods.
"""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.replay.policies.adaptive.followups import FollowUps
from cacheopt.replay.policies.adaptive.softmax import OnlineSoftmax
from cacheopt.replay.policy import Network, Period
from cacheopt.traces.counted import sampled, weights
from cacheopt.traces.log import Requests

_HALF_LIVES = np.array([100_000, 8_000, 500])  # of popularity, in requests
_ACTIVE = 8  # users who are predicted one by one
_HISTORY = 3000  # requests remembered of each
_WINDOW = 600  # latest requests in which they are looked for
_VIEWS = ((0, 2.0), (0, 12.0), (1, 12.0), (1, 60.0))  # which follow-up table, and how far back to recall
_LATELY = 30  # requests within which a repeat is told apart from an older one
_SAMPLE = 10_000  # requests of a period with counts that are put in an order, or one for each row if that is more


@dataclass(frozen=True, eq=False)
class _Guess:
    """A prediction, kept until it can be learned from."""

    features: Floats
    chances: Floats


class NextPeriod:
    """Requests without a user count as those of one user in each cell. `local` is each cell's fading counts."""

    def __init__(self, network: Network) -> None:
        self._cells, self._files = network.cells, network.files
        self._follow = FollowUps(network.files)
        self._popular = np.zeros((len(_HALF_LIVES), network.files))
        self.local = np.zeros((network.cells, network.files))
        self._fresh = np.zeros(network.files)  # the requests of users who had not been active
        self._volume, self._periods, self._unfollowed = np.zeros(network.cells), 0.0, 0.0
        self._history: dict[int, Ints] = {}
        self._window = np.empty((3, 0))  # user, cell and time of the latest requests
        self._now = 0.0
        self._rng = np.random.default_rng(network.seed)
        self._who = OnlineSoftmax([0] * 8)
        self._what = OnlineSoftmax([0.5] + [0] * 2 + [0.1] * len(_VIEWS) + [0] * 5)
        self._others = OnlineSoftmax([0.5, 0, 0, 0.25, 0.25])
        self._shares: _Guess | None = None
        self._by_user: dict[int, _Guess] = {}
        self._by_cell: list[_Guess] = []

    def predict(self) -> Floats:
        demand = np.zeros((self._cells, self._files))
        if not self._history:
            return demand
        followed = self._follow.files
        slow = _share(self._popular[0, followed], 1 / len(followed), 0.3 * len(followed))
        recent = np.log([slow, *(_share(counts[followed], slow, len(followed) / 2) for counts in self._popular[1:])])
        users, cells = self._share_out()
        assert self._shares is not None
        chance = np.zeros((self._cells, len(followed)))
        self._by_user = {user: self._guess_user(self._history[user], slow, recent) for user in users}
        for share, cell, guess in zip(self._shares.chances, cells, self._by_user.values()):
            chance[cell] += share * guess.chances
        self._by_cell = [self._guess_others(cell, slow, recent) for cell in range(self._cells)]
        rest = self._shares.chances[-1] * self._volume / self._volume.sum()
        chance += rest[:, None] * [guess.chances for guess in self._by_cell]

        outside = self.local * (self._follow.slot < 0)
        demand += outside * (self._unfollowed / max(outside.sum(), 1e-300))
        demand[:, followed] = chance * (1 - self._unfollowed)
        return demand * self._volume.sum() / self._periods

    def observe(self, period: Period) -> None:
        rows = period.rows
        self._periods = 0.9 * self._periods + 1
        self._volume = np.maximum(0.9 * self._volume, 1e-9) + rows.totals_by(rows.cell, self._cells)
        self._now = period.end
        if not len(rows):
            return
        user, item, count = _users(rows), rows.item, weights(rows)
        others = ~np.isin(user, list(self._by_user))
        self._learn(user, item, rows.cell, count, others)

        fade = 0.5 ** (rows.total / _HALF_LIVES)
        self._popular = self._popular * fade[:, None] + rows.totals_by(item, self._files)
        self._fresh = self._fresh * fade[0] + np.bincount(item[others], count[others], minlength=self._files)
        self.local *= fade[0]
        np.add.at(self.local, (rows.cell, item), count)
        if len(self._follow.files) < self._files:
            self._follow.follow(self._popular.sum(axis=0))
        self._remember(sampled(rows, max(_SAMPLE, len(rows)), self._rng))

    def _remember(self, requests: Requests) -> None:
        """Note the order of these single requests: who came last, and what followed what."""
        user, item = _users(requests), requests.item
        self._window = np.hstack([self._window, [user, requests.cell, requests.time]])[:, -_WINDOW:]
        order = np.argsort(user, kind="stable")
        names, starts = np.unique(user[order], return_index=True)
        for name, own in zip(names.tolist(), np.split(item[order], starts[1:])):
            history = np.concatenate([self._history.get(name, own[:0]), own])
            self._follow.record(history, len(own))
            self._history[name] = history[-_HISTORY:].copy()

    def _learn(self, user: Ints, item: Ints, cell: Ints, count: Floats, others: np.ndarray) -> None:
        if self._shares is None:
            return
        slot = self._follow.slot[item]
        self._unfollowed += 0.1 * (float(count[slot < 0].sum() / count.sum()) - self._unfollowed)

        def counts(chosen: np.ndarray) -> Floats:
            kept = chosen & (slot >= 0)
            return np.bincount(slot[kept], count[kept], minlength=len(self._follow.files)).astype(float)

        made = np.array([*(count[user == name].sum() for name in self._by_user), count[others].sum()])
        self._who.note(self._shares.features, self._shares.chances, 10 * made / count.sum())  # bursts are no ten trials
        for name, guess in self._by_user.items():
            self._what.note(guess.features, guess.chances, counts(user == name))
        for k, guess in enumerate(self._by_cell):
            self._others.note(guess.features, guess.chances, counts(others & (cell == k)))
        for model in self._who, self._what, self._others:
            model.step()

    def _share_out(self) -> tuple[list[int], list[int]]:
        """The latest users and their cells. Their shares, and last that of all others, go in `_shares`."""
        user, cell, time = self._window[:, ::-1]
        latest = np.sort(np.unique(user, return_index=True)[1])[:_ACTIVE]
        own = user == user[latest, None]
        lengths = [len(self._history[int(name)]) for name in user[latest]]
        idle = np.log1p(self._now - time[latest])
        features = np.zeros((8, len(latest) + 1))
        features[:5, :-1] = np.log1p(
            np.array([latest, own[:, :30].sum(axis=1), own[:, :150].sum(axis=1), own.sum(axis=1), lengths])
        )
        features[5:7, :-1] = idle, idle**2 / 10
        features[7, -1] = 3
        self._shares = _Guess(features, self._who.chances(features))
        return user[latest].astype(int).tolist(), cell[latest].astype(int).tolist()

    def _guess_user(self, history: Ints, slow: Floats, recent: Floats) -> _Guess:
        after = np.log([self._follow.after(history, *view) + 0.05 * slow for view in _VIEWS])
        slots = self._follow.slot[history]
        had = np.zeros((2, len(slow) + 1))  # the last column takes the files without a slot
        had[0, slots] = had[1, slots[-_LATELY:]] = 3
        lift, level = after[2] - recent[0], after[2] - np.log(1 / len(slow))
        veteran = np.log(len(history) / 100) * recent[0] / 3  # the longer a user stays, the rarer their files
        features = np.vstack([recent, after, had[:, :-1], lift**2 / 4, level**2 / 8, veteran])
        return _Guess(features, self._what.chances(features))

    def _guess_others(self, cell: int, slow: Floats, recent: Floats) -> _Guess:
        followed = self._follow.files
        own = [_share(counts[followed], slow, len(slow) / 2) for counts in (self._fresh, self.local[cell])]
        features = np.vstack([recent, np.log(own)])
        return _Guess(features, self._others.chances(features))


def _users(requests: Requests) -> Ints:
    return np.where(requests.user >= 0, requests.user, -1 - requests.cell)


def _share(counts: Floats, prior: Floats | float, strength: float) -> Floats:
    """Counts as shares, after adding `strength` requests spread as `prior`."""
    return (counts + strength * prior) / (counts.sum() + strength)
